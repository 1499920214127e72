"""The one policy for a site: whether its standing plan should change, and to what.

`revise` is pure. The live service, a rehearsal, a backfill and `battery` differ only in when they call it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta
from functools import cached_property

import numpy as np

from cp_assets.config.options import CALL_OFF_SHARE
from cp_assets.planning.resources import Prospects
from cp_assets.planning.site import Site, SiteState
from cp_assets.planning.steps import Plan
from cp_assets.programs.clock import local_day, local_time
from cp_assets.programs.rules import VINTAGES
from cp_assets.signals.signal import HourlySignal
from cp_assets.signals.verdicts import HEADS_UP_CHANCE, stand_down
from cp_assets.store.schema import Change, Verdict

# A revision must gain the most of these: a share of an hour's cost, of the cheapest peak, and of what is in prospect.
_HOUR_COST_SHARE = 0.5
_PEAK_SHARE = 0.01
_PROSPECT_SHARE = 0.03
# A change that could still be made a step later must gain this many times as much, since it may not last.
_EARLY_FACTOR = 4
# After this many revisions of a day, each further one must gain twice as much as the one before.
_FREE_REVISIONS = 3
# A plan that was called off starts again only at this many times the cut-off.
_RESTART_SHARE = 1.5
# A watch is kept down to this share of the cut-off.
_WATCH_SHARE = CALL_OFF_SHARE**2
# A watch becomes a plan when its day's steps begin, or when this little time is left to decide its first.
_LATEST_START = timedelta(hours=3)


@dataclass(frozen=True)
class DayChances:
    """The signals of a site's programs for one day. `untrusted` names the programs whose silence means nothing."""

    signals: list[HourlySignal]
    untrusted: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Stakes:
    """What the open steps of a plan are for: by program, the dollars at stake and the chance of winning them."""

    prizes: dict[str, tuple[float, float]]
    cost_dollars: float
    expected_dollars: float
    has_begun: bool


@dataclass(frozen=True)
class Revision:
    """A new verdict and plan. `program` is where its costs are booked.

    A `watch` has an idle `plan`. What it `shows` is the plan that is likely to follow, and the `stakes` are of that.
    """

    verdict: Verdict
    change: Change
    program: str
    plan: Plan
    shows: Plan
    stakes: Stakes | None = None


@dataclass(frozen=True)
class StandingPlan:
    """What a site has been told of a day. At revision 0 it has been told nothing, and `change` is None."""

    day: date
    program: str
    plan: Plan
    verdict: Verdict = "none"
    revision: int = 0
    change: Change | None = None

    @classmethod
    def untold(cls, site: Site, day: date) -> "StandingPlan":
        return cls(day, next(iter(site.programs)), Plan.idle(site.steps(day)))

    def after(self, found: Revision) -> "StandingPlan":
        return StandingPlan(self.day, found.program, found.plan, found.verdict, self.revision + 1, found.change)


def revise(
    site: Site, state: SiteState, standing: StandingPlan, chances: DayChances, time: datetime
) -> Revision | None:
    """The revision that is called for at a time, if any. It never changes a step that is inside the site's notice."""
    day = _SiteDay(site, state, standing, chances, time)
    if standing.verdict == "act":
        return _revise_plan(day)
    return _start_or_watch(day) or _stand_down(day)


@dataclass(frozen=True)
class VintagePlan:
    """The plan that stood after a vintage, and the prospects by that vintage."""

    vintage: str
    standing: StandingPlan
    prospects: Prospects


