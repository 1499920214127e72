"""Setting up the demo's own home."""

import shutil
from importlib.resources import files
from pathlib import Path

import pandas as pd

from cp_assets.demo.meter import SITE, meter_csv
from cp_assets.demo.story import Story
from cp_assets.errors import UserError
from cp_assets.files import write_text
from cp_assets.home import Home
from cp_assets.ingest.importing import import_paths
from cp_assets.ingest.meters.importing import import_meter

REPORT_PROGRAM = "simulated_region_5cp"
_FIRST_LINE = "# The demo's settings."


def create_demo_home(path: Path, story: Story, until: pd.Timestamp) -> Home:
    """Write the simulated files up to a time, and import them as a user would. An earlier demo is replaced."""
    if (config := Home(path).config).exists():
        if not config.read_text(encoding="utf-8", errors="replace").startswith(_FIRST_LINE):
            raise UserError(f"{path} is not the demo's, and would be replaced. Move it, or name another --home.")
        shutil.rmtree(path)
    home, template = Home.open(path), files(__package__).joinpath("config.toml").read_text(encoding="utf-8")
    window = f'["{story.first_day:%m-%d}", "{story.last_day:%m-%d}"]'
    write_text(home.config, template.replace("FIRST_DAY", str(story.first_day)).replace("SEASON", window))
    (folder := home.path / "simulated_files").mkdir()
    for name, text in story.files(None, until).items():
        write_text(folder / name, text)
    import_paths(home, [folder])
    add_meter(home, meter_csv(story, None, until))
    return home


def add_meter(home: Home, text: str) -> None:
    write_text(path := home.path / "simulated_meter.csv", text)
    import_meter(home, SITE, [path])
