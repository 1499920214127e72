"""A program's daily partitions."""

import calendar
from collections.abc import Iterable
from datetime import date

import dagster as dg

from cp_assets.programs.calendar import window_of
from cp_assets.programs.rules import Program

RANGE_START_TAG = "dagster/asset_partition_range_start"
RANGE_END_TAG = "dagster/asset_partition_range_end"

_WEEKENDS = "0 0 * * 0,6"


class DaysInSeason(dg.DailyPartitionsDefinition):
    """Days less some weekends and whole months. Dagster stores it as the plain definition, which has the same days.

    A run walks its range for every input and output. The plain definition steps through each exclusion's cron schedule
    as it goes, which is many times slower than looking at the date. This overrides private methods to do that.
    """

    def _iterate_time_windows(self, start_timestamp: float, ignore_exclusions: bool = False) -> Iterable[dg.TimeWindow]:
        every_day = super()._iterate_time_windows(start_timestamp, ignore_exclusions=True)
        return every_day if ignore_exclusions else self._in_season(every_day)

    def _reverse_iterate_time_windows(
        self, end_timestamp: float, ignore_exclusions: bool = False
    ) -> Iterable[dg.TimeWindow]:
        every_day = super()._reverse_iterate_time_windows(end_timestamp, ignore_exclusions=True)
        return every_day if ignore_exclusions else self._in_season(every_day)

    def _in_season(self, days: Iterable[dg.TimeWindow]) -> Iterable[dg.TimeWindow]:
        schedules = [str(schedule) for schedule in self.exclusions or ()]
        weekend = (calendar.SATURDAY, calendar.SUNDAY) if _WEEKENDS in schedules else ()
        months = {int(month) for each in schedules if each != _WEEKENDS for month in each.split()[3].split(",")}
        return (day for day in days if day.start.month not in months and day.start.weekday() not in weekend)


def daily_partitions(program: Program, first_day: date) -> dg.DailyPartitionsDefinition:
    """Up to tomorrow. Each partition costs a Dagster event an asset, so days that can never count have none."""
    exclusions = [_WEEKENDS] if program.days == "weekdays" else []
    whole_months = []
    for month in range(1, 13):
        days = range(1, calendar.monthrange(2000, month)[1] + 1)
        if all(window_of(program, date(2000, month, day)) is None for day in days):
            whole_months.append(str(month))
    if whole_months:
        exclusions.append(f"0 0 * {','.join(whole_months)} *")
    return DaysInSeason(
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
