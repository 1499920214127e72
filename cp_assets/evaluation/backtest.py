"""The backtest: every strategy, scored on a walk forward through whole seasons. It needs only imported loads."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from cp_assets import cluster
from cp_assets.config.options import Options
from cp_assets.errors import UserError
from cp_assets.evaluation import hour_scores
from cp_assets.evaluation.day_scores import DayScore, score_day
from cp_assets.evaluation.figures import BacktestFigures, Heading, SeasonFigures
from cp_assets.evaluation.hour_scores import HourScores
from cp_assets.evaluation.totals import ScoreSheet, Totals, season_figures
from cp_assets.evaluation.truth import Season, Truth
from cp_assets.home import Home
from cp_assets.model.arrays import Floats
from cp_assets.model.day.fit import NoSignal
from cp_assets.model.history.alignment import shift_warnings
from cp_assets.model.history.known import History
from cp_assets.model.history.vintages import DAY_AHEAD, last_issue, vintage_time
from cp_assets.model.predict import HourChance, predict, predict_hour
from cp_assets.now import now
from cp_assets.programs.calendar import ONE_DAY, year_start
from cp_assets.programs.clock import local_time
from cp_assets.programs.rules import VINTAGES
from cp_assets.signals.signal import HourlySignal, Signal, signal_of
from cp_assets.signals.strategies import hour_cutoff, miss_cost_ratio
from cp_assets.store import official_peaks
from cp_assets.store.model_inputs import read_history, read_official

Progress = Callable[[int, int], None]

# Chunks are small, so that workers finish together. A short backtest is over before they would have started.
_CHUNK_DAYS = 50
_LEAST_DAYS_TO_SPREAD = 100


@dataclass(frozen=True)
class ScoredDay:
    """What is kept of a day's signal: its score, what a site plans from, and what the report plots."""

    score: DayScore
    signal: HourlySignal
    rank_probabilities: Floats
    lowest_running_mw: float
    has_forecast: bool


@dataclass(frozen=True)
class Walk:
    """By day: the vintage's signal, where there was one, and the calls on the hours."""

    days: dict[int, ScoredDay] = field(default_factory=dict)
    hours: dict[int, HourScores] = field(default_factory=dict)


