"""A program's outlook as of a time: that day and the next six, as `outlook` gives the rows that `up` would record."""

from datetime import UTC, date, datetime, timedelta
from typing import TypedDict

import numpy as np

from cp_assets.config.options import Options
from cp_assets.model.day.fitting import COMING_DAYS
from cp_assets.model.history.known import Known
from cp_assets.model.season.later_days import history_years
from cp_assets.programs.clock import SECONDS_PER_HOUR, format_time, hour_starts
from cp_assets.programs.wording import thin_history
from cp_assets.signals.outlook_rows import outlook_rows
from cp_assets.signals.strategies import hour_cutoff
from cp_assets.store.schema import OutlookRow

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
    rows = outlook_rows(calendar.program, options, known, _time(known.time), range(COMING_DAYS + 1), doubt=None)
    days = [_day(row, calendar.program.timezone) for row in rows]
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


def _day(row: OutlookRow, timezone: str) -> DayOutlook:
    starts = (start.astimezone(UTC) for start in hour_starts(row["day"], timezone))
    hours = zip(starts, row["hour_p_final"] or [], row["hour_probabilities"] or [], strict=False)
    return {
        "day": row["day"],
        "lead_days": row["lead_days"],
        "reason": row["reason"],
        "note": row["note"],
        "has_forecast": row["has_forecast"],
        "issued_at": row["issued_at"],
        "p_final": row["p_final"] and round(row["p_final"], 6),
        "p_passed": row["p_passed"],
        "peak_p05_mw": row["peak_p05_mw"],
        "peak_p50_mw": row["peak_p50_mw"],
        "peak_p95_mw": row["peak_p95_mw"],
        "window_start": row["window_start"],
        "window_end": row["window_end"],
        "hours": [
            {
                "interval_start": start,
                "p_final": round(p_final, 6),
                "probability": round(probability, 6),
                "is_over": start + timedelta(hours=1) <= row["as_of"],
            }
            for start, p_final, probability in hours
        ],
    }
