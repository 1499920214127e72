"""Which columns hold the loads."""

import re

import numpy as np
import pandas as pd

from cp_assets.errors import UserError
from cp_assets.ingest.decode.numbers import BLANKS, is_numeric
from cp_assets.ingest.decode.sheet import Sheet
from cp_assets.ingest.infer.header import is_time_name
from cp_assets.ingest.infer.rows import DELIVERED, FORECAST, NET, RECEIVED, USE
from cp_assets.ingest.infer.units import header_units, stated_unit
from cp_assets.ingest.infer.wide import JOINED, SLOT
from cp_assets.ingest.infer.words import has_other_unit, words
from cp_assets.ingest.infer.zones import named_zone

_LOAD = r"actual|load|demand|usage|consum|deliver|\b(values?|rto|d|energy|power|import|quantity|qty)\b"
_NOT_LOAD = (
    r"factor|percent|reactive|apparent|\b(usd|cost|costs|price|rate|charges?|lmp|pct|ratio|share|error|temp\w*|humidity"
    r"|dew|wind|weather|co2|carbon|emissions?|id|uid|rank|number|no|num|count|code|flags?|quality|qc|status|multiplier"
    r"|constant|frequency|voltage|current \w?amps?|year|month|week|weekday|dst|esiid|account|acct|serial|zip|per"
    r"|interchange)\b"
)
# Not the interval's own load, though their headers name one.
_NOT_INTERVAL = r"\b(daily|monthly|day total|cumulative|running|ytd|billing|billed|contract\w*|baseline|cleared|da)\b"
_NOT_INTERVAL += r"|day ahead|\b(previous|prior|last) (year|day|week|month)\b"
_SECOND_BEST = r"\b(max\w*|min|minimum|(?<!on )(?<!off )(?<!mid )peak|register|reading|estimated)\b"
_MULTIPLIER = r"multiplier|\bmeter constant\b|\bct ratio\b|\bscal(e|ing) factor\b"
# What a meter's column measures, if its header says.
_QUANTITIES = {
    "draw": r"deliver|import|\b(del|fwd|grid|utility)\b",
    "use": USE,
    "storage": r"batter|storage|\bbess\b",
    "total": r"\btotal\b",
}
_LEAST_REGISTER_STEPS = 20
_ROUNDING = 1e-4


def load_candidates(sheet: Sheet, names: list[str]) -> list[str]:
    """The columns that could be loads, or the one that the user named."""
    if sheet.hints.column is not None:
        return [_stated(sheet, names)]
    if SLOT in sheet:
        names = [name for name in names if name.startswith(JOINED)]
    names = [
        name
        for name in names
        if not is_time_name(name) or re.search(f"{FORECAST}|{_LOAD}|[kmg]?wh", words(sheet.labels[name]))
    ]
    possible = [name for name in names if named_zone(sheet, name) or not _is_something_else(sheet, name)]
    numeric = [name for name in possible if is_numeric(sheet[name])]
    is_only = len(names) == 1  # then a cell that is no number is worth a message
    named = [name for name in possible if _is_named(sheet, name) and (name in numeric or is_only)]
    totals = [name for name in numeric if re.fullmatch("(system)?total", name)]
    if found := named or totals or numeric:
        return found
    if others := [name for name in names if is_numeric(sheet[name])]:
        raise sheet.no_loads(
            f"it has no column of load values: {sheet.listed(others)} seem(s) to be something else. "
            "If one is the load, name it with --column."
        )
    if any(_is_named(sheet, name) and sheet[name].str.lower().isin(BLANKS).all() for name in possible):
        raise sheet.no_loads()
    raise sheet.no_loads("it has no column of load values. Add one named actual or forecast, or name it with --column.")


def _stated(sheet: Sheet, names: list[str]) -> str:
    if name := sheet.find(sheet.hints.column or "", names):
        sheet.hints.heed("column")
        return name
    numeric = [name for name in names if is_numeric(sheet[name]) and (name.startswith(JOINED) or SLOT not in sheet)]
    if not numeric:
        raise sheet.no_loads("it has no loads under the name given with --column, and no other column of numbers.")
    raise sheet.no_loads(f"it has no loads under the name given with --column. Choose from: {sheet.listed(numeric)}.")


def is_load_column(sheet: Sheet, name: str) -> bool:
    """Whether it holds numbers under a header that speaks of a load."""
    return _is_named(sheet, name) and not _is_something_else(sheet, name) and is_numeric(sheet[name])


def _is_named(sheet: Sheet, name: str) -> bool:
    is_worded = re.search(f"{FORECAST}|{_LOAD}", words(sheet.labels[name]))
    return bool(is_worded or header_units(sheet, name) or named_zone(sheet, name))


