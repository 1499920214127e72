"""The model of Carmona, Yang and Zeng (2024): one day's fit, from earlier days only."""

import numpy as np

from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.model.fit import ERROR, JOINT, Copula, Fit, NoSignal, seed_for
from cp_assets.model.history import History, ZoneHistory
from cp_assets.programs.options import Options

# An unseen hour is worth a warning if it held the daily peak on this share of past days.
_PLAUSIBLE_PEAK_SHARE = 0.01
_STALE_FORECAST_HOURS = 36


def fit_day(history: History, i: int, vintage: str, options: Options) -> Fit:
    """Fit day i on its zone's own forecast or, failing that, on the parent's."""
    zones = [zone for zone in history.zones if zone.vintages[vintage].is_issued[i]]
    if not zones:
        names = " or ".join(zone.name for zone in history.zones)
        raise NoSignal("no_forecast", f"No {names} forecast covers every hour of vintage {vintage}.")
    for zone in zones[:-1]:
        try:
            return _fit_on(history, zone, i, vintage, options)
        except NoSignal:
            continue
    return _fit_on(history, zones[-1], i, vintage, options)


def _fit_on(history: History, source: ZoneHistory, i: int, name: str, options: Options) -> Fit:
    calendar, target, vintage = history.calendar, history.zones[0], source.vintages[name]

    def training(is_usable: Bools, what: str) -> Ints:
        days = np.flatnonzero((is_usable & calendar.is_eligible)[: history.known(i)])
        if len(days) < options.min_history_days:
            detail = f"{len(days)} earlier eligible days have {what}; {options.min_history_days} are needed."
            raise NoSignal("short_history", detail)
        return days

    days = training(vintage.is_settled, f"{source.name} actuals and a vintage {name} forecast")
    parts = {ERROR: Copula.fit(vintage.deviation[days, vintage.first_hour :])}
    scale = 1.0
    if source is not target:
        both = training(source.is_complete & target.is_complete, f"{source.name} and {target.name} actuals")
        parts[JOINT] = Copula.fit(np.hstack([source.actual[both], target.actual[both]]))
        scale = target.actual[both[-30:]].max(axis=1).sum() / source.actual[both[-30:]].max(axis=1).sum()

    center = np.full(24, np.nan)
    for earlier in source.vintages.values():
        if earlier.first_hour <= vintage.first_hour and earlier.is_issued[i]:
            center[earlier.first_hour :] = earlier.forecast[i, earlier.first_hour :]
    is_over = np.arange(24) < (0 if history.delay else calendar.hours_ended(i, vintage.issued_at[i]))
    observed, source_observed = (np.where(is_over, zone.actual[i], np.nan) for zone in (target, source))

    notes = [_unseen_hours(target, days, np.isnan(center) & np.isnan(observed))] if source is target else []
    age = (calendar.starts(i)[0] - vintage.issued_at[i]) / 3600
    if age > _STALE_FORECAST_HOURS:
        notes.append(f"The forecast was issued {age:.0f} hours before the day began.")
    return Fit(
        forecast_zone=source.name,
        issued_at=float(vintage.issued_at[i]),
        first_hour=vintage.first_hour,
        training_days=len(days),
        penalty=options.penalty,
        seed=seed_for(calendar.program.name, calendar.days[i], name),
        forecast_peak=float(scale * np.nanmax(np.where(np.isnan(source_observed), center, source_observed))),
        center=center,
        observed=observed,
        forecast_zone_observed=source_observed,
        note=" ".join(filter(None, notes)),
        parts=parts,
    )


def _unseen_hours(zone: ZoneHistory, days: Ints, is_unseen: Bools) -> str:
    """A warning if the peak may lie in an earlier hour that has neither an actual nor a forecast."""
    if not is_unseen.any():
        return ""
    past: Floats = zone.actual[days[zone.is_complete[days]]]
    if len(past) and is_unseen[past.argmax(axis=1)].mean() < _PLAUSIBLE_PEAK_SHARE:
        return ""
    return (
        f"The peak may already have passed: {is_unseen.sum()} earlier hour(s) of the day have no actual and no "
        "forecast, so the probability may be too low."
    )
