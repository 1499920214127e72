"""The loads, as they came in and as they are used."""

from cp_assets.store.schema.columns import (
    ASSUMED,
    ISSUED,
    LOAD,
    MINUTES,
    RANKED_PEAK,
    START,
    ZONE,
)
from cp_assets.store.schema.table import table

WAREHOUSE_FORMAT = table(
    "warehouse_format",
    "One row: the version of the warehouse's layout.",
    "version",
    is_published=True,
    version=("INTEGER", "Format version."),
)

READINGS = table(
    "readings",
    "One row per value imported, as it was read. A revision adds a row, so nothing is lost.",
    "zone issued_at interval_start interval_minutes revision",
    zone=ZONE,
    issued_at=("TIMESTAMPTZ", "When the forecast was issued. NULL for an actual."),
    interval_start=START,
    interval_minutes=MINUTES,
    load_mw=LOAD,
    status=("VARCHAR", "preliminary, unverified or final. A later one in that list outranks an earlier one."),
    is_issue_time_assumed=ASSUMED,
    is_conflicting=("BOOLEAN", "Whether its file gave another value for the same time."),
    revision=("INTEGER", "1 for the first value, then 2, 3 and so on."),
    source=("VARCHAR", "The file that it came from."),
    imported_at=("TIMESTAMPTZ", "When it was stored."),
)

ACTUAL_LOADS = table(
    "actual_loads",
    "One row per zone and interval: the best reading of the actual load that passed screening.",
    "zone interval_start interval_minutes",
    zone=ZONE,
    interval_start=START,
    interval_minutes=MINUTES,
    load_mw=LOAD,
)

LOAD_FORECASTS = table(
    "load_forecasts",
    "One row per zone, issue and interval: every forecast that the operator issued.",
    "zone issued_at interval_start interval_minutes",
    zone=ZONE,
    issued_at=ISSUED,
    interval_start=START,
    interval_minutes=MINUTES,
    load_mw=LOAD,
    is_issue_time_assumed=ASSUMED,
)

FLAGGED_LOADS = table(
    "flagged_loads",
    "One row per reading that screening set aside. `cp-assets accept` lets one in.",
    "zone issued_at interval_start interval_minutes revision",
    is_published=True,
    zone=ZONE,
    issued_at=("TIMESTAMPTZ", "NULL for an actual."),
    interval_start=START,
    interval_minutes=MINUTES,
    revision=("INTEGER", "As in readings."),
    load_mw=("DOUBLE", "The raw value."),
    reason=("VARCHAR", "spike, zero, stuck, wrong_units, too_low or conflicting_duplicate."),
)

ACCEPTED_LOADS = table(
    "accepted_loads",
    "One row per flagged value that a user has accepted.",
    "zone interval_start load_mw",
    zone=ZONE,
    interval_start=START,
    load_mw=("DOUBLE", "The value accepted. Another value for that time is screened afresh."),
    accepted_at=("TIMESTAMPTZ", "When."),
)

OFFICIAL_PEAKS = table(
    "official_peaks",
    "One row per program, period and rank: the peaks that the operator published, as a user imported them.",
    "program period_start rank",
    is_published=True,
    **RANKED_PEAK,
    load_mw=("DOUBLE", "The published load, if it was given."),
)
