"""On fifteen simulated years with four vintages: a year of the whole catalogue, and how a backfill grows."""

import shutil
import tempfile
from datetime import date
from pathlib import Path

import pandas as pd

from benchmarks.measure import command, cost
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


def backfill(imported: Path, title: str, config: str, *arguments: object) -> None:
    with tempfile.TemporaryDirectory() as folder:
        home = shutil.copytree(imported, Path(folder, "home"))
        (home / "config.toml").write_text(config)
        measured, count = cost(home, "backfill", *arguments), signals(home)
        warehouse_mb = size_mb(home) - size_mb(imported)
        dagster_mb = sum(path.stat().st_size for path in (home / "dagster").rglob("*")) / 1e6
    print(
        f"{title:28}{count:6} signals {measured}; on disk {warehouse_mb:5.0f} MB of warehouse, "
        f"{dagster_mb:4.0f} MB of Dagster's",
        flush=True,
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        home, programs = Path(folder, "home"), list(load_catalogue().programs)
        write_files(Path(folder, "files"))
        print(f"Import: {cost(home, 'import', Path(folder, 'files'))}; {size_mb(home):.0f} MB on disk", flush=True)
        year = ("--start", "2022-01-01", "--end", "2022-12-31")
        backfill(home, f"All {len(programs)} programs, 2022", f"active = {programs}", *year)
        pjm, season = 'active = ["pjm_5cp"]\n', ("--start", "2023-06-01")
        backfill(home, "pjm_5cp, one season", pjm, *season)
        backfill(home, "  ten times the scenarios", f"{pjm}[signals]\nscenarios = 10000", *season)
        backfill(home, "  no scenarios kept", f"{pjm}keep_scenario_days = 0", *season)


if __name__ == "__main__":
    main()
