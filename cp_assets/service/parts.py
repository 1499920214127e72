"""The parts that `up` runs: the code that Dagster calls, its daemon, its UI, the page, the gateways and the pruning."""

import sys
import tempfile
import threading
import time
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from pathlib import Path

import yaml

from cp_assets.defs.instance import LOCATION, MODULE, open_instance
from cp_assets.defs.live.liveness import fail_dead_runs
from cp_assets.defs.live.ticks import TICK_LIMIT_SECONDS
from cp_assets.equipment.gateways import wanted_gateways
from cp_assets.home import HOME_VARIABLE, SERVICE_VARIABLE, Home
from cp_assets.live.gateway_status import GatewayStatus
from cp_assets.notify.addresses import URLS_VARIABLE, recipients
from cp_assets.notify.unrecorded import send_now
from cp_assets.now import now
from cp_assets.programs.clock import SECONDS_PER_DAY
from cp_assets.service.supervisor import Part, supervise
from cp_assets.web.access import LOOPBACK

_HUNG_SECONDS = 600
_FIRST_PRUNE_SECONDS = 1800
# A part that keeps dying is reported to the alert addresses this seldom.
_REPORT_SECONDS = 6 * 3600


def run_service(home: Home, port: int, page: tuple[str, int] | None, warn: Callable[[str], None]) -> None:
    """`page` is the page's address and port, if it is to run."""
    with open_instance(home) as instance:
        fail_dead_runs(instance, home, start_up=timedelta(0))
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
        own["DAGSTER_SENSOR_GRPC_TIMEOUT_SECONDS"] = str(TICK_LIMIT_SECONDS)
        # Dagster warns about a dagster.yaml in any other working directory.
        supervise(_parts(home, Path(folder), port, page), home.dagster, own, report)


def are_sensors_hung(home: Home, started_at: float) -> bool:
    """Whether they ticked and then stopped, or never ticked though the settings that may have stopped them are new."""
    ticked_at, edited_at = (path.stat().st_mtime if path.exists() else 0 for path in (home.last_tick, home.config))
    last_cause = ticked_at if ticked_at > started_at else edited_at
    return started_at < last_cause < time.time() - _HUNG_SECONDS


def _parts(home: Home, folder: Path, port: int, page: tuple[str, int] | None) -> list[Part]:
    socket, workspace = str(folder / "code"), folder / "workspace.yaml"
    workspace.write_text(
        yaml.safe_dump({"load_from": [{"grpc_server": {"socket": socket, "location_name": LOCATION}}]})
    )
    python, quiet = [sys.executable, "-m"], ["--log-level", "warning"]
    dagster = [*python, "cp_assets.service.unhurried"]
    code = [*dagster, "dagster", "code-server", "start", "--socket", socket, "-m", MODULE, "--location-name", LOCATION]
    code += ["--max-workers", "16"]  # each sensor's tick holds one while it waits
    daemon = [*dagster, "dagster._daemon", "run", "-w", str(workspace)]
    ui = [*dagster, "dagster_webserver", "-w", str(workspace), "-h", LOOPBACK, "-p", str(port)]
    is_hung, first_prune_at = partial(are_sensors_hung, home), time.time() + _FIRST_PRUNE_SECONDS
    own = [*python, "cp_assets"]
    parts = [
        Part("code server", [*code, "--use-python-environment-entry-point", *quiet], is_hung),
        Part("daemon", [*daemon, *quiet], is_hung),
        Part("UI", [*ui, "--dagster-log-level", "warning"]),
        Part("daily pruning", [*own, "prune"], every_seconds=SECONDS_PER_DAY, next_start_at=first_prune_at),
    ]
    for gateway in wanted_gateways(home.settings()):
        parts.append(Part(f"{gateway} gateway", [*own, "gateway", gateway], GatewayStatus(home.path, gateway).is_hung))
    if page:
        parts.append(Part("page", [*own, "serve", "--host", page[0], "--port", str(page[1]), "--ui-port", str(port)]))
    return parts
