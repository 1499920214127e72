"""The inbox: importing files once they are whole, and filing them under `imported/` or `rejected/`."""

import itertools
import shutil
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from cp_assets.config.settings import Settings
from cp_assets.errors import UserError
from cp_assets.files import stamp
from cp_assets.home import Home
from cp_assets.ingest.decode.hints import Hints
from cp_assets.ingest.importing import (
    data_files,
    read_file,
    require_content,
    require_use,
    store_parsed,
    with_folder_zone,
)
from cp_assets.ingest.meters.importing import read_for_site, store_meter
from cp_assets.ingest.rejected import REASON_SUFFIX, SITES_FOLDER, shown_name
from cp_assets.log import log_failure
from cp_assets.store.database.warehouse import WarehouseError

QUIET_SECONDS = 3
# A file that stops in mid-line or does not parse may be a stalled copy, so it gets longer.
DOUBTFUL_QUIET_SECONDS = 30
_BUDGET_SECONDS = 15


@dataclass
class Sweep:
    """`waiting` maps each file left in place to its size, its modification time, and when those were first seen."""

    waiting: dict[str, list[float]] = field(default_factory=dict)
    imported: list[str] = field(default_factory=list)
    rejected: list[str] = field(default_factory=list)


def sweep(home: Home, waiting: dict[str, list[float]], now: float) -> Sweep:
    """Look once at the inbox, unless another process is doing so. `waiting` comes from the sweep before."""
    with suppress(Timeout), FileLock(home.path / ".inbox.lock", timeout=0):
        return _sweep(home, waiting, now)
    return Sweep(waiting)


def _sweep(home: Home, waiting: dict[str, list[float]], now: float) -> Sweep:
    result, settings, deadline = Sweep(), home.settings(), time.monotonic() + _BUDGET_SECONDS
    for path in _in_order(home):
        relative = path.relative_to(home.inbox)
        with suppress(FileNotFoundError):
            state, before = _state(path), waiting.get(str(relative), [])
            since = before[2] if before[:2] == state else now - _seconds_quiet(path)
            result.waiting[str(relative)] = [*state, since]
            is_overdue = now - since >= DOUBTFUL_QUIET_SECONDS
            if now - since < QUIET_SECONDS or time.monotonic() > deadline or _is_open_for_writing(path):
                continue
            if _stops_mid_line(path) and not is_overdue:
                continue
            try:
                store = _read(home, settings, relative)
            except Exception as error:  # whatever a file does to a reader, it must not stop the loop
                if is_overdue:
                    result.rejected.append(_reject(home, relative, _reason(path, error)))
                continue
            if _state(path) != state:
                continue
            try:
                store()
            except WarehouseError:  # no fault of the file's, so it stays
                raise
            except Exception as error:
                result.rejected.append(_reject(home, relative, _reason(path, error)))
                continue
            _move(path, home.path / "imported" / relative)
            result.imported.append(str(relative))
    result.waiting = {name: state for name, state in result.waiting.items() if (home.inbox / name).exists()}
    return result


def _read(home: Home, settings: Settings, relative: Path) -> Callable[[], object]:
    """Read a file, and return what stores it. A file in `sites/NAME/` is that site's meter data."""
    path = home.inbox / relative
    if relative.parts[0] == SITES_FOLDER:
        if len(relative.parts) < 3:
            raise UserError(f"{path}: a meter file belongs in inbox/{SITES_FOLDER}/NAME/, with its site's name.")
        site = relative.parts[1]
        meter = read_for_site(settings, site, path)
        return lambda: store_meter(home, settings, site, [meter])
    parsed = [read_file(path, with_folder_zone(Hints(settings.catalogue), relative))]
    require_content(parsed)
    return lambda: require_use(store_parsed(home, settings, parsed, queue_new_days=True))


def sweep_promptly(home: Home, waiting: dict[str, list[float]]) -> Sweep:
    """A file that will have been quiet for long enough in a moment is waited for, and not left to the next look."""
    first = sweep(home, waiting, time.time())
    waits = [wait for *_, since in first.waiting.values() if (wait := since + QUIET_SECONDS - time.time()) > 0]
    if not waits:
        return first
    time.sleep(min(max(waits), QUIET_SECONDS))
    second = sweep(home, first.waiting, time.time())
    return Sweep(second.waiting, first.imported + second.imported, first.rejected + second.rejected)


def _in_order(home: Home) -> list[Path]:
    """The grid's files go first, since plans wait for them. Meter files go oldest first, so that the newest stands."""

    def place(path: Path) -> tuple[bool, float]:
        is_meter = path.relative_to(home.inbox).parts[0] == SITES_FOLDER
        return is_meter, (stamp(path) or (0, 0))[1] if is_meter else 0

    return sorted(data_files(home.inbox), key=place)


def _seconds_quiet(path: Path) -> float:
    """By the time of its last change, which a copy cannot set back. Another machine's clock gains it little."""
    return min(max(time.time() - path.stat().st_ctime, 0), QUIET_SECONDS)


def _reason(path: Path, error: Exception) -> str:
    if not isinstance(error, UserError):
        cause = log_failure(f"Importing {path}", error)
        return f"{path}: it cannot be imported ({cause}). Check it with `cp-assets inspect`."
    return str(error)


def _reject(home: Home, relative: Path, reason: str) -> str:
    moved = _move(home.inbox / relative, home.rejected / relative)
    reason = reason.replace(str(relative), shown_name(relative))
    moved.with_name(f"{moved.name}{REASON_SUFFIX}").write_text(f"{reason}\n", encoding="utf-8")
    return reason


def _state(path: Path) -> list[float]:
    status = path.stat()
    return [status.st_size, status.st_mtime]


def _stops_mid_line(path: Path) -> bool:
    if path.suffix.lower() not in (".csv", ".tsv", ".txt"):
        return False
    with suppress(OSError), path.open("rb") as file:
        file.seek(-2, 2)
        return not set(file.read()) & set(b"\r\n")
    return True


def _is_open_for_writing(path: Path) -> bool:
    """Only Linux tells. Elsewhere the quiet time has to do."""
    for descriptors in Path("/proc").glob("[0-9]*/fd"):
        with suppress(OSError):
            for link in descriptors.iterdir():
                with suppress(OSError):
                    if link.readlink() == path and link.lstat().st_mode & 0o200:
                        return True
    return False


def _move(path: Path, target: Path) -> Path:
    """Move without overwriting: a second file of the same name gets a number."""
    target.parent.mkdir(parents=True, exist_ok=True)
    numbered = (target.with_stem(f"{target.stem}.{number}") for number in itertools.count(2))
    free = next(name for name in itertools.chain([target], numbered) if not name.exists())
    return Path(shutil.move(path, free))
