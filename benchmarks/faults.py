"""Seeded faults of a live feed, each placed shortly before a true peak."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cp_assets.evaluation.truth import Peak
from cp_assets.model.arrays import Bools
from cp_assets.model.history.grid import Loads
from cp_assets.model.history.known import History, Known
from cp_assets.model.history.zones import ZoneHistory
from cp_assets.programs.clock import SECONDS_PER_HOUR


@dataclass(frozen=True)
class Silence:
    """The loads that end after `start` arrive `delay` seconds late, and all have come by `end`."""

    start: float
    end: float
    delay: float


class _LateHistory(History):
    def __init__(self, clean: History, silences: list[Silence]) -> None:
        super().__init__(clean.calendar, clean.zones, official=clean.official)
        self._silences = silences

    def as_of(self, time: float, actuals_until: float = np.inf) -> Known:
        for silence in self._silences:
            if silence.start < time < silence.end:
                actuals_until = min(actuals_until, max(silence.start, time - silence.delay))
        return super().as_of(time, actuals_until)


def _hours_before(peaks: list[Peak]) -> list[float]:
    """For each peak, the start of an hour two to four hours before it."""
    rng = np.random.default_rng(1)
    return [(peak.start // SECONDS_PER_HOUR - rng.integers(2, 5)) * SECONDS_PER_HOUR for peak in peaks]


def _with_loads(clean: History, loads: Loads) -> History:
    own, *parents = clean.zones
    zones = [ZoneHistory(own.name, own.grid, loads, own._forecasts), *parents]
    return History(clean.calendar, zones, official=clean.official)


def _is_hit(loads: Loads, peaks: list[Peak], minutes: int) -> Bools:
    return np.isin(loads.start, _hours_before(peaks)) & (loads.minutes == minutes)


def _wrong(least: float, most: float, minutes: int = 60) -> "Fault":
    def fault(clean: History, peaks: list[Peak]) -> History:
        loads = clean.zones[0].actuals
        is_hit, load = _is_hit(loads, peaks, minutes), loads.load.copy()
        load[is_hit] *= 1 + np.random.default_rng(2).uniform(least, most, is_hit.sum())
        return _with_loads(clean, replace(loads, load=load))

    return fault


def _gap(clean: History, peaks: list[Peak]) -> History:
    loads = clean.zones[0].actuals
    return _with_loads(clean, loads.where(~_is_hit(loads, peaks, 60)))


def _silent(hours_late: float) -> "Fault":
    def fault(clean: History, peaks: list[Peak]) -> History:
        ends = [clean.calendar.midnights[clean.calendar.index(peak.day) + 1] for peak in peaks]
        delay = hours_late * SECONDS_PER_HOUR
        starts = [start - SECONDS_PER_HOUR for start in _hours_before(peaks)]
        return _LateHistory(clean, [Silence(start, end, delay) for start, end in zip(starts, ends, strict=True)])

    return fault


Fault = Callable[[History, list[Peak]], History]
HOURLY_FAULTS: dict[str, Fault] = {
    "low": _wrong(-0.10, -0.04),
    "high": _wrong(0.04, 0.10),
    "late": _silent(1),
    "gap": _gap,
    "stall": _silent(24),
}
FIVE_MINUTE_FAULTS: dict[str, Fault] = {
    "none": _wrong(0, 0, 5),
    "low": _wrong(-0.03, -0.03, 5),
    "high": _wrong(0.03, 0.03, 5),
}
