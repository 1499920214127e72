"""Replaying the policy at the times of a day's vintages, as a backfill does."""

from dataclasses import dataclass
from datetime import UTC, date, datetime

from cp_assets.planning.ledger import Ledger
from cp_assets.planning.policy import DayChances, StandingPlan, revise, state_for
from cp_assets.planning.problem import Prospects, SiteState
from cp_assets.planning.site import Site
from cp_assets.programs.clock import local_time
from cp_assets.programs.rules import VINTAGES
from cp_assets.signals.signal import HourlySignal


@dataclass(frozen=True)
class VintagePlan:
    """The plan that stood after a vintage, and the state and the prospects by that vintage."""

    vintage: str
    standing: StandingPlan
    state: SiteState
    prospects: Prospects


def revise_at_vintages(site: Site, day: date, signals: list[HourlySignal], ledger: Ledger) -> list[VintagePlan]:
    """`revise` at the time of each of a day's vintages. Returns what stood after each, from the first plan on.

    The day's last plan is noted in the ledger.
    """
    standing = StandingPlan.untold(site, day)
    made = list[VintagePlan]()
    latest: dict[str, HourlySignal] = {}
    for vintage in VINTAGES:
        new = [signal for signal in signals if signal.vintage == vintage]
        if not new:
            continue
        latest |= {signal.program: signal for signal in new}
        untrusted = frozenset(name for name, signal in latest.items() if not signal.has_forecast)
        chances = DayChances(list(latest.values()), untrusted, is_live=False)
        state = state_for(site, standing, chances, ledger)
        made_at = datetime.fromtimestamp(max(signal.as_of for signal in new), UTC)
        # Tomorrow's day-ahead signal is stored before its time has come.
        if found := revise(site, state, standing, chances, max(made_at, local_time(day, site.timezone))):
            standing = standing.after(found)
        if made or standing.verdict == "act":
            prospects = site.prospects(day, standing.plan.steps, chances.signals)
            made.append(VintagePlan(vintage, standing, state, prospects))
    ledger.note(day, standing.plan)
    return made