def revise_at_vintages(site: Site, day: date, signals: list[HourlySignal]) -> Iterator[VintagePlan]:
    """`revise` at the time of each of a day's vintages. Yields what stood after each, from the first plan on."""
    standing, state = StandingPlan.untold(site, day), site.state(day)
    latest: dict[str, HourlySignal] = {}
    has_started = False
    for vintage in VINTAGES:
        new = [signal for signal in signals if signal.vintage == vintage]
        if not new:
            continue
        latest |= {signal.program: signal for signal in new}
        untrusted = frozenset(name for name, signal in latest.items() if not signal.has_forecast)
        chances = DayChances(list(latest.values()), untrusted)
        made_at = datetime.fromtimestamp(max(signal.as_of for signal in new), UTC)
        # Tomorrow's day-ahead signal is stored before its time has come.
        if found := revise(site, state, standing, chances, max(made_at, local_time(day, site.timezone))):
            standing = standing.after(found)
        has_started = has_started or standing.verdict == "act"
        if has_started:
            yield VintagePlan(vintage, standing, site.prospects(day, state, chances.signals))


@dataclass(frozen=True)
class _SiteDay:
    """The arguments of one call of `revise`, and what follows from them."""

    site: Site
    state: SiteState
    standing: StandingPlan
    chances: DayChances
    time: datetime

    @cached_property
    def prospects(self) -> Prospects:
        return self.site.prospects(self.standing.day, self.state, self.chances.signals)

    @cached_property
    def first_open(self) -> int:
        return self.site.first_open(self.standing.day, self.time)

    @cached_property
    def lead_days(self) -> int:
        return (self.standing.day - local_day(self.time, self.site.timezone)).days

    @cached_property
    def has_begun(self) -> bool:
        """Whether some of the cut is past changing."""
        return bool(self.standing.plan.discharge_kw[: self.first_open].any())

    def step_chances(self, signal: HourlySignal) -> np.ndarray:
        return self.site.step_chances(self.standing.day, signal.hour_chances)

    def reaches(self, share: float) -> bool:
        """Whether some program has that share of both its cut-offs: the day's, and an hour's in the open steps."""
        for signal in self.chances.signals:
            day_cutoff = min(share * signal.cutoff, (1 + signal.cutoff) / 2)
            if self.has_begun or signal.probability >= day_cutoff:
                chance_ahead = self.step_chances(signal)[self.first_open :].sum()
                if chance_ahead >= share * self.site.hour_cutoffs[signal.program]:
                    return True
        return False

    def best_plan(self, prospects: Prospects) -> Plan:
        old = self.standing.plan
        if self.first_open == old.steps.count:
            return old
        return self.site.resource.best_plan(prospects, old, self.first_open)

    def net_dollars(self, plan: Plan) -> float:
        """What the open steps are expected to save, less their cost."""
        return self.site.resource.net_dollars(self.prospects, plan.from_step(self.first_open))

    def worthwhile_plan(self) -> Plan | None:
        """The best plan, if it gains enough over the standing one to be worth a message."""
        resource, old = self.site.resource, self.standing.plan
        in_prospect = self.net_dollars(old)
        least_gain = max(
            _HOUR_COST_SHARE * resource.power_kw * resource.cost_per_kwh,
            _PEAK_SHARE * resource.power_kw * min(self.site.peak_dollars_per_kw.values()),
            _PROSPECT_SHARE * in_prospect,
        )
        least_gain *= 2 ** max(self.standing.revision + 1 - _FREE_REVISIONS, 0)
        if resource.most_net_dollars(self.prospects, old.steps, self.first_open) - in_prospect < least_gain:
            return None

        best = self.best_plan(self.prospects)
        can_wait = not best.differs_from(old)[self.first_open]
        if self.standing.verdict == "act" and can_wait:
            least_gain *= _EARLY_FACTOR
        return best if self.net_dollars(best) - in_prospect >= least_gain else None

    def is_time_to_start(self, first_cut_step: int) -> bool:
        steps, now = self.standing.plan.steps, self.time.timestamp()
        deadline = steps.starts[first_cut_step] - 60 * self.site.settings.notice_minutes
        is_pressing = deadline - now <= _LATEST_START.total_seconds()
        is_unannounced_today = self.lead_days == 0 and self.standing.verdict != "watch"
        return bool(is_pressing or is_unannounced_today or now >= steps.first_start)

    def revision(self, verdict: Verdict, change: Change, plan: Plan, likely: Plan | None = None) -> Revision:
        signals, shows = self.chances.signals, likely or plan
        keeps_program = self.standing.verdict == "act" or not signals
        program = self.standing.program if keeps_program else self.site.chief_program(self.standing.day, signals)
        return Revision(verdict, change, program, plan, shows, self._stakes(shows.from_step(self.first_open)))

    def _stakes(self, plan: Plan) -> Stakes | None:
        if not plan.is_cut.any():
            return None
        prizes = {
            signal.program: (
                float(plan.discharge_kw.max()) * self.site.peak_dollars_per_kw[signal.program],
                float(self.step_chances(signal)[plan.is_cut].sum()),
            )
            for signal in self.chances.signals
        }
        cost = self.site.resource.cost_dollars(plan)
        return Stakes(prizes, cost, self.net_dollars(plan) + cost, self.has_begun)


