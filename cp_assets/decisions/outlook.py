"""A program's outlook as of a time: that day and the next six, each from the one call that makes any signal."""

from datetime import UTC, date, datetime, timedelta
from typing import TypedDict

import numpy as np

from cp_assets.decisions.signal import Signal, signal_of
from cp_assets.decisions.strategies import hour_cutoff
from cp_assets.model.day.fit import NoSignal
from cp_assets.model.day.fitting import COMING_DAYS
from cp_assets.model.history.known import Known
from cp_assets.model.predict import predict
from cp_assets.model.season.later_days import history_years
from cp_assets.programs.calendar import why_ineligible
from cp_assets.programs.clock import SECONDS_PER_HOUR, format_time
from cp_assets.programs.options import Options
from cp_assets.programs.wording import thin_history

_NOT_ISSUED = "No forecast had been issued for it."
_LATE_SECONDS = 2 * SECONDS_PER_HOUR


class HourOutlook(TypedDict):
    """`probability` is that it holds the day's peak, and `p_final` that it is a peak when the period ends."""

    interval_start: datetime
    p_final: float
    probability: float
    is_over: bool


class DayOutlook(TypedDict):
    """With no prediction, `reason` says why and the figures are None. It also says if one has no forecast behind it."""

    day: date
    lead_days: int
    reason: str | None
    note: str | None
    has_forecast: bool | None
    issued_at: datetime | None
    p_final: float | None
    p_passed: float | None
    peak_p05_mw: float | None
    peak_p50_mw: float | None
    peak_p95_mw: float | None
    window_start: datetime | None
    window_end: datetime | None
    hours: list[HourOutlook]


class Outlook(TypedDict):
    program: str
    model: str
    timezone: str
    as_of: datetime
    actuals_through: datetime | None
    hour_cutoff: float
    warnings: list[str]
    days: list[DayOutlook]


def _time(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def outlook_of(known: Known, options: Options) -> Outlook:
    """Always by the adaptive model, since the paper's has no `p_final`."""
    calendar, options = known.calendar, options.changed(model="adaptive")
    today, through = calendar.days_ended(known.time), known.zones[0].readings_through
    days = [_day(known, today + lead, lead, options) for lead in range(COMING_DAYS + 1)]
    warnings: list[str] = []
    if predicted := [today + day["lead_days"] for day in days if day["p_final"] is not None]:
        warnings += filter(None, [thin_history(history_years(known, predicted[0]))])
        if known.time - through > _LATE_SECONDS:
            end = format_time(_time(through), calendar.program.timezone)
            warnings.append(f"The actuals end at {end}, so the hours since then have not been followed.")
    return {
        "program": calendar.program.name,
        "model": options.model,
        "timezone": calendar.program.timezone,
        "as_of": _time(known.time),
        "actuals_through": _time(through) if np.isfinite(through) else None,
        "hour_cutoff": round(hour_cutoff(calendar.program, options), 6),
        "warnings": warnings,
        "days": days,
    }


def _day(known: Known, i: int, lead_days: int, options: Options) -> DayOutlook:
    day = known.calendar.days[0] + timedelta(i)
    if ineligible := why_ineligible(known.calendar.program, day):
        return _unpredicted(day, lead_days, f"Not an eligible day: {ineligible}.")
    try:
        return _predicted(day, lead_days, signal_of(predict(known, day, options), options))
    except NoSignal as lack:
        return _unpredicted(day, lead_days, str(lack) if np.isfinite(known.newest_issue(i)) else _NOT_ISSUED)


def _unpredicted(day: date, lead_days: int, reason: str) -> DayOutlook:
    return {
        "day": day,
        "lead_days": lead_days,
        "reason": reason,
        "note": None,
        "has_forecast": None,
        "issued_at": None,
        "p_final": None,
        "p_passed": None,
        "peak_p05_mw": None,
        "peak_p50_mw": None,
        "peak_p95_mw": None,
        "window_start": None,
        "window_end": None,
        "hours": [],
    }


def _predicted(day: date, lead_days: int, signal: Signal) -> DayOutlook:
    prediction, fit, chances = signal.prediction, signal.prediction.fit, signal.prediction.chances
    assert chances.final, "the model is the adaptive one"
    low, median, high = chances.peaks.quantiles([0.05, 0.5, 0.95]).round(1).tolist()
    return {
        "day": day,
        "lead_days": lead_days,
        "reason": None if fit.has_forecast else "It has no forecast, and is predicted from recent loads alone.",
        "note": signal.note or None,
        "has_forecast": fit.has_forecast,
        "issued_at": _time(fit.issued_at) if fit.has_forecast else None,
        "p_final": round(chances.final.probability, 6),
        "p_passed": round(signal.p_passed, 6),
        "peak_p05_mw": low,
        "peak_p50_mw": median,
        "peak_p95_mw": high,
        "window_start": _time(signal.window_start),
        "window_end": _time(signal.window_end),
        "hours": [
            {
                "interval_start": _time(start),
                "p_final": round(float(chances.final.hour_probabilities[hour]), 6),
                "probability": round(float(chances.peaks.hour_probabilities[hour]), 6),
                "is_over": hour < signal.hours_ended,
            }
            for hour, start in enumerate(prediction.calendar.starts(prediction.i).tolist())
        ],
    }
