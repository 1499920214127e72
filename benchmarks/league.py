"""Skill on twelve US grids, day-ahead and followed through the day. The model's constants are chosen here.

Name grids as arguments to run only those.
"""

import csv
import json
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from benchmarks.measure import command, real_data
from cp_assets.cli.output import print_table

YEARS = ("--start-year", 2017, "--end-year", 2019)
CUTOFF = 0.01
RULES = {
    "summer": 'peaks = 5\nwindows = [["06-01", "09-30"]]\ndays = "weekdays"\nholidays = "us_major"',
    "monthly": 'per = "month"',
}
HEADER = [
    *("Grid", "Peaks", "Day-ahead: covered", "Hours", "Following: covered", "Hours", "Fewer"),
    *("Days caught", "Alerts", "Log loss", "p_final/peaks", "Time"),
]

Figures = dict[str, Any]


def grid_clocks() -> dict[str, str]:
    with (real_data() / "league" / "grids.csv").open() as file:
        return {line["grid"]: line["timezone"] for line in csv.DictReader(file)}


def grid_home(folder: Path, grid: str, timezone: str) -> Path:
    """With the grid's loads, and a program for each rule."""
    (home := folder / grid).mkdir()
    rules = "".join(f'[programs.{name}]\nzone = "grid"\n{rule}\n' for name, rule in RULES.items())
    (home / "config.toml").write_text(f'active = []\n[zones.grid]\ntimezone = "{timezone}"\n{rules}')
    command(home, "import", real_data() / "league" / f"{grid}.csv.gz", "--zone", "grid")
    return home


def backtests(folder: Path, grid: str, timezone: str) -> dict[str, tuple[Figures, Figures]]:
    """For each rule, the figures day-ahead and with 60 minutes' notice."""
    home = grid_home(folder, grid, timezone)

    def run(*arguments: str) -> Figures:
        seconds, _, output = command(home, "backtest", *arguments, *YEARS, "--json")
        return {**json.loads(output), "seconds": seconds}

    return {name: (run(name), run(name, "--follow")) for name in RULES}


def _hours(runs: list[Figures]) -> tuple[int, float]:
    """The peak hours covered at the cut-off, and the hours curtailed in a season."""
    points = [next(point for point in run["hour_curve"] if point["hour_cutoff"] == CUTOFF) for run in runs]
    hours = sum(point["hours_per_season"] * run["seasons"] for point, run in zip(points, runs, strict=True))
    return sum(point["peak_hours_covered"] for point in points), hours / sum(run["seasons"] for run in runs)


def row(name: str, pairs: list[tuple[Figures, Figures]]) -> list[str]:
    plain, followed = ([pair[number] for pair in pairs] for number in (0, 1))
    (covered, hours), (covered_following, hours_following) = _hours(plain), _hours(followed)
    peaks, defaults = sum(run["true_peaks"] for run in plain), [run["strategies"][0] for run in plain]
    return [
        *(name, str(peaks), str(covered), f"{hours:.1f}", str(covered_following), f"{hours_following:.1f}"),
        f"{1 - hours_following / hours:.0%}",
        str(sum(default["caught"] for default in defaults)),
        f"{sum(default['alerts'] for default in defaults) / sum(run['seasons'] for run in plain):.1f}",
        f"{sum(run['log_loss_final'] * run['true_peaks'] for run in plain) / peaks:.2f}",
        f"{sum(run['p_final_per_season'] * run['seasons'] for run in plain) / peaks:.2f}",
        f"{sum(run['seconds'] for run in followed) / sum(run['seconds'] for run in plain):.1f}x",
    ]


def main() -> None:
    clocks = grid_clocks()
    grids = sys.argv[1:] or list(clocks)
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda grid: backtests(Path(folder), grid, clocks[grid]), grids))
    for rule in RULES:
        pairs = {grid: result[rule] for grid, result in zip(grids, results, strict=True) if result[rule][0]["seasons"]}
        print(f"\n{rule}, 2017-2019. Hours are curtailed from {CUTOFF:.0%}. Hours and alerts are for a season.")
        print_table(HEADER, [*(row(grid, [pair]) for grid, pair in pairs.items()), row("all", list(pairs.values()))])


if __name__ == "__main__":
    main()
