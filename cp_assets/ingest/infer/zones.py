"""The zone that a general table's loads belong to."""

import re

import pandas as pd

from cp_assets.errors import UserError, suggest
from cp_assets.ingest.decode.sheet import Sheet, masked
from cp_assets.programs.catalogue import simplify

_ZONE_COLUMN = "zone|zonename|area|areaname|loadarea|loadzone|forecastarea|tacareaname|region|respondent|ba|iso"
_ZONE_COLUMN += "|bacode|regioncode|balancingauthority"
_ROLE = "forecast|fcst|actual|load|demand|[kmg]wh?$"
# What is left of a header that names no zone at all.
_GENERAL = r"(rto|total|system|value|usage|consumption|energy|power|hourly|metered|net|native|predicted|e|d|df|y|#)*"
_PASS_ZONE = "Pass --zone, as in --zone pjm, or put the file in a subfolder named for the zone, such as inbox/pjm/."


def zone_column(sheet: Sheet) -> str | None:
    """Of several, the first that names a known zone."""
    names = [name for name in sheet.cells if re.fullmatch(_ZONE_COLUMN, name)]
    known = (name for name in names if any(map(sheet.hints.catalogue.find_zone, sheet[name].unique()[:200])))
    return next(known, names[0] if names else None)


def named_zone(sheet: Sheet, name: str) -> str | None:
    """As in PSEG, pjm_forecast, 'NYISO load (MW)' or AE/MIDATL."""
    if sheet.hints.is_meter:
        return None
    zone = sheet.hints.catalogue.find_zone(re.sub(_ROLE, "", name.rstrip("#")))
    zone = zone or sheet.hints.catalogue.find_zone(re.sub(r"(?i)/midatl$|^pjm (?=mid)", "", sheet.labels[name]))
    return zone.name if zone else None


def by_zone(sheet: Sheet, name: str, area: str | None) -> dict[str, pd.Index]:
    """The lines of each zone in a column of loads."""
    hints, zone = sheet.hints, named_zone(sheet, name)
    if area and not zone and (zones := _by_label(sheet, area)):
        return zones
    zone = zone or hints.default_zone
    if zone is None:
        raise _no_zone(sheet, name)
    return {zone: sheet.cells.index}


def _by_label(sheet: Sheet, area: str) -> dict[str, pd.Index]:
    """Nothing, if the column has one label that is no zone's and the user has said which zone it is."""
    catalogue, given, labels = sheet.hints.catalogue, sheet.hints.default_zone, sheet[area].unique()
    if len(labels) > 1000:
        raise sheet.error(f"the column '{sheet.shown(area)}' has over 1,000 different zones. Rename or remove it.")
    known = {label: found.name for label in labels if (found := catalogue.find_zone(label))}
    if given and given not in known.values() and not catalogue.zones[given].parent:
        known |= {label: given for label in labels if simplify(label) == "rto"}
    if not known and len(labels) == 1 and (given or not labels[0]):
        if labels[0]:
            sheet.note(
                f"'{masked(labels[0])}' in column {sheet.shown(area)} is not a known zone. It was read as {given}."
            )
        return {}
    if unknown := [label for label in labels if label not in known]:
        if given not in known.values() or "" in unknown:
            remedy = "Correct it, add it to config.toml under [zones], or name the zone to read with --zone."
            problem = f"is not a known zone. {suggest(unknown[0], catalogue.zones)} {remedy}"
            sheet.refuse(sheet[area], sheet[area] == unknown[0], problem)
        sheet.hints.heed("zone")
        sheet.note(f"Left out, since they are not known zones: {', '.join(map(masked, unknown[:40]))}.")
    return {zone: rows.index for zone, rows in sheet[area].groupby(sheet[area].map(known))}


def _no_zone(sheet: Sheet, name: str) -> UserError:
    zones, rest = sheet.hints.catalogue.zones, re.sub(_ROLE, "", name)
    if not re.fullmatch(_GENERAL, rest):
        problem = f"the column '{sheet.shown(name)}' does not name a known zone. {suggest(rest, zones)}"
    elif sheet.hints.folders:
        folder = sheet.hints.folders[0]
        problem = f"it names no zone, and its folder '{folder}' is not a known one. {suggest(folder, zones)}"
    else:
        problem = f"the column '{sheet.shown(name)}' is ambiguous: it does not say which zone it is."
    return sheet.error(f"{problem} {_PASS_ZONE}")
