"""Starting the UI and the daemon that runs the sensors."""

import os
import signal
import socket
import sys
from datetime import timedelta
from typing import NoReturn

from cp_assets.defs.instance import open_instance, workspace_path
from cp_assets.defs.live.liveness import fail_dead_runs
from cp_assets.errors import UserError
from cp_assets.home import HOME_VARIABLE, Home

HOST = "127.0.0.1"


def require_free_port(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise UserError(
            f"Port {port} cannot be used ({os.strerror(error.errno or 0)}). Pass another with --port."
        ) from None


def serve(home: Home, port: int) -> NoReturn:
    """Become `dagster dev`, so that signals reach it directly."""
    with open_instance(home) as instance:
        fail_dead_runs(instance, home, start_up=timedelta(0))
    os.chdir(home.dagster)  # Dagster warns about a dagster.yaml in any other working directory
    environment = os.environ | {
        "DAGSTER_HOME": str(home.dagster),
        HOME_VARIABLE: str(home.path),
        "PYTHONWARNINGS": "ignore",
    }
    options = ["-w", str(workspace_path(home)), "-h", HOST, "-p", str(port), "--log-level", "warning"]
    # A shell's background job ignores SIGINT, and Dagster would then ignore SIGTERM too.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    sys.stdout.flush()
    os.execve(sys.executable, [sys.executable, "-m", "dagster", "dev", *options], environment)
