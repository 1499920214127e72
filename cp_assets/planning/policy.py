"""The one policy for a site: whether its standing plan should change, and to what.

`revise` is pure. The live loop, a rehearsal, a backfill and `battery` all call it.
"""

from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from functools import cached_property

import numpy as np

from cp_assets.config.options import CALL_OFF_SHARE
from cp_assets.model.arrays import Bools, Floats
from cp_assets.planning.ledger import Ledger
from cp_assets.planning.limits import within_limits
from cp_assets.planning.problem import DayProblem, Obstacle, Prospects, SiteState, StoredEnergy
from cp_assets.planning.site import Site
from cp_assets.planning.steps import Plan
from cp_assets.programs.clock import local_day
from cp_assets.signals.signal import HourlySignal
from cp_assets.signals.verdicts import HEADS_UP_CHANCE, stand_down
from cp_assets.store.schema import Change, Verdict

# A revision must gain the most of these: a share of an hour's cost, of the cheapest peak, and of what is in prospect.
_HOUR_COST_SHARE = 0.5
_PEAK_SHARE = 0.01
_PROSPECT_SHARE = 0.03
# A cut that costs nothing is kept while it is expected to save this share of the cheapest peak.
_FREE_CUT_SHARE = 0.0025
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
# A plan is not called off until this long before its deadline, unless the chance is too small even for a watch.
_EARLIEST_CALL_OFF = timedelta(hours=2)
# Dollars a kW: more than any cost.
_CERTAIN = 1e4


@dataclass(frozen=True)
class DayChances:
    """The signals of a site's programs for one day. `untrusted` names the programs whose silence means nothing.

    `next_days` are the signals for the day after, into whose first hours a plan reaches. Unless it `is_live`, there
    may be no later call, so nothing is put off until one.
    """

    signals: list[HourlySignal]
    untrusted: frozenset[str] = frozenset()
    next_days: list[HourlySignal] = field(default_factory=list)
    is_feed_stalled: bool = False
    is_live: bool = True

    def is_blind_to(self, program: str) -> bool:
        """Whether nothing tells of the program's day. Fresh loads do, even with no forecast."""
        if program not in self.untrusted:
            return False
        return not any(each.program == program and each.is_followed and not each.has_forecast for each in self.signals)

    @property
    def p_bad_reading(self) -> float | None:
        """Of the programs whose latest load is in doubt, the lowest chance that it is wrong."""
        return min((each.p_bad_reading for each in self.signals if each.p_bad_reading is not None), default=None)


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
    A revision `is_inside_notice` only if the site itself has ruled out such steps, or gets back a plan for them.
    """

    verdict: Verdict
    change: Change
    program: str
    plan: Plan
    shows: Plan
    stakes: Stakes | None = None
    obstacle: Obstacle | None = None
    is_inside_notice: bool = False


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
    """The revision that is called for at a time, if any. It changes no step inside the site's notice unasked."""
    day = SiteDay(site, state, standing, chances, time)
    if standing.verdict == "act":
        return _revise_plan(day)
    return _start_or_watch(day) or _stand_down(day) or _limit_recharge(day)


def resume(
    site: Site, state: SiteState, standing: StandingPlan, chances: DayChances, time: datetime
) -> Revision | None:
    """The revision that gives a site back a plan that was voided. None if nothing is left to do.

    `standing` has what is left of that plan. Its open steps are planned afresh, and so a battery is recharged.
    """
    day = SiteDay(site, replace(state, has_new_settings=True), standing, chances, time)
    plan = _next_plan(day, must_replan=True) or day.problem.earlier
    is_ahead = plan.steps.ends > time.timestamp()
    if not plan.is_busy[is_ahead].any():
        return None
    if plan.is_cut.any():
        found = day.revision("act", "started" if plan.is_cut[is_ahead].any() else "adjusted", plan)
    else:
        found = day.revision("unknown" if chances.untrusted else "none", "adjusted", plan)
    return replace(found, is_inside_notice=bool(plan.is_busy[: day.first_open][is_ahead[: day.first_open]].any()))


def state_for(
    site: Site, standing: StandingPlan, chances: DayChances, ledger: Ledger, *, has_new_settings: bool = False
) -> SiteState:
    """The site's state on the steps that those chances call for."""
    steps = site.steps_for(standing.day, chances.signals, standing.plan)
    as_of = max((signal.as_of for signal in chances.signals), default=None)
    return site.state(standing.day, steps, ledger, has_new_settings=has_new_settings, as_of=as_of)


