"""Columns that several tables share."""

from datetime import date, datetime
from typing import Annotated, TypedDict

ZoneName = Annotated[str, "Zone name."]
ProgramName = Annotated[str, "Program name."]
LocalDay = Annotated[date, "The program's local day."]
VintageName = Annotated[str, "da, 05, 11 or 17."]
IntervalStart = Annotated[datetime, "Start of the interval."]
IntervalMinutes = Annotated[int, "Length of the interval."]
LoadMw = Annotated[float, "Mean load over the interval."]
IssuedAt = Annotated[datetime, "When the forecast, or its newest part, was issued."]
UsedIssue = Annotated[datetime | None, "When the forecast, or its newest part, was issued. NULL if there was none."]
AsOf = Annotated[datetime, "The time as of which it was predicted: no later forecast or actual was used."]
IsAssumed = Annotated[bool, "Whether the file gave no issue time, so that the usual one stands in."]
IsApproximate = Annotated[bool, "Whether hourly actuals stood in for the program's shorter intervals."]
IsProvisional = Annotated[bool, "Whether the load is an early reading, brought to the scale of the metered loads."]
SiteName = Annotated[str, "The site's name in config.toml."]
Part = Annotated[str, "error: the forecast's deviation. joint: the parent's loads, then the zone's."]
Variable = Annotated[int, "Position within the part, from 0."]
IsSimulated = Annotated[bool, "Whether the zone is simulated."]
ModelName = Annotated[str, "Model name."]

SIGNAL_KEY = "program day vintage model"


class SignalKey(TypedDict):
    program: ProgramName
    day: LocalDay
    vintage: VintageName
    model: ModelName


class RankedPeak(TypedDict):
    program: ProgramName
    period_start: Annotated[date, "First day of the period."]
    rank: Annotated[int, "1 is the highest."]
    day: LocalDay
    interval_start: IntervalStart
    interval_minutes: IntervalMinutes
