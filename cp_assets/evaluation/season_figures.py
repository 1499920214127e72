"""Adding the days' scores up, by season and overall. A season is a program's year."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cp_assets.decisions.strategies import cutoff_for
from cp_assets.evaluation.day_scores import COLOR_CODES, MAX_RANK_ERROR, STRATEGIES, WINDOW_HOURS, DayScore
from cp_assets.model.arrays import Bools, Floats, Ints
from cp_assets.model.history.daily_peaks import DailyPeaks, final_days, running_peaks
from cp_assets.model.history.known import Calendar
from cp_assets.programs.calendar import periods_of_year

Figures = dict[str, Any]

# Real series have the odd hole. A season that lacks more than this share of its days is not scored.
MAX_MISSING_SHARE = 0.05
_CURVE_RATIOS = (0.25, 0.5, 1, 2, 3, 5, 8, 10, 12, 15, 20, 30, 60, 100, 300)
_RELIABILITY_EDGES = np.array([0, 0.02, 0.1, 0.2, 0.4, 0.6, 0.8, 1])


@dataclass(frozen=True)
class Season:
    """A year's truth. `ranks` gives the rank of each peak day, and `entered` the days that made a running list."""

    year: int
    days: Ints
    ranks: dict[int, int]
    entered: set[int]
    days_missing: int
    is_scored: bool

    @classmethod
    def of(cls, calendar: Calendar, peaks: DailyPeaks, year: int) -> "Season":
        periods = periods_of_year(calendar.program, year)
        days = np.concatenate([calendar.eligible_in(period) for period in periods])
        ranks = {int(i): rank for period in periods for rank, i in enumerate(final_days(calendar, peaks, period), 1)}
        entered = {int(i) for i in days if peaks.load[i] > running_peaks(calendar, peaks, calendar.period(i), i)[-1]}
        is_scored = bool(len(days) and np.mean(~peaks.is_usable[days]) <= MAX_MISSING_SHARE)
        return cls(year, days, ranks, entered, int((~peaks.is_complete[days]).sum()), is_scored)


def _mean(values: Floats, digits: int = 4) -> float | None:
    known = values[np.isfinite(values)]
    return round(float(known.mean()), digits) if len(known) else None


def reliability(probabilities: Floats, outcomes: Bools) -> list[Figures]:
    """How often the event followed, for each band of probability that has days."""
    band = np.digitize(probabilities, _RELIABILITY_EDGES[1:-1])
    return [
        {
            "from": float(_RELIABILITY_EDGES[number]),
            "to": float(_RELIABILITY_EDGES[number + 1]),
            "days": int((band == number).sum()),
            "forecast": _mean(probabilities[band == number]),
            "observed": _mean(outcomes[band == number]),
        }
        for number in np.unique(band[np.isfinite(probabilities)])
    ]


