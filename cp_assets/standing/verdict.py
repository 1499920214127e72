"""The verdict that stands for a site's or a program's day. Every other reading of what stands starts from here."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

from cp_assets.config.settings import Settings
from cp_assets.planning.rows import plan_hours
from cp_assets.planning.steps import Plan, StepGrid
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import local_day
from cp_assets.signals.outlook import WEEK
from cp_assets.signals.verdicts import Window
from cp_assets.standing.record import Audience, Record, SitePlan, audiences, plan_of, sent_kilowatts
from cp_assets.standing.state import AudienceKey
from cp_assets.store.schema import STANDINGS, AlertRow, StandingRow, Verdict
from cp_assets.store.staleness import review_version


@dataclass(frozen=True)
class Standing:
    """What stands for an audience's day. `message` is the last revision, if there has been one."""

    audience: Audience
    day: date
    verdict: Verdict
    message: AlertRow | None

    @property
    def revision(self) -> int:
        return (self.message["revision"] or 0) if self.message else 0

    @property
    def is_too_late(self) -> bool:
        """Whether a peak may come sooner than the site's notice allows a plan for."""
        return self.message is not None and self.message["change"] == "too_late"

    @property
    def window(self) -> Window | None:
        """The hours to act in or, for `watch`, the likely ones."""
        if self.message is None or self.verdict not in ("act", "watch"):
            return None
        start, end = self.message["window_start"], self.message["window_end"]
        return (start, end) if start and end else None

    @property
    def cut_kw(self) -> float:
        """The most that a site is to give in any step."""
        return float(self.kilowatts.discharge_kw.max()) if self.verdict == "act" else 0.0

    @cached_property
    def plan(self) -> SitePlan:
        """The plan just as it was sent or, if none was, an idle one."""
        if self.message and (sent := plan_of(self.message)):
            return sent
        return {
            "site": self.audience.name,
            "day": self.day.isoformat(),
            "revision": 0,
            "decided_at": None,
            "verdict": self.verdict,
            "program": self.audience.programs[0].name,
            "chances": {},
            "hours": plan_hours(self.kilowatts),
            "steps": [],
        }

    @cached_property
    def kilowatts(self) -> Plan:
        if self.message and self.message["plan"]:
            return sent_kilowatts(self.message["plan"])
        return Plan.idle(StepGrid.of_day(self.day, self.audience.timezone))


def standing_of(record: Record, audience: Audience, day: date, *, is_current: bool = True) -> Standing:
    """What was sent stands. Silence means no action only if every program is trusted and the record `is_current`."""
    if not (revisions := record.revisions(audience, day)):
        is_safe = is_current and not record.untrusted(audience, day)
        return Standing(audience, day, "none" if is_safe else "unknown", None)
    last = revisions[-1]
    in_format_1: Verdict = "none" if last["kind"] == "called_off" else "act"
    return Standing(audience, day, last["verdict"] or in_format_1, last)


def is_reviewed(record: Record, settings: Settings, audience: Audience) -> bool:
    """Whether the audience's last review was under these settings, and ended with no fault."""
    review = record.state.reviews.get(audience.key)
    if review is None or review["fault"]:
        return False
    return review["settings_version"] == review_version(settings, audience.site, audience.programs)


def standing_rows(
    record: Record, settings: Settings, now: datetime, waiting: Collection[AudienceKey] = ()
) -> list[StandingRow]:
    """Each audience's week, for the views `standing` and `fleet`.

    A site with no settings to plan by is `unknown`. So is a quiet one that is still `waiting` for its review.
    """
    troubles = {fault.site: fault.warning for fault in settings.faults if fault.site}
    rows = list[StandingRow]()
    for each in audiences(settings):
        is_current = each.key not in waiting and is_reviewed(record, settings, each)
        rows += _week(record, each, now, troubles.get(each.site or ""), is_current=is_current)
    today = local_day(now, settings.timezone)
    unplanned = {"day": today, "lead_days": 0, "verdict": "unknown", "revision": 0, "as_of": now, "cut_kw": 0.0}
    for site in troubles.keys() - settings.all_sites.keys():
        rows.append(STANDINGS.row(site=site, programs=[], trouble=troubles[site], **unplanned))
    return rows


def _week(
    record: Record, audience: Audience, now: datetime, trouble: str | None, *, is_current: bool
) -> Iterator[StandingRow]:
    for lead in WEEK:
        day = local_day(now, audience.timezone) + lead * ONE_DAY
        if not (outlooks := record.outlooks_of(audience, day)):
            continue
        is_eligible = any(row["is_eligible"] for row in outlooks)
        standing = standing_of(record, audience, day, is_current=is_current or not is_eligible)
        start, end = standing.window or (None, None)
        yield {
            "site": audience.site,
            "programs": sorted(audience.program_names),
            "day": day,
            "lead_days": lead,
            "verdict": standing.verdict,
            "revision": standing.revision,
            "window_start": start,
            "window_end": end,
            "probability": max((row["p_strategy"] for row in outlooks if row["vintage"]), default=None),
            "decided_at": standing.message["created_at"] if standing.message else None,
            "as_of": min(row["as_of"] for row in outlooks),
            "message": standing.message["title"] if standing.message else None,
            "program": standing.message["program"] if standing.message else None,
            "cut_kw": standing.cut_kw,
            "trouble": trouble,
        }
