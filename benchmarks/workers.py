"""A long backtest on simulated loads, alone and with two local Dask workers. It needs two idle cores."""

import json
import sys
import tempfile
from datetime import date
from pathlib import Path

from benchmarks.measure import Cost, cost
from cp_assets.demo.simulate import actuals_csv, forecasts_csv, simulate_grid

FIRST_YEAR, LAST_YEAR = 2010, 2023
WORKERS = 2


def backtest(home: Path, workers: int) -> Cost:
    (home / "config.toml").write_text(f"dask = {workers}")
    measured = cost(home, "backtest", "caiso_12cp", "--start-year", FIRST_YEAR, "--end-year", LAST_YEAR, "--json")
    print(f"dask = {workers}: {measured}", flush=True)
    return measured


def main() -> None:
    grid = simulate_grid(date(FIRST_YEAR - 2, 1, 1), date(LAST_YEAR, 12, 31), 1, "America/Los_Angeles")
    with tempfile.TemporaryDirectory() as folder:
        home, actuals, forecasts = (Path(folder, name) for name in ("home", "actuals.csv", "forecasts.csv"))
        actuals.write_text(actuals_csv(grid.region, "caiso"))
        forecasts.write_text(forecasts_csv(grid.forecasts["da"], "caiso"))
        cost(home, "import", actuals, forecasts)
        alone, spread = backtest(home, 0), backtest(home, WORKERS)
    if spread.output != alone.output:
        sys.exit("The workers' results differ from the serial ones.")
    days = json.loads(alone.output)["days"]
    print(f"{days} days, with equal results. {WORKERS} workers are {alone.seconds / spread.seconds:.2f} times as fast.")


if __name__ == "__main__":
    main()
