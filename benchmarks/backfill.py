"""Ten PJM seasons through Dagster beside their backtests, the share that workers cannot take, and a short run."""

import logging
import shutil
import tempfile
from pathlib import Path

from distributed import LocalCluster

from benchmarks.measure import Cost, cost, real_data
from cp_assets.cluster import LOOPBACK

SEASONS = ("--start", "2014-06-01", "--end", "2023-09-30")
TWO_DAYS = ("--start", "2023-07-12", "--end", "2023-07-13")


def backfill(imported: Path, title: str, days: tuple[str, ...], config: str = "") -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        home = shutil.copytree(imported, Path(folder, "home"))
        (home / "config.toml").write_text(f'active = ["pjm_5cp"]\n{config}')
        measured = cost(home, "backfill", "pjm_5cp", *days)
    print(f"{title:42}{measured}", flush=True)
    return measured


def backtest(home: Path, vintage: str) -> Cost:
    measured = cost(home, "backtest", "pjm_5cp", "--start-year", 2014, "--end-year", 2023, "--vintage", vintage)
    print(f"{f'Backtest, vintage {vintage}':42}{measured}", flush=True)
    return measured


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        cost(imported := Path(folder), "import", real_data() / "reference")
        backfill(imported, "Backfill of two days, with its plots", TWO_DAYS)
        # A backtest on either side, so that a drift in the machine's speed bears on both terms of the ratio.
        day_ahead = backtest(imported, "da")
        whole = backfill(imported, "Backfill of both vintages", SEASONS)
        same_day = backtest(imported, "11")
        # These workers are not the command's children, so its CPU time is the run's own.
        with LocalCluster(n_workers=1, threads_per_worker=1, silence_logs=logging.CRITICAL, **LOOPBACK) as cluster:
            own = backfill(
                imported, "The same, less what a worker does", SEASONS, f'dask = "{cluster.scheduler_address}"'
            )
    by_clock = whole.seconds / (day_ahead.seconds + same_day.seconds)
    by_cpu = whole.cpu_seconds / (day_ahead.cpu_seconds + same_day.cpu_seconds)
    share = own.cpu_seconds / whole.cpu_seconds
    print(f"\nThe backfill takes {by_clock:.2f} times as long as its backtests, and {by_cpu:.2f} times the CPU.")
    print(f"{share:.0%} of its CPU time stays in the run, so no cluster makes it over {1 / share:.1f} times as fast.")


if __name__ == "__main__":
    main()