def _start_or_watch(day: _SiteDay) -> Revision | None:
    standing = day.standing
    is_likely = day.lead_days <= 1 or any(signal.probability >= HEADS_UP_CHANCE for signal in day.chances.signals)
    may_watch = is_likely and standing.verdict != "watch" and standing.revision < _FREE_REVISIONS
    if not (may_watch or day.is_time_to_start(0)):
        return None
    if not day.reaches(_RESTART_SHARE if standing.change == "called_off" else 1):
        return None
    best = day.worthwhile_plan()
    if best is None:
        return None
    if day.is_time_to_start(int(best.is_cut.argmax())):
        return day.revision("act", "started", best)
    return day.revision("watch", "watching", standing.plan, likely=best) if may_watch else None


def _stand_down(day: _SiteDay) -> Revision | None:
    standing = day.standing
    if standing.revision == 0 or (standing.verdict == "watch" and day.reaches(_WATCH_SHARE)):
        return None
    found = stand_down(standing.verdict, is_trusted=not day.chances.untrusted)
    return day.revision(*found, standing.plan) if found else None


def _revise_plan(day: _SiteDay) -> Revision | None:
    old, new = day.standing.plan, _next_plan(day)
    if new is None or not new.differs_from(old).any():
        return None
    only_recharges_differ = np.array_equal(new.discharge_kw, old.discharge_kw)
    if only_recharges_differ and not (day.state.has_new_settings or day.reaches(1)):
        return None
    if new.is_cut.any():
        return day.revision("act", _change_of(old, new, day.first_open), new)
    if day.reaches(CALL_OFF_SHARE):
        return day.revision("watch", "called_off", new)
    return day.revision("unknown" if day.chances.untrusted else "none", "called_off", new)


def _next_plan(day: _SiteDay) -> Plan | None:
    """The plan to put in place of one that stands, if there is cause. After new settings, any difference is cause."""
    old, has_new_settings = day.standing.plan, day.state.has_new_settings
    if day.standing.program in day.chances.untrusted:  # giving up a plan for lack of data could cost a peak
        return _kept_within_limits(day) if has_new_settings else None
    if day.reaches(CALL_OFF_SHARE):
        return day.best_plan(day.prospects) if has_new_settings else day.worthwhile_plan()
    if has_new_settings or old.is_cut[day.first_open :].any():
        only_recharging = replace(day.prospects, dollars_per_kw=np.zeros(old.steps.count))
        return day.best_plan(only_recharging)
    return None


def _kept_within_limits(day: _SiteDay) -> Plan:
    """As much of the standing plan as the site can now do."""
    old = day.standing.plan
    more_than_the_cost = np.where(old.is_cut, 1 + day.site.resource.cost_per_kwh, 0.0)
    return day.best_plan(Prospects(more_than_the_cost, old.is_cut, np.minimum(day.state.load_kw, old.discharge_kw)))


def _change_of(old: Plan, new: Plan, first_open: int) -> Change:
    if np.array_equal(old.is_cut, new.is_cut):
        return "adjusted"
    if (new.is_cut >= old.is_cut).all():
        return "extended"
    if (new.is_cut <= old.is_cut).all():
        return "shortened" if new.is_cut[first_open:].any() else "ended_early"
    return "moved"
