"""Keeping some processes running: one that dies is started again and reported, and a signal stops them all."""

import ctypes
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil

_LOOK_SECONDS = 0.5
# Listing a part's children reads every process of the machine, so once the part is steady it is done this seldom.
_FAMILY_SECONDS = 10
# A part that lasted this long is started again at once. Otherwise the wait doubles, up to its longest.
_STEADY_SECONDS = 60
_GRACE_SECONDS = 4
_PR_SET_PDEATHSIG = 1


@dataclass
class Part:
    """A process to keep running. `is_hung` is given the time of its start, and may say that it lives but does no work.

    One with `every_seconds` is a chore, which ends and is run again that much later. One that `runs_once` ends for
    good. A part is not started until it `can_start`.
    """

    name: str
    command: Sequence[str]
    is_hung: Callable[[float], bool] = lambda started_at: False
    every_seconds: float | None = None
    runs_once: bool = False
    can_start: Callable[[], bool] = lambda: True
    longest_wait_seconds: float = 60
    has_ended: bool = False
    process: subprocess.Popen[bytes] | None = None
    started_at: float = 0
    wait_seconds: float = 0
    next_start_at: float = 0
    looked_at: float = 0
    descendants: list[psutil.Process] = field(default_factory=list)

    def family(self) -> list[psutil.Process]:
        """Its process and all below it. They are remembered, since its death would hide them."""
        if self.process and self.process.poll() is None:
            with suppress(psutil.Error):
                own = psutil.Process(self.process.pid)
                self.descendants = [own, *own.children(recursive=True)]
        return self.descendants


def _die_with_parent() -> None:
    """So that a supervisor that is killed outright leaves no second loop behind."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # a shell's background job ignores it, and Dagster then SIGTERM too
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGTERM)


def _end(processes: list[psutil.Process], grace_seconds: float) -> None:
    for send, seconds in ((psutil.Process.terminate, grace_seconds), (psutil.Process.kill, 2)):
        for process in processes:
            with suppress(psutil.Error):
                send(process)
        deadline = time.monotonic() + seconds
        while (processes := list(filter(_is_alive, processes))) and time.monotonic() < deadline:
            time.sleep(0.1)


def _is_alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False


def stop_on_signals() -> threading.Event:
    """An event that SIGTERM, SIGHUP or Ctrl-C sets."""
    stop = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup means to go on
            signal.signal(number, lambda *_: stop.set())
    return stop


def supervise(
    parts: list[Part],
    folder: Path,
    environment: Mapping[str, str],
    stop: threading.Event,
    report: Callable[[Part, str], None],
    watch: Callable[[], None],
) -> None:
    """Until `stop` is set. `watch` is called after each look at the parts, and so also just before they are ended."""
    try:
        while not stop.is_set():
            for part in (part for part in parts if not part.has_ended):
                if part.process is None and time.time() >= part.next_start_at and part.can_start():
                    _start(part, folder, environment, stop)
                elif not (fault := _fault_of(part)):
                    continue
                elif part.every_seconds and _has_ended_well(part):
                    part.process, part.next_start_at = None, time.time() + part.every_seconds
                elif part.runs_once and _has_ended_well(part):
                    part.has_ended = True
                elif not stop.wait(0.2):  # Ctrl-C reaches the parts too, and may end one before it is seen here
                    _retire(part)
                    report(part, fault)
            stop.wait(_LOOK_SECONDS)
            watch()
    finally:
        _end([process for part in parts for process in part.family()], _GRACE_SECONDS)


def _start(part: Part, folder: Path, environment: Mapping[str, str], stop: threading.Event) -> None:
    """Its output is passed on until the service stops. What it says of being stopped is only noise."""
    part.started_at = time.time()
    part.process = process = subprocess.Popen(
        part.command,
        cwd=folder,
        env={**os.environ, **environment},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        preexec_fn=_die_with_parent,
    )

    def relay() -> None:
        assert process.stdout
        with process.stdout as output:
            for line in output:
                if not stop.is_set():
                    with suppress(OSError):
                        os.write(2, line)

    threading.Thread(target=relay, daemon=True).start()


def _has_ended_well(part: Part) -> bool:
    return part.process is not None and part.process.poll() == 0


def _fault_of(part: Part) -> str | None:
    if part.process is None:
        return None
    if time.monotonic() - part.looked_at > _FAMILY_SECONDS or time.time() - part.started_at < _STEADY_SECONDS:
        part.looked_at = time.monotonic()
        part.family()
    if (code := part.process.poll()) is not None:
        return f"was ended by signal {-code}" if code < 0 else f"stopped with exit code {code}"
    return "stopped responding" if part.is_hung(part.started_at) else None


def _retire(part: Part) -> None:
    assert part.process
    _end(part.family(), grace_seconds=1)
    part.process.wait()
    was_steady = time.time() - part.started_at >= _STEADY_SECONDS
    part.wait_seconds = 0 if was_steady else min(2 * part.wait_seconds + 1, part.longest_wait_seconds)
    part.process, part.descendants, part.next_start_at = (
        None,
        [],
        time.time() + (part.every_seconds or part.wait_seconds),
    )
