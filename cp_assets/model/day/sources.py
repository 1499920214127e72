"""Choosing whose forecast a day is fitted on, and fitting it with the configured model."""

from collections.abc import Iterator

import numpy as np

from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.model.day import adaptive, paper
from cp_assets.model.day.fit import Fit, NoSignal, seed_for
from cp_assets.model.day.inputs import DayInputs
from cp_assets.model.history.known import Known
from cp_assets.model.history.vintages import vintage_at, vintage_of_issue
from cp_assets.model.history.zones import KnownZone
from cp_assets.programs.clock import SECONDS_PER_HOUR, format_instant
from cp_assets.programs.options import Options
from cp_assets.programs.rules import NEAR_ZONES

COMING_DAYS = 6
_LEARNERS = {"adaptive": adaptive.learn, "paper": paper.learn}
# An unseen hour is worth a warning if it held the daily peak on this share of past days.
_PLAUSIBLE_PEAK_SHARE = 0.01
_STALE_FORECAST_HOURS = 36
_SCALE_DAYS = 30
_LEAST_SHARE_OF_RECENT = 0.45


def no_forecast(zones: list[str], vintage: str) -> NoSignal:
    return NoSignal("no_forecast", f"No {' or '.join(zones)} forecast covers every hour of vintage {vintage}.")


def fit_day(known: Known, i: int, options: Options) -> Fit:
    """Fit day i on its zone's own forecast or, failing that, on the nearest one up the chain of parents."""
    failure = no_forecast([zone.name for zone in known.zones], vintage_at(known.calendar, i, known.time))
    for inputs in _candidates(known, i, options):
        try:
            return _fit(inputs)
        except NoSignal as error:
            failure = error
    raise failure


def _candidates(known: Known, i: int, options: Options) -> Iterator[DayInputs]:
    """Nearest first, except that a parent's issue of this vintage goes before the zone's own older one."""

    def usable(zones: list[KnownZone]) -> Iterator[DayInputs]:
        return filter(None, (DayInputs.find(known, i, zone.name, options) for zone in zones))

    def is_older(inputs: DayInputs) -> bool:
        return vintage_of_issue(known.calendar, i, inputs.forecast.issued_at) not in (inputs.vintage, None)

    yield from sorted(usable(known.zones[:NEAR_ZONES]), key=is_older)
    yield from usable(known.zones[NEAR_ZONES:])


def _fit(inputs: DayInputs) -> Fit:
    _require_believable(inputs)
    learned = _LEARNERS[inputs.options.model](inputs)
    calendar, i = inputs.known.calendar, inputs.i
    observed, source_observed = inputs.target.observed(i), inputs.source.observed(i)
    forecast_peak = np.nanmax(np.where(np.isnan(source_observed), inputs.forecast.load, source_observed))
    is_unseen = np.isnan(learned.center) & np.isnan(observed)
    return Fit(
        as_of=inputs.known.time,
        forecast_zone=inputs.source.name,
        issued_at=inputs.forecast.issued_at,
        first_hour=inputs.first_hour,
        training_days=len(learned.days),
        penalty=learned.penalty,
        seed=seed_for(calendar.program.name, calendar.days[i], inputs.vintage),
        forecast_peak=float(forecast_peak * _scale(inputs)),
        center=learned.center,
        coming_ratios=coming_peaks(inputs.known, inputs.source, i) / forecast_peak,
        observed=observed,
        forecast_zone_observed=source_observed,
        note=" ".join([*_unseen_hours(inputs.target, learned.days, is_unseen), *_forecast_notes(inputs)]),
        parts=learned.parts,
    )


def coming_peaks(known: Known, zone: KnownZone, i: int) -> Floats:
    """The peaks forecast for the days after day i. NaN for one that lacks some hour."""
    days = range(i + 1, i + 1 + COMING_DAYS)
    forecasts = (zone.forecast(day) if day < len(known.calendar) else None for day in days)
    return np.array([forecast.load.max() if forecast else np.nan for forecast in forecasts])


def _require_believable(inputs: DayInputs) -> None:
    """A forecast for part of the zone would otherwise read as a safe day."""
    recent = inputs.source.actual[-7:, inputs.first_hour :].max(axis=1)
    recent, peak = recent[np.isfinite(recent)], inputs.forecast.load[inputs.first_hour :].max()
    if len(recent) and peak < _LEAST_SHARE_OF_RECENT * np.median(recent):
        detail = f"The {inputs.source.name} forecast peaks at {peak:,.0f} MW, too far below the last week's loads."
        raise NoSignal("no_forecast", f"{detail} Check it.")


def _scale(inputs: DayInputs) -> float:
    """The zone's recent peaks over the source's."""
    source, target = inputs.source, inputs.target
    if source is target:
        return 1.0
    parent = source.actual if source.is_complete.any() else inputs.record.forecast
    days = np.flatnonzero(target.is_complete & np.isfinite(parent[:, -1]))[-_SCALE_DAYS:]
    return float(target.actual[days].max(axis=1).sum() / np.nanmax(parent[days], axis=1).sum()) if len(days) else np.nan


def _unseen_hours(zone: KnownZone, days: Ints, is_unseen: Bools) -> Iterator[str]:
    """A warning if the peak may lie in an earlier hour that has neither an actual nor a forecast."""
    if not is_unseen.any():
        return
    past = zone.actual[days[zone.is_complete[days]]]
    if not len(past) or is_unseen[past.argmax(axis=1)].mean() >= _PLAUSIBLE_PEAK_SHARE:
        yield (
            f"The peak may already have passed: {is_unseen.sum()} earlier hour(s) of the day have no actual and no "
            "forecast, so the probability may be too low."
        )


def _forecast_notes(inputs: DayInputs) -> Iterator[str]:
    """How the modelled hours were pieced together, and whether they are old."""
    calendar, i, forecast = inputs.known.calendar, inputs.i, inputs.forecast
    issue_times = forecast.hour_issued_at[inputs.first_hour :]
    issue_times = np.unique(issue_times[np.isfinite(issue_times)])
    if len(issue_times) > 1:
        yield f"The forecast is pieced from {len(issue_times)} issues, each hour from the newest that has it."
    bridged = forecast.bridged_hours[forecast.bridged_hours >= inputs.first_hour]
    if len(starts := calendar.starts(i)[np.isin(calendar.clock(i), bridged)]):
        hours = ", ".join(format_instant(start, 60, calendar.program.timezone) for start in starts)
        yield f"The forecast lacks {hours}. That gap is bridged from the hours beside it."
    age = (calendar.midnights[i] - issue_times.min(initial=forecast.issued_at)) / SECONDS_PER_HOUR
    if age > _STALE_FORECAST_HOURS:
        subject = "Part of the forecast" if len(issue_times) > 1 else "The forecast"
        yield f"{subject} was issued {age:.0f} hours before the day began."
