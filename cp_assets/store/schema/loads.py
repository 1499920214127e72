"""The loads, as they came in and as they are used."""

from datetime import datetime
from typing import Annotated, TypedDict

from cp_assets.store.schema.columns import (
    IntervalMinutes,
    IntervalStart,
    IsAssumed,
    IssuedAt,
    LoadMw,
    RankedPeak,
    ZoneName,
)
from cp_assets.store.schema.table import Table


class FormatRow(TypedDict):
    """One row: the version of the warehouse's layout."""

    version: Annotated[int, "Format version."]


WAREHOUSE_FORMAT = Table("warehouse_format", FormatRow, "version", is_published=True)


class ReadingRow(TypedDict):
    """One row per value imported, as it was read. A revision adds a row, so nothing is lost."""

    zone: ZoneName
    issued_at: Annotated[datetime | None, "When the forecast was issued. NULL for an actual."]
    interval_start: IntervalStart
    interval_minutes: IntervalMinutes
    load_mw: LoadMw
    status: Annotated[str, "preliminary, unverified or final. A later one in that list outranks an earlier one."]
    is_issue_time_assumed: IsAssumed
    is_conflicting: Annotated[bool, "Whether its file gave another value for the same time."]
    revision: Annotated[int, "1 for the first value, then 2, 3 and so on."]
    source: Annotated[str, "The file that it came from."]
    imported_at: Annotated[datetime, "When it was stored."]


READINGS = Table("readings", ReadingRow, "zone issued_at interval_start interval_minutes revision")


class ActualRow(TypedDict):
    """One row per zone and interval: the best reading of the actual load that passed screening.
    In `signals.duckdb`, each whole hour is one row."""

    zone: ZoneName
    interval_start: IntervalStart
    interval_minutes: IntervalMinutes
    load_mw: LoadMw


ACTUAL_LOADS = Table("actual_loads", ActualRow, "zone interval_start interval_minutes")


class ForecastRow(TypedDict):
    """One row per zone, issue and interval: every forecast that the operator issued.
    `signals.duckdb` has the ones in use: for each hour, its newest."""

    zone: ZoneName
    issued_at: IssuedAt
    interval_start: IntervalStart
    interval_minutes: IntervalMinutes
    load_mw: LoadMw
    is_issue_time_assumed: IsAssumed


LOAD_FORECASTS = Table("load_forecasts", ForecastRow, "zone issued_at interval_start interval_minutes")


class LoadChangeRow(TypedDict):
    """One row per change to a zone's actuals or forecasts. Rows are only ever added."""

    changed_at: Annotated[datetime, "When."]
    zone: ZoneName
    table: Annotated[str, "actual_loads or load_forecasts."]
    first_hour: Annotated[datetime, "Start of the first hour that changed."]
    last_hour: Annotated[datetime, "Start of the last."]


LOAD_CHANGES = Table("load_changes", LoadChangeRow, "changed_at zone", is_published=True)


class FlaggedRow(TypedDict):
    """One row per reading that screening set aside. `cp-assets accept` lets one in."""

    zone: ZoneName
    issued_at: Annotated[datetime | None, "NULL for an actual."]
    interval_start: IntervalStart
    interval_minutes: IntervalMinutes
    revision: Annotated[int, "As in readings."]
    load_mw: Annotated[float, "The raw value."]
    reason: Annotated[str, "spike, zero, stuck, wrong_units, too_low or conflicting_duplicate."]


FLAGGED_LOADS = Table(
    "flagged_loads", FlaggedRow, "zone issued_at interval_start interval_minutes revision", is_published=True
)


class AcceptedRow(TypedDict):
    """One row per flagged value that a user has accepted."""

    zone: ZoneName
    interval_start: IntervalStart
    load_mw: Annotated[float, "The value accepted. Another value for that time is screened afresh."]
    accepted_at: Annotated[datetime, "When."]


ACCEPTED_LOADS = Table("accepted_loads", AcceptedRow, "zone interval_start load_mw")


class OfficialPeakRow(RankedPeak):
    """One row per program, period and rank: the peaks that the operator published, as a user imported them."""

    load_mw: Annotated[float | None, "The published load, if it was given."]


OFFICIAL_PEAKS = Table("official_peaks", OfficialPeakRow, "program period_start rank", is_published=True)

TABLES = (WAREHOUSE_FORMAT, READINGS, ACTUAL_LOADS, LOAD_FORECASTS, FLAGGED_LOADS, ACCEPTED_LOADS, OFFICIAL_PEAKS)
