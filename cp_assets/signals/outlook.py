"""A program's outlook: each coming day's signal as of a time, as a row of `outlooks` and as JSON."""

from collections.abc import Iterable, Iterator
from datetime import UTC, date, datetime, timedelta
from typing import Any, TypedDict

import numpy as np

from cp_assets.config.options import Options
from cp_assets.model.day.fit import NoSignal
from cp_assets.model.day.fitting import COMING_DAYS
from cp_assets.model.history.known import Known
from cp_assets.model.predict import predict
from cp_assets.model.season.later_days import history_years
from cp_assets.programs.calendar import ONE_DAY, latest_period, why_ineligible, window_of
from cp_assets.programs.clock import format_time, hour_starts, local_day, local_time
from cp_assets.programs.rules import Program
from cp_assets.programs.wording import NO_FORECAST, thin_history
from cp_assets.signals.signal import LATE_LOADS, HourlySignal, signal_cells, signal_of
from cp_assets.signals.strategies import hour_cutoff
from cp_assets.store.schema import OUTLOOKS, OutlookRow

# The leads of today and the coming days.
WEEK = range(COMING_DAYS + 1)
# A later day gets a new row when its chance has moved this far.
_NOTABLE_MOVE = 0.005
_INSTANTS = {column.name for column in OUTLOOKS.columns if column.type == "TIMESTAMPTZ"}


class HourOutlook(TypedDict):
    """One hour. `probability` is that it holds the day's peak, and `p_final` that it is a peak when the period ends."""

    interval_start: datetime
    p_final: float
    probability: float
    is_over: bool


class IntervalOutlook(TypedDict):
    """An interval of a program that settles on less than an hour."""

    interval_start: datetime
    p_final: float


class DayOutlook(TypedDict):
    """One day, as `outlook --json` and the API give it. `probability` is the one that the strategy acts on.

    With no prediction, `reason` says why and the figures are None. `reason` also says if no forecast is behind one.
    """

    day: date
    lead_days: int
    as_of: datetime | None
    reason: str | None
    note: str | None
    has_forecast: bool | None
    issued_at: datetime | None
    probability: float | None
    is_alert: bool | None
    p_final: float | None
    p_passed: float | None
    peak_p05_mw: float | None
    peak_p50_mw: float | None
    peak_p95_mw: float | None
    window_start: datetime | None
    window_end: datetime | None
    hours: list[HourOutlook]
    intervals: list[IntervalOutlook]


class Outlook(TypedDict):
    """A day and the next six, as of a time."""

    program: str
    model: str
    timezone: str
    as_of: datetime
    actuals_through: datetime | None
    hour_cutoff: float
    warnings: list[str]
    days: list[DayOutlook]


def are_loads_late(actuals_through: datetime | None, now: datetime) -> bool:
    """Whether the last load is too old for the day to count as followed."""
    return actuals_through is not None and now - actuals_through > LATE_LOADS


def outlook_rows(
    program: Program, options: Options, known: Known | str, now: datetime, leads: Iterable[int], stale: str | None
) -> Iterator[OutlookRow]:
    """A row for each lead. `known` is the history as of now, or why there is none. `stale` says why to trust none."""
    for lead in leads:
        day = local_day(now, program.timezone) + lead * ONE_DAY
        if ineligible := why_ineligible(program, day):
            cells = {"reason": f"Not an eligible day: {ineligible}."}
        elif isinstance(known, str):
            cells = {"reason": known}
        else:
            cells = _predicted(known, day, options, stale)
        yield outlook_row(program, options.model, day, now, cells)


def outlook_row(program: Program, model: str, day: date, now: datetime, cells: dict[str, Any]) -> OutlookRow:
    """A day's row around the `cells` of its signal, if it has one. An eligible day with a `reason` is not trusted."""
    is_eligible = not why_ineligible(program, day)
    row = OUTLOOKS.row(**cells)
    row["program"] = program.name
    row["day"] = day
    row["model"] = model
    row["as_of"] = now
    row["lead_days"] = (day - local_day(now, program.timezone)).days
    row["is_eligible"] = is_eligible
    row["is_trusted"] = not (is_eligible and row["reason"])
    row["period_start"] = None if window_of(program, day) is None else latest_period(program, day).start
    return row


def _predicted(known: Known, day: date, options: Options, stale: str | None) -> dict[str, Any]:
    i = known.calendar.index(day)
    is_issued = np.isfinite(known.newest_issue(i))
    if not is_issued and known.time < known.calendar.midnights[i]:
        return {"reason": NO_FORECAST}
    try:
        prediction = predict(known, day, options)
    except NoSignal as lack:
        return {"reason": str(lack) if is_issued else NO_FORECAST}
    reason = stale
    if not prediction.fit.has_forecast:
        lacking = "Too few past forecasts are stored to learn from." if is_issued else NO_FORECAST
        reason = f"{lacking} The chance is from recent loads alone."
    chances, forecast = prediction.chances, known.zones[0].forecast(i)
    low, high = _deciles(prediction.scenarios)
    cells = signal_cells(signal_of(prediction, options)) | {
        "vintage": prediction.vintage,
        "reason": reason,
        "hour_probabilities": chances.peaks.hour_probabilities,
        "hour_p_final": chances.final.hour_probabilities if chances.final else None,
        "hour_forecast_mw": forecast.load[known.calendar.clock(i)].round() if forecast else None,
        "hour_p10_mw": low,
        "hour_p90_mw": high,
    }
    return {name: _plain(value, is_instant=name in _INSTANTS) for name, value in cells.items()}