@dataclass(frozen=True)
class Backtest:
    """With `notice_minutes` the day is followed, and each hour is judged that long before it starts."""

    history: History
    truth: Truth
    seasons: list[Season]
    vintage: str
    options: Options
    is_simulated: bool
    dask: int | str
    notice_minutes: int | None
    lead_days: int
    official_warnings: list[str]

    @classmethod
    def prepare(
        cls,
        home: Home,
        name: str,
        years: range,
        vintage: str,
        delay: int = 0,
        notice_minutes: int | None = None,
        lead_days: int = 0,
        **changes: Any,
    ) -> "Backtest":
        """`changes` override the program's options, where they are not None."""
        settings = home.settings()
        program = settings.catalogue.program(name)
        options = settings.options[name].changed(**changes)
        zones = settings.catalogue.zones_of(program)
        _check_choices(years, vintage, delay, notice_minutes, lead_days)
        if notice_minutes is not None and options.model == "paper":
            raise UserError("The paper's model does not follow the day. Pass --model adaptive, or leave out --follow.")
        first, last = year_start(program, years.start), year_start(program, years.stop) - ONE_DAY
        with home.warehouse.read() as con:
            history = read_history(con, program, zones, first, last, delay)
            truth = Truth(history, read_official(con, history.calendar), now().timestamp())
            unused = official_peaks.unused_warnings(con, program)
        seasons = [truth.season(year) for year in years]
        span = f"from {years[0]} to {years[-1]}"
        if not any(season.ranks for season in seasons):
            raise UserError(f"There are no {program.zone} actuals {span}. Change the years, or import their loads.")

        def is_issued(name: str) -> bool:
            return any(last_issue(zone, i, name) for zone in history.zones for s in seasons for i in s.days)

        needs_forecasts = vintage != DAY_AHEAD or options.model == "paper" or lead_days or any(map(is_issued, VINTAGES))
        if needs_forecasts and not is_issued(vintage):
            issued = list(filter(is_issued, VINTAGES))
            remedy = f"Pass --vintage {' or '.join(issued)}." if issued else "Import some."
            raise UserError(
                f"There are no {' or '.join(z.name for z in zones)} forecasts of vintage {vintage} {span}. {remedy}"
            )
        is_simulated, dask = zones[0].is_simulated, settings.dask
        return cls(history, truth, seasons, vintage, options, is_simulated, dask, notice_minutes, lead_days, unused)

    @property
    def days(self) -> list[int]:
        """The eligible days, up to tomorrow."""
        return [int(i) for season in self.seasons for i in season.days if i <= self.truth.days_over + 1]

    @property
    def scored_seasons(self) -> list[Season]:
        return [season for season in self.seasons if season.is_scored]

    def due_at(self, i: int) -> float:
        """When day i's signal came or, if it had none, should have."""
        calendar = self.history.calendar
        if self.lead_days:
            return local_time(calendar.days[i] - self.lead_days * ONE_DAY, calendar.program.timezone).timestamp()
        closes_at = local_time(calendar.days[i], calendar.program.timezone, VINTAGES[self.vintage]).timestamp()
        return vintage_time(self.history, i, self.vintage, self.truth.now) or closes_at

    def signal(self, i: int) -> Signal | None:
        if not self.lead_days and vintage_time(self.history, i, self.vintage, self.truth.now) is None:
            return None
        if (time := self.due_at(i)) >= self.history.calendar.origin:
            with suppress(NoSignal):
                return signal_of(
                    predict(self.history.as_of(time), self.history.calendar.days[i], self.options), self.options
                )
        return None

    def hours(self, i: int, signal: Signal | None) -> HourScores:
        starts = self.history.calendar.starts(i)
        if self.notice_minutes is None:
            return hour_scores.at_vintage(starts, self.due_at(i), signal, self.options)

        def judge(hour: int, time: float) -> HourChance | None:
            if self.history.calendar.origin <= time <= self.truth.now:
                with suppress(NoSignal):
                    return predict_hour(self.history.as_of(time), self.history.calendar.days[i], hour, self.options)
            return None

        cutoff = hour_cutoff(self.history.calendar.program, self.options)
        return hour_scores.by_following(starts, self.notice_minutes, judge, signal, cutoff)

    def run(self, progress: Progress = lambda *_: None) -> Walk:
        days, walk = self.days, Walk()
        chunks = [days[first : first + _CHUNK_DAYS] for first in range(0, len(days), _CHUNK_DAYS)]
        try:
            results = cluster.spread(self.dask if len(days) > _LEAST_DAYS_TO_SPREAD else 0, _walk_days, self, chunks)
            for done, found in enumerate(results, 1):
                walk.days.update(found.days)
                walk.hours.update(found.hours)
                progress(done, len(chunks))
        finally:
            cluster.close()
        if not walk.days:
            if self.lead_days:
                raise UserError(
                    f"No day can be predicted {self.lead_days} day(s) ahead. Import forecasts that reach that far, "
                    "with an earlier year, or lower --lead-days."
                )
            raise UserError(
                f"No day has the {self.options.min_history_days} earlier days of actuals and forecasts that a "
                "fit needs. Import an earlier year."
            )
        return walk

    def heading(self, by_season: list[SeasonFigures]) -> Heading:
        return {
            "program": self.history.calendar.program.name,
            "model": self.options.model,
            "vintage": self.vintage,
            "is_simulated": self.is_simulated,
            "seasons": len(self.scored_seasons),
            "warnings": [*self._cautions(), *(warning for season in by_season for warning in _warnings(season))],
        }

    def _record(self, walk: Walk) -> ScoreSheet:
        scores = {i: day.score for i, day in walk.days.items()}
        return ScoreSheet(self.options, scores, walk.hours, [i for i, day in walk.days.items() if not day.has_forecast])

    def by_season(self, walk: Walk) -> list[SeasonFigures]:
        return [season_figures(self.truth, season, self._record(walk)) for season in self.seasons]

    def figures(self, walk: Walk) -> BacktestFigures:
        by_season, program, options = self.by_season(walk), self.history.calendar.program, self.options
        is_by_cost = self.notice_minutes is not None or (options.model, options.strategy) == ("adaptive", "default")
        return {
            **self.heading(by_season),
            "strategy": options.strategy,
            "miss_cost_ratio": miss_cost_ratio(program, options),
            "hour_cutoff": round(hour_cutoff(program, options), 6) if is_by_cost else None,
            "notice_minutes": self.notice_minutes,
            "lead_days": self.lead_days,
            "actuals_delay_days": self.history.delay_days,
            **Totals(self.truth, self.scored_seasons, self._record(walk)).figures(),
            "by_season": by_season,
        }

    def _cautions(self) -> Iterator[str]:
        truth, program = self.truth, self.history.calendar.program
        yield from self.official_warnings
        for zone in self.history.zones:
            yield from shift_warnings(truth.calendar, zone, self.days[0], self.days[-1])
        computed_peaks = [i for season in self.seasons for i in season.ranks if i not in truth.official]
        if truth.peaks.is_approximate[computed_peaks].any():
            yield f"Peaks are approximate: hourly actuals stand in for {program.interval_minutes}-minute ones."


