"""Timing functions and whole commands."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

# A child starts out with its parent's peak memory, so a small process stands between.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss, file=sys.stderr)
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


@dataclass(frozen=True)
class Cost:
    """Of a whole `cp-assets` process. Other work on the machine moves `cpu_seconds` less than `seconds`."""

    seconds: float
    cpu_seconds: float
    memory_mb: float
    output: str

    def __str__(self) -> str:
        return f"{self.seconds:6.1f} s {self.cpu_seconds:6.1f} s of CPU {self.memory_mb:5.0f} MB"


def cost(home: Path, *arguments: object) -> Cost:
    start = time.perf_counter()
    result = subprocess.run(
        [sys.executable, "-c", _LAUNCHER, *command_line(home, *arguments)], capture_output=True, text=True
    )
    if result.returncode:
        sys.exit(result.stderr)
    cpu_seconds, kilobytes = map(float, result.stderr.split()[-2:])
    return Cost(time.perf_counter() - start, cpu_seconds, kilobytes / 1024, result.stdout)


def command(home: Path, *arguments: object) -> tuple[float, float, str]:
    """Seconds, peak memory in MB, and output."""
    measured = cost(home, *arguments)
    return measured.seconds, measured.memory_mb, measured.output


def real_data() -> Path:
    if not os.environ.get("CP_ASSETS_REAL_DATA"):
        sys.exit("Skipped: this needs the operators' data. Set CP_ASSETS_REAL_DATA to its folder.")
    return Path(os.environ["CP_ASSETS_REAL_DATA"])
