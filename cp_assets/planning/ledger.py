"""What a site has been told on other days, and what it has reported of itself."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

import numpy as np

from cp_assets.config.sites import ResourceName
from cp_assets.model.arrays import Bools
from cp_assets.planning.problem import StoredEnergy, Usage
from cp_assets.planning.resources.battery import Battery
from cp_assets.planning.resources.stops import usage_of
from cp_assets.planning.steps import Plan, StepGrid
from cp_assets.store.schema import SiteStateRow

# A reported charge counts for the plans that start within this time. After that, the battery has had time to recharge.
_REPORT_LASTS = timedelta(hours=24)


@dataclass
class Ledger:
    """A site's last plan of each day on which it was told to do something, and its reports, oldest first."""

    plans: dict[date, Plan] = field(default_factory=dict)
    reports: list[SiteStateRow] = field(default_factory=list)

    def note(self, day: date, plan: Plan) -> None:
        if plan.is_busy.any():
            self.plans[day] = plan
        else:
            self.plans.pop(day, None)

    def used(self, resource: ResourceName, days: Iterable[date]) -> Usage:
        """The starts and the hours that a resource has been given on those days."""
        each = [usage_of(self.plans[day], self.plans[day].given_by(resource)) for day in days]
        return Usage(sum(usage.starts for usage in each), sum(usage.hours for usage in each))

    def withdrawals(self) -> list[tuple[datetime, datetime]]:
        """The spans for which the site has reported that it cannot act. A later report ends an earlier one."""
        said = [report for report in self.reports if report["is_available"] is not None]
        replaced_at = [report["reported_at"] for report in said[1:]]
        spans = []
        for number, report in enumerate(said):
            if until := report["unavailable_until"]:
                spans.append((report["reported_at"], min([until, *replaced_at[number : number + 1]])))
        return spans

    def withdrawn_steps(self, steps: StepGrid) -> Bools:
        """The steps that start within one of those spans."""
        is_withdrawn = np.zeros(steps.count, dtype=bool)
        for start, end in self.withdrawals():
            is_withdrawn |= (steps.starts >= start.timestamp()) & (steps.starts < end.timestamp())
        return is_withdrawn

    def stored(self, battery: Battery, day: date, first_start: float, end: float) -> StoredEnergy | None:
        """The last that is known of the battery's energy, for a day's plan between two instants. None if it is full."""
        known = None
        for report in self.reports:
            reported_at = report["reported_at"].timestamp()
            if report["stored_kwh"] is not None and first_start - _REPORT_LASTS.total_seconds() <= reported_at < end:
                known = StoredEnergy(reported_at, report["stored_kwh"])
        if known is None and battery.unfilled_dollars_per_kwh is None:
            return None
        for _, plan in sorted(item for item in self.plans.items() if item[0] < day):
            plans_end = float(plan.steps.ends[plan.is_busy][-1])
            if known is None or known.at < plans_end:
                before = known or StoredEnergy(plan.steps.first_start, battery.settings.energy_kwh)
                known = StoredEnergy(plans_end, battery.kwh_after(plan, before, plan.steps.count))
        return known
