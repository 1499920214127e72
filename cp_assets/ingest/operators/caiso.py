"""California ISO: OASIS demand reports, and the historical EMS workbooks."""

from collections.abc import Iterator
from datetime import timedelta

from cp_assets.ingest.feeds.http import Client
from cp_assets.ingest.feeds.pieces import Feed, FetchRange, Piece, file_reader
from cp_assets.ingest.files.intervals import read_hours, read_intervals
from cp_assets.ingest.files.numbers import read_column
from cp_assets.ingest.files.sheet import Sheet
from cp_assets.ingest.tables.formats import Format
from cp_assets.ingest.tables.series import Issue, Series, make_series
from cp_assets.programs.clock import local_time

TIMEZONE = "America/Los_Angeles"
_DAYS_AHEAD = {"DAM": 1, "2DA": 2, "7DA": 7}
_NO_DATA = "1000"


def _oasis(sheet: Sheet) -> list[Series]:
    sheet = sheet.where(sheet["tacareaname"].str.upper() == "CA ISO-TAC").on_clock("UTC")
    found = []
    for run in sheet["marketrunid"].str.upper().unique():
        if run != "ACTUAL" and run not in _DAYS_AHEAD:
            sheet.note(f"Market run {run} was left out: it is a forecast with no usable issue time.")
            continue
        rows = sheet.where(sheet["marketrunid"].str.upper() == run)
        intervals = read_intervals(rows, "intervalstarttimegmt", minutes=60)
        issue = Issue.usual(rows, "caiso", intervals, _DAYS_AHEAD[run]) if run in _DAYS_AHEAD else None
        found += make_series(
            rows, "caiso", intervals, read_column(rows, "mw"), issue, "final" if issue else "unverified"
        )
    return found


def _oasis_error(sheet: Sheet) -> list[Series]:
    code = sheet["errcode"].max()
    problem = f"this is OASIS error {code} ({sheet['errdesc'].max()}), not data. Ask for it again."
    raise sheet.no_loads(problem) if code == _NO_DATA else sheet.error(problem)


def _workbook(sheet: Sheet) -> list[Series]:
    hours = read_hours(sheet, sheet.column("hr", "he", "hour"))
    sheet, loads = sheet.on_clock(TIMEZONE, hour_ending=True), read_column(sheet, sheet.column("caiso", "caisototal"))
    date, is_empty = sheet.column("date", "dates"), loads.fillna(0) == 0
    intervals = read_intervals(sheet, date, hours=hours, is_empty=is_empty, has_fixed_slots=True)
    return make_series(sheet, "caiso", intervals, loads)


def _pieces(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    yield "OASIS has no 15-minute actuals, so CAISO's peaks are approximate."
    oldest = asked.ago(39 * 30)
    if asked.first < oldest:
        yield f"OASIS keeps about 39 months. For days before {oldest}, run `cp-assets fetch caiso --feed eia`."
    for run, newest in (("DAM", asked.ago(-1)), ("ACTUAL", asked.today)):
        for first, last in asked.spans(1, oldest, newest):
            start, end = (f"{local_time(day, TIMEZONE):%Y%m%dT%H:%M}-0000" for day in (first, last + timedelta(days=1)))
            params = {"queryname": "SLD_FCST", "version": 1, "resultformat": 6, "market_run_id": run}
            params |= {"startdatetime": start, "enddatetime": end}
            read = file_reader(client, f"{run}_{first}.zip", "base", "/SingleZip", params=params)
            yield Piece(run, first, last, read, is_due=first < newest)


FEED = Feed("CAISO OASIS", {"base": "https://oasis.caiso.com/oasisapi"}, 5.5, _pieces)
FORMATS = [
    Format("intervalstarttimegmt marketrunid tacareaname mw", _oasis),
    Format("errcode errdesc", _oasis_error),
    Format("date|dates hr|he|hour pge sce caiso|caisototal", _workbook),
]