@dataclass(frozen=True)
class SiteDay:
    """The arguments of one call of `revise`, and what follows from them."""

    site: Site
    state: SiteState
    standing: StandingPlan
    chances: DayChances
    time: datetime

    @cached_property
    def old(self) -> Plan:
        """The standing plan, on the state's steps."""
        return self.standing.plan.credited_to(self.site.portfolio.resources[0].name).on(self.state.steps)

    @cached_property
    def first_open(self) -> int:
        return self.site.first_open(self.state.steps, self.time)

    @cached_property
    def problem(self) -> DayProblem:
        state, chances = self.state, self.chances
        prospects = self.site.prospects(self.standing.day, state.steps, chances.signals, chances.next_days)
        battery = self.site.portfolio.battery
        instant = self.time.timestamp()
        if battery and state.has_new_settings and self.allowed.kw_at(instant - 1) != self.old.kw_at(instant - 1):
            state = replace(state, stored=StoredEnergy(instant, battery.kwh_at(self.old, state.stored, instant)))
        return DayProblem(state, prospects, self.allowed, self.first_open)

    @cached_property
    def allowed(self) -> Plan:
        """The standing plan, less what the site has since ruled out. The notice protects the site, and yields to it."""
        site = self.site
        state = self.state
        plan = self.old.only(~state.is_withdrawn) if state.is_withdrawn.any() else self.old
        if not state.has_new_settings:
            return plan
        return within_limits(plan, site.settings, site.clock, self.standing.day, self.time.timestamp(), state.used)

    @cached_property
    def lead_days(self) -> int:
        return (self.standing.day - local_day(self.time, self.site.timezone)).days

    @property
    def has_morning_come(self) -> bool:
        return self.time.timestamp() >= self.site.steps(self.standing.day).first_start

    @cached_property
    def is_likely(self) -> bool:
        return any(signal.probability >= HEADS_UP_CHANCE for signal in self.chances.signals)

    @cached_property
    def awaits_more_load(self) -> bool:
        """Whether word of today is better kept until its load has shown more, since it would often be taken back.

        With a forecast, that is an unlikely day's night. With none, it is any night, and an unlikely day's morning too.
        """
        signals = self.chances.signals
        if not (self.chances.is_live and self.lead_days == 0 and all(signal.is_followed for signal in signals)):
            return False
        if any(signal.has_forecast for signal in signals):
            return not (self.has_morning_come or self.is_likely)
        return not (self.has_morning_come and self.is_likely)

    @cached_property
    def cheapest_peak(self) -> float:
        """The dollars that the site's whole power saves in a peak of its cheapest program."""
        site = self.site
        return site.portfolio.power_kw * min(
            site.peak_dollars_per_kw(name, self.standing.day) for name in site.programs
        )

    @cached_property
    def has_begun(self) -> bool:
        """Whether some of the cut is past changing."""
        return bool(self.allowed.is_cut[: self.first_open].any())

    @cached_property
    def obstacle(self) -> Obstacle | None:
        """Why the site can no longer follow the standing plan, if it cannot."""
        state, old = self.state, self.old
        if (old.is_busy & state.is_withdrawn).any() or (old.is_busy & ~state.is_available)[self.first_open :].any():
            return "unavailable"
        if state.stored is None and not state.used:
            return None
        unable = (each for each in self.site.portfolio.resources if not each.can_follow(self.problem, old))
        return next((each.obstacle for each in unable), None)

    def step_chances(self, signal: HourlySignal) -> Floats:
        return self.site.step_chances(self.standing.day, self.state.steps, signal)

    def reaches(self, share: float, *, if_available: bool = False) -> bool:
        """Whether some program has that share of both its cut-offs: the day's, and an hour's in the open steps.

        Steps in which the site cannot act count only `if_available`.
        """
        for signal in self.chances.signals:
            day_cutoff = min(share * signal.cutoff, (1 + signal.cutoff) / 2)
            if self.has_begun or signal.probability >= day_cutoff:
                chances = self.step_chances(signal) * (self.state.is_available | if_available)
                if chances[self.first_open :].sum() >= share * self.site.hour_cutoffs[signal.program]:
                    return True
        return False

    def pays(self, plan: Plan) -> bool:
        """Whether a plan's open cuts are worth their costs to the site. The paper's model cannot tell."""
        if any(signal.hour_p_final is None for signal in self.chances.signals):
            return False
        if not plan.is_cut[self.first_open :].any():
            return False
        portfolio = self.site.portfolio
        is_free = not portfolio.step_costs(plan)[self.first_open :].any()
        return portfolio.net_dollars(self.problem, plan) > (_FREE_CUT_SHARE * self.cheapest_peak if is_free else 0)

    def time_to_decide(self, step: int) -> timedelta:
        deadline = self.state.steps.starts[step] - 60 * self.site.settings.notice_minutes
        return timedelta(seconds=float(deadline - self.time.timestamp()))

    def worthwhile_plan(self) -> Plan | None:
        """The best plan, if it gains enough over the standing one to be worth a message."""
        portfolio, problem = self.site.portfolio, self.problem
        in_prospect = portfolio.net_dollars(problem, self.old)
        least_gain = max(
            _HOUR_COST_SHARE * self.state.steps.step_hours * min(each.hours_cost for each in portfolio.resources),
            _PEAK_SHARE * self.cheapest_peak,
            _PROSPECT_SHARE * in_prospect,
        )
        least_gain *= 2 ** max(self.standing.revision + 1 - _FREE_REVISIONS, 0)
        if portfolio.most_net_dollars(problem) - in_prospect < least_gain:
            return None

        best = portfolio.best_plan(problem)
        can_wait = not best.differs_from(self.old)[self.first_open :][:1].any()
        if self.standing.verdict == "act" and can_wait:
            least_gain *= _EARLY_FACTOR
        return best if portfolio.net_dollars(problem, best) - in_prospect >= least_gain else None

    def is_time_to_start(self, first_step: int) -> bool:
        """`first_step` is the first in which the site is to do something."""
        if self.time_to_decide(first_step) <= _LATEST_START:
            return True
        is_unannounced_today = self.lead_days == 0 and self.standing.verdict != "watch"
        return (self.has_morning_come or is_unannounced_today) and not self.awaits_more_load

    def revision(self, verdict: Verdict, change: Change, plan: Plan, likely: Plan | None = None) -> Revision:
        day, signals, shows = self.standing.day, self.chances.signals, likely or plan
        keeps_program = self.standing.verdict == "act" or not signals
        program = self.standing.program if keeps_program else self.site.chief_program(day, plan.steps, signals)
        return Revision(
            verdict=verdict,
            change=change,
            program=program,
            plan=self._trimmed(plan),
            shows=self._trimmed(shows),
            stakes=self._stakes(shows),
            obstacle=self._obstacle_behind(change),
            is_inside_notice=bool(plan.differs_from(self.old)[: self.first_open].any()),
        )

    def _trimmed(self, plan: Plan) -> Plan:
        """A plan starts before 06:00 only if it, or one before it, has something to do then."""
        usual = self.site.steps(self.standing.day)
        was_early = self.standing.plan.steps.first_start < usual.first_start
        return plan if was_early or plan.is_busy[: plan.steps.count - usual.count].any() else plan.on(usual)

    def _obstacle_behind(self, change: Change) -> Obstacle | None:
        if self.standing.verdict == "act" and self.obstacle:
            return self.obstacle
        share = _WATCH_SHARE if change == "watch_ended" else CALL_OFF_SHARE
        if change in ("watch_ended", "called_off", "ended_early") and self.reaches(share, if_available=True):
            if not self.reaches(share):
                return "unavailable"
            if self.state.used:
                return "budget"
        return None

    def prizes(self, kw: float, is_counted: Bools) -> dict[str, tuple[float, float]]:
        """By program, what that many kW save in a peak, and the chance of a peak in the steps that are counted."""
        return {
            signal.program: (
                kw * self.site.peak_dollars_per_kw(signal.program, self.standing.day),
                float(self.step_chances(signal)[is_counted].sum()),
            )
            for signal in self.chances.signals
        }

    def _stakes(self, plan: Plan) -> Stakes | None:
        ahead, portfolio = plan.from_step(self.first_open), self.site.portfolio
        if not ahead.is_cut.any():
            return None
        cost = float(portfolio.step_costs(plan)[self.first_open :].sum())
        prizes = self.prizes(float(ahead.discharge_kw.max()), ahead.is_cut)
        return Stakes(prizes, cost, portfolio.expected_dollars(self.problem, plan), self.has_begun)


