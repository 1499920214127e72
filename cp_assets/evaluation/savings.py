"""What plans took off the true peaks, in kW and dollars. The view `savings` does the same sum on stored plans."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

from cp_assets.live.record import kilowatts_of, plan_of
from cp_assets.planning.resources import Plan, cost_per_kwh
from cp_assets.planning.site import Planner
from cp_assets.programs.calendar import peaks_per_year
from cp_assets.programs.clock import SECONDS_PER_HOUR
from cp_assets.store.schema import AlertRow


@dataclass(frozen=True)
class Booked:
    """A day's last plan, and the program that bears its costs. So a stop that serves two is paid for once."""

    program: str
    plan: Plan


@dataclass(frozen=True)
class Earnings:
    """`kwh` were discharged or shed in all, for whichever program."""

    tag_reduction_kw: float
    gross_dollars: float
    cost_dollars: float
    kwh: float

    @property
    def net_dollars(self) -> float:
        return self.gross_dollars - self.cost_dollars


def earnings(planner: Planner, program: str, peaks: Mapping[date, float], plans: Mapping[date, Booked]) -> Earnings:
    """`peaks` has the start of each of the program's true peaks, by day."""
    cut = 0.0
    for day in peaks.keys() & plans.keys():
        if (hour := int(peaks[day] - planner.starts(day)[0]) // SECONDS_PER_HOUR) >= 0:
            cut += float(plans[day].plan.discharge[hour] - plans[day].plan.charge[hour])
    kw = cut / peaks_per_year(planner.programs[program])
    own_kwh = sum(float(booked.plan.discharge.sum()) for booked in plans.values() if booked.program == program)
    all_kwh = sum(float(booked.plan.discharge.sum()) for booked in plans.values())
    return Earnings(kw, kw * planner.site.rates[program], own_kwh * cost_per_kwh(planner.site.means), all_kwh)


def last_plans(messages: Iterable[AlertRow], site: str) -> dict[date, Booked]:
    """For each day on which the site was told to act, even if that was later called off."""
    plans: dict[date, Booked] = {}
    for message in messages:
        is_counted = message["site"] == site and (message["verdict"] == "act" or message["day"] in plans)
        if is_counted and (plan := plan_of(message)):
            plans[message["day"]] = Booked(plan["program"], kilowatts_of(plan))
    return plans
