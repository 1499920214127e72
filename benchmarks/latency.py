"""From a forecast landing in the inbox to its signal, with the daemon idle and during a backfill. Simulated loads."""

import os
import subprocess
import tempfile
import time
from datetime import date
from pathlib import Path

from benchmarks.measure import command, command_line
from cp_assets.demo.simulate import actuals_csv, forecasts_csv, simulate_grid
from cp_assets.home import Home
from cp_assets_tests.support import free_port, running, sql, wait_for, write


def main() -> None:
    grid = simulate_grid(date(2001, 1, 1), date(2023, 7, 28), seed=1)
    forecasts = grid.forecasts["da"]
    days = forecasts["Forecast_time"].dt.date
    with tempfile.TemporaryDirectory() as folder:
        home = Home.open(folder)
        write(home.config, 'active = ["pjm_5cp"]\nfirst_day = 2001-01-01')
        write(home.path / "in/a.csv", actuals_csv(grid.region[:"2023-07-24"], "pjm"))
        write(home.path / "in/f.csv", forecasts_csv(forecasts[days < date(2023, 7, 25)], "pjm"))
        command(home.path, "import", home.path / "in")
        os.environ.pop("CP_ASSETS_ALERT_URLS", None)

        def seconds_to_signal(day: date) -> float:
            write(Path(folder, "clock"), f"{day} 05:00Z")
            start = time.perf_counter()
            write(home.inbox / "forecast.csv", forecasts_csv(forecasts[days == day], "pjm"))
            wait_for(lambda: sql(home, "FROM cp_signals WHERE day = ?", day))
            seconds = time.perf_counter() - start
            time.sleep(8)  # for that run to end
            return seconds

        write(Path(folder, "clock"), "2023-07-25 05:00Z")
        with running(home, "up", "--port", free_port(), CP_ASSETS_CLOCK=str(Path(folder, "clock"))):
            seconds_to_signal(date(2023, 7, 25))  # while the daemon starts
            idle = seconds_to_signal(date(2023, 7, 26))
            line = command_line(home.path, "backfill", "pjm_5cp", "--end", "2023-07-01")
            with subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as backfill:
                time.sleep(15)
                busy = max(seconds_to_signal(date(2023, 7, day)) for day in (27, 28))
                assert backfill.poll() is None, "the backfill ended too soon"
                backfill.kill()
    print(f"Forecast to signal: {idle:.0f} s idle, {busy:.0f} s during a backfill ({busy / idle:.1f}x)")


if __name__ == "__main__":
    main()
