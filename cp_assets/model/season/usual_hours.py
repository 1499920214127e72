"""The hours in which a program's peaks have fallen. An official peak's hour can differ from the feed's highest."""

from dataclasses import dataclass

import numpy as np

from cp_assets.model.arrays import Floats
from cp_assets.model.history.daily_peaks import top_days
from cp_assets.model.history.known import Known
from cp_assets.programs.calendar import year_of

# The latest peaks of earlier years count, up to this many, if they lie within this many days in the year.
_PEAKS, _SAME_SEASON_DAYS = 15, 75
# Each is spread over the hours beside it with this standard deviation. Every hour has this much of a peak besides.
_SPREAD_HOURS, _PRIOR_PEAKS = 1.0, 0.3
# A period's official peaks are taken to be published this many days after it ends.
_PUBLISHED_AFTER_DAYS = 30
# The jags of a grid's top are measured on the highest days among the latest of the season.
_TOP_DAYS, _LATEST_DAYS = 60, 300
# Two hours are nearly tied within this share of a jag, and within these bounds, in log load.
_TIE_SHARE, _LEAST_TIE, _MOST_TIE = 0.7, 0.001, 0.01


@dataclass(frozen=True)
class UsualHours:
    """How a scenario's peak is shared among the hours that are nearly tied for it.

    An hour that lies `tie` below another, in log load, gets 1/e of its share. `leanings` adds, for each of the day's
    hours, the log of how often peaks have fallen near it, against the commonest hour.
    """

    tie: float
    leanings: Floats

    @classmethod
    def of(cls, known: Known, i: int) -> "UsualHours":
        past = known.as_of(known.time, known.todays_start)
        return past.remember_lately(
            "usual hours", (i, past.finished_days), lambda: cls(_tie(past, i), _leanings(past, i))
        )


def _tie(known: Known, i: int) -> float:
    """It is wide where the top of a hot day is jagged, as it is where many customers curtail together."""
    zone = known.zones[0]
    days = known.calendar.similar(i, np.flatnonzero(zone.is_complete), _SAME_SEASON_DAYS, 1)[-_LATEST_DAYS:]
    if not len(days):
        return _LEAST_TIE
    logs = np.log(zone.actual[days])
    top = logs[np.argsort(logs.max(axis=1), kind="stable")[-_TOP_DAYS:]]
    hour = int(np.clip(top.mean(axis=0).argmax(), 2, 21))
    bends = np.diff(top[:, hour - 2 : hour + 3], 2)
    return float(np.clip(_TIE_SHARE * np.abs(bends - bends.mean(axis=0)).mean(), _LEAST_TIE, _MOST_TIE))


def _leanings(known: Known, i: int) -> Floats:
    calendar, before = known.calendar, known.finished_days
    year, starts = year_of(calendar.program, calendar.days[i]), dict[int, float]()
    for period in reversed(calendar.periods):
        span = calendar.span(period)
        if span.stop > before or year_of(calendar.program, period.start) >= year:
            continue
        official = {day: start for day, start in known.official(span.stop).items() if day >= span.start}
        if not official or span.stop + _PUBLISHED_AFTER_DAYS > before:
            official = {day: known.peaks.start[day] for day in top_days(calendar, known.peaks, period, before)}
        days = np.array(list(official), dtype=int)
        starts |= {day: official[day] for day in days[calendar.season_distance(i, days) <= _SAME_SEASON_DAYS]}
        if len(starts) >= _PEAKS:
            break
    hours = np.array([calendar.clock_hour_at(day, starts[day]) for day in sorted(starts)[-_PEAKS:]])
    near = np.exp(-0.5 * ((calendar.clock(i)[:, None] - hours) / _SPREAD_HOURS) ** 2).sum(axis=1) + _PRIOR_PEAKS
    return np.asarray(np.log(near / near.max()))
