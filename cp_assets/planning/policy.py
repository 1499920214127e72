"""Whether a site's standing plan should change, and to what. Pure: the same inputs give the same revision."""

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property

import numpy as np

from cp_assets.config.options import CALL_OFF_SHARE
from cp_assets.live.record import Standing
from cp_assets.planning.resources import FIRST_HOUR, Plan, Prospects, cost_per_kwh, replan
from cp_assets.planning.site import Planner
from cp_assets.programs.clock import SECONDS_PER_HOUR, local_day
from cp_assets.signals.signal import HourlySignal
from cp_assets.store.schema import OutlookRow, Verdict

# A day after tomorrow is worth a heads-up from this chance.
HEADS_UP_CHANCE = 0.25
# A revision must gain the most of these: a share of an hour's cost, of the cheapest peak, and of what is in prospect.
_HOUR_COST_SHARE, _PEAK_SHARE, _PROSPECT_SHARE = 0.5, 0.01, 0.03
# A change that could still be made an hour later must gain this many times as much, since it may not last.
_EARLY_FACTOR = 4
# After this many revisions of a day, each further one must gain twice as much as the one before.
_FREE_REVISIONS = 3
# A plan that was called off starts again only at this many times the cut-off.
_RESTART_SHARE = 1.5
# A watch becomes a plan at 06:00, or when this few hours are left to decide the first.
_LATEST_START_HOURS = 3


@dataclass(frozen=True)
class Revision:
    """`change` is one of those in docs/live.md. A `watch` has an idle `plan`, and the `likely` one beside it."""

    verdict: Verdict
    change: str
    plan: Plan
    likely: Plan | None = None


@dataclass(frozen=True)
class Choice:
    """A site's day at one time. `outlooks` are its programs', and `hour_cutoffs` their least chances worth an hour."""

    planner: Planner
    standing: Standing
    outlooks: list[OutlookRow]
    hour_cutoffs: dict[str, float]
    now: datetime

    @cached_property
    def signals(self) -> list[HourlySignal]:
        return [HourlySignal.stored(row) for row in self.outlooks if row["p_strategy"] is not None]

    @cached_property
    def prospects(self) -> Prospects:
        return self.planner.prospects(self.standing.day, self.signals)

    @cached_property
    def first_open(self) -> int:
        return self.planner.hours_fixed(self.standing.day, self.now)

    @cached_property
    def old(self) -> Plan:
        return self.standing.kilowatts

    @property
    def lead_days(self) -> int:
        return (self.standing.day - local_day(self.now, self.planner.timezone)).days

    @property
    def has_begun(self) -> bool:
        """Whether some of the cut is past changing."""
        return bool(self.old.discharge[: self.first_open].any())

    def chance_ahead(self, signal: HourlySignal) -> float:
        """That a coincident peak lies in an hour that can still be planned."""
        return float(self.planner.by_plan_hour(self.standing.day, signal.hour_chances)[self.first_open :].sum())

    def reaches(self, share: float) -> bool:
        """Whether some program has that share of its cut-offs: the day's, and an hour's in the hours ahead."""
        return any(
            (self.has_begun or signal.probability >= min(share * signal.cutoff, (1 + signal.cutoff) / 2))
            and self.chance_ahead(signal) >= share * self.hour_cutoffs[signal.program]
            for signal in self.signals
        )

    def best(self, *, is_wanted: bool = True) -> Plan:
        """The best plan that keeps the fixed hours. If it is not wanted, the one that only recharges."""
        if self.first_open == len(self.old.discharge) or not (is_wanted or self.old.discharge.any()):
            return self.old
        prospects = replace(self.prospects, value=self.prospects.value * is_wanted)
        return replan(self.planner.site.means, prospects, self.old, self.first_open).rounded()

    def net_dollars(self, plan: Plan) -> float:
        """What the hours that can still change are expected to save, less their cost."""
        value, cost = self.prospects.value, cost_per_kwh(self.planner.site.means)
        return float(((value - cost) * plan.discharge - value * plan.charge)[self.first_open :].sum())

    def is_worth_a_message(self, plan: Plan) -> bool:
        means = self.planner.site.means
        least = max(
            _HOUR_COST_SHARE * means.power_kw * cost_per_kwh(means),
            _PEAK_SHARE * means.power_kw * min(map(self.planner.peak_dollars_per_kw, self.planner.programs)),
            _PROSPECT_SHARE * self.net_dollars(self.old),
        )
        least *= 2 ** max(self.standing.revision + 1 - _FREE_REVISIONS, 0)
        changed = np.flatnonzero((plan.discharge != self.old.discharge) | (plan.charge != self.old.charge))
        if self.standing.verdict == "act" and len(changed) and changed[0] > self.first_open:
            least *= _EARLY_FACTOR
        return self.net_dollars(plan) - self.net_dollars(self.old) >= least