def _check_choices(years: range, vintage: str, delay: int, notice_minutes: int | None, lead_days: int) -> None:
    if not years or years[0] < 1990 or years[-1] > 2098:
        raise UserError("The years must lie from 1990 to 2098, and the start must not come after the end.")
    if vintage not in VINTAGES:
        raise UserError(f"There is no vintage '{vintage}'. Choose from: {', '.join(VINTAGES)}.")
    limits = {"actuals_delay": (delay, 90), "notice_minutes": (notice_minutes or 0, 720), "lead_days": (lead_days, 6)}
    for name, (value, most) in limits.items():
        if not 0 <= value <= most:
            raise UserError(f"{name} cannot be {value}. Give a whole number from 0 to {most}.")
    if lead_days and (notice_minutes is not None or vintage != DAY_AHEAD):
        raise UserError("lead_days judges from a day's start. Leave out follow and vintage.")


def _walk_days(backtest: Backtest, days: list[int]) -> Walk:
    walk = Walk()
    for i in days:
        if signal := backtest.signal(i):
            walk.days[i] = ScoredDay(
                score_day(signal, backtest.truth, backtest.options),
                HourlySignal.of(signal),
                signal.prediction.chances.rank_probabilities,
                signal.prediction.chances.median_lowest_running,
                signal.prediction.fit.has_forecast,
            )
        walk.hours[i] = backtest.hours(i, signal)
    return walk


def _warnings(season: SeasonFigures) -> Iterator[str]:
    effect = "Its true peaks may differ." if season["is_scored"] else "It is left out of the totals."
    if season["days_missing"]:
        yield f"{season['year']} is incomplete: {season['days_missing']} eligible day(s) lack actuals. {effect}"
    if season["days_to_come"]:
        yield f"{season['year']} is not over: {season['days_to_come']} eligible day(s) are still to come. {effect}"
    if count := season["days_without_forecast"]:
        yield f"{season['year']}: {count} eligible day(s) have no forecast, and are predicted from recent loads alone."
    if season["is_scored"] and season["days_without_signal"]:
        yield (
            f"{season['year']}: {season['days_without_signal']} eligible day(s) have no forecast or too little "
            "history. A peak among them counts as missed."
        )
