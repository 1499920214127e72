"""Fitting a day with the configured model, as of the time that is known."""

import numpy as np

from cp_assets.config.options import Options
from cp_assets.model.arrays import Floats
from cp_assets.model.day import cautions, paper
from cp_assets.model.day.adaptive.day_model import DayModel, day_model
from cp_assets.model.day.adaptive.penalty import monthly_penalty
from cp_assets.model.day.adaptive.recent_loads import LIKE_DAYS
from cp_assets.model.day.fit import ERROR, Copula, Fit, Learned, seed_for
from cp_assets.model.day.inputs import DayInputs
from cp_assets.model.day.sources import first_usable
from cp_assets.model.history.known import Known
from cp_assets.model.history.vintages import fit_basis, vintage_at
from cp_assets.model.history.zones import KnownZone

COMING_DAYS = 6
_SCALE_DAYS = 30


def fit_day(known: Known, i: int, options: Options) -> Fit:
    if options.model == "paper":
        return first_usable(known, i, options, lambda inputs: _fit(known, i, paper.learn(inputs), inputs))
    model, basis = day_model(known, i, options), fit_basis(known, i)
    learned = basis.remember_lately("learned", (i, basis.cut, options), lambda: _learn(basis, model, options))
    return _fit(known, i, learned, model.inputs, model.lack)


def _learn(known: Known, model: DayModel, options: Options) -> Learned:
    sample = model.followed(known)
    first, center = sample.first_open_hour, np.exp(sample.center)
    errors = sample.errors if model.inputs else sample.errors[sample.likest(LIKE_DAYS)]
    parts = {ERROR: Copula.fit(center[first:] * np.expm1(errors[:, first:]))}
    return Learned(sample.days, first, center, parts, options.penalty or monthly_penalty(known, model))


def _fit(known: Known, i: int, learned: Learned, inputs: DayInputs | None, lack: str = "") -> Fit:
    calendar, target = known.calendar, known.zones[0]
    source = known.zone(inputs.source.name) if inputs else target
    observed, source_observed = target.observed(i), source.observed(i)
    forecast_peak, scale = np.nan, np.nan
    if inputs:
        forecast_peak = np.nanmax(np.where(np.isnan(source_observed), inputs.forecast.load, source_observed))
        scale = _scale(inputs)
    notes = [
        *cautions.unseen_hours(target, learned.days, np.isnan(learned.center) & np.isnan(observed)),
        *cautions.of_lack(lack, has_forecast=bool(inputs)),
        *(cautions.of_forecast(inputs, known.time) if inputs else ()),
    ]
    return Fit(
        as_of=known.time,
        forecast_zone=source.name,
        issued_at=inputs.forecast.issued_at if inputs else np.nan,
        first_hour=learned.first_hour,
        training_days=len(learned.days),
        penalty=learned.penalty,
        seed=seed_for(calendar.program.name, calendar.days[i], vintage_at(calendar, i, known.time)),
        forecast_peak=float(forecast_peak * scale),
        center=learned.center,
        coming_ratios=coming_peaks(known, source, i) / forecast_peak,
        observed=observed,
        forecast_zone_observed=source_observed,
        note=" ".join(notes),
        parts=learned.parts,
    )


def coming_peaks(known: Known, zone: KnownZone, i: int) -> Floats:
    """The peaks forecast for the days after day i. NaN for one that lacks some hour."""
    days = range(i + 1, i + 1 + COMING_DAYS)
    forecasts = (zone.forecast(day) if day < len(known.calendar) else None for day in days)
    return np.array([forecast.load.max() if forecast else np.nan for forecast in forecasts])


def _scale(inputs: DayInputs) -> float:
    """The zone's recent peaks over the source's."""
    source, target = inputs.source, inputs.target
    if source is target:
        return 1.0
    parent = source.actual if source.is_complete.any() else inputs.record.forecast
    days = np.flatnonzero(target.is_complete & np.isfinite(parent[:, -1]))[-_SCALE_DAYS:]
    return float(target.actual[days].max(axis=1).sum() / np.nanmax(parent[days], axis=1).sum()) if len(days) else np.nan
