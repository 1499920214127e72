"""What live operation keeps track of."""

from datetime import date, datetime
from typing import Annotated, TypedDict

from cp_assets.store.schema.columns import (
    LocalDay,
    ModelName,
    ProgramName,
)
from cp_assets.store.schema.table import Table


class DayStateRow(TypedDict):
    """One row per program, day and model: whether its stored results still follow from the data and the settings."""

    program: ProgramName
    day: LocalDay
    model: ModelName
    changed_at: Annotated[datetime, "When what it depends on last changed."]
    settings_version: Annotated[str | None, "A digest of the rule, zones, signal settings and sites."]
    code_version: Annotated[int, "The version of the models."]
    stages_left: Annotated[list[str], "The assets that have not been made since."]
    is_wanted: Annotated[bool, "Whether `up` keeps it current: it has been fitted, or new data asked for it."]


DAY_STATES = Table("day_states", DayStateRow, "program day model", is_published=True)


class FetchRow(TypedDict):
    """One row per piece of a feed that was downloaded and stored. `fetch` resumes from it."""

    feed: Annotated[str, "Feed name."]
    zones: Annotated[str, "The zones asked for."]
    product: Annotated[str, "The operator's report."]
    first_day: Annotated[date, "First day covered."]
    last_day: Annotated[date, "Last day covered."]
    fetched_at: Annotated[datetime, "When it was last read."]
    digest: Annotated[str, "SHA-256 of what was read."]


FETCHES = Table("fetches", FetchRow, "feed zones product first_day last_day")


class JobFailureRow(TypedDict):
    """One row per Dagster job whose latest run failed."""

    job: Annotated[str, "A program's name, or fetch_ and a feed's."]
    message: Annotated[str, "The cause."]


JOB_FAILURES = Table("job_failures", JobFailureRow, "job", is_published=True)


class AlertRow(TypedDict):
    """One row per message, with the signal that it rested on. Rows are only ever added."""

    alert_id: Annotated[int, "1, 2, 3 and so on.", "BIGINT"]
    created_at: Annotated[datetime, "When it was decided."]
    program: ProgramName
    day: LocalDay
    kind: Annotated[str, "alert, upgrade, window_moved, called_off, no_signal, all_clear, stale_actuals or run_failed."]
    title: Annotated[str, "The message's subject."]
    body: Annotated[str, "Its text."]
    vintage: Annotated[str | None, "The signal's. This and the rest are NULL for the last four kinds."]
    model: Annotated[str | None, "Model name."]
    issued_at: Annotated[datetime | None, "When the forecast was issued."]
    actuals_through: Annotated[datetime | None, "End of the last actual used."]
    probability: Annotated[float | None, "The signal's p_strategy."]
    color: Annotated[str | None, "Its colour."]
    window_start: Annotated[datetime | None, "Start of the window to curtail in."]
    window_end: Annotated[datetime | None, "Its end."]
    peak_p50_mw: Annotated[float | None, "Expected peak."]
    load_to_beat_mw: Annotated[float | None, "The load to beat."]
    schedules: Annotated[str | None, "The sites' schedules, as JSON."]


ALERTS = Table("alerts", AlertRow, "alert_id", is_published=True)


class DeliveryRow(TypedDict):
    """One row per attempt to deliver a message. Rows are only ever added."""

    alert_id: Annotated[int, "The message.", "BIGINT"]
    destination: Annotated[str, "The address's scheme and a short hash. The address is a secret and is not stored."]
    attempted_at: Annotated[datetime, "When."]
    is_delivered: Annotated[bool, "Whether the service took it."]


ALERT_DELIVERIES = Table("alert_deliveries", DeliveryRow, "alert_id destination attempted_at", is_published=True)
