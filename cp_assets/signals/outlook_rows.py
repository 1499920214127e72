"""A program's week, as the rows of `outlooks`."""

from collections.abc import Iterator
from datetime import UTC, date, datetime
from typing import Any, cast

import numpy as np

from cp_assets.config.options import Options
from cp_assets.model.day.fit import NoSignal
from cp_assets.model.history.known import Known
from cp_assets.model.predict import predict
from cp_assets.programs.calendar import ONE_DAY, latest_period, why_ineligible, window_of
from cp_assets.programs.clock import local_day
from cp_assets.programs.rules import Program
from cp_assets.programs.wording import NO_FORECAST
from cp_assets.signals.signal import signal_cells, signal_of
from cp_assets.store.schema import OUTLOOKS, OutlookRow

# A later day gets a new row when its chance has moved this far.
_NOTABLE_MOVE = 0.005


def outlook_rows(
    program: Program, options: Options, known: Known | str, now: datetime, leads: range, doubt: str | None
) -> Iterator[OutlookRow]:
    """`known` is the history as of now, or why there is none. `doubt` is a reason to trust no prediction."""
    for lead in leads:
        day = local_day(now, program.timezone) + lead * ONE_DAY
        ineligible = why_ineligible(program, day)
        if ineligible:
            cells = {"reason": f"Not an eligible day: {ineligible}."}
        else:
            cells = {"reason": known} if isinstance(known, str) else _predicted(known, day, options, doubt)
        row = dict.fromkeys(column.name for column in OUTLOOKS.columns) | cells
        row |= {"program": program.name, "day": day, "model": options.model, "as_of": now, "lead_days": lead}
        row |= {"is_eligible": not ineligible, "is_trusted": bool(ineligible) or not cells["reason"]}
        row["period_start"] = None if window_of(program, day) is None else latest_period(program, day).start
        yield cast(OutlookRow, row)


def _predicted(known: Known, day: date, options: Options, doubt: str | None) -> dict[str, Any]:
    i = known.calendar.index(day)
    is_issued = np.isfinite(known.newest_issue(i))
    if not is_issued and known.time < known.calendar.midnights[i]:
        return {"reason": NO_FORECAST}
    try:
        signal = signal_of(predict(known, day, options), options)
    except NoSignal as lack:
        return {"reason": str(lack) if is_issued else NO_FORECAST}
    prediction, chances = signal.prediction, signal.prediction.chances
    low, high = np.quantile(prediction.scenarios, [0.1, 0.9], axis=0).round()
    lacking = "Too few past forecasts are stored to learn from." if is_issued else NO_FORECAST
    forecast = known.zones[0].forecast(i)
    cells = signal_cells(signal) | {
        "vintage": prediction.vintage,
        "reason": doubt if prediction.fit.has_forecast else f"{lacking} The chance is from recent loads alone.",
        "hour_probabilities": chances.peaks.hour_probabilities,
        "hour_p_final": chances.final and chances.final.hour_probabilities,
        "hour_forecast_mw": forecast and forecast.load[known.calendar.clock(i)].round(),
        "hour_p10_mw": low,
        "hour_p90_mw": high,
    }
    instants = {column.name for column in OUTLOOKS.columns if column.type == "TIMESTAMPTZ"}
    return {name: _plain(value, is_instant=name in instants) for name, value in cells.items()}


def _plain(value: Any, *, is_instant: bool = False) -> Any:
    """As the warehouse would give it back."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, list):
        return list(map(_plain, value))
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
