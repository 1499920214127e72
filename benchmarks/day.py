"""The CPU time of a default backtest's day on each grid of the league, and where it goes.

Name grids as arguments to run only those.
"""

import cProfile
import pstats
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

from benchmarks.league import grid_clocks, grid_home
from cp_assets.evaluation.backtest import Backtest
from cp_assets.home import Home

YEAR = range(2019, 2020)
STAGES = {
    "graphical lasso": ("lasso.py", "graphical_lasso"),
    "regression": ("correction.py", "learn"),
    "tails and scores": ("fit.py", "fit"),
    "monthly penalty": ("penalty.py", "monthly_penalty"),
    "scenarios": ("scenarios.py", "draw_scenarios"),
    "later days": ("chances.py", "chances_of"),
    "scoring": ("day_scores.py", "score_day"),
}


def milliseconds_a_day(home: Path) -> float:
    backtest = Backtest.prepare(Home(home), "monthly", YEAR, "da")
    start = time.process_time()
    days = len(backtest.run().days)
    return 1000 * (time.process_time() - start) / days


def shares(home: Path) -> dict[str, float]:
    backtest, profile = Backtest.prepare(Home(home), "monthly", YEAR, "da"), cProfile.Profile()
    profile.runcall(backtest.run)
    stats = pstats.Stats(profile)
    seconds = {(Path(file).name, name): times[3] for (file, _, name), times in stats.stats.items()}
    return {stage: seconds[function] / stats.total_tt for stage, function in STAGES.items()}


def main() -> None:
    clocks = grid_clocks()
    with tempfile.TemporaryDirectory() as folder:
        homes = {grid: grid_home(Path(folder), grid, clocks[grid]) for grid in sys.argv[1:] or clocks}
        first = next(iter(homes.values()))
        import_module("sklearn.linear_model")  # or the first day with no forecast would pay for it
        for grid, home in homes.items():
            print(f"{grid:6}{milliseconds_a_day(home):5.1f} ms a day", flush=True)
        print(f"On {first.name}:", ", ".join(f"{stage} {share:.0%}" for stage, share in shares(first).items()))


if __name__ == "__main__":
    main()
