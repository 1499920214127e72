"""What is known when a site's day is planned: the site's state, and what each step is worth."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from cp_assets.config.sites import ResourceName
from cp_assets.model.arrays import Bools, Floats
from cp_assets.planning.steps import Plan, StepGrid

# What keeps a site from a plan, where it is not the chance: its hours, budget, battery's charge or notice.
Obstacle = Literal["unavailable", "budget", "charge", "notice"]


@dataclass(frozen=True)
class Usage:
    """Starts and hours of a load or a generator."""

    starts: int = 0
    hours: float = 0


@dataclass(frozen=True)
class StoredEnergy:
    """A battery's energy at an instant, in seconds since 1970."""

    at: float
    kwh: float


@dataclass(frozen=True)
class SiteState:
    """What is known of a site for one day's `steps`, apart from its settings.

    `load_kw` is the least that it draws in each step, and infinite where that is not known. `highest_kw` is the most,
    and `month_peak_kw` the level above which its own monthly peak rises. Both are None with no meter. `is_available` is
    False where the site cannot act, and `is_withdrawn` marks the steps that the site itself has reported so. `used` is
    what the year's other days have spent. With no `stored` energy, a battery starts full. If the site
    `has_new_settings`, the standing plan may no longer be possible.
    """

    steps: StepGrid
    load_kw: Floats
    is_available: Bools
    is_withdrawn: Bools
    highest_kw: Floats | None = None
    month_peak_kw: Floats | None = None
    used: Mapping[ResourceName, Usage] = field(default_factory=dict)
    stored: StoredEnergy | None = None
    has_new_settings: bool = False


@dataclass(frozen=True)
class Prospects:
    """For each step: the dollars that a kW less is expected to save, and whether a peak is likely.

    `peaks_to_come` has, for each program, what a kW less in a peak saves, and how many of the year's peaks are
    expected after this day.
    """

    dollars_per_kw: Floats
    is_likely: Bools
    peaks_to_come: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True)
class DayProblem:
    """A day to plan. The `earlier` plan's steps before `first_open` are past changing."""

    state: SiteState
    prospects: Prospects
    earlier: Plan
    first_open: int

    @property
    def steps(self) -> StepGrid:
        return self.state.steps

    @property
    def open(self) -> slice:
        return slice(self.first_open, self.steps.count)

    @property
    def open_count(self) -> int:
        return self.steps.count - self.first_open
