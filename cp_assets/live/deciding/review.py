"""Reviewing one audience's day: asking its policy for a revision, and writing the message that says so."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cached_property

from cp_assets.live.deciding import wording
from cp_assets.live.deciding.charge import ledger_of
from cp_assets.live.deciding.outages import TITLES, Outages
from cp_assets.live.deciding.outbox import TIME_TO_REACT, Outbox, attach_plan, signal_cells
from cp_assets.live.deciding.removed_sites import what_is_left
from cp_assets.planning.ledger import Ledger
from cp_assets.planning.policy import DayChances, Revision, StandingPlan, resume, revise, state_for
from cp_assets.planning.problem import Obstacle
from cp_assets.planning.reach import OutOfReach, inside_notice, out_of_reach
from cp_assets.planning.rows import plan_hours, plan_steps
from cp_assets.planning.site import Site
from cp_assets.programs.clock import format_clock, format_day, local_day
from cp_assets.signals.signal import HourlySignal
from cp_assets.signals.verdicts import Window
from cp_assets.signals.window_policy import StandingWindow, revise_window
from cp_assets.standing.orders import order
from cp_assets.standing.record import Audience
from cp_assets.standing.verdict import Standing, standing_of
from cp_assets.store.schema import ALERTS, AlertRow, Change, OutlookRow, Verdict


@dataclass(frozen=True)
class Review:
    """An audience's day at one update. While data are `is_catching_up`, nobody is told that they are missing.

    A site that `was_unattended` is new or back, or the loop had stopped. It may have missed the time to plan a cut.
    """

    outbox: Outbox
    outages: Outages
    audience: Audience
    day: date
    has_new_settings: bool = False
    is_catching_up: bool = False
    was_unattended: bool = False

    @cached_property
    def standing(self) -> Standing:
        """What stood before this review."""
        return standing_of(self.outbox.record, self.audience, self.day)

    @cached_property
    def outlooks(self) -> list[OutlookRow]:
        return self.outbox.record.outlooks_of(self.audience, self.day)

    @property
    def is_today(self) -> bool:
        return self.day == local_day(self.outbox.now, self.audience.timezone)

    @property
    def _is_feed_stalled(self) -> bool:
        return any(map(self.outbox.record.state.is_stalled, self.audience.program_names)) and self.is_today

    @property
    def _day_key(self) -> str:
        return self.audience.day_key(self.day)

    def of_program(self) -> None:
        [outlook] = self.outlooks
        colors = [message["color"] for message in self.outbox.record.revisions(self.audience, self.day)]
        told = StandingWindow(self.standing.verdict, self.standing.window, colors, self._is_feed_stalled)
        if found := revise_window(told, outlook, self.audience.timezone, self.outbox.now):
            stakes = [wording.window_chance(outlook)] if found.change in ("started", "watching") else []
            self._issue(self._draft(found.verdict, found.change, found.window, self.audience.name), stakes)

    def of_site(self, site: Site, signals: list[HourlySignal], next_days: list[HourlySignal]) -> None:
        record, now, told = self.outbox.record, self.outbox.now, self._standing_plan()
        chances = DayChances(signals, record.untrusted(self.audience, self.day), next_days, self._is_feed_stalled)
        ledger = ledger_of(site, record, self.audience, self.day)
        state = state_for(site, told, chances, ledger, has_new_settings=self.has_new_settings)
        found = self._resumed(site, told, chances, ledger) or revise(site, state, told, chances, now)
        is_newly_blind = self.is_today and chances.untrusted and self.outages.kind_for(self.audience.programs)
        if found is None and told.revision == 0 and is_newly_blind:
            program = site.chief_program(self.day, state.steps, signals) if signals else told.program
            found = Revision("unknown", "signal_lost", program, told.plan, told.plan)
        after = told.after(found) if found else told
        too_near = None
        if self._may_be_too_late(told, chances):
            too_near = inside_notice(site, state, after, chances, now)
        if too_near and after.verdict != "act":
            self._say_too_late(site, told, after, too_near)
            return
        if found and (told.change, found.change) == ("too_late", "signal_back"):
            found = replace(found, change="risk_over")
        if found:
            self._issue_plan(site, told, found)
        is_near = (self.day - local_day(now, site.timezone)).days <= site.near_days
        if missed := too_near or (out_of_reach(site, state, after, chances, now) if is_near else None):
            self._say_once(missed)

    def _may_be_too_late(self, told: StandingPlan, chances: DayChances) -> bool:
        """Whether the hours inside the notice may have been decided on with no review, no signal or other settings."""
        is_signal_back = told.change == "signal_lost" and not chances.untrusted
        was_unplanned = self.was_unattended and told.verdict != "act"
        return told.change == "too_late" or is_signal_back or was_unplanned or self.has_new_settings

    def _resumed(self, site: Site, told: StandingPlan, chances: DayChances, ledger: Ledger) -> Revision | None:
        """The plan of a site that has come back, if a void left it any."""
        if told.change != "voided":
            return None
        plan = what_is_left(site, self.outbox.record.revisions(self.audience, self.day), self.outbox.now)
        if plan is None:
            return None
        left = replace(told, plan=plan, verdict="act")
        return resume(site, state_for(site, left, chances, ledger), left, chances, self.outbox.now)

    def _say_too_late(self, site: Site, told: StandingPlan, after: StandingPlan, missed: OutOfReach) -> None:
        """The verdict is `unknown` for as long as the peak may still come, since "run as usual" would be false."""
        before = told.plan.on(after.plan.steps)
        if told.change != "too_late" or after.plan.differs_from(before).any():
            row = self._site_draft(Revision("unknown", "too_late", after.program, after.plan, after.plan))
            self._issue(row, wording.out_of_reach(missed, self.audience.clock), "notice")
            if after.plan.differs_from(before)[: site.first_open(before.steps, self.outbox.now)].any():
                self.outbox.inside_notice.add(row["alert_id"])

    def _issue_plan(self, site: Site, told: StandingPlan, found: Revision) -> None:
        row = self._site_draft(found)
        before = told.plan.credited_to(site.portfolio.resources[0].name).on(found.plan.steps)
        # Quiet hours give way sooner for a cut than for a recharge, which needs no time to get ready.
        spans = [
            found.plan.steps.span(each)
            for each in (found.plan.cuts_differ_from(before), found.plan.differs_from(before))
        ]
        starts = [span[0] + slack for span, slack in zip(spans, (timedelta(0), TIME_TO_REACT), strict=True) if span]
        row["send_after"] = self.outbox.quiet_until(self.audience, min(starts, default=None))
        self._issue(row, wording.stakes(found.stakes, site) if found.stakes else [], found.obstacle)
        if found.is_inside_notice:
            self.outbox.inside_notice.add(row["alert_id"])

    def _say_once(self, missed: OutOfReach) -> None:
        record = self.outbox.record
        if not any(message["kind"] == "cannot_act" for message in record.said(self.audience, self.day)):
            standing = standing_of(record, self.audience, self.day)
            title = f"Peak out of reach: {self.audience.name}, {format_day(self.day)}"
            lines = [*wording.out_of_reach(missed, self.audience.clock), f"What stands: {order(standing)}."]
            self.outbox.add_about(standing, "cannot_act", title, lines)

    def of_faulty_site(self, problem: str) -> None:
        """Tell a site that cannot be planned that it has no signal. A plan that stands is kept."""
        told = self._standing_plan()
        is_told = told.verdict == "unknown" and told.revision
        is_eligible = any(row["is_eligible"] for row in self.outlooks)
        if self.is_today and is_eligible and told.verdict != "act" and not is_told:
            lost = Revision("unknown", "signal_lost", told.program, told.plan, told.plan)
            self._issue(self._site_draft(lost), [problem])

    def _was_told_peak_had_passed(self) -> bool:
        """Whether the day's last message said so: for its own sake, or as the cause of a revision."""
        said = self.outbox.record.said(self.audience, self.day)
        as_cause = self.outbox.record.state.notices.get("peak_passed", self._day_key, self.day)
        is_cause = bool(said and as_cause and as_cause["version"] == str(said[-1]["alert_id"]))
        return is_cause or (bool(said) and said[-1]["kind"] == "peak_passed")

    def _standing_plan(self) -> StandingPlan:
        standing, last = self.standing, self.standing.message
        if last is None:
            return StandingPlan(self.day, self.audience.programs[0].name, standing.kilowatts, standing.verdict)
        program = standing.plan["program"]
        return StandingPlan(self.day, program, standing.kilowatts, standing.verdict, standing.revision, last["change"])

    def _draft(self, verdict: Verdict, change: Change, window: Window | None, program: str) -> AlertRow:
        record = self.outbox.record
        start, end = window or (None, None)
        return ALERTS.row(
            **signal_cells(record.outlooks.get((program, self.day))),
            day=self.day,
            site=self.audience.site,
            program=program,
            kind=wording.CHANGES[change].kind,
            verdict=verdict,
            change=change,
            revision=max(self.standing.revision, record.revision_floors.get(self._day_key, 0)) + 1,
            window_start=start,
            window_end=end,
        )

    def _site_draft(self, found: Revision) -> AlertRow:
        row = self._draft(found.verdict, found.change, found.shows.steps.span(found.shows.is_cut), found.program)
        attach_plan(
            row,
            {
                "site": self.audience.name,
                "day": self.day.isoformat(),
                "revision": row["revision"] or 0,
                "decided_at": self.outbox.now.isoformat(),
                "verdict": found.verdict,
                "program": found.program,
                "chances": {each["program"]: round(each["p_strategy"], 6) for each in self.outlooks if each["vintage"]},
                "hours": plan_hours(found.plan),
                "steps": plan_steps(found.plan),
            },
        )
        return row

    def _issue(self, row: AlertRow, stakes: Iterable[str], obstacle: Obstacle | None = None) -> None:
        change, verdict, programs = row["change"], row["verdict"], self.audience.programs
        assert change and verdict, "a revision has both"
        if change == "signal_lost" and self.is_catching_up:
            return
        now, timezone = self.outbox.now, self.audience.clock
        after = Standing(self.audience, self.day, verdict, row)
        opening = wording.CHANGES[change].opening
        outage = self.outages.kind_for(programs)
        is_about_outage = change == "signal_lost" and outage is not None
        if outage and is_about_outage:
            row["kind"] = outage
            opening = TITLES[outage]

        lines = [*wording.instruction(after), *stakes]
        if change == "ended_early":
            lines.append(wording.rest_of_plan(after, now))
        lines += wording.what_changed(change, self.standing)
        if change in ("started", "extended", "moved") and self._was_told_peak_had_passed():
            lines.append("The earlier word that the peak had passed no longer holds: the load has come back.")
        if change != "signal_lost":
            lines += wording.why(
                change, self.standing, after, self.outlooks, obstacle, has_new_settings=self.has_new_settings
            )
        if self.is_today and (is_about_outage or not outage):
            lines += self.outages.lines_for(programs, self.audience.site)
        if not is_about_outage:
            lines += wording.cautions(self.outlooks, timezone, now)
        lines.append(f"Revision {row['revision']}, decided at {format_clock(now, timezone)}.")

        self.outbox.add(row, programs, wording.title(opening, after), lines)
        self.outbox.record.revision_floors[self._day_key] = after.revision
        if not (self.has_new_settings or obstacle) and wording.is_for_peak_passed(change, self.standing, self.outlooks):
            self.outbox.record.state.notices.note("peak_passed", now, self._day_key, self.day, str(row["alert_id"]))
