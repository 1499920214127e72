"""Backing a home up to one zip file, and restoring it."""

import shutil
import tempfile
import time
import zipfile
import zlib
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from cp_assets.config.site_files import site_files
from cp_assets.errors import UserError
from cp_assets.files import replacing
from cp_assets.home import Home
from cp_assets.standing.heartbeat import Heartbeat
from cp_assets.store.database.warehouse import Warehouse

_OWNER_ONLY = 0o600


def back_up(home: Home, target: Path) -> None:
    """The settings, the sites' tokens, the warehouse and the raw replies. Runs may go on meanwhile."""
    if target.exists():
        raise UserError(f"{target} exists. Name a new file.")
    target.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=target.parent) as folder, replacing(target) as scratch:
        home.warehouse.copy_to(copy := Path(folder, home.warehouse.path.name))
        if home.tokens.exists():
            scratch.touch(_OWNER_ONLY)
        with zipfile.ZipFile(scratch, "w", zipfile.ZIP_DEFLATED, compresslevel=3) as archive:
            archive.write(copy, copy.name)
            for path in (*_settings_files(home), *sorted(home.replies.rglob("*.gz"))):
                archive.write(path, path.relative_to(home.path))


def restore(home: Home, source: Path, *, force: bool) -> Path:
    """The backup is checked before anything moves. Returns the folder that now holds what it replaced."""
    warehouse = home.warehouse
    if warehouse.path.exists() and not force:
        raise UserError(f"{home.path} already has a warehouse. Pass --force to set it aside, or use another --home.")
    with tempfile.TemporaryDirectory(dir=home.path) as folder:
        unpacked = Home(Path(folder))
        try:
            with zipfile.ZipFile(source) as archive:
                if not {warehouse.path.name, home.config.name} <= set(archive.namelist()):
                    raise zipfile.BadZipFile("it has no warehouse")
                archive.extractall(folder)
        except (zipfile.BadZipFile, zlib.error, EOFError) as error:
            raise UserError(f"{source} is not a whole cp-assets backup ({error}). Nothing was changed.") from None
        checked = Warehouse(unpacked.path / "checked.duckdb")
        unpacked.warehouse.copy_to(checked.path)
        aside = Path(tempfile.mkdtemp(prefix=f"replaced-{datetime.now(UTC):%Y%m%dT%H%M%SZ}-", dir=home.path))
        with warehouse.locked():
            for path in (warehouse.path, Path(f"{warehouse.path}.wal"), *_settings_files(home)):
                if path.exists():
                    _move(path, aside / path.relative_to(home.path))
            checked.path.rename(warehouse.path)
            for path in _settings_files(unpacked):
                if path == unpacked.tokens:
                    path.chmod(_OWNER_ONLY)
                _move(path, home.path / path.relative_to(unpacked.path))
        if unpacked.replies.exists():
            shutil.copytree(unpacked.replies, home.replies, dirs_exist_ok=True)
    _skip_used_ids(home)
    warehouse.publish(afresh=True)
    return aside


def _settings_files(home: Home) -> list[Path]:
    """config.toml, the sites' own files, and the hashes of their tokens."""
    return [home.config, *filter(Path.is_file, [*site_files(home.path), home.tokens])]


def _move(path: Path, target: Path) -> None:
    target.parent.mkdir(exist_ok=True)
    path.rename(target)


def _skip_used_ids(home: Home) -> None:
    """Another home may have sent any number of messages since the backup, but not one a second since 1970."""
    if not (beat := Heartbeat.read(home.heartbeat)).last_alert_id:
        replace(beat, last_alert_id=int(time.time())).write(home.heartbeat)