class Summary:
    """The figures for some seasons together. `scores` is by day, and may hold other seasons' days too."""

    def __init__(self, calendar: Calendar, peaks: DailyPeaks, seasons: list[Season], scores: dict[int, DayScore]):
        self.calendar, self.seasons = calendar, seasons
        self.days = np.array([i for season in seasons for i in season.days if i in scores], dtype=int)
        self.rows = [scores[i] for i in self.days]
        self.ranks = {i: rank for season in seasons for i, rank in season.ranks.items()}
        self.is_cp = np.isin(self.days, list(self.ranks))
        self.entered = np.isin(self.days, [i for season in seasons for i in season.entered])
        self.actual = np.where(peaks.is_usable, peaks.load, np.nan)[self.days]
        self._columns: dict[str, Floats] = {}

    def column(self, name: str, width: int = 0) -> Floats:
        if name not in self._columns:
            values = np.array([row[name] for row in self.rows], dtype=float)
            self._columns[name] = values.reshape(-1, width) if width else values
        return self._columns[name]

    def per_season(self, total: float) -> float | None:
        return round(float(total) / len(self.seasons), 3) if self.seasons else None

    def figures(self) -> Figures:
        is_known, running, final = np.isfinite(self.actual), self.column("p_running"), self.column("p_final")

        def coverage(low: str, high: str) -> float | None:
            is_inside = (self.column(low) <= self.actual) & (self.actual <= self.column(high))
            return _mean(is_inside[is_known])

        return {
            "days": len(self.days),
            "days_without_signal": sum(len(season.days) for season in self.seasons) - len(self.days),
            "true_peaks": len(self.ranks),
            "peak_crps_mw": _mean(self.column("crps_mw"), 1),
            "peak_coverage_50": coverage("peak_p25_mw", "peak_p75_mw"),
            "peak_coverage_90": coverage("peak_p05_mw", "peak_p95_mw"),
            "brier_running": _mean((running - self.entered)[is_known] ** 2, 5),
            "brier_final": _mean((final - self.is_cp)[is_known] ** 2, 5),
            "reliability_running": reliability(running[is_known], self.entered[is_known]),
            "reliability_final": reliability(final[is_known], self.is_cp[is_known]),
            "p_final_per_season": self.per_season(final.sum()) if np.isfinite(final).any() else None,
            "curve": [self._curve_point(ratio) for ratio in _CURVE_RATIOS if np.isfinite(final).any()],
            "window_shares": self._window_shares(),
            "strategies": [self._strategy(number) for number in range(len(STRATEGIES))],
        }

    def _curve_point(self, ratio: float) -> Figures:
        is_alert = self.column("p_final") >= cutoff_for(ratio)
        return {
            "miss_cost_ratio": ratio,
            "cutoff": round(cutoff_for(ratio), 4),
            "alerts_per_season": self.per_season(is_alert.sum()),
            "caught_per_season": self.per_season((is_alert & self.is_cp).sum()),
            "caught": int((is_alert & self.is_cp).sum()),
        }

    def _window_shares(self) -> list[float | None]:
        """The share of true peaks inside the best window of 1 to 6 hours. One with no signal is outside."""
        hits = np.nansum(self.column("window_hits", len(WINDOW_HOURS))[self.is_cp], axis=0)
        return [round(float(hit) / len(self.ranks), 4) if self.ranks else None for hit in hits]

    def _strategy(self, number: int) -> Figures:
        is_alert = self.column("strategy_alerts", len(STRATEGIES))[:, number] > 0
        colors = self.column("strategy_colors", len(STRATEGIES))[:, number].astype(int)
        is_caught, errors = is_alert & self.is_cp, self.column("hour_rank_error")
        color_of_day = dict(zip(self.days.tolist(), colors, strict=True))
        return {
            "name": STRATEGIES[number],
            "alerts": int(is_alert.sum()),
            "caught": int(is_caught.sum()),
            "alerts_per_season": self.per_season(is_alert.sum()),
            "caught_per_season": self.per_season(is_caught.sum()),
            "alerts_by_color": {c: int((colors[is_alert] == n).sum()) for n, c in enumerate(COLOR_CODES) if c},
            "caught_by_color": {c: int((colors[is_caught] == n).sum()) for n, c in enumerate(COLOR_CODES) if c},
            "alert_rank_errors": [int((errors[is_alert] == k).sum()) for k in range(MAX_RANK_ERROR + 1)],
            "caught_rank_errors": [int((errors[is_caught] == k).sum()) for k in range(MAX_RANK_ERROR + 1)],
            "missed": [
                {
                    "day": self.calendar.days[i],
                    "rank": self.ranks[i],
                    "had_signal": i in color_of_day,
                    "color": COLOR_CODES[color_of_day.get(i, 0)],
                }
                for i in sorted(self.ranks.keys() - set(self.days[is_caught].tolist()))
            ],
        }


def season_figures(calendar: Calendar, peaks: DailyPeaks, season: Season, scores: dict[int, DayScore]) -> Figures:
    marks = {"days_missing": season.days_missing, "is_complete": not season.days_missing, "is_scored": season.is_scored}
    return {"year": season.year, **marks, **Summary(calendar, peaks, [season], scores).figures()}


def strategy_named(figures: Figures, name: str) -> Figures:
    return next(row for row in figures["strategies"] if row["name"] == name)
