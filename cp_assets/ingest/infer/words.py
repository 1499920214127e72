"""What a header or a cell says: its words, and the unit or the clock that they name."""

import re
from dataclasses import dataclass
from functools import lru_cache

_SPELLED_UNIT = r"(?i)(kilo|mega|giga)?[ -]?watts?(?:[ _-]?(hours?|hrs?))?(?![a-z])"
# Also inside a word, as in UsageKWh or LOADMW. A following capital may begin the next word, as in kWDemand.
_SYMBOL = r"(?i:([kmg]w)[-·.]?(h)(?:ours?|rs?)?(?!e\d))|(?i:([kmg]w))(?![a-z]|[A-Z](?![a-z]|E\d))"
_OTHER_SYMBOL = r"(?i)(?<![a-z])([km]?va)(r?)(h?)(?![a-z])"
_NOT_LOAD_UNIT = r"\b([km]?var?h?|therms?|[cm]cf|m3|gal(lons?)?|pf|power factor|volts?|amps?|not electricity)\b"


@lru_cache(maxsize=4096)
def words(label: str) -> str:
    """In lower case with single spaces, so that `UsageKWh`, `USAGE_KWH` and `Usage (kilowatt-hours)` are alike."""
    text = re.sub(_SPELLED_UNIT, lambda found: f" {(found[1] or ' ')[0]}w{'h' if found[2] else ''} ", label[:500])
    text = re.sub(r"(?i)(?<![a-z])([km])[ _.-](wh?)(?![a-z])", r"\1\2", text)  # as in K_WH
    text = re.sub(r"(?i)(?<=[kmg]w)[ _]h(?![a-z0-9]| \d)", "h", text)
    text = re.sub(r"(?i)(?<=w)h ?/ ?h(ours?|r)?\b", "", text)  # kWh/h is kW
    text = re.sub(r"(?i)(?<=[a-z]{3})(?<![kmg])wh\b", " wh", text)
    text = re.sub(_SYMBOL, lambda found: f" {''.join(found.groups('')).lower()} ", text)
    text = re.sub(_OTHER_SYMBOL, lambda found: f" {found[0].lower()} ", text)
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).replace("$", " usd ").replace("%", " percent ")
    return " ".join(re.findall(r"[a-z0-9]+", text.lower()))


@dataclass(frozen=True)
class Unit:
    name: str
    megawatts: float

    @property
    def is_energy(self) -> bool:
        return self.name.endswith("h")

    def to_megawatts(self, minutes: int) -> float:
        """The factor. An energy is spread over its interval."""
        return self.megawatts * (60 / minutes if self.is_energy else 1)


_POWERS = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3}
UNITS = {(name + h).lower(): Unit(name + h, megawatts) for name, megawatts in _POWERS.items() for h in ("", "h")}


def units_in(label: str, *, is_meter: bool = True) -> list[Unit]:
    """The units of power and energy that it names. Among a grid's loads a W may be West, unless it is in brackets."""
    is_watts = is_meter or bool(re.search(r"(?i)[(\[]w[)\]]|watt", label))
    return [UNITS[word] for word in dict.fromkeys(words(label).split()) if word in UNITS and (word != "w" or is_watts)]


def has_other_unit(label: str) -> bool:
    """Reactive power, gas and the like."""
    return bool(re.search(_NOT_LOAD_UNIT, words(label)))


@dataclass(frozen=True)
class NamedClock:
    """People also write EST for New York's changing clock, so a standard time `is_unsure`."""

    word: str
    timezone: str
    is_unsure: bool = False


_REGIONS = {
    "eastern": "America/New_York",
    "central": "America/Chicago",
    "mountain": "America/Denver",
    "pacific": "America/Los_Angeles",
}


def clock_in(label: str) -> NamedClock | None:
    """As in `timestamp_utc`, `Hour Ending (EPT)` or `Time (UTC-05:00)`."""
    if found := re.search(r"(?i)(?:utc|gmt) ?([+-])(0?\d|1[0-2])(?::?00)?(?![\d:])", label):
        return NamedClock(found[0], f"Etc/GMT{'-' if found[1] == '+' else '+'}{int(found[2])}")
    if found := re.search(r"(?i)(?:utc|gmt) ?[+-][\d:]+", label):
        return NamedClock(found[0], "UTC", is_unsure=True)
    spoken = words(label)
    if re.search("utc|gmt", spoken):
        return NamedClock("UTC", "UTC")
    for region, timezone in _REGIONS.items():
        if found := re.search(rf"\b({region[0]}st|{region} standard)\b", spoken):
            return NamedClock(found[0].upper(), timezone, is_unsure=True)
        if found := re.search(rf"\b({region[0]}[pd]?t|{region}(?! europe))\b", spoken):
            return NamedClock(found[0].upper(), timezone)
    return None
