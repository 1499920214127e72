"""Revising one subject's day, and writing the message that says so."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime

from cp_assets.live import wording
from cp_assets.live.outages import TITLES, Outages
from cp_assets.live.outbox import Outbox, draft, plan_cells, signal_cells
from cp_assets.live.record import Standing, Subject, site_plan
from cp_assets.model.arrays import Bools
from cp_assets.planning.policy import Choice, Revision, revise
from cp_assets.planning.site import Planner
from cp_assets.programs.clock import SECONDS_PER_HOUR, format_clock, local_day
from cp_assets.signals.strategies import hour_cutoff
from cp_assets.signals.window_policy import Window, revise_window
from cp_assets.store.schema import AlertRow, OutlookRow, Verdict


@dataclass(frozen=True)
class Review:
    """A subject's day at one update. While data are `is_catching_up`, nobody is told that they are missing."""

    outbox: Outbox
    outages: Outages
    subject: Subject
    day: date
    has_new_settings: bool
    is_catching_up: bool

    @property
    def standing(self) -> Standing:
        return self.outbox.record.standing(self.subject, self.day)

    @property
    def outlooks(self) -> list[OutlookRow]:
        return self.outbox.record.outlooks_of(self.subject, self.day)

    @property
    def is_today(self) -> bool:
        return self.day == local_day(self.outbox.now, self.subject.timezone)

    @property
    def _key(self) -> str:
        return f"{self.day}/{self.subject.site}/{self.subject.name}"

    def of_program(self) -> None:
        [outlook], earlier = self.outlooks, self.outbox.record.revisions(self.subject, self.day)
        if found := revise_window(self.standing, earlier, outlook, self.outbox.now):
            stakes = [wording.window_chance(outlook)] if found.change in ("started", "watching") else []
            self._issue(self._draft(found.verdict, found.change, found.window, self.subject.name), stakes)

    def of_site(self, planner: Planner) -> None:
        standing, settings = self.standing, self.outbox.settings
        cutoffs = {
            program.name: hour_cutoff(program, settings.options[program.name]) for program in self.subject.programs
        }
        choice = Choice(planner, standing, self.outlooks, cutoffs, self.outbox.now)
        is_trusted = self.outbox.record.is_trusted(self.subject, self.day)
        found = revise(choice, is_trusted=is_trusted, has_new_settings=self.has_new_settings)
        is_newly_blind = self.is_today and not is_trusted and self.outages.kind_for(self.subject.programs)
        if not found and standing.message is None and is_newly_blind:
            found = Revision("unknown", "signal_lost", choice.old)
        if found:
            is_kept = standing.verdict == "act" or not choice.signals
            program = standing.plan["program"] if is_kept else planner.chief_program(self.day, choice.signals)
            shown = found.likely or found.plan
            row = self._site_draft(found, program, _span(planner, self.day, shown.discharge > 0))
            changed = (found.plan.discharge != choice.old.discharge) | (found.plan.charge != choice.old.charge)
            first_changed = _span(planner, self.day, changed)
            row["send_after"] = self.outbox.quiet_until(self.subject, first_changed[0] if first_changed else None)
            self._issue(row, wording.stakes(choice, shown))

    def of_unreadable_site(self, problem: str) -> None:
        """Without its load no plan can be made. One that stands is kept."""
        standing = self.standing
        is_told = standing.verdict == "unknown" and standing.message
        if (
            self.is_today
            and standing.verdict != "act"
            and not is_told
            and any(row["is_eligible"] for row in self.outlooks)
        ):
            lost = Revision("unknown", "signal_lost", standing.kilowatts)
            self._issue(self._site_draft(lost, standing.plan["program"], None), [problem])

    def _draft(self, verdict: Verdict, change: str, window: Window | None, program: str) -> AlertRow:
        record = self.outbox.record
        revision = max(self.standing.revision, record.revision_floors.get(self._key, 0)) + 1
        start, end = window or (None, None)
        return draft(
            **signal_cells(record.outlooks.get((program, self.day))),
            **{"day": self.day, "site": self.subject.site, "program": program, "kind": wording.CHANGES[change][0]},
            **{"verdict": verdict, "change": change, "revision": revision, "window_start": start, "window_end": end},
        )

    def _site_draft(self, found: Revision, program: str, window: Window | None) -> AlertRow:
        row = self._draft(found.verdict, found.change, window, program)
        chances = {each["program"]: round(each["p_strategy"], 6) for each in self.outlooks if each["vintage"]}
        revision, now = row["revision"] or 0, self.outbox.now
        plan = site_plan(self.subject, self.day, revision, now, found.verdict, program, chances, found.plan)
        return draft(**{**row, **plan_cells(plan)})

    def _issue(self, row: AlertRow, stakes: Iterable[str]) -> None:
        change, before, programs = str(row["change"]), self.standing, self.subject.programs
        if change == "signal_lost" and self.is_catching_up:
            return
        after, opening = Standing(self.subject, self.day, row["verdict"] or "unknown", row), wording.CHANGES[change][1]
        if change == "signal_lost" and (kind := self.outages.kind_for(programs)):
            row["kind"], opening = kind, TITLES[kind]

        def lines() -> Iterator[str]:
            yield from wording.instruction(after)
            yield from stakes
            if change == "ended_early":
                yield wording.rest_of_plan(after, self.outbox.now)
            yield from wording.what_changed(change, before)
            if change != "signal_lost":
                yield from wording.why(change, before, after, self.outlooks, has_new_settings=self.has_new_settings)
            is_about_outage = change == "signal_lost" and self.outages.kind_for(programs)
            if self.is_today and (is_about_outage or not self.outages.kind_for(programs)):
                yield from self.outages.lines_for(programs)
            if not is_about_outage:
                yield from wording.cautions(self.outlooks, self.subject.timezone, self.outbox.now)
            yield f"Revision {row['revision']}, decided at {format_clock(self.outbox.now, self.subject.timezone)}."

        self.outbox.add(row, programs, wording.title(opening, after), lines())
        self.outbox.record.revision_floors[self._key] = after.revision


def _span(planner: Planner, day: date, is_chosen: Bools) -> Window | None:
    """From the first of the chosen hours to the end of the last."""
    if not len(starts := planner.starts(day)[is_chosen]):
        return None
    return datetime.fromtimestamp(starts[0], UTC), datetime.fromtimestamp(starts[-1] + SECONDS_PER_HOUR, UTC)
