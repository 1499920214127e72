"""The parts that `up` runs: the live loop, Dagster's processes, the page, the gateways and the pruning."""

import os
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import yaml

from cp_assets.equipment.gateways import wanted_gateways
from cp_assets.home import DEFINITIONS_MODULE, HOME_VARIABLE, LOCATION, SERVICE_VARIABLE, Home
from cp_assets.notify.addresses import URLS_VARIABLE, recipients
from cp_assets.notify.unrecorded import send_now
from cp_assets.now import now
from cp_assets.programs.clock import SECONDS_PER_DAY
from cp_assets.service.frozen_holders import FrozenHolders
from cp_assets.service.supervisor import Part, stop_on_signals, supervise
from cp_assets.standing.gateway_status import GatewayStatus
from cp_assets.web.access import LOOPBACK

# The operator has been told by then that the sensors are silent.
_HUNG_SECONDS = 180
# Reading a very large file can keep the loop's pulse waiting for a good part of a minute.
_LOOP_HUNG_SECONDS = 90
_LOOP_RESTART_SECONDS = 3
_FIRST_PRUNE_SECONDS = 1800
# A part that keeps dying is reported to the alert addresses this seldom.
_REPORT_SECONDS = 6 * 3600


def run_service(home: Home, port: int, page: tuple[str, int] | None, warn: Callable[[str], None]) -> None:
    """Until SIGTERM, SIGHUP or Ctrl-C. `page` is the page's address and port, if it is to run."""
    stop = stop_on_signals()
    reported_at: dict[str, float] = {}

    def report(part: Part, fault: str) -> None:
        warn(text := f"The {part.name} {fault}, and will be started again.")
        if time.time() - reported_at.get(part.name, 0) > _REPORT_SECONDS:
            reported_at[part.name] = time.time()
            message = {"kind": "restarted", "day": now().date(), "title": f"Restarted: the {part.name}", "body": text}
            threading.Thread(target=send_now, args=[recipients([URLS_VARIABLE]), message], daemon=True).start()

    with tempfile.TemporaryDirectory(prefix="cp-assets-") as folder:  # a socket's path must be short
        own = {"DAGSTER_HOME": str(home.dagster), HOME_VARIABLE: str(home.path), "PYTHONWARNINGS": "ignore"}
        own |= {"PYTHONUNBUFFERED": "1", SERVICE_VARIABLE: "1"}
        own["MALLOC_ARENA_MAX"] = os.environ.get("MALLOC_ARENA_MAX", "2")  # or glibc keeps a heap for each thread
        dagsters = _dagsters_parts(Path(folder), home, port)
        holders = FrozenHolders(home.warehouse.lock_path, lambda: [each for part in dagsters for each in part.family()])

        def watch() -> None:
            for process_id in holders.kill_any():
                warn(f"Dagster's process {process_id} froze while it held the warehouse, and was killed.")
            if stop.is_set():
                with suppress(OSError):
                    home.last_stop.touch()

        # Dagster warns about a dagster.yaml in any other working directory.
        home.dagster.mkdir(exist_ok=True)
        supervise([*_own_parts(home, port, page), *dagsters], home.dagster, own, stop, report, watch)


def is_loop_hung(home: Home, started_at: float) -> bool:
    """Whether the loop's pulse began and then stopped. One that was never written is no sign of that."""
    with suppress(OSError):
        return started_at < home.loop_pulse.stat().st_mtime < time.time() - _LOOP_HUNG_SECONDS
    return False


def are_sensors_hung(home: Home, started_at: float) -> bool:
    """Whether they ticked and then stopped, or never ticked though the settings that may have stopped them are new."""
    ticked_at, edited_at = (path.stat().st_mtime if path.exists() else 0 for path in (home.last_tick, home.config))
    last_cause = ticked_at if ticked_at > started_at else edited_at
    return started_at < last_cause < time.time() - _HUNG_SECONDS


def _own_parts(home: Home, port: int, page: tuple[str, int] | None) -> list[Part]:
    own = [sys.executable, "-m", "cp_assets"]
    first_prune_at = time.time() + _FIRST_PRUNE_SECONDS
    parts = [
        Part("live loop", [*own, "live"], partial(is_loop_hung, home), longest_wait_seconds=_LOOP_RESTART_SECONDS),
        Part("daily pruning", [*own, "prune"], every_seconds=SECONDS_PER_DAY, next_start_at=first_prune_at),
    ]
    for gateway in wanted_gateways(home.settings()):
        parts.append(Part(f"{gateway} gateway", [*own, "gateway", gateway], GatewayStatus(home.path, gateway).is_hung))
    if page:
        parts.append(Part("page", [*own, "serve", "--host", page[0], "--port", str(page[1]), "--ui-port", str(port)]))
    return parts


def _dagsters_parts(folder: Path, home: Home, port: int) -> list[Part]:
    socket = str(folder / "code")
    workspace = folder / "workspace.yaml"
    workspace.write_text(
        yaml.safe_dump({"load_from": [{"grpc_server": {"socket": socket, "location_name": LOCATION}}]})
    )
    python = [sys.executable, "-m"]
    quiet = ["--log-level", "warning"]
    is_hung = partial(are_sensors_hung, home)
    code = [*python, "dagster", "code-server", "start", "--socket", socket, "-m", DEFINITIONS_MODULE]
    code += ["--location-name", LOCATION, "--use-python-environment-entry-point", *quiet]
    daemon = [*python, "dagster._daemon", "run", "-w", str(workspace), *quiet]
    ui = [*python, "dagster_webserver", "-w", str(workspace), "-h", LOOPBACK, "-p", str(port)]
    startup = Part("start of Dagster", [*python, "cp_assets.defs.startup"], runs_once=True)
    return [
        startup,
        Part("code server", code, is_hung, can_start=lambda: startup.has_ended),
        Part("daemon", daemon, is_hung, can_start=Path(socket).exists),  # or it would fail the runs that are queued
        Part("UI", [*ui, "--dagster-log-level", "warning"], can_start=Path(socket).exists),
    ]
