"""Walking forward through days with a refit on each: the assets' stages, without the tables between them."""

from collections.abc import Iterable, Iterator

from cp_assets.model.arrays import Floats
from cp_assets.model.day.fit import Fit, NoSignal, PrecisionSolver
from cp_assets.model.day.scenarios import draw_scenarios
from cp_assets.model.day.sources import fit_day
from cp_assets.model.history.known import History
from cp_assets.model.season.chances import Judge, Signal


def walk(
    history: History, judge: Judge, days: Iterable[int], vintage: str
) -> Iterator[tuple[int, Fit, Floats, Signal]]:
    """Each day's fit, scenarios and signal. A day that cannot be modelled is passed over."""
    solver = PrecisionSolver()
    for i in days:
        try:
            fit = fit_day(history, i, vintage, judge.options)
        except NoSignal:
            continue
        scenarios = draw_scenarios(fit, solver.solve(fit), judge.options.scenarios, history.calendar.clock(i))
        yield i, fit, scenarios, judge.signal(i, fit, scenarios)
