"""What the days before a day have set it to beat: the running list of peaks, and the paper's thresholds."""

from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from cp_assets.config.options import Options
from cp_assets.model.arrays import Floats
from cp_assets.model.history.daily_peaks import running_peaks
from cp_assets.model.history.known import Known
from cp_assets.model.season.week import day_peak, forecast_peak

PERCENTILES = (95.0, 90.0)


@dataclass(frozen=True)
class EarlierDays:
    """`running` is CP_1 >= ... >= CP_n: (1, n), or a list for each scenario while some earlier day is still open.

    `days_missing` are over but lack actuals. `days_unforecast` are not over, and have no forecast either.
    `rival_peak` is the highest peak so far of the windows that compete with the day's, or zero.
    """

    running: Floats
    days_missing: int
    days_unforecast: int
    rival_peak: float = 0.0


def earlier_days(known: Known, i: int, peaks: Floats, uplift: float, options: Options, seed: int) -> EarlierDays:
    """The period's eligible days before day i, to go with its scenarios' `peaks`.

    A day is open if the actuals stop before its end: today, when tomorrow is predicted, or any day whose actuals are
    late. Its peak is drawn from its own prediction, and is at least its load so far.
    """
    calendar, zone = known.calendar, known.zones[0]
    days = calendar.eligible_in(calendar.period(i))
    days, through = days[days < i], np.nan_to_num(zone.actuals_through)
    first_open, days_over = min(calendar.days_ended(through), i), calendar.days_ended(known.time)
    closed = days[days < first_open]
    closed_with_holes = np.count_nonzero(known.peaks.hours_missing[closed])
    days_missing = int(closed_with_holes + np.count_nonzero((days >= first_open) & (days < days_over)))
    running = running_peaks(calendar, known.peaks, i, before=first_open)[None]
    rival_peak = float(np.fmax.reduce(known.peaks.load[closed[~calendar.shares_list(i, closed)]], initial=0))
    if not len(open_days := days[days >= first_open]):
        return EarlierDays(running, days_missing, 0, rival_peak)

    rng, drawn, days_unforecast = np.random.default_rng([seed, 2]), [], 0
    later, later_logs = forecast_peak(known, i, options), np.log(peaks / uplift)
    for day in open_days[::-1].tolist():
        load = np.full(len(peaks), np.fmax.reduce(zone.observed(day), initial=0))
        if own := day_peak(known, day, options):
            slope, rest = own.draw_given(later, len(peaks), rng)
            later, later_logs = own, slope * later_logs + rest
            load = np.fmax(load, np.exp(later_logs))
        days_unforecast += not (own and own.has_forecast) and day >= days_over
        drawn.append(uplift * load)
    loads, is_own = np.column_stack(drawn), calendar.shares_list(i, open_days[::-1])
    candidates = np.hstack([np.broadcast_to(running, (len(peaks), running.shape[1])), loads[:, is_own]])
    rival_peak = float(np.median(loads[:, ~is_own].max(axis=1, initial=rival_peak)))
    return EarlierDays(-np.sort(-candidates, axis=1)[:, : running.shape[1]], days_missing, days_unforecast, rival_peak)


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
