"""What live operation keeps track of."""

from cp_assets.store.schema.columns import (
    DAY,
    ISSUED,
    PROGRAM,
    SIGNAL,
)
from cp_assets.store.schema.table import table

STALE_DAYS = table(
    "stale_days",
    "One row per program and day whose data changed after it was last materialized.",
    "program day",
    is_published=True,
    program=PROGRAM,
    day=DAY,
    marked_at=("TIMESTAMPTZ", "When the data last changed."),
)

FETCHES = table(
    "fetches",
    "One row per piece of a feed that was downloaded and stored. `fetch` resumes from it.",
    "feed zones product first_day last_day",
    feed=("VARCHAR", "Feed name."),
    zones=("VARCHAR", "The zones asked for."),
    product=("VARCHAR", "The operator's report."),
    first_day=("DATE", "First day covered."),
    last_day=("DATE", "Last day covered."),
    fetched_at=("TIMESTAMPTZ", "When it was last read."),
    digest=("VARCHAR", "SHA-256 of what was read."),
)

JOB_FAILURES = table(
    "job_failures",
    "One row per Dagster job whose latest run failed.",
    "job",
    is_published=True,
    job=("VARCHAR", "A program's name, or fetch_ and a feed's."),
    message=("VARCHAR", "The cause."),
)

ALERTS = table(
    "alerts",
    "One row per message, with the signal that it rested on. Rows are only ever added.",
    "alert_id",
    is_published=True,
    alert_id=("BIGINT", "1, 2, 3 and so on."),
    created_at=("TIMESTAMPTZ", "When it was decided."),
    program=PROGRAM,
    day=DAY,
    kind=("VARCHAR", "alert, upgrade, window_moved, called_off, no_signal, all_clear, stale_actuals or run_failed."),
    title=("VARCHAR", "The message's subject."),
    body=("VARCHAR", "Its text."),
    vintage=("VARCHAR", "The signal's. This and the rest are NULL for the last four kinds."),
    model=SIGNAL["model"],
    issued_at=ISSUED,
    actuals_through=("TIMESTAMPTZ", "End of the last actual used."),
    probability=("DOUBLE", "The signal's p_strategy."),
    color=("VARCHAR", "Its colour."),
    window_start=("TIMESTAMPTZ", "Start of the window to curtail in."),
    window_end=("TIMESTAMPTZ", "Its end."),
    peak_p50_mw=("DOUBLE", "Expected peak."),
    load_to_beat_mw=("DOUBLE", "The load to beat."),
    schedules=("VARCHAR", "The sites' schedules, as JSON."),
)

ALERT_DELIVERIES = table(
    "alert_deliveries",
    "One row per attempt to deliver a message. Rows are only ever added.",
    "alert_id destination attempted_at",
    is_published=True,
    alert_id=("BIGINT", "The message."),
    destination=("VARCHAR", "The address's scheme and a short hash. The address is a secret and is not stored."),
    attempted_at=("TIMESTAMPTZ", "When."),
    is_delivered=("BOOLEAN", "Whether the service took it."),
)
