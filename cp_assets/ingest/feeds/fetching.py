"""Downloading a feed's history: first what today's signal needs, then older actuals, then the rest."""

from collections.abc import Callable, Sequence
from datetime import date, datetime
from time import monotonic

from cp_assets.config.settings import activate, switch_on
from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.ingest.feeds.download import Download, Fetched, Wanted
from cp_assets.ingest.feeds.ledger import Ledger
from cp_assets.ingest.feeds.pieces import DAY, RECENT_DAYS, Report
from cp_assets.ingest.feeds.source import Source
from cp_assets.now import now
from cp_assets.programs.clock import local_day
from cp_assets.programs.rules import Zone

ACTUAL_YEARS, FORECAST_YEARS = 15, 3
# With --live, `up` takes over after this long, once the first signal has what it needs.
HAND_OVER_SECONDS = 120
# While a poll stores history, each batch has today's signal made again.
_POLL_BATCH_SECONDS = 120
_GIVE_UP_AFTER = 7 * DAY
_FOR_FIRST_SIGNAL, _OLDER_ACTUALS, _THE_REST = range(3)

Progress = Callable[[str, int, int], None]


def fetch_zone(
    home: Home,
    label: str,
    feed: str | None,
    first: date | None,
    last: date | None,
    progress: Progress,
    *,
    live: bool,
    tell: Callable[[str], None],
) -> Fetched:
    """It resumes where it stopped. With `live` and no days given, polls fetch whatever it leaves."""
    catalogue = home.settings().catalogue
    zone = catalogue.zone(label)
    feed, zones = _feed_of(zone, feed), catalogue.with_parents(zone)
    if first and first > local_day(now(), zone.timezone) + DAY:
        raise UserError(f"Nothing is published for {first} yet. Pass an earlier --start.")
    if live:
        _go_live(home, zone, feed, tell)
        zones = list(dict.fromkeys([*zones, *home.settings().live_zones(feed)]))
    source = Source.open(home, feed, zones)
    ledger, hands_over = Ledger(source), live and not (first or last)
    if hands_over:
        ledger.begin_history()
    download, hand_over_at = Download(source, ledger, queue_new_days=False), monotonic() + HAND_OVER_SECONDS
    wanted, today = _plan(download, source.feed.reports, first, last), source.day_of(now())

    def goes_on(place: int, each: Wanted) -> bool:
        progress(each.report.name, place, len(wanted))
        return not hands_over or monotonic() < hand_over_at or _urgency(each, today) == _FOR_FIRST_SIGNAL

    download.run(wanted, goes_on)
    result = download.finish()
    if not (result.pieces or result.already_done or result.problems):
        reasons = " ".join([*result.warnings, *result.notes])
        raise UserError(f"{source.feed.title} has nothing for those days. {reasons} Check the days and its `urls`.")
    if hands_over and not (result.pieces_left or download.has_lost_loads):
        ledger.end_history()
    return result


def go_on_with_history(source: Source, seconds: float, resting: list[Report]) -> Fetched:
    """Spend about that long on what `fetch --live` left, except for the `resting` reports.

    One that keeps failing is dropped after a week.
    """
    ledger = Ledger(source)
    if (begun_at := ledger.history_begun_at) is None:
        return Fetched()
    download = Download(source, ledger, queue_new_days=False, batch_seconds=_POLL_BATCH_SECONDS)
    reports = [report for report in source.feed.reports if report not in resting]
    wanted = _plan(download, reports, None, source.day_of(begun_at) - 2 * DAY, begun_at)  # polls have the later days
    stop_at = monotonic() + seconds
    download.run(wanted, lambda place, _: not place or monotonic() < stop_at)
    if not (download.result.pieces_left or resting) and (
        not download.has_lost_loads or now() - begun_at > _GIVE_UP_AFTER
    ):
        ledger.end_history()
    return download.finish()


def _feed_of(zone: Zone, named: str | None) -> str:
    choices = [name for name in (zone.feed, zone.eia_code and "eia") if name]
    if (feed := named or zone.feed) in choices:
        return str(feed)
    raise UserError(
        f"Pass --feed {' or '.join(choices)} for {zone.name}."
        if choices
        else f"No feed has {zone.name}. Import its loads."
    )


def _go_live(home: Home, zone: Zone, feed: str, tell: Callable[[str], None]) -> None:
    settings = home.settings()
    programs = [program for program in settings.catalogue.programs.values() if program.zone == zone.name]
    if programs and not set(programs) & set(settings.active):
        activate(home.config, programs[0].name)
        tell(f"{programs[0].name} is now active.")
    switch_on(home.config, feed)
    tell(f"The {feed} feed is now live. `cp-assets up` polls it.")


def _plan(
    download: Download,
    reports: Sequence[Report],
    first: date | None,
    last: date | None,
    skip_read_since: datetime | None = None,
) -> list[Wanted]:
    today, wanted = download.source.day_of(now()), []
    last = last or today + DAY
    for report in reports:
        years = FORECAST_YEARS if report.kind == "forecast" else ACTUAL_YEARS
        asked = download.source.asking(first or date(min(last, today).year - years, 1, 1), last)
        wanted += download.plan(report, asked, skip_read_since)
    return sorted(wanted, key=lambda each: (_urgency(each, today), -min(each.piece.last, today).toordinal()))


def _urgency(each: Wanted, today: date) -> int:
    """A first signal needs the running period's peaks, and some weeks of forecasts to learn their errors from."""
    report, age = each.report, (today - each.piece.last).days
    needed = 1 if report.is_detail else RECENT_DAYS if report.is_real_time else 366 if report.kind == "actual" else 60
    if age <= needed:
        return _FOR_FIRST_SIGNAL
    return _OLDER_ACTUALS if report.kind == "actual" and not report.is_detail else _THE_REST
