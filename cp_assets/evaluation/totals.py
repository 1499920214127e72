"""Adding the days' scores up, by season and overall."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from cp_assets.config.options import Options
from cp_assets.evaluation.day_scores import COLOR_CODES, MAX_RANK_ERROR, STRATEGIES, WINDOW_HOURS, DayScore
from cp_assets.evaluation.figures import Band, CutoffPoint, DialPoint, Figures, SeasonFigures, StrategyFigures
from cp_assets.evaluation.hour_scores import HourScores, HourTotals
from cp_assets.evaluation.truth import Season, Truth
from cp_assets.model.arrays import Bools, Floats
from cp_assets.signals.strategies import cutoff_for, hour_cutoff

_CURVE_RATIOS = (0.25, 0.5, 1, 2, 3, 5, 8, 10, 12, 15, 20, 30, 60, 100, 300)
_HOUR_CUTOFFS = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2)
# For the log loss, a probability is kept this far from certainty.
_LEAST_DOUBT = 0.001
_RELIABILITY_EDGES = np.array([0, 0.02, 0.1, 0.2, 0.4, 0.6, 0.8, 1])


def _mean(values: Floats, digits: int = 4) -> float | None:
    known = values[np.isfinite(values)]
    return round(float(known.mean()), digits) if len(known) else None


def log_loss(probabilities: Floats, outcomes: Bools) -> float | None:
    """For each event that happened, among the cases that have a probability."""
    is_known = np.isfinite(probabilities)
    of_outcome = np.where(outcomes, probabilities, 1 - probabilities)[is_known].clip(_LEAST_DOUBT, 1 - _LEAST_DOUBT)
    return round(float(-np.log(of_outcome).sum() / events), 4) if (events := outcomes[is_known].sum()) else None


def reliability(probabilities: Floats, outcomes: Bools) -> list[Band]:
    """How often the event followed, for each band of probability that has days."""
    band = np.where(np.isfinite(probabilities), np.digitize(probabilities, _RELIABILITY_EDGES[1:-1]), -1)
    return [
        {
            "from": float(_RELIABILITY_EDGES[number]),
            "to": float(_RELIABILITY_EDGES[number + 1]),
            "days": int((band == number).sum()),
            "forecast": round(float(probabilities[band == number].mean()), 4),
            "observed": round(float(outcomes[band == number].mean()), 4),
        }
        for number in np.unique(band[band >= 0])
    ]


@dataclass(frozen=True)
class ScoreSheet:
    """What was said, by day. It may hold the days of any seasons."""

    options: Options
    scores: Mapping[int, DayScore]
    hours: Mapping[int, HourScores] = field(default_factory=dict)
    days_without_forecast: Collection[int] = ()


class Totals:
    """The figures for some seasons together."""

    def __init__(self, truth: Truth, seasons: list[Season], record: ScoreSheet) -> None:
        self.calendar, self.seasons, self.record, scores = truth.calendar, seasons, record, record.scores
        self.hours = HourTotals(truth, seasons, record.hours)
        eligible = [int(i) for season in seasons for i in season.days]
        self.days = np.array([i for i in eligible if i in scores], dtype=int)
        self.days_without_signal = sum(i not in scores and i < truth.days_over for i in eligible)
        self.scores = [scores[i] for i in self.days]
        self.ranks = {i: rank for season in seasons for i, rank in season.ranks.items()}
        self.is_cp = np.isin(self.days, list(self.ranks))
        self.entered = np.isin(self.days, [i for season in seasons for i in season.entered])
        self.actual = np.where(truth.is_usable, truth.load, np.nan)[self.days]
        self.p_final = self.column(lambda score: score.p_final)
        self.rank_errors = self.column(lambda score: score.hour_rank_error)

    def column(self, value: Callable[[DayScore], object]) -> Floats:
        return np.array(list(map(value, self.scores)), dtype=float)

    def per_season(self, total: float) -> float | None:
        return round(float(total) / len(self.seasons), 3) if self.seasons else None

    def figures(self) -> Figures:
        is_known, running, final = np.isfinite(self.actual), self.column(lambda score: score.p_running), self.p_final

        def coverage(low: Callable[[DayScore], float], high: Callable[[DayScore], float]) -> float | None:
            is_inside = (self.column(low) <= self.actual) & (self.actual <= self.column(high))
            return _mean(is_inside[is_known])

        hours = self.hours
        return {
            **hours.of(hours.is_curtailed),
            "alert_windows": hours.of(hours.is_in_window),
            "days": len(self.days),
            "days_without_forecast": int(np.isin(self.days, list(self.record.days_without_forecast)).sum()),
            "days_without_signal": self.days_without_signal,
            "true_peaks": len(self.ranks),
            "peak_crps_mw": _mean(self.column(lambda score: score.crps_mw), 1),
            "peak_coverage_50": coverage(lambda score: score.peak_p25_mw, lambda score: score.peak_p75_mw),
            "peak_coverage_90": coverage(lambda score: score.peak_p05_mw, lambda score: score.peak_p95_mw),
            "brier_running": _mean((running - self.entered)[is_known] ** 2, 5),
            "brier_final": _mean((final - self.is_cp)[is_known] ** 2, 5),
            "reliability_running": reliability(running[is_known], self.entered[is_known]),
            "reliability_final": reliability(final[is_known], self.is_cp[is_known]),
            "p_final_per_season": self.per_season(final.sum()) if np.isfinite(final).any() else None,
            "curve": [self._dial_point(ratio) for ratio in _CURVE_RATIOS if np.isfinite(final).any()],
            "hour_curve": [self._cutoff_point(cutoff) for cutoff in _HOUR_CUTOFFS if np.isfinite(final).any()],
            "log_loss_final": log_loss(final, self.is_cp),
            "log_loss_hours": log_loss(hours.p_final, hours.is_cp),
            "window_shares": self._window_shares(),
            "strategies": [self._strategy(number) for number in range(len(STRATEGIES))],
        }

    def _cutoff_point(self, cutoff: float) -> CutoffPoint:
        return {"hour_cutoff": round(cutoff, 4), **self.hours.from_cutoff(cutoff)}

    def _dial_point(self, ratio: float) -> DialPoint:
        is_alert = self.p_final >= cutoff_for(ratio)
        return {
            "miss_cost_ratio": ratio,
            "cutoff": round(cutoff_for(ratio), 4),
            "alerts_per_season": self.per_season(is_alert.sum()),
            "caught_per_season": self.per_season((is_alert & self.is_cp).sum()),
            "caught": int((is_alert & self.is_cp).sum()),
            **self._cutoff_point(hour_cutoff(self.calendar.program, self.record.options, ratio)),
        }

    def _window_shares(self) -> list[float | None]:
        """The share of true peaks inside the best window of 1 to 6 hours. One with no signal is outside."""
        hits = self.column(lambda score: score.window_hits).reshape(-1, len(WINDOW_HOURS))
        totals = np.nansum(hits[self.is_cp], axis=0)
        return [round(float(total) / len(self.ranks), 4) if self.ranks else None for total in totals]

    def _strategy(self, number: int) -> StrategyFigures:
        is_alert = self.column(lambda score: score.strategy_alerts[number]) > 0
        colors = self.column(lambda score: score.strategy_colors[number]).astype(int)
        is_caught, errors = is_alert & self.is_cp, self.rank_errors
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


def season_figures(truth: Truth, season: Season, record: ScoreSheet) -> SeasonFigures:
    return {
        "year": season.year,
        "days_missing": season.days_missing,
        "days_to_come": season.days_to_come,
        "is_complete": not (season.days_missing or season.days_to_come),
        "is_scored": season.is_scored,
        **Totals(truth, [season], record).figures(),
    }
