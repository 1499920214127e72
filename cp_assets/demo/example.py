"""The tutorials' practice home: a simulated grid under PJM's rule, and a mill with a simulated meter."""

from datetime import date
from pathlib import Path

import pandas as pd

from cp_assets.demo.simulate import SimulatedGrid, actuals_csv, forecasts_csv, simulate_grid
from cp_assets.errors import UserError
from cp_assets.files import write_text
from cp_assets.home import Home

_CONFIG = """# A practice home. Every load in it is simulated.
active = []
first_day = 2023-06-01

[zones.pjm]
is_simulated = true

[sites.mill]
rates = { pjm_5cp = 120 }
curtailment = { power_kw = 800, max_hours = 4, cost_per_kwh = 0.5 }
"""
_NIGHT_KW, _SHIFT_KW = 300, 700


def example_grid() -> SimulatedGrid:
    return simulate_grid(date(2017, 1, 1), date(2023, 9, 30), seed=3)


def create_example(path: Path) -> list[Path]:
    """Make a home in a new folder, with files to import. Returns those files."""
    if path.exists() and (path.is_file() or any(path.iterdir())):
        raise UserError(f"{path} is not empty, and the example would mix with what it holds. Name a new folder.")
    write_text(Home.open(path).config, _CONFIG)
    grid = example_grid()
    hours = grid.region["2023":].index
    is_shift = (hours.day_of_week < 5) & (hours.hour >= 6) & (hours.hour < 22)
    texts = {
        path / "grid" / "loads.csv": actuals_csv(grid.region, "pjm"),
        path / "grid" / "forecasts.csv": forecasts_csv(grid.forecasts["da"], "pjm"),
        path / "meter.csv": actuals_csv(pd.Series(_NIGHT_KW + _SHIFT_KW * is_shift, hours), "Simulated load (kW)"),
    }
    for file, text in texts.items():
        file.parent.mkdir(exist_ok=True)
        write_text(file, text)
    return list(texts)
