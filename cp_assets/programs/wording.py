"""A program's rule in words."""

from datetime import date

from cp_assets.programs.rules import Program

_PERIODS = {"year": "of", "window": "of each of", "month": "of each month in"}
_HOLIDAYS = {
    "none": "",
    "us_major": "six major US holidays",
    "us_federal": "US federal holidays",
    "nerc": "NERC holidays",
}


def rule_in_words(program: Program) -> str:
    interval = "hour" if program.interval_minutes == 60 else f"{program.interval_minutes}-minute interval"
    peaks = f"The highest {interval}" if program.peaks == 1 else f"The {program.peaks} highest {interval}s, one a day,"
    windows = " and ".join(" to ".join(map(_month_day, window)) for window in program.windows)
    exceptions = " and ".join(filter(None, [_HOLIDAYS[program.holidays], ", ".join(map(str, program.excluded_days))]))
    days = ("weekdays" if program.days == "weekdays" else "any day") + f" except {exceptions}" * bool(exceptions)
    billed = f", billed in {program.billed_zone}" if program.billed_zone else ""
    return f"{peaks} {_PERIODS[program.per]} {windows}, on {days}. Load of {program.zone} ({program.timezone}){billed}."


def _month_day(text: str) -> str:
    day = date.fromisoformat(f"2000-{text}")
    return f"{day:%b} {day.day}"
