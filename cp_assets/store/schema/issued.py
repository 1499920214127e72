"""What was said live. Nothing recomputes these tables, and all but `failing_recipients` are only added to."""

from datetime import datetime
from typing import Annotated, Literal, TypedDict

from cp_assets.store.schema.columns import IntervalStart, LocalDay, SiteName
from cp_assets.store.schema.table import Table

Verdict = Literal["act", "watch", "none", "unknown"]
# What a revision changed.
Change = Literal[
    "watching",
    "started",
    "moved",
    "extended",
    "shortened",
    "adjusted",
    "ended_early",
    "more_likely",
    "called_off",
    "watch_ended",
    "signal_lost",
    "signal_back",
    "voided",
    "too_late",
    "risk_over",
]
OutageKind = Literal["no_signal", "run_failed", "stale_actuals"]
Kind = Literal[
    "watch",
    "alert",
    "window_moved",
    "upgrade",
    "called_off",
    "reminder",
    "peak_passed",
    "summary",
    "cannot_act",
    "shortfall",
    "all_clear",
    "file_rejected",
    "bad_settings",
    "delivery_failed",
    OutageKind,
]


class SitePlanRow(TypedDict):
    """One row per site, day, revision and hour of the plan: the plans that were issued. A day that never called
    for a message has none."""

    site: SiteName
    day: LocalDay
    revision: Annotated[int, "1 for the day's first plan. The highest stands."]
    decided_at: Annotated[datetime, "When it was decided."]
    verdict: Annotated[Verdict, "act, watch, none or unknown.", "VARCHAR"]
    interval_start: IntervalStart
    discharge_kw: Annotated[float, "Power to give, or load to shed, as a mean over the hour."]
    charge_kw: Annotated[float, "Power to draw, as a mean over the hour."]
    program: Annotated[str, "The program that the plan was chiefly made for. Its costs are booked there."]
    notice_minutes: Annotated[int, "The site's notice at the time. 0 if the site itself withdrew from hours inside it."]
    cost_per_kwh: Annotated[float, "Its wear, or its cost of curtailing, at the time."]
    step_minutes: Annotated[int | None, "The length of the plan's steps, which `site_plan_steps` has."]
    cost_dollars: Annotated[float | None, "What the hour costs in wear, lost output, fuel and starts."]


SITE_PLANS = Table("site_plans", SitePlanRow, "site day revision interval_start", is_published=True)


class AlertRow(TypedDict):
    """One row per message, with the signal that it rested on."""

    alert_id: Annotated[int, "It only rises. After a restore it can jump.", "BIGINT"]
    created_at: Annotated[datetime, "When it was decided."]
    program: Annotated[str | None, "The program that it is chiefly about. NULL if it is about none."]
    day: LocalDay
    kind: Annotated[Kind, "One of the kinds in live.md.", "VARCHAR"]
    title: Annotated[str, "The message's subject."]
    body: Annotated[str, "Its text."]
    vintage: Annotated[str | None, "The signal's. This and the next eight are NULL if it rests on none."]
    model: Annotated[str | None, "Model name."]
    issued_at: Annotated[datetime | None, "When the forecast was issued."]
    actuals_through: Annotated[datetime | None, "End of the last actual used."]
    probability: Annotated[float | None, "The signal's p_strategy."]
    color: Annotated[str | None, "Its colour."]
    window_start: Annotated[datetime | None, "Start of the hours to act in or, for `watch`, of the likely ones."]
    window_end: Annotated[datetime | None, "Their end."]
    peak_p50_mw: Annotated[float | None, "Expected peak."]
    load_to_beat_mw: Annotated[float | None, "The load to beat."]
    schedules: Annotated[str | None, "The hours in which the site does something, as JSON."]
    site: Annotated[str | None, "The site that it is about, if any."]
    programs: Annotated[list[str] | None, "All the programs that it bears on."]
    verdict: Annotated[Verdict | None, "What stands for the site or the program after it.", "VARCHAR"]
    revision: Annotated[int | None, "The revision that stands."]
    change: Annotated[Change | None, "What this revision changed. NULL if the message is not a revision.", "VARCHAR"]
    plan: Annotated[str | None, "The site's whole plan, as JSON."]
    send_after: Annotated[datetime | None, "The end of the quiet hours that hold it back."]
    expires_at: Annotated[datetime | None, "When it is no longer worth delivering."]


ALERTS = Table("alerts", AlertRow, "alert_id", is_published=True)


class DeliveryRow(TypedDict):
    """One row per attempt to deliver a message to a recipient."""

    alert_id: Annotated[int, "The message.", "BIGINT"]
    destination: Annotated[str, "The address's scheme and a short hash. The address is a secret and is not stored."]
    attempted_at: Annotated[datetime, "When."]
    is_delivered: Annotated[bool, "Whether the service took it."]
    clock_at: Annotated[datetime | None, "The same time by the clock that plans follow, which a file can set."]
    recipient: Annotated[str | None, "A hash of the address and of its mailbox, phone or channel."]
    failure: Annotated[str | None, "Why the message did not arrive."]


ALERT_DELIVERIES = Table("alert_deliveries", DeliveryRow, "alert_id destination attempted_at", is_published=True)


class FailingRow(TypedDict):
    """One row per variable and recipient whose last message did not arrive. The row goes once one does."""

    variable: Annotated[str, "The environment variable that holds the address."]
    recipient: Annotated[str, "The recipient's hash, as in `alert_deliveries`."]
    place: Annotated[str, "Which address of the variable it is, and which of its recipients."]
    since: Annotated[datetime, "The first of the failures."]
    last_failed_at: Annotated[datetime, "The last of them."]
    failures: Annotated[int, "How many attempts in a row have failed."]
    failure: Annotated[str, "Why the last one did."]


FAILING_RECIPIENTS = Table("failing_recipients", FailingRow, "variable recipient", is_published=True)

Way = Literal["http", "mqtt", "modbus"]


class ReceiptRow(TypedDict):
    """One row per site, day, revision and way: when a controller first fetched the plan, or a broker first took it."""

    site: SiteName
    day: LocalDay
    revision: Annotated[int, "The plan's revision."]
    way: Annotated[Way, "http, mqtt or modbus.", "VARCHAR"]
    received_at: Annotated[datetime, "When, by the clock that plans follow."]


PLAN_RECEIPTS = Table("plan_receipts", ReceiptRow, "site day revision way", is_published=True)


class TestEventRow(TypedDict):
    """One row per test event that `test-alert` started. A site's newest replaces any that is still running."""

    site: SiteName
    created_at: Annotated[datetime, "When it was started, by the machine's clock."]
    starts_at: Annotated[datetime, "The same time by the clock that plans follow."]
    ends_at: Annotated[datetime, "When it ends."]
    kw: Annotated[float, "How much less the site was asked to draw."]


TEST_EVENTS = Table("test_events", TestEventRow, "site created_at", is_published=True)

TABLES = (SITE_PLANS, ALERTS, ALERT_DELIVERIES, FAILING_RECIPIENTS, PLAN_RECEIPTS, TEST_EVENTS)
