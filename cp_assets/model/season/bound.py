"""A quick ceiling on a coming day's chance, with which a replay rules quiet days out without predicting them."""

import numpy as np

from cp_assets.config.options import Options
from cp_assets.model.day.fitting import COMING_DAYS
from cp_assets.model.history.daily_peaks import running_peaks
from cp_assets.model.history.known import Known
from cp_assets.model.season.week import day_peak, forecast_peak

# The day's own errors are stretched, and its share is multiplied, so that the ceiling errs on the high side.
_WIDENING = 1.25
_MARGIN = 1.1


def chance_ceiling(known: Known, i: int, options: Options) -> float:
    """A generous figure for the `p_final` of a day that has not begun. It is 1 where nothing can be ruled out.

    The day is set only against the peaks so far and the other days that have a forecast, with independent errors.
    The rest of the period, and the errors that neighbouring days share, can only lower a small chance.
    """
    calendar, today = known.calendar, known.calendar.days_ended(known.time)
    own = forecast_peak(known, i, options)
    if own is None or not calendar.is_eligible[i]:
        return 1.0
    days = calendar.eligible_in(calendar.period(i))
    days = days[(days >= today) & (days <= today + COMING_DAYS) & (days != i)]
    rivals = [
        day_peak(known, day, options) if day == today else forecast_peak(known, day, options)
        for day in days[calendar.shares_list(i, days)].tolist()
    ]
    own_logs = own.mean + _WIDENING * (own.even_draws - own.mean)
    so_far = running_peaks(calendar, known.peaks, i, before=known.finished_days) / _uplift(known)
    beaten_by = np.count_nonzero(so_far[:, None] > np.exp(own_logs), axis=0)
    for rival in filter(None, rivals):
        beaten_by += rival.even_draws > own_logs
    return min(_MARGIN * float(np.mean(beaten_by < calendar.program.peaks)), 1.0)


def _uplift(known: Known) -> float:
    return known.peaks.uplift() if known.calendar.program.interval_minutes < 60 else 1.0
