"""The backtest: every strategy, scored on a walk forward through whole seasons. It needs only imported loads."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np

from cp_assets import cluster
from cp_assets.decisions.signal import HourlySignal, Signal, signal_of
from cp_assets.decisions.strategies import miss_cost_ratio
from cp_assets.errors import UserError
from cp_assets.evaluation.day_scores import DayScore, score_day
from cp_assets.evaluation.figures import BacktestFigures, Heading, SeasonFigures
from cp_assets.evaluation.totals import Totals, season_figures
from cp_assets.evaluation.truth import Season, Truth
from cp_assets.home import Home
from cp_assets.model.arrays import Floats
from cp_assets.model.day.fit import NoSignal
from cp_assets.model.history.alignment import shift_warnings
from cp_assets.model.history.known import History
from cp_assets.model.history.vintages import vintage_time
from cp_assets.model.predict import predict
from cp_assets.now import now
from cp_assets.programs.calendar import ONE_DAY, year_start
from cp_assets.programs.options import Options
from cp_assets.programs.rules import VINTAGES
from cp_assets.store.model_inputs import read_history, read_official

Progress = Callable[[int, int], None]

_CHUNK_DAYS = 100
_DAY_SCORES = ("peak_p05_mw", "peak_p50_mw", "peak_p95_mw", "p_running", "p_final", "is_alert", "crps_mw")
DAYS_HEADER = ("day", "peak_mw", "is_cp", *_DAY_SCORES)


@dataclass(frozen=True)
class ScoredDay:
    """What is kept of a day's signal: its score, what a site plans from, and what the report plots."""

    score: DayScore
    signal: HourlySignal
    rank_probabilities: Floats
    lowest_running_mw: float


