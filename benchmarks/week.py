"""On NYISO's six-day forecasts: skill by lead, what the coming days add, and what 5-minute readings add."""

import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from benchmarks.measure import command, real_data
from cp_assets.cli.output import print_table
from cp_assets.evaluation.backtest import Backtest
from cp_assets.evaluation.totals import log_loss
from cp_assets.home import Home
from cp_assets.model.day.fit import NoSignal
from cp_assets.model.predict import predict
from cp_assets.signals.signal import signal_of

CLOCK = "America/New_York"
SUMMER = '[programs.summer]\nzone = "nyiso"\npeaks = 5\nwindows = [["06-01", "09-30"]]\ndays = "weekdays"\n'
HOURLY, FIVE_MINUTES = "actuals_hourly_2005_2020.csv.gz", "actuals_5_minutes_summers_2014_2019.csv.gz"
FORECASTS = "forecasts_6_days_2005_2020.csv.gz"


def make_home(path: Path, *files: Path) -> Path:
    path.mkdir()
    (path / "config.toml").write_text(SUMMER)
    command(path, "import", *files, "--zone", "nyiso")
    return path


def day_ahead_only(source: Path, target: Path) -> Path:
    """Each day's last forecast from before it, stamped a minute before the day, so that no earlier day can see it."""
    rows = pd.read_csv(source, parse_dates=["issued_at_utc", "interval_start_utc"])
    midnight = rows["interval_start_utc"].dt.tz_convert(CLOCK).dt.normalize().dt.tz_convert("UTC")
    stamped = rows.assign(stamp=midnight - pd.Timedelta(minutes=1))[rows["issued_at_utc"] < midnight]
    newest = stamped.sort_values("issued_at_utc").drop_duplicates("interval_start_utc", keep="last")
    newest.assign(issued_at_utc=newest["stamp"]).drop(columns="stamp").to_csv(target, index=False)
    return target


def backtest(home: Path, program: str, first: int, *options: object) -> dict[str, Any]:
    return dict(
        json.loads(command(home, "backtest", program, "--start-year", first, "--end-year", 2019, "--json", *options)[2])
    )


def by_lead(home: Path, lead: int) -> list[str]:
    run = backtest(home, "nyiso_12cp", 2013, "--lead-days", lead)
    total = run["p_final_per_season"] * run["seasons"] / run["true_peaks"]
    hours = [f"{run['peak_hours_covered']}/{run['true_peaks']}", f"{run['hours_per_season']:.0f}"]
    return [str(lead), *hours, f"{run['peak_coverage_90']:.1%}", f"{total:.2f}", f"{run['log_loss_final']:.2f}"]


def at_hour(home: Path, program: str, hour: int) -> list[str]:
    """Days caught, alerts a season and the daily log loss, for signals made at a clock hour."""
    prepared = Backtest.prepare(Home.open(home), program, range(2013, 2020), "da")
    history, options, rows = prepared.history, prepared.options, []
    times = history.calendar.clock_times(hour)
    for season in prepared.scored_seasons:
        for i in season.days.tolist():
            with suppress(NoSignal):
                signal = signal_of(predict(history.as_of(times[i]), history.calendar.days[i], options), options)
                rows.append((signal.decision.probability, signal.decision.is_alert, i in season.ranks))
    chances, is_alert, is_peak = map(np.array, zip(*rows, strict=True))
    alerts = is_alert.sum() / len(prepared.scored_seasons)
    return [f"{(is_alert & is_peak).sum()}/{is_peak.sum()}", f"{alerts:.1f}", f"{log_loss(chances, is_peak):.2f}"]


def followed(home: Path) -> list[str]:
    run = backtest(home, "summer", 2014, "--follow", "--notice-minutes", 15)
    point = next(point for point in run["hour_curve"] if point["hour_cutoff"] == 0.01)
    covered = f"{point['peak_hours_covered']}/{run['true_peaks']}"
    return [home.name, covered, f"{point['hours_per_season']:.1f}", f"{run['log_loss_hours']:.2f}"]


def main() -> None:
    data = real_data() / "nyiso"
    with tempfile.TemporaryDirectory() as name, ThreadPoolExecutor(2) as pool, threadpool_limits(1):
        folder = Path(name)
        week = make_home(folder / "hourly", data / HOURLY, data / FORECASTS)
        fine = make_home(folder / "5-minute", data / HOURLY, data / FORECASTS, data / FIVE_MINUTES)
        alone = make_home(folder / "alone", data / HOURLY, day_ahead_only(data / FORECASTS, folder / "alone.csv"))

        print("Monthly peaks, 2013-2019, by lead")
        rows = list(pool.map(lambda lead: by_lead(week, lead), range(6)))
        print_table(["Lead", "Covered", "Hours", "In 90%", "p_final/peaks", "Log loss"], rows)

        print("\nWith the coming days' forecasts, and ignoring them, 2013-2019")
        cases = [(program, hour) for program in ("nyiso_12cp", "nyiso_1cp") for hour in (0, 15)]
        rows = [
            [name, f"{hour:02}:00", *at_hour(week, name, hour), *at_hour(alone, name, hour)] for name, hour in cases
        ]
        print_table(
            ["Program", "As of", "Caught", "Alerts", "Log loss", "Ignoring: caught", "Alerts", "Log loss"], rows
        )

        print("\nFive summer weekday peaks, 2014-2019, followed with 15 minutes' notice, from a chance of 1%")
        print_table(["Actuals", "Covered", "Hours", "Hourly log loss"], list(pool.map(followed, (week, fine))))


if __name__ == "__main__":
    main()