def _start_or_watch(day: SiteDay) -> Revision | None:
    standing = day.standing
    is_worth_telling = (day.lead_days <= day.site.near_days or day.is_likely) and not day.awaits_more_load
    may_watch = is_worth_telling and standing.verdict != "watch" and standing.revision < _FREE_REVISIONS
    if not (may_watch or day.is_time_to_start(0)):
        return None
    if not day.reaches(_RESTART_SHARE if standing.change == "called_off" else 1):
        return _start_at_last_moment(day)
    best = day.worthwhile_plan()
    if best is None or not best.is_cut[day.first_open :].any():
        return None
    if day.is_time_to_start(int(best.is_busy.argmax())):
        return day.revision("act", "started", best)
    return day.revision("watch", "watching", day.allowed, likely=best) if may_watch else None


def _start_at_last_moment(day: SiteDay) -> Revision | None:
    """Under its programs' cut-offs, a site acts if its own costs say so. It is told late, as most such days fade."""
    if not day.chances.is_live or day.first_open >= day.state.steps.count:
        return None
    if day.time_to_decide(day.first_open) > timedelta(minutes=day.state.steps.minutes):
        return None
    if not day.problem.prospects.dollars_per_kw[day.first_open] > 0:
        return None
    best = day.worthwhile_plan()
    is_due = best is not None and best.is_cut[day.first_open] and day.pays(best)
    return day.revision("act", "started", best) if best and is_due else None


