"""The unit of a column of loads: as stated, in its cells, its header or a column beside it, or above the table."""

import re

import pandas as pd

from cp_assets.ingest.decode import green_button
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.ingest.infer.header import sample
from cp_assets.ingest.infer.words import UNITS, Unit, has_other_unit, units_in, words

_UNIT_COLUMN = r"\b(units?|uom|unitofmeasure\w*)\b|^measure$"
_KIND_COLUMN = r"type|kind|channel|register|descr|quantity|variable|metric"
_NOT_UNIT_COLUMN = r"price|cost|currency|temp|interval|duration|generat|business|number|address"
_WITH_UNIT = r"(?i)^([-+]?[\d.,][\d., ]*?) ?([kmg]?wh?)$"
_PLAIN_POWER = r"load|demand|power|forecast|fcst|actual"
_ENERGY = r"usage|consum|energy|deliver|import"
_SCALED = r"(?i)[x*\u00d7/] ?10+\b|\b'?000s?\b|thousand|million|hundred"
_MOST_UNITS = 20
_REMEDY = "Pass --unit, as in --unit kW or --unit kWh."
# The codes of EDI (ANSI X12), which suppliers' files keep, at times with the interval's minutes after them.
_EDI_UNITS = {"KH": "kWh", "K1": "kW", "K2": "kVAR", "K3": "kVARh", "K4": "kVA", "K5": "kVAR"}
_EDI_UNIT = rf"(?i)^({'|'.join(_EDI_UNITS)})(?:\d{{3}})?$"


def with_unit_codes_spelled(sheet: Sheet) -> Sheet:
    """In a column of units, KH becomes kWh and K3 kVARh."""
    for name in list(sheet.cells):
        if re.search(f"{_UNIT_COLUMN}|{_KIND_COLUMN}", words(sheet.labels[name])):
            cells = sheet[name]
            codes = {
                label: found[1].upper()
                for label in cells.unique()[:_MOST_UNITS]
                if (found := re.match(_EDI_UNIT, label))
            }
            if {"KH", "K1"} & set(codes.values()):
                sheet = sheet.with_column(
                    name, cells.replace({label: _EDI_UNITS[code] for label, code in codes.items()})
                )
    return sheet


def with_cell_units_split(sheet: Sheet) -> Sheet:
    """Cells such as `9.5 kWh` become a number, and a unit in a column of its own."""
    for name in list(sheet.cells):
        cells = sample(sheet[name])
        if cells.str.match(_WITH_UNIT).sum() > len(cells) / 2:
            parts = sheet[name].str.extract(_WITH_UNIT)
            sheet = sheet.with_column(name, parts[0].fillna(sheet[name]))
            sheet = sheet.with_column(f"{name}unit", parts[1].fillna(""), f"{sheet.labels[name]} unit")
    return sheet


def with_own_units_joined(sheet: Sheet) -> Sheet:
    """Where `Demand` has a `Demand Unit` that never changes, that unit joins its header."""
    for name in list(sheet.cells):
        own = next((name + ending for ending in ("unit", "units", "uom") if name + ending in sheet), None)
        if own and name in sheet and not units_in(sheet.labels[name]) and sheet[own].nunique() == 1:
            unit = sheet[own].iloc[0]
            if units_in(unit) or has_other_unit(unit):
                sheet = sheet.with_column(name, sheet[name], f"{sheet.labels[name]} ({unit})").without_columns([own])
    return sheet


def unit_columns(sheet: Sheet, names: list[str]) -> list[str]:
    """Those of the text columns that are named for a unit, or whose cells name one, as in `Import (kW)`."""

    def is_units(name: str) -> bool:
        spoken, labels = words(sheet.labels[name]), sheet[name][sheet[name] != ""].unique()
        if not 0 < len(labels) <= _MOST_UNITS or re.search(_NOT_UNIT_COLUMN, spoken):
            return False
        has_unit = [bool(units_in(label, is_meter=False)) for label in labels]
        is_each_a_unit = all(has or has_other_unit(label) for has, label in zip(has_unit, labels, strict=True))
        is_kind = re.search(_KIND_COLUMN, spoken)
        return bool(re.search(_UNIT_COLUMN, spoken) or (any(has_unit) and is_each_a_unit and is_kind))

    return [name for name in names if is_units(name)]


def header_units(sheet: Sheet, name: str) -> list[Unit]:
    return units_in(sheet.labels[name], is_meter=sheet.hints.is_meter)


def stated_unit(sheet: Sheet) -> Unit | None:
    return UNITS[sheet.hints.unit.lower()] if sheet.hints.unit else None