@dataclass(frozen=True)
class Backtest:
    history: History
    truth: Truth
    seasons: list[Season]
    vintage: str
    options: Options
    is_simulated: bool
    dask: int | str

    @classmethod
    def prepare(cls, home: Home, name: str, years: range, vintage: str, delay: int = 0, **changes: Any) -> "Backtest":
        """`changes` override the program's options, where they are not None."""
        settings = home.settings()
        program = settings.catalogue.program(name)
        options, zones = settings.options[name].changed(**changes), settings.catalogue.zones_of(program)
        first, last = year_start(program, years.start), year_start(program, years.stop) - ONE_DAY
        with home.warehouse.read() as con:
            history = read_history(con, program, zones, first, last, delay)
            truth = Truth(history, read_official(con, history.calendar), now().timestamp())
        seasons = [truth.season(year) for year in years]
        span = f"from {years[0]} to {years[-1]}"
        if not any(season.ranks for season in seasons):
            raise UserError(f"There are no {program.zone} actuals {span}. Change the years, or import their loads.")

        def is_issued(name: str) -> bool:
            return any(vintage_time(history, i, name) for season in seasons for i in season.days)

        if not is_issued(vintage):
            issued = list(filter(is_issued, VINTAGES))
            remedy = f"Pass --vintage {' or '.join(issued)}." if issued else "Import some."
            raise UserError(
                f"There are no {' or '.join(z.name for z in zones)} forecasts of vintage {vintage} {span}. {remedy}"
            )
        return cls(history, truth, seasons, vintage, options, zones[0].is_simulated, settings.dask)

    @property
    def days(self) -> list[int]:
        """The eligible days, up to tomorrow."""
        return [int(i) for season in self.seasons for i in season.days if i <= self.truth.days_over + 1]

    @property
    def scored_seasons(self) -> list[Season]:
        return [season for season in self.seasons if season.is_scored]

    def signal(self, i: int) -> Signal | None:
        if (time := vintage_time(self.history, i, self.vintage, self.truth.now)) is not None:
            with suppress(NoSignal):
                prediction = predict(self.history.as_of(time), self.history.calendar.days[i], self.options)
                return signal_of(prediction, self.options)
        return None

    def run(self, progress: Progress = lambda *_: None) -> dict[int, ScoredDay]:
        days, scored = self.days, dict[int, ScoredDay]()
        chunks = [days[first : first + _CHUNK_DAYS] for first in range(0, len(days), _CHUNK_DAYS)]
        try:
            results = cluster.spread(self.dask if len(chunks) > 1 else 0, _score_days, self, chunks)
            for done, found in enumerate(results, 1):
                scored |= found
                progress(done, len(chunks))
        finally:
            cluster.close()
        if not scored:
            raise UserError(
                f"No day has the {self.options.min_history_days} earlier days of actuals and forecasts that a "
                "fit needs. Import an earlier year."
            )
        return scored

    def heading(self, by_season: list[SeasonFigures]) -> Heading:
        return {
            "program": self.history.calendar.program.name,
            "model": self.options.model,
            "vintage": self.vintage,
            "is_simulated": self.is_simulated,
            "seasons": len(self.scored_seasons),
            "warnings": [*self._cautions(), *(warning for season in by_season for warning in _warnings(season))],
        }

    def by_season(self, scored: dict[int, ScoredDay]) -> list[SeasonFigures]:
        return [season_figures(self.truth, season, _scores(scored)) for season in self.seasons]

    def figures(self, scored: dict[int, ScoredDay]) -> BacktestFigures:
        by_season = self.by_season(scored)
        return {
            **self.heading(by_season),
            "strategy": self.options.strategy,
            "miss_cost_ratio": miss_cost_ratio(self.history.calendar.program, self.options),
            "actuals_delay_days": self.history.delay_days,
            **Totals(self.truth, self.scored_seasons, _scores(scored)).figures(),
            "by_season": by_season,
        }

    def _cautions(self) -> Iterator[str]:
        truth, program = self.truth, self.history.calendar.program
        for zone in self.history.zones:
            yield from shift_warnings(truth.calendar, zone, self.days[0], self.days[-1])
        computed_peaks = [i for season in self.seasons for i in season.ranks if i not in truth.official]
        if truth.peaks.is_approximate[computed_peaks].any():
            yield f"Peaks are approximate: hourly actuals stand in for {program.interval_minutes}-minute ones."

    def day_rows(self, scored: dict[int, ScoredDay]) -> Iterator[list[date | float | None]]:
        peak_days = {i for season in self.seasons for i in season.ranks}
        for i, day in scored.items():
            values = [self.truth.load[i], i in peak_days, *(getattr(day.score, name) for name in _DAY_SCORES)]
            cells = [value if isinstance(value, bool) else round(float(value), 6) for value in values]
            yield [self.truth.calendar.days[i], *(None if np.isnan(cell) else cell for cell in cells)]


def _scores(scored: dict[int, ScoredDay]) -> dict[int, DayScore]:
    return {i: day.score for i, day in scored.items()}


def _score_days(backtest: Backtest, days: list[int]) -> dict[int, ScoredDay]:
    return {
        i: ScoredDay(
            score_day(signal, backtest.truth, backtest.options),
            HourlySignal.of(signal),
            signal.prediction.chances.rank_probabilities,
            signal.prediction.chances.median_lowest_running,
        )
        for i in days
        if (signal := backtest.signal(i))
    }


def _warnings(season: SeasonFigures) -> Iterator[str]:
    effect = "Its true peaks may differ." if season["is_scored"] else "It is left out of the totals."
    if season["days_missing"]:
        yield f"{season['year']} is incomplete: {season['days_missing']} eligible day(s) lack actuals. {effect}"
    if season["days_to_come"]:
        yield f"{season['year']} is not over: {season['days_to_come']} eligible day(s) are still to come. {effect}"
    if season["is_scored"] and season["days_without_signal"]:
        yield (
            f"{season['year']}: {season['days_without_signal']} eligible day(s) have no forecast or too little "
            "history. A peak among them counts as missed."
        )
