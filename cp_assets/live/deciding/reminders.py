"""The messages that change nothing: the reminder, word that the peak has passed, and the morning summary."""

from datetime import timedelta
from zoneinfo import ZoneInfo

from cp_assets.config.settings import Settings
from cp_assets.live.deciding import wording
from cp_assets.live.deciding.outbox import Outbox
from cp_assets.programs.calendar import ONE_DAY, days_between
from cp_assets.programs.clock import format_clock, format_day, local_day
from cp_assets.programs.wording import chance_in_words
from cp_assets.signals.outlook import WEEK
from cp_assets.signals.signal import is_peak_over
from cp_assets.standing.orders import order
from cp_assets.standing.record import Audience
from cp_assets.standing.verdict import Standing, standing_of

# A revision as recent as this was reminder enough.
_RECENT = timedelta(minutes=45)
# Updates can be a minute apart, so a reminder goes this much early rather than late.
_AHEAD = timedelta(minutes=1)


def reminder_minutes(settings: Settings, site: str | None) -> int:
    """How long before a cut starts: the site's notice, when its first step becomes firm, or a quarter of an hour."""
    return max(settings.sites[site].notice_minutes, 15) if site else 60


def add_reminders(outbox: Outbox, audience: Audience) -> None:
    """Add whichever of the three is due."""
    today = local_day(outbox.now, audience.timezone)
    standing = standing_of(outbox.record, audience, today)
    _summarize(outbox, standing)
    warning = timedelta(minutes=reminder_minutes(outbox.settings, audience.site))
    for day in days_between(today, local_day(outbox.now + warning, audience.timezone)):
        _remind(outbox, standing if day == today else standing_of(outbox.record, audience, day), warning)
    if standing.verdict == "act" and standing.window and outbox.now > standing.window[0]:
        _say_peak_has_passed(outbox, standing)


def _remind(outbox: Outbox, standing: Standing, warning: timedelta) -> None:
    if not (standing.verdict == "act" and standing.message and standing.window and outbox.now < standing.window[1]):
        return
    audience, said = standing.audience, outbox.record.said(standing.audience, standing.day)
    for start in standing.kilowatts.cut_starts if audience.site else standing.window[:1]:
        if not (due_at := start - warning) - _AHEAD <= outbox.now < start:
            continue
        is_known = due_at - standing.message["created_at"] < _RECENT
        is_reminded = any(message["kind"] == "reminder" and message["expires_at"] == start for message in said)
        if not (is_known or is_reminded):
            opening = f"Starts at {format_clock(start, audience.clock)}"
            lines = [*wording.instruction(standing), "This is a reminder. Nothing has changed."]
            outbox.add_about(standing, "reminder", wording.title(opening, standing), lines, expires_at=start)


def _say_peak_has_passed(outbox: Outbox, standing: Standing) -> None:
    assert standing.window and standing.message
    start, end = standing.window
    audience = standing.audience
    site = outbox.settings.sites.get(audience.site or "")
    outlooks = [row for row in outbox.record.outlooks_of(audience, standing.day) if row["is_eligible"]]
    # Only the load can show that it has passed, not the clock.
    at_stake = [row for row in outlooks if row["is_alert"] or row["program"] == standing.message["program"]]
    is_past = all(
        row["is_trusted"] and is_peak_over(row) and (row["actuals_through"] or start) > start for row in at_stake
    )
    can_still_change = end - timedelta(hours=1, minutes=site.notice_minutes if site else 0) >= outbox.now
    said = outbox.record.said(audience, standing.day)
    is_told = any(message["kind"] == "peak_passed" for message in said)
    is_told |= standing.message["change"] == "ended_early" or standing.message["created_at"] == outbox.now
    # Once the cut is over, a day that will not count is no news.
    is_news = outbox.now < end or any(row["is_alert"] for row in at_stake)
    is_stalled = any(outbox.record.state.is_stalled(row["program"]) for row in at_stake)
    if at_stake and is_past and is_news and not (can_still_change or is_told or is_stalled):
        chances = "; ".join(
            f"{row['program']} {chance_in_words(row['p_strategy'])}" for row in outlooks if row["vintage"]
        )
        lines = [wording.rest_of_plan(standing, outbox.now), f"Today's plan: {order(standing)}."]
        lines.append(f"The chance that today stays among the peaks: {chances}.")
        title = f"The peak has passed: {audience.name}, {format_day(standing.day)}"
        outbox.add_about(standing, "peak_passed", title, lines)


def _summarize(outbox: Outbox, standing: Standing) -> None:
    audience, record, due_at = standing.audience, outbox.record, outbox.settings.alerts.summary_at
    is_due = due_at and f"{outbox.now.astimezone(ZoneInfo(audience.clock)):%H:%M}" >= due_at
    if not is_due or any(message["kind"] == "summary" for message in record.said(audience, standing.day)):
        return
    lines = list(wording.instruction(standing))
    for day in (standing.day + lead * ONE_DAY for lead in WEEK):
        outlooks = record.outlooks_of(audience, day)
        known = [f"{row['program']} {chance_in_words(row['p_strategy'])}" for row in outlooks if row["vintage"]]
        if known:
            lines.append(f"Chance of a peak on {format_day(day)}: {'; '.join(known)}.")
        elif day == standing.day:
            lines += dict.fromkeys(str(row["reason"]) for row in outlooks)
    outbox.add_about(standing, "summary", wording.title("Morning summary", standing), lines)
