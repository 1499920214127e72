"""From a file's bytes to its series: unpack it, then tell each table's format from its header."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from itertools import combinations

from cp_assets.errors import NoLoads, UserError
from cp_assets.ingest import operators
from cp_assets.ingest.decode import green_button
from cp_assets.ingest.decode.containers import Unpacker
from cp_assets.ingest.decode.hints import Hints
from cp_assets.ingest.decode.margins import without_margins
from cp_assets.ingest.decode.sheet import Sheet, masked
from cp_assets.ingest.infer import header, official, peak_lists, table
from cp_assets.ingest.infer.official import OfficialPeaks
from cp_assets.ingest.infer.rows import is_of_generation
from cp_assets.ingest.meters.combining import combine_meters
from cp_assets.ingest.series import Series, disagree, merge
from cp_assets.programs.catalogue import simplify

_UNKNOWN = (
    "this is not a load or forecast format that cp-assets knows. A table needs a header with a time column and a "
    "column of loads, as in Time,pjm, with times such as 2024-07-16 17:00. See docs/data.md."
)
IN_THE_FUTURE = "lie in the future"
_CLOCK_SLACK = timedelta(minutes=5)


@dataclass
class Parsed:
    """A meter file has exactly one series."""

    source: str
    series: list[Series] = field(default_factory=list)
    official: list[OfficialPeaks] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def parse(name: str, data: bytes, hints: Hints) -> Parsed:
    """Raises unless there is something to store, or a note that says why there is not."""
    hints = replace(hints, heeded=set())
    unpacker = Unpacker(len(data))
    files = unpacker.sheets(name, data, hints)
    parsed = _read_meter(name, files, hints) if hints.is_meter else _read_zones(name, files, hints)
    return replace(parsed, notes=[*parsed.notes, *unpacker.notes, *hints.unheeded()])


def _read_meter(name: str, files: Iterable[list[Sheet]], hints: Hints) -> Parsed:
    """A utility's archive also holds bills, gas and generation, as a workbook holds notes."""
    parsed = Parsed(name)
    found = _read_sheets([sheet for sheets in files for sheet in sheets], parsed)
    if not found:
        raise NoLoads(f"{name}: it has no load values. Download or save it again.")
    loads = [series for sheet, series in found if not is_of_generation(sheet)]
    if loads:
        left_out = dict.fromkeys(sheet.name for sheet, _ in found if is_of_generation(sheet))
        parsed.notes += [f"{place} holds generation, by its name, and was left out." for place in left_out]
    hints.heed("meters")
    if hints.timezone is None:  # the zone gives the clock
        hints.heed("zone")
    return replace(parsed, series=[combine_meters(name, loads or parsed.series, hints.meters)])


def _read_zones(name: str, files: Iterable[list[Sheet]], hints: Hints) -> Parsed:
    parsed = Parsed(name)
    for sheets in files:
        _refuse_overlap(_read_sheets(sheets, parsed))
    if not (parsed.series or parsed.official or parsed.notes):
        raise NoLoads(f"{name}: it has no load values. Download or save it again.")
    zones = {series.zone for series in parsed.series}
    zones |= {hints.catalogue.programs[listed.program].zone for listed in parsed.official}
    if zones == {hints.zone}:
        hints.heed("zone")
    return replace(parsed, series=merge(name, parsed.series))


def without_future(parsed: Parsed, now: datetime) -> Parsed:
    """Leave out the actuals whose interval has not ended. Those that have not even begun get a note."""
    kept, notes = [], list(parsed.notes)
    for series in parsed.series:
        rows = series.rows
        if series.kind == "actual":
            starts = rows["interval_start"]
            if ahead := int(((starts > now + _CLOCK_SLACK) & (rows["load_mw"] > 0)).sum()):
                notes.append(
                    f"{ahead:,} {series.zone} actual(s) {IN_THE_FUTURE}, up to {starts.max():%Y-%m-%d %H:%M} UTC, and "
                    "were left out. Check this machine's clock, and the file's time zone."
                )
            rows = rows[starts + timedelta(minutes=series.minutes) <= now]
        kept += [replace(series, rows=rows)] if len(rows) else []
    return replace(parsed, series=kept, notes=notes)


def _read_sheets(sheets: list[Sheet], parsed: Parsed) -> list[tuple[Sheet, Series]]:
    """A sheet with no loads is left out, unless they all are such."""
    found, failures = [], []
    for number, sheet in enumerate(sheets):
        try:
            series = _read(sheet, parsed)
        except NoLoads as error:
            failures.append(error)
            parsed.notes.append(f"Left out: {error}")
            continue
        if series is None:
            parsed.notes.append(f"{sheet.name} holds no loads and was left out.")
            continue
        series = [replace(own, part=(number, *own.part)) for own in series]
        parsed.series += series
        parsed.notes += [note for note in sheet.notes if note not in parsed.notes]
        found.append((sheet, series))
    if sheets and not found:
        raise failures[0] if failures else sheets[0].error(_UNKNOWN)
    return [(sheet, own) for sheet, series in found for own in series]


def _read(whole: Sheet, parsed: Parsed) -> list[Series] | None:
    """None for a sheet in no known format."""
    hints = whole.hints
    formats = [] if hints.is_meter else operators.formats()
    sheet = whole.under_header(lambda names: any(known.matches(names) for known in formats))
    if sheet and simplify(hints.column or "") not in sheet:  # a column that the user names is read as in any table
        known = next(known for known in formats if known.matches(list(sheet.cells)))
        sheet = replace(sheet, hints=replace(hints, is_operator_format=True))
        if sheet.cells.empty:
            raise sheet.no_loads()
        found = known.read(without_margins(sheet, known.time_column(sheet)))
        parsed.official += [item for item in found if isinstance(item, OfficialPeaks)]
        return [item for item in found if isinstance(item, Series)]
    if hints.is_operator_format:  # a guess at a feed's columns or clock would be repeated unseen at every poll
        start = " / ".join(",".join(filter(None, row)) for row in whole.cells.head(5).to_numpy().tolist())
        raise whole.error(f"it is in none of the operators' known formats. It begins: {start[:300]}")
    if not hints.is_meter and (sheet := whole.under_header(official.is_header)):
        parsed.official += official.read(sheet)
        return []
    # Other records are an operator's reply about something else, such as generation.
    is_table = not whole.is_records or hints.is_meter or whole.title == green_button.TITLE
    sheet = header.find_table(whole) if is_table else None
    if sheet and not hints.is_meter and peak_lists.is_list_of_peaks(sheet):
        parsed.official += official.read(sheet)
        return []
    return table.read(sheet) if sheet else None


def _refuse_overlap(found: list[tuple[Sheet, Series]]) -> None:
    """A workbook's sheets may continue one another, but not contradict."""
    for (one, first), (other, second) in combinations(found, 2):
        is_alike = (first.zone, first.kind, first.minutes) == (second.zone, second.kind, second.minutes)
        if one is not other and is_alike and disagree(first, second):
            raise UserError(
                f"{one.name}: the sheets '{masked(one.title)}' and '{masked(other.title)}' give different "
                f"{first.zone} loads for the same times. Choose one with --sheet."
            )
