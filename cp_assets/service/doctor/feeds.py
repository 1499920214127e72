"""One small call for each report of each live feed. Nothing that comes back is stored."""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial

from cp_assets.config.settings import Settings
from cp_assets.errors import NoLoads, UserError
from cp_assets.home import Home
from cp_assets.ingest.feeds.pieces import DAY, Piece, Report
from cp_assets.ingest.feeds.source import Source
from cp_assets.ingest.operators import feeds
from cp_assets.ingest.parsing import IN_THE_FUTURE, Parsed
from cp_assets.ingest.screening.suspect_values import HIGHEST_SHARE, LOWEST_SHARE
from cp_assets.ingest.series import Series
from cp_assets.now import now
from cp_assets.programs.clock import format_duration, format_time
from cp_assets.service.doctor.finding import Finding, Status
from cp_assets.store import readings

_TIMEOUT_SECONDS = 20


def of_live_feeds(
    home: Home, settings: Settings, clock_errors: list[float], progress: Callable[[str, int, int], None]
) -> Iterator[Finding]:
    """Adds to `clock_errors` how far this machine's clock was from each reply's."""
    live = [name for name, options in settings.feeds.items() if options.live]
    if not live:
        found = "No feed is live, so only the inbox brings data."
        yield Finding("feed", "all", "warning", found, "`cp-assets fetch ZONE --live` switches one on.")
    for name in live:
        try:
            source = Source.open(home, name).in_a_hurry(_TIMEOUT_SECONDS)
        except UserError as error:
            yield Finding("feed", name, "fault", str(error))
            continue
        yield from _keys(name)
        for number, report in enumerate(source.feed.reports):
            progress(f"{name} {report.name}", number, len(source.feed.reports))
            yield from _of_report(source, report)
        clock_errors += source.client.clock_errors


def _keys(name: str) -> Iterator[Finding]:
    """Those that the feed needs were found when it was opened."""
    feed = feeds()[name]
    if unset := [variable for variable in feed.optional_keys if not os.environ.get(variable)]:
        found = f"Not set: {', '.join(unset)}. The reports that need a login are left out."
        yield Finding("keys", name, "warning", found, f"Get them at {feed.signup}.")
    elif variables := [*feed.keys, *feed.optional_keys]:
        yield Finding("keys", name, "ok", f"Set: {', '.join(variables)}.")


def _of_report(source: Source, report: Report) -> Iterator[Finding]:
    subject = f"{source.name} {report.name}"
    try:
        if (files := _sample(source, report)) is None:
            return
    except UserError as error:
        remedy = "Try again later. If it lasts, check the feed's `urls`." if isinstance(error, NoLoads) else None
        yield Finding("feed", subject, "warning" if report.is_optional else "fault", str(error), remedy)
        return
    series = [own for file in files for own in file.series]
    found = _of_loads(source, report, series) if series else _of_peaks(files)
    if series and (doubt := next(_doubts(source, report, files), None)):
        status, problem, remedy = doubt
        yield Finding("feed", subject, "warning" if report.is_optional else status, f"{problem} {found}", remedy)
    else:
        yield Finding("feed", subject, "ok", found)


def _sample(source: Source, report: Report) -> list[Parsed] | None:
    """The report's newest piece or, if that is not out yet, the one before. None if it is of no use to this home."""
    since = now() - report.late_after
    asked = source.asking(source.day_of(since), source.day_of(now()), since if report.is_real_time else None)
    if report.probe:
        return source.read(report, partial(report.probe, source.client, asked)).files
    pieces = [piece for piece in source.plan(report, asked) if isinstance(piece, Piece)]
    if not (pieces := sorted(pieces, key=lambda piece: piece.last, reverse=True)[:2]):
        return None
    if len(pieces) > 1:
        with suppress(NoLoads):
            return source.read(report, pieces[0].read).files
    return source.read(report, pieces[-1].read).files


def _newest(report: Report, series: list[Series]) -> datetime:
    """The end of the last actual, or the time of the last issue."""
    times = (own.rows["issued_at"].max() if report.kind == "forecast" else own.end for own in series)
    return max(times).to_pydatetime()


def _of_loads(source: Source, report: Report, series: list[Series]) -> str:
    newest, first = _newest(report, series), series[0]
    zones, count = ", ".join(sorted({own.zone for own in series})), sum(len(own.rows) for own in series)
    when = f"{format_time(newest, source.timezone)}, {format_duration(now() - newest)} ago"
    if report.kind == "forecast":
        is_assumed = bool(first.rows["is_issue_time_assumed"].any())
        end = format_time(max(own.end for own in series), source.timezone)
        return f"{count:,} values for {zones} up to {end}, {'taken as ' * is_assumed}issued {when}."
    last_mw = first.rows["load_mw"].iloc[first.rows["interval_start"].argmax()]
    return (
        f"{count:,} {first.minutes}-minute values for {zones}, through {when}. {first.zone} was at {last_mw:,.0f} MW."
    )


def _of_peaks(files: list[Parsed]) -> str:
    lists = [listed for file in files for listed in file.official]
    if not lists:
        return " ".join(note for file in files for note in file.notes) or "It has no peaks for these zones."
    newest = max(lists, key=lambda listed: listed.period_start)
    return f"{len(lists)} list(s) of peaks. The newest is {newest.program}'s, from {newest.period_start}."


def _typical_load(home: Home, zone: str) -> float | None:
    with suppress(UserError), home.warehouse.read() as con:  # the check of history tells of a broken warehouse
        return readings.typical_load(con, zone)
    return None


def _doubts(source: Source, report: Report, files: list[Parsed]) -> Iterator[tuple[Status, str, str]]:
    """How bad it is, what is wrong and what to do, the worst first."""
    series = [own for file in files for own in file.series]
    if any(IN_THE_FUTURE in note for file in files for note in file.notes):
        yield "fault", f"Some of its actuals {IN_THE_FUTURE}.", "Check the clock. If that is right, upgrade cp-assets."
    for own in series:
        typical = _typical_load(source.home, own.zone)
        if typical and not LOWEST_SHARE < own.rows["load_mw"].median() / typical < HIGHEST_SHARE:
            problem = f"Its {own.zone} loads are far from the stored ones, whose median is {typical:,.0f} MW."
            yield "fault", problem, "Check the unit and the zone of what was imported, and the feed's `urls`."
    if (overdue := now() - _newest(report, series) - report.late_after) > timedelta(0):
        remedy = "Try again later. If it lasts, look for a notice on the operator's site, and check the feed's `urls`."
        yield "fault" if overdue > DAY else "warning", "It is late.", remedy
    if report.is_real_time and (lacking := {zone.name for zone in source.zones} - {own.zone for own in series}):
        yield "warning", f"It has nothing for {', '.join(sorted(lacking))}.", "That zone's day cannot be followed."
