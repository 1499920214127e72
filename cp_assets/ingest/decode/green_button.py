"""Green Button XML (NAESB's ESPI) as a table of readings. Nothing that names the customer is taken."""

import re
from collections.abc import Iterator
from xml.etree.ElementTree import Element

import pandas as pd

from cp_assets.errors import NoLoads, UserError

TITLE = "Green Button"
_UNITS = {"0": "", "72": "Wh", "38": "W", "61": "VA", "63": "VAr", "71": "VAh", "73": "VArh", "169": "therm"}
_FLOWS = {"0": "delivered", "1": "delivered", "4": "net", "19": "received"}
_REGISTER_TOTALS = ("1", "2", "3", "9")  # of accumulationBehaviour


def is_green_button(root: Element) -> bool:
    """For a document whose tags have lost their namespaces."""
    return root.find(".//IntervalReading") is not None


def read_readings(name: str, root: Element) -> pd.DataFrame:
    """A row for each reading, with the unit, direction and meter of its block."""
    meters: dict[str, int] = {}
    rows = []
    for block, kind, meter in _blocks(name, root):
        if _text(kind, "accumulationBehaviour") in _REGISTER_TOTALS:
            continue
        code, flow = _text(kind, "uom"), _text(kind, "flowDirection") or "1"
        unit = _text(block, ".//unitOfMeasure") or _UNITS.get(code, code and "not electricity")
        if flow not in _FLOWS:
            raise UserError(f"{name}: its flowDirection is neither delivered, received nor net. Download it as CSV.")
        power = _text(kind, "powerOfTenMultiplier") or "0"
        usual_seconds = _text(kind, "intervalLength") or _text(block, ".//secondsPerInterval")
        shared = (unit, _FLOWS[flow], meters.setdefault(meter, len(meters)))
        for reading in block.iter("IntervalReading"):
            value, seconds = _text(reading, "value"), _text(reading, "timePeriod/duration") or usual_seconds
            rows.append((_text(reading, "timePeriod/start"), seconds, value and f"{value}e{power}", *shared))
    if not rows:
        raise NoLoads(f"{name}: it has only a register's running totals. Download the interval data.")
    table = pd.DataFrame(rows, columns=["start", "duration (seconds)", "value", "unit", "direction", "meter"])
    return table if len(meters) > 1 else table.drop(columns="meter")


def utc_offset(root: Element) -> int | None:
    """The standard time's offset in seconds, if the file states one."""
    text = _text(root, ".//LocalTimeParameters/tzOffset")
    return int(text) if re.fullmatch(r"[+-]?\d{1,5}", text) else None


def _text(element: Element, path: str) -> str:
    return (element.findtext(path) or "").strip()


def _links(entry: Element, *relations: str) -> list[str]:
    return [link.get("href", "").rstrip("/") for link in entry.findall("link") if link.get("rel") in relations]


def _blocks(name: str, root: Element) -> Iterator[tuple[Element, Element, str]]:
    """Each IntervalBlock, its ReadingType and its meter.

    A MeterReading links the first two. With no links, a block goes with the type above it, if that is beyond doubt.
    """
    entries = list(root.iter("entry")) or [root]
    kinds = [(entry, kind) for entry in entries for kind in entry.iter("ReadingType")]
    kind_at = {link: kind for entry, kind in kinds for link in _links(entry, "self")}
    linked: dict[str, Element] = {}
    for entry in entries:
        own = next((kind_at[link] for link in _links(entry, "related") if link in kind_at), None)
        if own is not None and entry.find(".//MeterReading") is not None:
            linked |= dict.fromkeys(_links(entry, "self", "related"), own)
    latest = kinds[0][1] if kinds else Element("ReadingType")
    usage_points, kinds_above, kinds_with_blocks = 0, 0, set()
    for entry in entries:
        usage_points += entry.find(".//UsagePoint") is not None
        for kind in entry.iter("ReadingType"):
            latest, kinds_above = kind, kinds_above + 1
        links = _links(entry, "up", "self")
        paths = [path for link in links for path in (link, link.partition("/IntervalBlock")[0])]
        own = next((linked[path] for path in paths if path in linked), None)
        usage_point = next((link.partition("/MeterReading")[0] for link in links if "/MeterReading" in link), "")
        for block in entry.iter("IntervalBlock"):
            kinds_with_blocks.add(kinds_above)
            if own is None and len(kinds) > 1 and len(kinds_with_blocks) != kinds_above:
                raise UserError(f"{name}: it does not say which ReadingType its readings have. Download it as CSV.")
            meter = _text(block, ".//servicePointId") or usage_point or str(usage_points)
            yield block, latest if own is None else own, meter
