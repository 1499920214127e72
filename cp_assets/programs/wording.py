"""A program's rule, a chance and an amount in words."""

from datetime import date

from cp_assets.programs.rules import Program

_PERIODS = {"year": "of", "window": "of each of", "month": "of each month in"}
_HOLIDAYS = {
    "none": "",
    "us_major": "six major US holidays",
    "us_federal": "US federal holidays",
    "nerc": "NERC holidays",
}

THIN_YEARS = 5
NO_FORECAST = "No forecast has arrived for this day."


def no_loads(program: Program) -> str:
    return f"There are no loads for {program.zone}. Load some with `cp-assets import` first."


def rule_in_words(program: Program) -> str:
    interval = "hour" if program.interval_minutes == 60 else f"{program.interval_minutes}-minute interval"
    peaks = f"The highest {interval}" if program.peaks == 1 else f"The {program.peaks} highest {interval}s, one a day,"
    exceptions = " and ".join(filter(None, [_HOLIDAYS[program.holidays], ", ".join(map(str, program.excluded_days))]))
    days = ("weekdays" if program.days == "weekdays" else "any day") + f" except {exceptions}" * bool(exceptions)
    billed = f", billed in {program.billed_zone}" if program.billed_zone else ""
    return f"{peaks} {_season(program)}, on {days}. Load of {program.zone} ({program.timezone}){billed}."


def _season(program: Program) -> str:
    windows = [" to ".join(map(_month_day, window)) for window in program.windows]
    year = f"the year from {_month_day(program.year_starts or program.windows[0][0])}"
    if program.per == "peak_window":
        return f"of {' or '.join(windows)}, whichever holds the highest of {year}"
    return f"{_PERIODS[program.per]} {' and '.join(windows)}" + f", in {year}" * bool(program.year_starts)


def _month_day(text: str) -> str:
    day = date.fromisoformat(f"2000-{text}")
    return f"{day:%b} {day.day}"


def chance_in_words(probability: float) -> str:
    """Nothing is certain, so neither 0% nor 100% is shown."""
    if not 0.001 <= probability <= 0.99:
        return "<0.1%" if probability < 0.5 else ">99%"
    return f"{probability:.1%}" if probability < 0.0995 else f"{probability:.0%}"


def dollars(amount: float) -> str:
    sign = "-" if round(amount) < 0 else ""
    return f"{sign}${abs(amount):,.0f}"


def thin_history(years: float | None) -> str | None:
    """A caution, if the past covers the period fewer than THIN_YEARS times."""
    if years is None or round(years) >= THIN_YEARS:
        return None
    return (
        f"The history is thin: {years:g} past year(s) of this season. The chances are less sure. Import older actuals."
    )
