"""The disk that a year of live use takes, for a program on which every day counts. Simulated loads.

Every day brings 5-minute loads and a week-long forecast each half hour. The runs that the sensor asks for are made, the
plans updated, and the home pruned. To finish within an hour, a day's data arrive together, and only the last day is
played reading by reading. Its outlooks are then copied to the earlier days. Pass a number of days for a shorter run.
"""

import os
import statistics
import sys
import tempfile
import time
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from cp_assets.config.options import KeepOptions
from cp_assets.defs.build import build_defs
from cp_assets.defs.instance import open_instance
from cp_assets.defs.sensors.runs import due_requests
from cp_assets.demo.simulate import actuals_csv, forecasts_csv, simulate_grid
from cp_assets.files import write_text
from cp_assets.home import Home
from cp_assets.ingest.decode.hints import Hints
from cp_assets.ingest.importing import store_parsed
from cp_assets.ingest.parsing import parse
from cp_assets.live.passes import Passes
from cp_assets.service.pruning import prune
from cp_assets.store.staleness import due_days

PROGRAM, ZONE = "isone_12cp", "isone"
START = pd.Timestamp("2022-07-19 16:00", tz="UTC")
CONFIG = f"""active = []
first_day = {START.date()}
[keep]
run_days = 0
[sites.mill]
rates = {{ {PROGRAM} = 120 }}
curtailment = {{ power_kw = 800, max_hours = 4, cost_per_kwh = 0.5 }}
"""
READING, ISSUE, DAY = pd.Timedelta(minutes=5), pd.Timedelta(minutes=30), pd.Timedelta(days=1)
_PAST_DAYS, _TIMED_READINGS = 60, 12
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


class Service:
    """What the sensors do, with no waiting."""

    def __init__(self, folder: Path) -> None:
        grid = simulate_grid(date(2022, 5, 1), date(2023, 7, 31), seed=1)
        hourly = grid.region.tz_convert("UTC")
        self.loads = hourly.set_axis(hourly.index + ISSUE).resample(READING).interpolate().round(1)
        self.curve = grid.forecasts["da"].set_index("Forecast_time")["load"].tz_convert("UTC")
        self.home = Home.open(folder)
        self.passes = Passes()
        self.rng = np.random.default_rng(1)
        self.now = START - _PAST_DAYS * DAY
        write_text(self.home.config, CONFIG)
        os.environ["CP_ASSETS_CLOCK"] = str(folder / "clock")

    def advance(self, span: pd.Timedelta) -> float:
        """Take in the span's data, and make the runs. Returns the CPU seconds from the data to the plans."""
        first, self.now = self.now, self.now + span
        write_text(self.home.path / "clock", self.now.isoformat())
        texts = [actuals_csv(self.loads[first - READING : self.now - READING], ZONE)]
        times = pd.date_range(first.floor(ISSUE) + ISSUE, self.now, freq=ISSUE)
        if len(times):
            texts.append(forecasts_csv(pd.concat(map(self._issue, times)), ZONE))
        start, settings = time.process_time(), self.home.settings()
        parsed = [parse("feed.csv", text.encode(), Hints(settings.catalogue)) for text in texts]
        store_parsed(self.home, settings, parsed, queue_new_days=True)
        assert not self.passes.run(self.home).problem
        seconds = time.process_time() - start
        with self.home.warehouse.read() as con:
            due = due_days(con, settings, program := settings.catalogue.program(PROGRAM))
        with open_instance(self.home) as instance:
            for request in list(due_requests(instance, settings, program, due)):
                job, tags = build_defs(self.home.path).resolve_job_def(PROGRAM), {"dagster/sensor_name": "new_data"}
                job.execute_in_process(_QUIET, instance=instance, tags={**request.tags, **tags})
        return seconds

    def reading_seconds(self) -> float:
        return statistics.mean(self.advance(READING) for _ in range(_TIMED_READINGS))

    def _issue(self, at: pd.Timestamp) -> pd.DataFrame:
        week = self.curve[at:][:168]
        loads = (week.to_numpy() * self.rng.normal(1, 0.003, len(week))).round()
        return pd.DataFrame({"Issue_time": at, "Forecast_time": week.index, "load": loads})

    def copy_last_days_outlooks(self, days: int) -> None:
        with self.home.warehouse.write() as con:
            con.execute(
                """
                INSERT INTO outlooks
                SELECT outlooks.* REPLACE (day - back::INT AS day, as_of - to_days(back::INT) AS as_of)
                FROM outlooks, range(8, ? + 8) AS days(back) WHERE as_of > ? ORDER BY back DESC, as_of
                """,
                [days, self.now - DAY],
            )
        self.home.warehouse.publish()


def megabytes(path: Path) -> float:
    return sum(file.stat().st_size for file in [path, *path.rglob("*")] if file.is_file()) / 1e6


def main(days: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        service = Service(Path(folder))
        home = service.home
        service.advance(_PAST_DAYS * DAY)
        young = service.reading_seconds()
        for day in range(1, days):
            service.advance(DAY)
            if day % 7 == 0 or day == days - 1:
                prune(home)
                print(f"Day {day}: {megabytes(home.path):.0f} MB", flush=True)
        kept = megabytes(home.dagster)
        for _ in range(DAY // READING):
            service.advance(READING)
        recent = (megabytes(home.dagster) - kept) * (KeepOptions().run_days + 1)  # pruning is daily
        service.copy_last_days_outlooks(days - 1)
        parts = {
            "The warehouse": megabytes(home.warehouse.path),
            "Its published copy": megabytes(home.warehouse.published_path),
            "Dagster's runs that are kept": kept,
            "Those that wait to be pruned": recent,
        }
        old = service.reading_seconds()
    for name, size in (parts | {f"After {days} days": sum(parts.values())}).items():
        print(f"{name:30}{size:6.0f} MB")
    print(f"A reading takes {young:.2f} s of CPU at the start and {old:.2f} s at the end: {old / young:.2f} times.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 365)