def row_units(sheet: Sheet, name: str, columns: list[str], is_alone: bool) -> pd.Series:
    """Each row's unit, as a key of UNITS: "" where the file does not say, and NaN for a row that is not to be read.

    `columns` are those of units. If `name` `is_alone`, the only column of loads, they must agree with its header.
    """
    stated, header = stated_unit(sheet), header_units(sheet, name)
    own = next((column for column in columns if column.startswith(name.strip("#")) and name.strip("#")), None)
    column = own or (columns[0] if columns and (is_alone or not header) else None)
    if len(header) > 1 and not stated and not column:
        raise sheet.error(f"the header '{sheet.shown(name)}' names two units. {_REMEDY}")
    if not stated and re.search(_SCALED, sheet.labels[name]):
        raise sheet.error(f"the header '{sheet.shown(name)}' scales its unit. Pass the unit that results with --unit.")
    said = header if len(header) == 1 else [] if header or column else _in_preamble(sheet)
    default = said[0].name.lower() if len(said) == 1 else ""
    units = _by_row(sheet, column, default) if column else pd.Series(default, sheet.cells.index, dtype="str")
    if column and default and not stated:
        problem = f"is not the unit in the header '{sheet.shown(name)}'. {_REMEDY}"
        sheet.refuse(sheet[column], units.notna() & (units != default), problem)
    if stated:
        sheet.hints.heed("unit")
        if others := set(units.dropna()) - {"", stated.name.lower()}:
            said_name = UNITS[min(others)].name
            sheet.note(
                f"The file gives '{sheet.shown(name)}' in {said_name}. It was read in {stated.name}, as --unit says."
            )
        units = units.mask(units.notna(), stated.name.lower())
    return units


def _in_preamble(sheet: Sheet) -> list[Unit]:
    """From the sheet's title, or a line such as `UOM,kWh`. The unit of a total there settles nothing."""
    lines = [line for line in sheet.preamble if re.search(r"\b(units?|uom|values|data|readings|in)\b", words(line))]
    plain = [line for line in lines if not re.search(r"total|peak|max|address|name", words(line))]
    return list(dict.fromkeys(unit for line in (*plain, sheet.title) for unit in units_in(line, is_meter=False)))


def _by_row(sheet: Sheet, column: str, default: str) -> pd.Series:
    """Where a file has rows of both energy and power, one kind is read: the stated one, or else the energy."""
    cells, stated = sheet[column], stated_unit(sheet)
    found = {label: units_in(label) for label in cells.unique()}
    known = {label: units[0] for label, units in found.items() if len(units) == 1}
    is_other = cells.isin([label for label in found if label not in known and has_other_unit(label)])
    if is_other.all():
        raise sheet.no_loads(f"by its column '{sheet.shown(column)}', it holds no electric power or energy.")
    if len({unit.is_energy for unit in known.values()}) > 1:
        wants_energy = stated.is_energy if stated else True
        is_other |= cells.isin([label for label, unit in known.items() if unit.is_energy != wants_energy])
    units = cells.map({label: unit.name.lower() for label, unit in known.items()}).astype("str").mask(is_other)
    only = units.dropna().unique()
    if len(only) > 1 and stated:
        raise sheet.error(f"its column '{sheet.shown(column)}' gives several units, so leave out --unit.")
    if len(only) <= 1:
        units = units.mask(cells == "", only[0] if len(only) else default)
    if stated and not known:
        units = units.fillna("").mask(is_other)
    remedy = "Correct it." if known else f"Correct it. Or: {_REMEDY}"
    sheet.refuse(cells, units.isna() & ~is_other, f"is not a unit of power or energy. {remedy}")
    if is_other.any():
        sheet.note(f"{is_other.sum():,} row(s) in another unit, by the column '{sheet.shown(column)}', were left out.")
    return units


def assumed_unit(sheet: Sheet, name: str, minutes: int) -> Unit:
    """For a column with no unit: MW, or kW for a meter, unless it could be the energy of less than an hour."""
    if sheet.title == green_button.TITLE:
        raise sheet.error(
            "it has no ReadingType that gives its unit. Green Button values are usually Wh: if these are, pass "
            "--unit Wh. Then compare the highest load with a bill."
        )
    unit = UNITS["kw" if sheet.hints.is_meter else "mw"]
    energy = f"{unit.name}h"
    if minutes != 60 and _suggests_energy(sheet, name):
        raise sheet.error(
            f"the column '{sheet.shown(name)}' has no unit. Over {minutes} minutes, a {energy} is {60 // minutes} "
            f"times as much power as a {unit.name}. Pass --unit {unit.name} or --unit {energy}."
        )
    if sheet.hints.is_meter:
        otherwise = "If it is not, pass --unit"
        if minutes != 60:
            otherwise = f"If it is kWh, the load is {60 // minutes} times as high: pass --unit kWh"
        sheet.note(f"'{sheet.shown(name)}' has no unit, and was read as kW. {otherwise}.")
    return unit


def _suggests_energy(sheet: Sheet, name: str) -> bool:
    """By its header or, if that does not speak of power, by anything else that a meter file says."""
    spoken = words(sheet.labels[name])
    if re.search(_ENERGY, spoken):
        return True
    if not sheet.hints.is_meter or re.search(_PLAIN_POWER, spoken):
        return False
    first_row = sheet.cells.iloc[0].tolist()
    said = (*sheet.labels.values(), *sheet.preamble, *first_row, sheet.title)
    return any(re.search(rf"{_ENERGY}|total|\b(read\w*|quantity|qty|[kmg]?wh)\b", words(text)) for text in said)
