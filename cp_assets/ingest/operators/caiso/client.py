"""CAISO's forecasts from OASIS, and its load from the Today's Outlook page. OASIS's own actuals are another zone."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from functools import partial

from cp_assets.ingest.decode.hints import Hints
from cp_assets.ingest.feeds.http import Client, Reply
from cp_assets.ingest.feeds.pieces import DAY, HOUR, RECENT_DAYS, Feed, FetchRange, Piece, Report, file_reader
from cp_assets.ingest.operators.caiso.formats import TIMEZONE
from cp_assets.ingest.parsing import parse
from cp_assets.programs.catalogue import CAISO_EMS, load_catalogue
from cp_assets.programs.clock import local_time

# The stated limit is 31 days, but 29 to 31 are reported to be refused too.
_WINDOW_DAYS, _KEPT_DAYS = 28, 39 * 30
_OUTLOOK_START = date(2018, 4, 10)


def _is_asked(zone: str, asked: FetchRange) -> bool:
    return any(own.name == zone for own in asked.zones)


def _oasis(run: str, zone: str, days_ahead: int, client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    if not _is_asked(zone, asked):
        return
    oldest, newest = asked.ago(_KEPT_DAYS), asked.ago(-days_ahead)
    if asked.first < oldest:
        yield f"OASIS keeps about 39 months. It has no {run} report for days before {oldest}."
    for first, last in asked.windows(_WINDOW_DAYS, oldest, newest):
        start, end = (f"{local_time(day, TIMEZONE):%Y%m%dT%H:%M}-0000" for day in (first, last + DAY))
        params = {"queryname": "SLD_FCST", "version": 1, "resultformat": 6, "market_run_id": run}
        params |= {"startdatetime": start, "enddatetime": end}
        read = file_reader(client, f"{run}_{first}.zip", "base", "/SingleZip", params=params)
        yield Piece(run, first, last, read, is_due=first < newest)


def _demand(client: Client, asked: FetchRange, day: date) -> list[Reply]:
    """The file has no date, so its name gets one. A cache serves an old copy unless the query changes."""
    folder = "current" if day == asked.today else f"history/{day:%Y%m%d}"
    fresh = {"_": int(asked.now.timestamp())}
    reply = client.get(f"demand_{day:%Y%m%d}.csv", "outlook", f"/{folder}/demand.csv", params=fresh)
    if day == asked.today:  # just after midnight it is still yesterday's, which shows in how far it goes
        series = parse(reply.name, reply.data, Hints(load_catalogue(), is_operator_format=True)).series
        if any(own.end > asked.now + HOUR for own in series):
            return [replace(reply, name=f"demand_{day - DAY:%Y%m%d}.csv")]
    return [reply]


def _five_minutes(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    for day in asked.days(asked.ago(RECENT_DAYS), asked.today) if _is_asked("caiso", asked) else ():
        # Yesterday's file may take a while to reach the history.
        is_due = asked.is_under_way(day if day == asked.today else day + DAY)
        yield Piece("demand", day, day, partial(_demand, client, asked, day), is_due, settle_days=0)


def _history(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    if not _is_asked("caiso", asked):
        return
    if asked.first < _OUTLOOK_START:
        yield f"Today's Outlook is said to start on {_OUTLOOK_START}, so earlier days were not asked for."
    for day in asked.days(_OUTLOOK_START, asked.ago(RECENT_DAYS + 1)):
        yield Piece("demand", day, day, partial(_demand, client, asked, day), settle_days=0)


FEED = Feed(
    "CAISO",
    {"base": "https://oasis.caiso.com/oasisapi", "outlook": "https://www.caiso.com/outlook"},
    5.5,
    [
        Report("DAM", "forecast", partial(_oasis, "DAM", "caiso", 1), 2 * DAY, is_for_plans=True),
        Report("demand.csv", "actual", _five_minutes, HOUR / 2, is_real_time=True),
        Report("demand.csv history", "actual", _history, (RECENT_DAYS + 2) * DAY),
        Report("ACTUAL", "actual", partial(_oasis, "ACTUAL", CAISO_EMS, 0), 2 * DAY),
    ],
    quick_hosts=["outlook"],
)