def revise(choice: Choice, *, is_trusted: bool, has_new_settings: bool) -> Revision | None:
    """With new settings the standing plan may no longer be possible, so any difference is a revision."""
    if choice.standing.verdict == "act":
        return _revise_plan(choice, is_trusted, has_new_settings)
    standing = choice.standing
    was_called_off = standing.message is not None and standing.message["change"] == "called_off"
    if choice.reaches(_RESTART_SHARE if was_called_off else 1) and choice.is_worth_a_message(best := choice.best()):
        if _is_time_to_start(choice, best):
            return Revision("act", "started", best)
        is_likely = choice.lead_days <= 1 or any(signal.probability >= HEADS_UP_CHANCE for signal in choice.signals)
        if standing.verdict != "watch" and is_likely and standing.revision < _FREE_REVISIONS:
            return Revision("watch", "watching", choice.old, best)
    if standing.message is None or (standing.verdict == "watch" and choice.reaches(CALL_OFF_SHARE**2)):
        return None
    if not is_trusted:
        return None if standing.verdict == "unknown" else Revision("unknown", "signal_lost", choice.old)
    changes = {"watch": "watch_ended", "unknown": "signal_back"}
    return Revision("none", changes[standing.verdict], choice.old) if standing.verdict in changes else None


def _is_time_to_start(choice: Choice, plan: Plan) -> bool:
    planner, day = choice.planner, choice.standing.day
    deadline = planner.starts(day)[np.flatnonzero(plan.discharge)[0]] - 60 * planner.site.notice_minutes
    is_pressing = deadline - choice.now.timestamp() <= _LATEST_START_HOURS * SECONDS_PER_HOUR
    is_morning = choice.now.timestamp() >= planner.instant(day, FIRST_HOUR)
    return bool(is_pressing or is_morning or (choice.lead_days == 0 and choice.standing.verdict != "watch"))


def _revise_plan(choice: Choice, is_trusted: bool, has_new_settings: bool) -> Revision | None:
    old, chief = choice.old, choice.standing.plan["program"]
    is_blind = any(row["program"] == chief and not row["is_trusted"] for row in choice.outlooks)
    if is_blind and not has_new_settings:  # giving up a plan for lack of data could cost a peak
        return None
    if not (has_new_settings or old.discharge[choice.first_open :].any() or choice.reaches(CALL_OFF_SHARE)):
        return None
    if is_blind:
        best = _kept_within_limits(choice)
    else:
        best = choice.best(is_wanted=(is_wanted := choice.reaches(CALL_OFF_SHARE)))
        if is_wanted and not has_new_settings and not choice.is_worth_a_message(best):
            return None
    is_same_cut = np.array_equal(best.discharge, old.discharge)
    if is_same_cut and (np.array_equal(best.charge, old.charge) or not (has_new_settings or choice.reaches(1))):
        return None
    if best.discharge.any():
        return Revision("act", _change_of(old, best, choice.first_open), best)
    if choice.reaches(CALL_OFF_SHARE):
        return Revision("watch", "called_off", best)
    return Revision("none" if is_trusted else "unknown", "called_off", best)


def _kept_within_limits(choice: Choice) -> Plan:
    """As much of the standing plan as the site can now do."""
    is_planned = choice.old.discharge > 0
    value = is_planned * (1 + cost_per_kwh(choice.planner.site.means))
    kept = Prospects(value, is_planned, np.minimum(choice.prospects.load, choice.old.discharge))
    return replan(choice.planner.site.means, kept, choice.old, choice.first_open).rounded()


def _change_of(old: Plan, new: Plan, first_open: int) -> str:
    was, is_now = old.discharge > 0, new.discharge > 0
    if np.array_equal(was, is_now):
        return "adjusted"
    if (is_now >= was).all():
        return "extended"
    if (is_now <= was).all():
        return "shortened" if is_now[first_open:].any() else "ended_early"
    return "moved"
