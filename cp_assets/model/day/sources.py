"""Choosing whose forecast a day is fitted on."""

from collections.abc import Callable, Iterator
from typing import TypeVar

import numpy as np

from cp_assets.config.options import Options
from cp_assets.model.day.fit import NoSignal
from cp_assets.model.day.inputs import DayInputs
from cp_assets.model.history.known import Known
from cp_assets.model.history.vintages import vintage_at, vintage_of_issue
from cp_assets.model.history.zones import KnownZone
from cp_assets.programs.rules import NEAR_ZONES

T = TypeVar("T")
_LEAST_SHARE_OF_RECENT = 0.45


def no_forecast(zones: list[str], vintage: str) -> NoSignal:
    return NoSignal("no_forecast", f"No {' or '.join(zones)} forecast covers every hour of vintage {vintage}.")


def first_usable(known: Known, i: int, options: Options, learn: Callable[[DayInputs], T]) -> T:
    """Learn day i from its zone's own forecast or, failing that, from the nearest one up the chain of parents."""
    failure = None
    for inputs in _candidates(known, i, options):
        try:
            _require_believable(inputs)
            return learn(inputs)
        except NoSignal as lack:
            failure = lack.reason, str(lack)  # its traceback would hold on to the history
    if failure:
        raise NoSignal(*failure)
    raise no_forecast([zone.name for zone in known.zones], vintage_at(known.calendar, i, known.time))


def _candidates(known: Known, i: int, options: Options) -> Iterator[DayInputs]:
    """Nearest first, except that a parent's issue of this vintage goes before the zone's own older one."""

    def usable(zones: list[KnownZone]) -> Iterator[DayInputs]:
        return filter(None, (DayInputs.find(known, i, zone.name, options) for zone in zones))

    def is_older(inputs: DayInputs) -> bool:
        return vintage_of_issue(known.calendar, i, inputs.forecast.issued_at) not in (inputs.vintage, None)

    yield from sorted(usable(known.zones[:NEAR_ZONES]), key=is_older)
    yield from usable(known.zones[NEAR_ZONES:])


def _require_believable(inputs: DayInputs) -> None:
    """A forecast for part of the zone would otherwise read as a safe day."""
    recent = inputs.source.actual[-7:, inputs.first_hour :].max(axis=1)
    recent, peak = recent[np.isfinite(recent)], inputs.forecast.load[inputs.first_hour :].max()
    if len(recent) and peak < _LEAST_SHARE_OF_RECENT * np.median(recent):
        detail = f"The {inputs.source.name} forecast peaks at {peak:,.0f} MW, too far below the last week's loads."
        raise NoSignal("no_forecast", f"{detail} Check it.")
