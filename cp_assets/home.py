"""The folder that holds everything: settings, inbox, databases and Dagster's state."""

import os
import time
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path

from cp_assets.config.settings import Settings, load_settings
from cp_assets.errors import UserError
from cp_assets.files import stamp, write_text
from cp_assets.store.database.warehouse import LOCK_SECONDS, Warehouse
from cp_assets.store.staleness import program_facts

HOME_VARIABLE = "CP_ASSETS_HOME"
# `up` sets this for its parts.
SERVICE_VARIABLE = "CP_ASSETS_SERVICE"
# The code location that `up` gives Dagster, and its module.
LOCATION, DEFINITIONS_MODULE = "cp_assets", "cp_assets.definitions"
# The live loop counts as running for this long after it last wrote its heartbeat.
_RUNNING_SECONDS = 120


@dataclass(frozen=True)
class Home:
    """A home's folder. `lock_seconds` and `leaves_publishing` are for its `Warehouse`."""

    path: Path
    lock_seconds: float = LOCK_SECONDS
    leaves_publishing: bool = False

    @classmethod
    def open(cls, path: Path | str | None = None) -> "Home":
        """The home at `path`, else at $CP_ASSETS_HOME, else at ./data. It is created on first use."""
        home = cls(Path(path or os.environ.get(HOME_VARIABLE) or "data").expanduser().resolve())
        try:
            home.inbox.mkdir(parents=True, exist_ok=True)
            if not home.config.exists() and not home.heartbeat.exists():  # a live home must not lose its sites unseen
                template = files("cp_assets.config").joinpath("template.toml")
                write_text(home.config, template.read_text(encoding="utf-8"))
        except OSError as error:
            raise UserError(
                f"Cannot use {home.path} as the home: {error.strerror}. Name a writable folder with --home."
            ) from None
        return home

    @property
    def config(self) -> Path:
        return self.path / "config.toml"

    @property
    def inbox(self) -> Path:
        return self.path / "inbox"

    @property
    def rejected(self) -> Path:
        return self.path / "rejected"

    @property
    def heartbeat(self) -> Path:
        return self.path / "heartbeat.json"

    @property
    def last_tick(self) -> Path:
        """Each sensor touches this at each tick, even one that can do nothing."""
        return self.path / ".tick"

    @property
    def loop_pulse(self) -> Path:
        """The live loop touches this every few seconds, even while it can do nothing."""
        return self.path / ".pulse"

    @property
    def last_stop(self) -> Path:
        """`up` touches this as it begins to stop."""
        return self.path / ".stopped"

    @property
    def secrets(self) -> Path:
        return self.path / "secrets.env"

    @property
    def tokens(self) -> Path:
        return self.path / "tokens.json"

    @property
    def replies(self) -> Path:
        return self.path / "replies"

    @property
    def dagster(self) -> Path:
        return self.path / "dagster"

    @property
    def warehouse(self) -> Warehouse:
        return Warehouse(
            self.path / "warehouse.duckdb",
            self.lock_seconds,
            lambda: program_facts(self.settings()),
            leaves_publishing=self.leaves_publishing,
        )

    def report_path(self, program: str) -> Path:
        return self.path / "reports" / f"{program}.html"

    def settings(self) -> Settings:
        """While the live loop runs, the last good settings stand in for a `config.toml` that breaks."""
        beat = stamp(self.heartbeat)
        is_beating = beat is not None and time.time() - beat[1] / 1e9 < _RUNNING_SECONDS
        return load_settings(self.config, must_go_on=is_beating or is_under_service())


def is_under_service() -> bool:
    """Whether this process is a part of `cp-assets up`."""
    return bool(os.environ.get(SERVICE_VARIABLE))
