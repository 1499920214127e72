"""What the days before a day have set it to beat: the running list of peaks, and the paper's thresholds."""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from cp_assets.model.arrays import Floats
from cp_assets.model.day.fit import Fit
from cp_assets.model.history.daily_peaks import running_peaks
from cp_assets.model.history.known import Known

# The correlation of one day's error in the peak with the next day's. Four grids showed 0.17 to 0.37 up to 2019.
ERROR_PERSISTENCE = 0.3
PERCENTILES = (95.0, 90.0)


@dataclass(frozen=True)
class EarlierDays:
    """`running` is CP_1 >= ... >= CP_n: (1, n), or a list for each scenario while some earlier day is still open.

    `days_missing` are over but lack actuals. `days_unforecast` are not over, and have no forecast either.
    """

    running: Floats
    days_missing: int
    days_unforecast: int


def earlier_days(known: Known, i: int, fit: Fit, peaks: Floats, uplift: float) -> EarlierDays:
    """The period's eligible days before day i, to go with its scenarios' `peaks`.

    A day is open if the actuals stop before its end: today, when tomorrow is predicted, or any day whose actuals are
    late. Its peak is the higher of its load so far and a draw around the forecast for its other hours.
    """
    calendar, zone, source = known.calendar, known.zones[0], known.zone(fit.forecast_zone)
    days = calendar.eligible_in(calendar.period(i))
    days, through = days[days < i], np.nan_to_num(zone.actuals_through)
    first_open, days_over = min(calendar.days_ended(through), i), calendar.days_ended(known.time)
    closed_with_holes = np.count_nonzero(known.peaks.hours_missing[days[days < first_open]])
    days_missing = int(closed_with_holes + np.count_nonzero((days >= first_open) & (days < days_over)))
    running = running_peaks(calendar, known.peaks, calendar.period(i), before=first_open)[None]
    if not len(open_days := days[days >= first_open]):
        return EarlierDays(running, days_missing, 0)

    # An open day shares the correction that the model made to day i's forecast, and the size of its errors.
    median, rng = np.median(peaks), np.random.default_rng([fit.seed, 2])
    own_forecast = source.forecast(i)
    correction = median / np.nanmax(own_forecast.load) if own_forecast else np.nan
    own_errors = np.log(peaks / median)
    drawn, days_unforecast, errors, later = [], 0, own_errors, i
    for day in open_days[::-1].tolist():
        kept = ERROR_PERSISTENCE ** (later - day)
        errors, later = kept * errors + np.sqrt(1 - kept**2) * rng.permutation(own_errors), day
        forecast = source.forecast(day)
        to_come = np.fmax.reduce(forecast.load[calendar.clock_hour_at(day, through) :]) if forecast else np.nan
        days_unforecast += bool(np.isnan(to_come) and day >= days_over)
        so_far = uplift * np.fmax.reduce(zone.observed(day), initial=0)
        drawn.append(np.fmax(so_far, correction * to_come * np.exp(errors)))
    candidates = np.column_stack([np.broadcast_to(running, (len(peaks), running.shape[1])), *drawn])
    return EarlierDays(-np.sort(-candidates, axis=1)[:, : running.shape[1]], days_missing, days_unforecast)


def past_percentiles(known: Known, i: int) -> Floats:
    """PERCENTILES of the daily peaks over all the days of the whole years before day i's.

    A day that is not known counts as lower than any that is. A year that lacks over half of its eligible
    days is left out. With no year left, the answer is zero.
    """
    is_eligible = known.calendar.is_eligible
    bounds = known.calendar.year_bounds[: bisect_right(known.calendar.year_bounds, i)]
    days_known = min(known.finished_days, bounds[-1])

    def compute() -> Floats:
        loads = np.append(known.peaks.load[:days_known], np.full(bounds[-1] - days_known, np.nan))
        years = [
            np.nan_to_num(loads[year])
            for year in map(slice, bounds, bounds[1:])
            if 2 * np.isfinite(loads[year][is_eligible[year]]).sum() >= is_eligible[year].sum()
        ]
        return np.percentile(np.concatenate(years), PERCENTILES) if years else np.zeros(len(PERCENTILES))

    return known.remember(("percentiles", bounds[-1], days_known), compute)
