"""Timing functions and whole commands."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

# A child starts out with its parent's peak memory, so a small process stands between.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr)
"""


def best_seconds(function: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def command_line(home: Path, *arguments: object) -> list[str]:
    return [sys.executable, "-m", "cp_assets", "--home", str(home), *map(str, arguments)]


def command(home: Path, *arguments: object) -> tuple[float, float, str]:
    """Seconds, peak memory in MB, and output of a whole `cp-assets` process."""
    start = time.perf_counter()
    result = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, *command_line(home, *arguments)], capture_output=True, text=True
    )
    if result.returncode:
        sys.exit(result.stderr)
    return time.perf_counter() - start, int(result.stderr.split()[-1]) / 1024, result.stdout


def real_data() -> Path:
    if not os.environ.get("CP_ASSETS_REAL_DATA"):
        sys.exit("Skipped: this needs the operators' data. Set CP_ASSETS_REAL_DATA to its folder.")
    return Path(os.environ["CP_ASSETS_REAL_DATA"])
