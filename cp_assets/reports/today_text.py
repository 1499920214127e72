"""A day's plans and signals in words, for the terminal. Only a site, or a program with no site, gives an order."""

from collections.abc import Iterator
from datetime import timedelta

from cp_assets.programs.clock import format_day, format_duration, format_time
from cp_assets.programs.wording import chance_in_words
from cp_assets.signals.signal import may_have_passed
from cp_assets.standing.orders import VERDICTS, cut_in_words, order, tasks
from cp_assets.standing.program_status import Status
from cp_assets.standing.today import AudienceStatus, Today

_HEADLINES = {
    "alert": "ALERT",
    "no_alert": "no alert",
    "no_signal": "NO SIGNAL",
    "outdated": "OUTDATED SIGNAL",
    "not_eligible": "not an eligible day",
}


def describe(today: Today) -> str:
    blocks = [[f"WARNING: {warning}" for warning in today.warnings]]
    blocks += [[*_site_lines(site), *(_site_lines(site.tomorrow) if site.tomorrow else ())] for site in today.sites]
    blocks += [list(_program_lines(status)) for status in today.programs]
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def _site_lines(site: AudienceStatus) -> Iterator[str]:
    standing, timezone = site.standing, site.standing.audience.clock
    yield f"{standing.audience.name}, {format_day(standing.day)}: {VERDICTS[standing.verdict]}: {order(standing)}"
    yield from (f"  {task}" for task in tasks(standing))
    if standing.message:
        yield f"  Revision {standing.revision}, decided {format_time(standing.message['created_at'], timezone)}"
    yield from (f"  {age}" for age in site.data_ages)
    yield from (f"  WARNING: {warning}" for warning in site.warnings)
    if site.replayed:
        yield f"  A replay, which was never sent, would {cut_in_words(site.replayed, timezone)}."


def verdict(status: Status) -> str:
    """A program's sites say whether to act, so beside them it gives only its chance."""
    lacks_forecast = status.signal is not None and not status.signal["has_forecast"]
    words = _HEADLINES[status.status]
    if status.status == "no_alert" and status.sites:
        words = "a peak is unlikely"
    elif status.status == "no_alert" and status.verdict == "watch":
        words = "WATCH"
    elif status.status == "alert" and status.sites and status.verdict not in ("act", None):
        words = "a peak is possible"
    return f"{words}, WITHOUT A FORECAST" if lacks_forecast else words


def _program_lines(status: Status) -> Iterator[str]:
    yield from _signal_lines(status)
    for peak in status.peaks_so_far:
        yield (
            f"  {'Peaks so far' if peak['rank'] == 1 else '':12} {peak['rank']}. {peak['day']} {peak['interval']}"
            f"  {peak['load_mw']:,.0f} MW{' (approximate)' if peak['is_approximate'] else ''}"
            f"{' (provisional)' if peak['is_provisional'] else ''}"
        )
    yield from (f"  CAUTION: {caution}" for caution in status.cautions)
    if status.thin_history:
        yield f"  {status.thin_history}"
    if through := status.latest_actual_at:
        old = format_duration(timedelta(hours=status.actuals_age_hours or 0))
        yield f"  Actuals      through {format_time(through, status.timezone)} ({old} old)"
    else:
        yield "  Actuals      none. Load some with `cp-assets import`."
    if status.tomorrow:
        yield from _signal_lines(status.tomorrow)


def _signal_lines(status: Status) -> Iterator[str]:
    name = f"{status.program} (SIMULATED)" if status.is_simulated else status.program
    headline = f"{name}, {format_day(status.day)}: {verdict(status)}"
    if signal := status.signal:
        outdated = ", OUTDATED" if status.is_outdated and status.is_alert else ""
        issue = f"issued {format_time(signal['issued_at'], status.timezone)}" if signal["issued_at"] else "none"
        yield f"{headline} ({chance_in_words(signal['p_strategy'])}){outdated}"
        if not status.sites and (status.is_alert or status.verdict == "watch"):
            yield f"  {'Cut load' if status.is_alert else 'Likely hours':12} {status.window}"
        yield f"  {status.summary}"
        yield f"  Forecast     {issue}"
        if may_have_passed(signal["p_passed"]):
            passed_by = format_time(signal["as_of"], status.timezone)
            yield f"  The day's peak is {chance_in_words(signal['p_passed'])} likely to have passed by {passed_by}."
    else:
        yield from (headline, f"  {status.reason}")
    yield from (f"  WARNING: {warning}" for warning in status.warnings)
    yield from (f"  WARNING: not delivered yet: {title}" for title in status.undelivered if not status.sites)
