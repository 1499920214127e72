"""What really happened, to score against. A season is a program's year."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.model.history.daily_peaks import DailyPeaks, running_peaks, top_days
from cp_assets.model.history.known import History
from cp_assets.programs.calendar import Period, periods_of_year
from cp_assets.programs.clock import SECONDS_PER_HOUR

# Real series have the odd hole. A season that lacks more than this share of its days is not scored.
MAX_MISSING_SHARE = 0.05


@dataclass(frozen=True)
class Peak:
    """A true peak's interval. `start` is in seconds since 1970."""

    day: date
    start: float
    minutes: int


@dataclass(frozen=True)
class Season:
    """`ranks` gives the rank of each peak day, and `entered` the days that made a running list.

    Of its eligible `days`, `days_missing` are over but lack actuals, and `days_to_come` are not over.
    """

    year: int
    days: Ints
    ranks: dict[int, int]
    entered: set[int]
    days_missing: int
    days_to_come: int
    is_scored: bool


class Truth:
    """The peaks of the days that are over. `official` gives the start of each published one, by day, in rank order."""

    def __init__(self, history: History, official: dict[int, float], now: float) -> None:
        self.calendar, self.official = history.calendar, official
        self.peaks = DailyPeaks.find(history.calendar, history.zones[0].actuals)
        self.now = float(np.fmax(now, history.zones[0].actuals_through()))  # a clock that is set back hides no actual
        self.days_over = self.calendar.days_ended(self.now)
        is_over = np.arange(len(self.calendar)) < self.days_over
        self.is_usable = self.peaks.is_usable & is_over
        self.load: Floats = np.where(is_over, self.peaks.load, np.nan)

    def peak_start(self, i: int) -> float:
        return self.official.get(i, self.peaks.start[i])

    def peak(self, i: int) -> Peak:
        """Day i's peak. A computed one lasts an hour where the actuals are no finer."""
        minutes = self.calendar.program.interval_minutes if i in self.official else int(self.peaks.minutes[i])
        return Peak(self.calendar.days[i], self.peak_start(i), minutes)

    def all_peaks(self) -> list[Peak]:
        return [self.peak(i) for period in self.calendar.periods for i in self.peak_days(period)]

    def holds_peak(self, i: int) -> Bools:
        """For each of day i's hours, whether the day's peak starts in it."""
        starts = self.calendar.starts(i)
        return np.asarray((starts <= self.peak_start(i)) & (self.peak_start(i) < starts + SECONDS_PER_HOUR))

    def peak_days(self, period: Period) -> list[int]:
        """The official peak days if they are known, and otherwise the computed ones."""
        span = self.calendar.span(period)
        official = [i for i in self.official if span.start <= i < span.stop]
        return official or top_days(self.calendar, self.peaks, period, before=self.days_over)

    def season(self, year: int) -> Season:
        calendar, periods = self.calendar, periods_of_year(self.calendar.program, year)
        days = np.concatenate([calendar.eligible_in(period) for period in periods])
        over = days[days < self.days_over].tolist()
        return Season(
            year=year,
            days=days,
            ranks={i: rank for period in periods for rank, i in enumerate(self.peak_days(period), 1)},
            entered={i for i in over if self.load[i] > running_peaks(calendar, self.peaks, i, i)[-1]},
            days_missing=int((~self.peaks.is_complete[over]).sum()),
            days_to_come=len(days) - len(over),
            is_scored=bool(len(days) and np.mean(~self.is_usable[days]) <= MAX_MISSING_SHARE),
        )
