"""Setting up the demo's own home."""

from datetime import date
from importlib.resources import files
from pathlib import Path

from cp_assets.demo.simulate import actuals_csv, forecasts_csv, simulate_grid
from cp_assets.files import write_text
from cp_assets.home import Home
from cp_assets.ingest.importing import import_paths

HISTORY_START, SEASON_START, SEASON_END = date(2021, 6, 1), date(2025, 6, 1), date(2025, 9, 30)
REPORT_PROGRAM = "simulated_region_5cp"
_SEED = 1


def create_demo_home(path: Path) -> Home:
    """Write the simulated files and import them as a user would. Doing it again changes nothing."""
    home = Home.open(path)
    write_text(home.config, files(__package__).joinpath("config.toml").read_text(encoding="utf-8"))
    grid = simulate_grid(HISTORY_START, SEASON_END, _SEED)
    contents = {
        "region_actual": actuals_csv(grid.region, "simulated_region"),
        "city_actual": actuals_csv(grid.city, "simulated_city"),
        "region_forecast_da": forecasts_csv(grid.forecasts["da"], "simulated_region"),
        "region_forecast_11": forecasts_csv(grid.forecasts["11"], "simulated_region"),
    }
    folder = home.path / "simulated_files"
    folder.mkdir(exist_ok=True)
    for name, text in contents.items():
        write_text(folder / f"simulated_{name}.csv", text)
    import_paths(home, [folder])
    return home