def _stand_down(day: SiteDay) -> Revision | None:
    standing = day.standing
    if standing.revision == 0 or (standing.verdict == "watch" and day.reaches(_WATCH_SHARE)):
        return None
    if standing.verdict == "watch" and day.chances.p_bad_reading is not None:
        return None
    found = stand_down(standing.verdict, is_trusted=not day.chances.untrusted)
    return day.revision(*found, day.allowed) if found else None


def _limit_recharge(day: SiteDay) -> Revision | None:
    """A day with no cut can still have a recharge, which the site may have ruled out since."""
    if day.allowed is day.old or not day.allowed.differs_from(day.old).any():
        return None
    return day.revision(day.standing.verdict, "adjusted", day.allowed)


def _revise_plan(day: SiteDay) -> Revision | None:
    must_replan = day.state.has_new_settings or day.obstacle is not None
    old, new = day.old, _next_plan(day, must_replan)
    if new is None or not new.differs_from(old).any():
        return None
    if not (new.cuts_differ_from(old).any() or must_replan or day.reaches(1)):
        return None  # a better recharge alone is not worth a message
    change = _change_of(old, new, day.first_open) if new.is_cut.any() else "called_off"
    if not must_replan and _is_too_soon(day, change):
        return None
    if change != "called_off":
        return day.revision("act", change, new)
    if day.chances.untrusted:
        return day.revision("unknown", change, new)
    return day.revision("watch" if day.reaches(CALL_OFF_SHARE) else "none", change, new)


def _is_too_soon(day: SiteDay, change: Change) -> bool:
    """Whether a change must wait for more data. Nothing is given up on one reading, or while the feed is silent."""
    p_bad_reading = day.chances.p_bad_reading
    if change == "extended":
        return False
    if change in ("moved", "adjusted"):  # with a reading that is probably wrong, a move rests on the others
        return p_bad_reading is not None and p_bad_reading < 0.5
    if p_bad_reading is not None or day.chances.is_feed_stalled:
        return True
    if change == "called_off" and day.chances.is_live and day.reaches(_WATCH_SHARE):
        return day.time_to_decide(int(day.old.is_cut.argmax())) > _EARLIEST_CALL_OFF
    return False


def _next_plan(day: SiteDay, must_replan: bool) -> Plan | None:
    """The plan to put in place of one that stands, if there is cause. If it `must_replan`, any difference is cause."""
    portfolio = day.site.portfolio
    if day.chances.is_blind_to(day.standing.program):  # giving up a plan for lack of data could cost a peak
        return _kept_within_limits(day) if must_replan else None
    if day.reaches(CALL_OFF_SHARE) or day.pays(day.old):
        return portfolio.best_plan(day.problem) if must_replan else day.worthwhile_plan()
    if must_replan or day.old.is_cut[day.first_open :].any():
        worthless = replace(day.problem.prospects, dollars_per_kw=np.zeros(day.state.steps.count))
        return portfolio.best_plan(replace(day.problem, prospects=worthless))  # it only recharges
    return None


def _kept_within_limits(day: SiteDay) -> Plan:
    """As much of the standing plan as the site can now do."""
    old = day.old
    state = replace(day.problem.state, load_kw=np.minimum(day.state.load_kw, old.discharge_kw))
    prospects = Prospects(_CERTAIN * old.is_cut, old.is_cut)
    return day.site.portfolio.best_plan(replace(day.problem, state=state, prospects=prospects))


def _change_of(old: Plan, new: Plan, first_open: int) -> Change:
    if np.array_equal(old.is_cut, new.is_cut):
        return "adjusted"
    if (new.is_cut >= old.is_cut).all():
        return "extended"
    if (new.is_cut <= old.is_cut).all():
        return "shortened" if new.is_cut[first_open:].any() else "ended_early"
    return "moved"