def _deciles(scenarios: np.ndarray) -> np.ndarray:
    """Each hour's 10th and 90th percentile, (2, hours). One sort takes a fraction of the time of `np.quantile`."""
    ordered = np.sort(np.ascontiguousarray(scenarios.T), axis=1)
    below, share = np.divmod(np.array([0.1, 0.9]) * (len(scenarios) - 1), 1)
    lower, upper = ordered[:, below.astype(int)], ordered[:, below.astype(int) + 1]
    return np.asarray((lower + share * (upper - lower)).round().T)


def _plain(value: Any, *, is_instant: bool) -> Any:
    """The value as the warehouse would give it back."""
    if isinstance(value, np.ndarray):
        return [None if item != item else item for item in value.tolist()]  # NaN alone differs from itself
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and np.isnan(value):
        return None
    return datetime.fromtimestamp(value, UTC) if is_instant else value


def is_news(row: OutlookRow, last: OutlookRow | None) -> bool:
    """Today's row is news if anything in it differs. A later day's moves a little with each reading, which is not."""
    if last is None:
        return True
    differing = {name for name, value in row.items() if value != last.get(name)} - {"as_of", "revision"}
    if row["lead_days"] == 0 or row["p_strategy"] is None or last["p_strategy"] is None:
        return bool(differing)
    notable = {"lead_days", "model", "issued_at", "is_alert", "cutoff", "reason"}
    return bool(differing & notable) or abs(row["p_strategy"] - last["p_strategy"]) >= _NOTABLE_MOVE


def hour_chances(row: OutlookRow) -> list[float]:
    """Each hour's chance of being a coincident peak. Empty for a day with no prediction."""
    return row["hour_p_final"] or [row["p_strategy"] * share for share in row["hour_probabilities"] or []]


def day_outlook(row: OutlookRow, timezone: str) -> DayOutlook:
    """The row's one JSON form."""
    starts = (start.astimezone(UTC) for start in hour_starts(row["day"], timezone))
    hours = zip(starts, hour_chances(row), row["hour_probabilities"] or [], strict=False)
    return {
        "day": row["day"],
        "lead_days": row["lead_days"],
        "as_of": None if row["p_strategy"] is None else row["as_of"],
        "reason": row["reason"],
        "note": row["note"],
        "has_forecast": row["has_forecast"],
        "issued_at": row["issued_at"],
        "probability": row["p_strategy"],
        "is_alert": row["is_alert"],
        "p_final": None if row["p_final"] is None else round(row["p_final"], 6),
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
        "intervals": _intervals(row, timezone),
    }


def _intervals(row: OutlookRow, timezone: str) -> list[IntervalOutlook]:
    if not row["interval_shares"]:
        return []
    signal, midnight = HourlySignal.stored(row), local_time(row["day"], timezone)
    assert signal.interval_shares is not None
    per_hour = len(signal.interval_shares) // len(signal.hour_chances)
    chances = (signal.hour_chances.repeat(per_hour) * signal.interval_shares).round(6).tolist()
    return [{"interval_start": midnight + timedelta(hours=n / per_hour), "p_final": p} for n, p in enumerate(chances)]


def loads_through(known: Known) -> datetime | None:
    """The end of the last load of the program's zone."""
    through = known.zones[0].readings_through
    return datetime.fromtimestamp(through, UTC) if np.isfinite(through) else None


def outlook_of(known: Known, options: Options) -> Outlook:
    """The week as `up` would record it, but always by the adaptive model, since the paper's has no `p_final`."""
    program, options = known.calendar.program, options.changed(model="adaptive")
    now, through = datetime.fromtimestamp(known.time, UTC), loads_through(known)
    days = [day_outlook(row, program.timezone) for row in outlook_rows(program, options, known, now, WEEK, None)]
    warnings = []
    if predicted := [day["day"] for day in days if day["p_final"] is not None]:
        if thin := thin_history(history_years(known, known.calendar.index(predicted[0]))):
            warnings.append(thin)
        if through and are_loads_late(through, now):
            end = format_time(through, program.timezone)
            warnings.append(f"The actuals end at {end}, so the hours since then have not been followed.")
    return {
        "program": program.name,
        "model": options.model,
        "timezone": program.timezone,
        "as_of": now,
        "actuals_through": through,
        "hour_cutoff": round(hour_cutoff(program, options), 6),
        "warnings": warnings,
        "days": days,
    }
