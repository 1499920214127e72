"""From a file's bytes to its series: unpack it, then tell each table's format from its header."""

from dataclasses import dataclass, field, replace

from cp_assets.errors import NoLoads
from cp_assets.ingest.files.containers import Unpacker
from cp_assets.ingest.files.hints import Hints
from cp_assets.ingest.files.sheet import Sheet
from cp_assets.ingest.operators import operators
from cp_assets.ingest.tables import general, official
from cp_assets.ingest.tables.official import OfficialPeaks
from cp_assets.ingest.tables.series import Series, merge


@dataclass
class Parsed:
    source: str
    series: list[Series] = field(default_factory=list)
    official: list[OfficialPeaks] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def parse(name: str, data: bytes, hints: Hints) -> Parsed:
    """Raises unless there is something to store, or a note that says why there is not."""
    parsed = Parsed(name)
    for sheets in Unpacker(len(data)).sheets(name, data, hints):
        unknown = [sheet for sheet in sheets if not _read(sheet, parsed)]
        if len(unknown) == len(sheets):
            raise unknown[0].error(
                "this is not a load or forecast format that cp-assets knows. A table needs a header with a time "
                "column and a column of loads, as in Time,pjm. See docs/data.md."
            )
        parsed.notes += [f"{sheet.name} holds no loads and was left out." for sheet in unknown]
        parsed.notes += [note for sheet in sheets for note in sheet.notes if note not in parsed.notes]
    if not (parsed.series or parsed.official or parsed.notes):
        raise NoLoads(f"{name}: it has no load values. Download or save it again.")
    return replace(parsed, series=merge(name, parsed.series))


def _read(whole: Sheet, parsed: Parsed) -> bool:
    formats = [known for operator in operators().values() for known in operator.FORMATS]
    if sheet := whole.under_header(lambda names: any(known.matches(names) for known in formats)):
        known = next(known for known in formats if known.matches(list(sheet.cells)))
        sheet = replace(sheet, hints=replace(sheet.hints, is_operator_format=True))
        if sheet.cells.empty:
            raise sheet.no_loads()
        parsed.series += known.read(sheet.without_margins(known.time_column(sheet)))
    elif sheet := whole.under_header(official.is_header):
        parsed.official += official.read(sheet)
    elif not whole.is_records and (sheet := whole.under_header(general.is_header)):
        parsed.series += general.read(sheet)
    return sheet is not None
