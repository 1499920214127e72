"""The reasons for caution that a fit carries, in words."""

from collections.abc import Iterator

import numpy as np

from cp_assets.model.arrays import Bools, Ints
from cp_assets.model.day.inputs import DayInputs
from cp_assets.model.history.zones import KnownZone
from cp_assets.programs.clock import SECONDS_PER_HOUR, format_instant

# An unseen hour is worth a warning if it held the daily peak on this share of past days.
_PLAUSIBLE_PEAK_SHARE = 0.01
_STALE_FORECAST_HOURS = 36


def of_lack(lack: str, *, has_forecast: bool) -> Iterator[str]:
    if not has_forecast:
        yield f"{lack} The day is predicted from recent loads alone, with no word of its weather, so the doubt is wide."
    elif lack:
        yield f"{lack} The day-ahead forecast stands in."


def unseen_hours(zone: KnownZone, days: Ints, is_unseen: Bools) -> Iterator[str]:
    """A warning if the peak may lie in an earlier hour that has neither an actual nor a forecast."""
    if not is_unseen.any():
        return
    past = zone.actual[days[zone.is_complete[days]]]
    if not len(past) or is_unseen[past.argmax(axis=1)].mean() >= _PLAUSIBLE_PEAK_SHARE:
        yield (
            f"The peak may already have passed: {is_unseen.sum()} earlier hour(s) of the day have no actual and no "
            "forecast, so the probability may be too low."
        )


def of_forecast(inputs: DayInputs, time: float) -> Iterator[str]:
    """How the modelled hours were pieced together, and whether they are old at a time."""
    calendar, i, forecast = inputs.known.calendar, inputs.i, inputs.forecast
    issue_times = forecast.hour_issued_at[inputs.first_hour :]
    issue_times = np.unique(issue_times[np.isfinite(issue_times)])
    if len(issue_times) > 1:
        yield f"The forecast is pieced from {len(issue_times)} issues, each hour from the newest that has it."
    bridged = forecast.bridged_hours[forecast.bridged_hours >= inputs.first_hour]
    if len(starts := calendar.starts(i)[np.isin(calendar.clock(i), bridged)]):
        hours = ", ".join(format_instant(start, 60, calendar.program.timezone) for start in starts)
        yield f"The forecast lacks {hours}. That gap is bridged from the hours beside it."
    age = (min(calendar.midnights[i], time) - issue_times.min(initial=forecast.issued_at)) / SECONDS_PER_HOUR
    if age > _STALE_FORECAST_HOURS:
        subject = "Part of the forecast" if len(issue_times) > 1 else "The forecast"
        since = "ago" if time < calendar.midnights[i] else "before the day began"
        yield f"{subject} was issued {age:.0f} hours {since}."
