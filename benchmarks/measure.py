"""Timing functions and whole commands."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path


def best_seconds(function: Callable[[], object], repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def command(home: Path, *arguments: object) -> tuple[float, float, str]:
    """Seconds, peak memory in MB, and output of a whole `cp-assets` process."""
    start = time.perf_counter()
    line = [sys.executable, "-m", "cp_assets", "--home", str(home), *map(str, arguments)]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        output = process.stdout.read() if process.stdout else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"Failed: {' '.join(line)}")
    return time.perf_counter() - start, usage.ru_maxrss / 1024, output


def real_data() -> Path:
    if not os.environ.get("CP_ASSETS_REAL_DATA"):
        sys.exit("Skipped: this needs the operators' data. Set CP_ASSETS_REAL_DATA to its folder.")
    return Path(os.environ["CP_ASSETS_REAL_DATA"])
