"""A program's daily partitions."""

import calendar
from datetime import date

import dagster as dg

from cp_assets.programs.calendar import window_of
from cp_assets.programs.rules import Program

RANGE_START_TAG = "dagster/asset_partition_range_start"
RANGE_END_TAG = "dagster/asset_partition_range_end"


def daily_partitions(program: Program, first_day: date) -> dg.DailyPartitionsDefinition:
    """Up to tomorrow. Each partition costs a Dagster event an asset, so days that can never count have none."""
    exclusions = ["0 0 * * 0,6"] if program.days == "weekdays" else []
    whole_months = []
    for month in range(1, 13):
        days = range(1, calendar.monthrange(2000, month)[1] + 1)
        if all(window_of(program, date(2000, month, day)) is None for day in days):
            whole_months.append(str(month))
    if whole_months:
        exclusions.append(f"0 0 * {','.join(whole_months)} *")
    return dg.DailyPartitionsDefinition(
        start_date=first_day.isoformat(),
        timezone=program.timezone,
        end_offset=2,
        exclusions=exclusions or None,
    )


def range_tags(first: date, last: date) -> dict[str, str]:
    """The tags that make one run cover a range of partitions."""
    return {RANGE_START_TAG: first.isoformat(), RANGE_END_TAG: last.isoformat()}


def partition_days(partitions: dg.PartitionsDefinition) -> list[date]:
    return [date.fromisoformat(key) for key in partitions.get_partition_keys()]