def _is_something_else(sheet: Sheet, name: str) -> bool:
    label = sheet.labels[name]
    spoken = re.sub(r"\b(meter|account) (no|number|id) \d+|\bper (interval|half hour|\d+ ?min\w*)\b", "", words(label))
    if re.search(_NOT_LOAD, spoken) or (has_other_unit(label) and not header_units(sheet, name)):
        return True
    if re.search(FORECAST, spoken):
        return sheet.hints.is_meter or bool(re.search(RECEIVED, spoken))
    is_sent_back = re.search(RECEIVED, spoken) and not re.search(f"{DELIVERED}|{NET}|load|demand", spoken)
    return bool(is_sent_back or re.search(_NOT_INTERVAL, spoken) or re.fullmatch("meter|channel", spoken))


def refuse_multiplier(sheet: Sheet, names: list[str]) -> None:
    """A meter's multiplier may or may not have been applied."""
    for name in names:
        if sheet.hints.column is None and re.search(_MULTIPLIER, words(sheet.labels[name])):
            problem = (
                "is not 1. If the loads already include it, name their column with --column. If not, multiply them."
            )
            sheet.refuse(sheet[name], ~sheet[name].str.fullmatch(r"(1([.,]0*)?)?"), problem)


def shortlist(sheet: Sheet, names: list[str], numbers: pd.DataFrame) -> list[str]:
    """Of columns that claim to be the same load, those with the best claim. Equal ones count once."""
    stated = stated_unit(sheet)

    def claim(name: str) -> tuple[bool, ...]:
        spoken, units = words(sheet.labels[name]), header_units(sheet, name)
        return (
            bool(numbers[name].fillna(0).any()),
            stated in units,
            not re.search(_SECOND_BEST, spoken),
            not re.search(f"{NET}|native", spoken),
            sheet.hints.is_meter and bool(units),
        )

    best: list[str] = []
    for name in names:
        is_new = sheet.hints.meters or not any(are_equal(numbers[name], numbers[other]) for other in best)
        if claim(name) == max(map(claim, names)) and is_new:
            best.append(name)
    if sheet.hints.is_meter and len(best) > 1:
        energies = [name for name in best if any(unit.is_energy for unit in header_units(sheet, name))]
        alike = energies or best
        totals = [
            name for name in alike if "total" in name and are_equal(2 * numbers[name], numbers[alike].sum(axis=1))
        ]
        if preferred := totals or _drawn_from_grid(sheet, alike, numbers):
            return preferred + [name for name in best if name not in alike]
    return best


def _measures(sheet: Sheet, name: str) -> str:
    """Columns that measure different things overlap, so their sum is no load."""
    spoken = words(sheet.labels[name])
    return next((quantity for quantity, pattern in _QUANTITIES.items() if re.search(pattern, spoken)), "")


def _drawn_from_grid(sheet: Sheet, names: list[str], numbers: pd.DataFrame) -> list[str]:
    """The columns of the grid's supply, which is what is billed, where they settle the choice."""
    drawn = [name for name in names if _measures(sheet, name) == "draw"]
    uses = [name for name in names if _measures(sheet, name) == "use"]
    if not drawn:
        return []
    # A register of the grid's supply runs backwards under the sun, so only the one of use shows what they both are.
    if registers := [name for name in uses if _is_register(numbers[name])]:
        return registers[:1]
    if sheet.hints.meters and not any("grid" in words(sheet.labels[name]) for name in drawn):
        return [name for name in names if name not in uses]
    return drawn


def _is_register(numbers: pd.Series) -> bool:
    steps = numbers.dropna().diff().dropna()
    return len(steps) >= _LEAST_REGISTER_STEPS and bool(steps.any()) and bool((steps > 0).all() or (steps < 0).all())


def are_equal(first: pd.Series, second: pd.Series) -> bool:
    return bool(np.allclose(first, second, rtol=_ROUNDING, atol=0, equal_nan=True))


def could_be_meters(sheet: Sheet, names: list[str]) -> bool:
    """Whether the columns could be separate meters, whose sum is the site's load."""
    is_alike = len({(_measures(sheet, name), *header_units(sheet, name)) for name in names}) == 1
    return sheet.hints.is_meter and is_alike and len({name.rstrip("#") for name in names}) == len(names)


def either_could_be(sheet: Sheet, names: list[str]) -> UserError:
    first, second = map(sheet.shown, names[:2])
    remedies = ["Name one with --column"]
    if could_be_meters(sheet, names):
        remedies.append("pass --meters all if they are meters to add up")
    if not sheet.hints.is_meter:
        remedies.append("name each for its zone")
    if first == second:
        remedies = remedies[1:] or ["rename or remove one"]
        remedies[0] = remedies[0].capitalize()
    return sheet.error(f"both '{first}' and '{second}' could be the load. {', or '.join(remedies)}.")
