"""One day's fit, from earlier days only, with the configured model."""

import numpy as np

from cp_assets.model.arrays import Bools, Ints
from cp_assets.model.day import adaptive, paper
from cp_assets.model.day.fit import Fit, NoSignal, seed_for
from cp_assets.model.day.inputs import Request
from cp_assets.model.history.known import History, ZoneHistory
from cp_assets.programs.options import Options

_LEARNERS = {"adaptive": adaptive.learn, "paper": paper.learn}
# An unseen hour is worth a warning if it held the daily peak on this share of past days.
_PLAUSIBLE_PEAK_SHARE = 0.01
_STALE_FORECAST_HOURS = 36
_SCALE_DAYS = 30
_LEAST_SHARE_OF_RECENT = 0.45


def fit_day(history: History, i: int, vintage: str, options: Options) -> Fit:
    """Fit day i on its zone's own forecast or, failing that, on the parent's."""
    names = " or ".join(zone.name for zone in history.zones)
    failure = NoSignal("no_forecast", f"No {names} forecast covers every hour of vintage {vintage}.")
    for zone in history.zones:
        if zone.vintages[vintage].is_issued[i]:
            try:
                return _fit(Request(history, zone, i, vintage, options))
            except NoSignal as error:
                failure = error
    raise failure


def _fit(request: Request) -> Fit:
    _require_believable(request)
    learned = _LEARNERS[request.options.model](request)
    source, target, vintage, i = request.source, request.target, request.vintage, request.i
    calendar, observed, source_observed = request.history.calendar, request.observed(target), request.observed(source)
    forecast_peak = np.nanmax(np.where(np.isnan(source_observed), request.forecast, source_observed))

    notes = [_unseen_hours(target, learned.days, np.isnan(learned.center) & np.isnan(observed))]
    age = (calendar.starts(i)[0] - vintage.issued_at[i]) / 3600
    if age > _STALE_FORECAST_HOURS:
        notes.append(f"The forecast was issued {age:.0f} hours before the day began.")
    return Fit(
        forecast_zone=source.name,
        issued_at=float(vintage.issued_at[i]),
        first_hour=vintage.first_hour,
        training_days=len(learned.days),
        penalty=learned.penalty,
        seed=seed_for(calendar.program.name, calendar.days[i], request.name),
        forecast_peak=float(forecast_peak * _scale(request)),
        center=learned.center,
        coming_ratios=vintage.coming[i] / forecast_peak,
        observed=observed,
        forecast_zone_observed=source_observed,
        note=" ".join(filter(None, notes)),
        parts=learned.parts,
    )


def _require_believable(request: Request) -> None:
    """A forecast for part of the zone would otherwise read as a safe day."""
    known, first = request.history.known(request.i), request.vintage.first_hour
    recent = request.source.actual[max(known - 7, 0) : known, first:].max(axis=1)
    recent, peak = recent[np.isfinite(recent)], request.forecast[first:].max()
    if len(recent) and peak < _LEAST_SHARE_OF_RECENT * np.median(recent):
        detail = f"The {request.source.name} forecast peaks at {peak:,.0f} MW, too far below the last week's loads."
        raise NoSignal("no_forecast", f"{detail} Check it.")


def _scale(request: Request) -> float:
    """The zone's recent peaks over its parent's."""
    source, target = request.source, request.target
    if source is target:
        return 1.0
    parent = source.actual if source.is_complete[: request.i].any() else request.vintage.forecast
    is_usable = target.is_complete & np.isfinite(parent[:, -1])
    days = np.flatnonzero(is_usable[: request.history.known(request.i)])[-_SCALE_DAYS:]
    return float(target.actual[days].max(axis=1).sum() / np.nanmax(parent[days], axis=1).sum()) if len(days) else np.nan


def _unseen_hours(zone: ZoneHistory, days: Ints, is_unseen: Bools) -> str:
    """A warning if the peak may lie in an earlier hour that has neither an actual nor a forecast."""
    if not is_unseen.any():
        return ""
    past = zone.actual[days[zone.is_complete[days]]]
    if len(past) and is_unseen[past.argmax(axis=1)].mean() < _PLAUSIBLE_PEAK_SHARE:
        return ""
    return (
        f"The peak may already have passed: {is_unseen.sum()} earlier hour(s) of the day have no actual and no "
        "forecast, so the probability may be too low."
    )
