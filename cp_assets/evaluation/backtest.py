"""The backtest: every strategy, scored on a walk forward through whole seasons. It needs only imported loads."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cp_assets import cluster
from cp_assets.errors import UserError
from cp_assets.evaluation.day_scores import DayScore, score_day
from cp_assets.evaluation.season_figures import Figures, Season, Summary, season_figures
from cp_assets.home import Home
from cp_assets.model.history.alignment import shift_warnings
from cp_assets.model.history.known import History
from cp_assets.model.predict import walk
from cp_assets.model.season.chances import Judge
from cp_assets.programs.calendar import ONE_DAY, year_start
from cp_assets.store.model_inputs import build_history, find_peaks, read_calendar

Progress = Callable[[int, int], None]

_CHUNK_DAYS = 100
_DAY_SCORES = ("peak_p05_mw", "peak_p50_mw", "peak_p95_mw", "p_running", "p_final", "is_alert", "crps_mw")
DAYS_HEADER = ("day", "peak_mw", "is_cp", *_DAY_SCORES)


@dataclass(frozen=True)
class Backtest:
    history: History
    judge: Judge
    seasons: list[Season]
    vintage: str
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
            calendar = read_calendar(con, program, zones, first, last)
            history, peaks = replace(build_history(con, calendar, zones), delay=delay), find_peaks(con, calendar)
        seasons = [Season.of(calendar, peaks, year) for year in years]
        span = f"from {years[0]} to {years[-1]}"
        if not any(season.ranks for season in seasons):
            raise UserError(f"There are no {program.zone} actuals {span}. Change the years, or import their loads.")
        days = np.concatenate([season.days for season in seasons])
        issued = [
            v for v in history.zones[0].vintages if any(z.vintages[v].is_issued[days].any() for z in history.zones)
        ]
        if vintage not in issued:
            remedy = f"Pass --vintage {' or '.join(issued)}." if issued else "Import some."
            raise UserError(
                f"There are no {' or '.join(z.name for z in zones)} forecasts of vintage {vintage} {span}. {remedy}"
            )
        return cls(
            history, Judge(calendar, peaks, options, delay), seasons, vintage, zones[0].is_simulated, settings.dask
        )

    @property
    def days(self) -> list[int]:
        return [int(i) for season in self.seasons for i in season.days]

    @property
    def scored_seasons(self) -> list[Season]:
        return [season for season in self.seasons if season.is_scored]

    def run(self, progress: Progress = lambda *_: None) -> dict[int, DayScore]:
        days, scores = self.days, dict[int, DayScore]()
        chunks = [days[first : first + _CHUNK_DAYS] for first in range(0, len(days), _CHUNK_DAYS)]
        shared = (self.history, self.judge, self.vintage)
        try:
            for done, found in enumerate(
                cluster.spread(self.dask if len(chunks) > 1 else 0, _score_days, shared, chunks), 1
            ):
                scores |= found
                progress(done, len(chunks))
        finally:
            cluster.close()
        if not scores:
            raise UserError(
                f"No day has the {self.judge.options.min_history_days} earlier days of actuals and forecasts that a "
                "fit needs. Import an earlier year."
            )
        return scores

    def figures(self, scores: dict[int, DayScore]) -> Figures:
        calendar, peaks = self.judge.calendar, self.judge.peaks
        by_season = [season_figures(calendar, peaks, season, scores) for season in self.seasons]
        return {
            "program": calendar.program.name,
            "model": self.judge.options.model,
            "strategy": self.judge.options.strategy,
            "miss_cost_ratio": self.judge.miss_cost_ratio,
            "vintage": self.vintage,
            "actuals_delay_days": self.history.delay,
            "is_simulated": self.is_simulated,
            "seasons": len(self.scored_seasons),
            **Summary(calendar, peaks, self.scored_seasons, scores).figures(),
            "by_season": by_season,
            "warnings": [*self.cautions(), *(warning for season in by_season for warning in _warnings(season))],
        }

    def cautions(self) -> list[str]:
        calendar, peaks = self.judge.calendar, self.judge.peaks
        found = [
            text for zone in self.history.zones for text in shift_warnings(calendar, zone, self.days[0], self.days[-1])
        ]
        if any(peaks.is_approximate[i] for season in self.seasons for i in season.ranks if i not in peaks.official):
            found.append(
                f"Peaks are approximate: hourly actuals stand in for {calendar.program.interval_minutes}-minute ones."
            )
        return found

    def day_rows(self, scores: dict[int, DayScore]) -> Iterator[list[Any]]:
        peak_days = {i for season in self.seasons for i in season.ranks}
        for i, score in scores.items():
            values = [self.judge.peaks.load[i], i in peak_days, *(score[name] for name in _DAY_SCORES)]
            cells = [value if isinstance(value, bool) else round(float(value), 6) for value in values]
            yield [self.judge.calendar.days[i], *(None if np.isnan(cell) else cell for cell in cells)]


def _score_days(shared: tuple[History, Judge, str], days: list[int]) -> dict[int, DayScore]:
    history, judge, vintage = shared
    return {i: score_day(judge, i, fit, signal) for i, fit, _, signal in walk(history, judge, days, vintage)}


def _warnings(season: Figures) -> Iterator[str]:
    if season["days_missing"]:
        effect = "Its true peaks may differ." if season["is_scored"] else "It is left out of the totals."
        yield f"{season['year']} is incomplete: {season['days_missing']} eligible day(s) lack actuals. {effect}"
    if season["is_scored"] and season["days_without_signal"]:
        yield (
            f"{season['year']}: {season['days_without_signal']} eligible day(s) have no forecast or too little "
            "history. A peak among them counts as missed."
        )
