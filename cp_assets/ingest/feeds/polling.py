"""Keeping a live feed current: a full poll of its reports, and a quick look at its freshest load."""

from datetime import datetime, timedelta
from typing import Literal

from cp_assets.errors import NoLoads
from cp_assets.home import Home
from cp_assets.ingest.feeds.download import Download, Fetched, store
from cp_assets.ingest.feeds.fetching import go_on_with_history
from cp_assets.ingest.feeds.ledger import Ledger
from cp_assets.ingest.feeds.pieces import DAY, HOUR, FetchRange, Piece, Report
from cp_assets.ingest.feeds.source import Source
from cp_assets.now import now

# The live loop polls the reports that are for plans. While it does, Dagster polls the rest.
Share = Literal["all", "for plans", "the rest"]

CATCH_UP_DAYS = 90
# A full poll reads the real-time report once in this many, which is all that it gets on a calm day.
_POLLS_PER_REAL_TIME = 4
# Polls start a little early or late, and one that is nearly due must not wait a whole round.
_SLACK = timedelta(minutes=2)
_MOST_HISTORY_SECONDS = 600
_QUICK_TIMEOUT_SECONDS, _QUICK_REACH = 5, timedelta(minutes=20)


def poll(home: Home, feed: str, share: Share = "all") -> Fetched:
    """Each report that is due, back to its last poll that worked. Then some of the history that is still to come."""
    source = Source.open(home, feed)
    ledger, poll_minutes = Ledger(source), source.client.options.poll_minutes
    download, last_polls = Download(source, ledger, queue_new_days=True), ledger.last_polls(list(source.feed.reports))
    own = [report for report in source.feed.reports if share in ("all", _share_of(report))]
    due = [report for report in own if _is_due(report, last_polls[report.name], poll_minutes)]
    for report in due:
        started, last_poll = now(), last_polls[report.name]
        download.run(download.plan(report, _since(source, report, last_poll)))
        if report.name not in download.failed or report.is_optional:
            ledger.polled(report, started)
    result = download.finish()
    if share != "for plans" and (result.pieces or not result.problems):  # otherwise the operator is down
        resting = [report for report in own if report.is_listed and report not in due]
        resting += [report for report in source.feed.reports if resting and report.is_listed and report not in own]
        older = go_on_with_history(source, min(60 * poll_minutes / 2, _MOST_HISTORY_SECONDS), resting)
        result.pieces, result.values = result.pieces + older.pieces, result.values + older.values
        result.pieces_left = older.pieces_left
        result.warnings += older.warnings + older.problems
    return result


def _share_of(report: Report) -> Share:
    return "for plans" if report.is_real_time or report.is_for_plans else "the rest"


def _is_due(report: Report, last_poll: datetime, poll_minutes: float) -> bool:
    gap = timedelta(minutes=report.every_minutes)
    if report.is_real_time:
        gap = timedelta(minutes=_POLLS_PER_REAL_TIME * poll_minutes) - _SLACK
    return not last_poll <= now() < last_poll + gap


def _since(source: Source, report: Report, last_poll: datetime) -> FetchRange:
    today = source.day_of(now())
    if report.is_real_time:
        first = source.day_of(min(last_poll, now()) - HOUR)
    else:
        first = min(source.day_of(last_poll) - DAY, today - report.lookback_days * DAY)
    return source.asking(max(first, today - CATCH_UP_DAYS * DAY), today + DAY)


def read_real_time(home: Home, feed: str, last_read: datetime | None) -> int:
    """Store the newest readings, giving up within seconds. Returns how many values were new or revised.

    It reaches back two hours at most. The full poll fills any longer gap.
    """
    source = Source.open(home, feed).in_a_hurry(_QUICK_TIMEOUT_SECONDS)
    since = max(min(last_read, now()) - _QUICK_REACH, now() - 2 * HOUR) if last_read else now() - 2 * HOUR
    asked, files, absences = source.asking(source.day_of(since), source.day_of(now()), since), [], []
    for report in (report for report in source.feed.reports if report.is_real_time):
        for piece in (piece for piece in source.plan(report, asked) if isinstance(piece, Piece)):
            try:
                files += source.read(report, piece.read).files
            except NoLoads as error:
                absences += [error] * piece.is_due
    if absences and not files:
        raise absences[0]
    return store(source, files, queue_new_days=False) if files else 0
