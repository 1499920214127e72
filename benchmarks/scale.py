"""The whole catalogue on fifteen simulated years with four vintages, and how one program's backfill grows."""

import shutil
import tempfile
from datetime import date
from pathlib import Path

import pandas as pd

from benchmarks.measure import command
from cp_assets.demo.simulate import actuals_csv, forecasts_csv, simulate_grid
from cp_assets.programs.catalogue import load_catalogue

LAST = date(2023, 9, 30)


def size_mb(home: Path) -> float:
    return sum(path.stat().st_size for path in home.glob("warehouse.duckdb*")) / 1e6


def signals(home: Path) -> int:
    return int(command(home, "sql", "SELECT count(*) FROM cp_signals", "--csv")[2].split()[1])


def write_files(folder: Path) -> None:
    zones = load_catalogue().zones.values()
    grids = {timezone: simulate_grid(date(2009, 1, 1), LAST, 1, timezone) for timezone in {z.timezone for z in zones}}
    folder.mkdir()
    for zone in zones:
        grid, is_system = grids[zone.timezone], zone.parent is None or zone.name == "midatl"
        (folder / f"{zone.name}.csv").write_text(actuals_csv(grid.region if is_system else grid.city, zone.name))
        if is_system:
            (folder / f"{zone.name}_forecast.csv").write_text(
                forecasts_csv(pd.concat(grid.forecasts.values()), zone.name)
            )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        base, home = Path(folder, "base"), Path(folder, "home")
        write_files(Path(folder, "files"))
        seconds, memory, _ = command(base, "import", Path(folder, "files"))
        print(f"Import: {seconds:.0f} s, {memory:.0f} MB of memory, {size_mb(base):.0f} MB on disk", flush=True)

        def measure(title: str, config: str, *runs: tuple[str, str, str]) -> None:
            shutil.rmtree(home, ignore_errors=True)
            shutil.copytree(base, home)
            (home / "config.toml").write_text(f"active = []\n{config}")
            costs = [command(home, "backfill", name, "--start", first, "--end", last) for name, first, last in runs]
            seconds, count, added = sum(cost[0] for cost in costs), signals(home), size_mb(home) - size_mb(base)
            print(
                f"{title:34}{count:6} signals {seconds:5.0f} s {1000 * seconds / count:5.0f} ms each "
                f"{max(cost[1] for cost in costs):5.0f} MB of memory {1000 * added / count:5.0f} kB each on disk",
                flush=True,
            )

        one, four = ("pjm_5cp", "2023-06-01", str(LAST)), ("pjm_5cp", "2020-06-01", str(LAST))
        measure("pjm_5cp, one season", "", one)
        measure("  ten times the scenarios", "[signals]\nscenarios = 10000", one)
        measure("pjm_5cp, four seasons", "", four)
        measure("  two workers, no scenarios kept", "dask = 2\nkeep_scenario_days = 0", four)
        measure(
            "Every program, two weeks", "", *((name, "2023-07-10", "2023-07-23") for name in load_catalogue().programs)
        )


if __name__ == "__main__":
    main()
