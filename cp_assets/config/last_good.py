"""The settings that the live loop last ran under. They stand in for a file or a site that breaks."""

import json
from dataclasses import dataclass, field
from pathlib import Path

from cp_assets.config.site_files import SiteTable
from cp_assets.files import read_json_as, write_text

FILE = ".last_good_settings.json"


@dataclass(frozen=True)
class LastGood:
    """The text of `config.toml`, and each site's table."""

    config: str | None = None
    sites: dict[str, SiteTable] = field(default_factory=dict)

    @classmethod
    def read(cls, home: Path) -> "LastGood":
        return read_json_as(cls, home / FILE) or cls()

    def write(self, home: Path) -> None:
        write_text(home / FILE, json.dumps(vars(self), default=str))  # TOML's bare dates are read as their text too
