"""An update in a home that has run for three years, against one that has run for 45 days. Simulated loads.

Both hold 5-minute loads and a week-long forecast issued every half hour, pruned as `up` prunes them. An update stores
one reading, and every sixth also an issue, then revises the outlook and the plan.
"""

import json
import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

import pandas as pd

from cp_assets.demo.simulate import actuals_csv, forecasts_csv, simulate_grid
from cp_assets.home import Home
from cp_assets_tests.support import write

CONFIG = """active = []
[programs.pjm_5cp]
days = "all"
[sites.mill]
rates = { pjm_5cp = 120 }
curtailment = { power_kw = 800, max_hours = 4, cost_per_kwh = 0.5 }
"""
NOW = pd.Timestamp("2023-07-19 13:00", tz="America/New_York")
AGES = {"45 days": 45, "three years": 3 * 365}
_STEP, _UPDATES = pd.Timedelta(minutes=5), 13


def simulated() -> tuple[pd.Series, pd.Series]:
    """The 5-minute loads, and the hourly forecast that each issue varies."""
    grid = simulate_grid(date(2020, 7, 1), date(2023, 7, 31), seed=1)
    loads = grid.region.set_axis(grid.region.index + pd.Timedelta(minutes=30)).resample(_STEP).interpolate()
    return loads.round(1), grid.forecasts["da"].set_index("Forecast_time")["load"]


def build(home: Home, days: int) -> None:
    """Straight into the tables, since importing nine million values would take most of the benchmark's time."""
    from cp_assets.service.pruning import prune

    loads, curve = simulated()
    start = NOW - pd.Timedelta(days=days)
    write(home.config, CONFIG)
    with home.warehouse.write() as con:
        con.register("loads", loads[start : NOW - _STEP].rename("load_mw").rename_axis("interval_start").reset_index())
        con.register("curve", curve.rename("mw").rename_axis("interval_start").reset_index())
        con.execute("INSERT INTO actual_loads SELECT 'pjm', interval_start, 5, load_mw FROM loads")
        con.execute(
            """
            INSERT INTO load_forecasts
            SELECT 'pjm', to_timestamp(issue), interval_start, 60, round(mw * (1 + 0.003 * sin(issue))), false
            FROM (
                SELECT issue, unnest(range(issue // 3600 + 1, issue // 3600 + 169)) AS hour
                FROM range(?, ?, 1800) AS issues(issue)
            ) JOIN (SELECT *, epoch(interval_start)::BIGINT // 3600 AS hour FROM curve) USING (hour) ORDER BY 2, 3
            """,
            [int(start.timestamp()) + 900, int(NOW.timestamp())],
        )
        rest = "'final' AS status, false AS is_conflicting, 1 AS revision, 'feed' AS source, now() AS imported_at"
        con.execute(f"INSERT INTO readings BY NAME SELECT *, false AS is_issue_time_assumed, {rest} FROM actual_loads")
        con.execute(f"INSERT INTO readings BY NAME SELECT *, {rest} FROM load_forecasts")
    prune(home)
    home.warehouse.copy_to(compact := home.path / "compact")  # a home that is pruned daily reuses its space
    compact.replace(home.warehouse.path)
    home.warehouse.publish(afresh=True)
    for n in range(_UPDATES):
        at = NOW + n * _STEP
        write(home.path / f"in/{n}/load.csv", actuals_csv(loads[at - _STEP : at], "pjm"))
        if n % 6 == 3:
            week = curve[at:][:168]
            issue = pd.DataFrame({"Issue_time": at, "Forecast_time": week.index, "load": week.to_numpy()})
            write(home.path / f"in/{n}/issue.csv", forecasts_csv(issue, "pjm"))


def measure(home: Home) -> None:
    """In a process of its own, so that its memory is the updates'. The first only warms it up."""
    from cp_assets.ingest.importing import import_paths
    from cp_assets.live.passes import Passes

    passes = Passes()
    seconds = []
    for n in range(_UPDATES):
        write(home.path / "clock", (NOW + (n + 1) * _STEP).isoformat())
        start = time.process_time()
        import_paths(home, [home.path / f"in/{n}"])
        assert passes.run(home).update.outlooks[0]["p_final"] is not None
        seconds.append(time.process_time() - start)
    print(json.dumps([statistics.mean(seconds[1:]), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024]))


def main() -> None:
    results = []
    with tempfile.TemporaryDirectory() as folder:
        for name, days in AGES.items():
            home = Home.open(Path(folder, str(days)))
            os.environ["CP_ASSETS_CLOCK"] = str(write(home.path / "clock", NOW.isoformat()))
            own = [sys.executable, "-m", "benchmarks.aging", str(home.path)]
            subprocess.run([*own, str(days)], check=True)
            results.append(json.loads(subprocess.check_output(own)))
            disk = sum(path.stat().st_size for path in home.path.glob("*.duckdb")) / 1e6
            print(f"{name}: {results[-1][0]:.2f} s of CPU an update, {results[-1][1]:.0f} MB, databases {disk:.0f} MB")
    (young_seconds, young_mb), (old_seconds, old_mb) = results
    print(f"Ratios: {old_seconds / young_seconds:.2f} in time, {old_mb / young_mb:.2f} in memory")


if __name__ == "__main__":
    match sys.argv[1:]:
        case [path, days]:
            build(Home.open(path), int(days))
        case [path]:
            measure(Home.open(path))
        case _:
            main()
