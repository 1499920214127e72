"""One update: new outlooks go in, and the revisions and messages that they call for come out.

It reads no clock, file or table, so the sensors and a rehearsal make the same decisions.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta

from cp_assets.config.settings import Settings
from cp_assets.live.data_health import Supply
from cp_assets.live.outages import Outages
from cp_assets.live.outbox import Outbox
from cp_assets.live.record import Record, Subject, subjects
from cp_assets.live.reminders import add_courtesies
from cp_assets.live.review import Review
from cp_assets.model.day.fitting import COMING_DAYS
from cp_assets.planning.site import Planner
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import local_day
from cp_assets.signals.outlook_rows import is_news
from cp_assets.store.schema import AlertRow, OutlookRow
from cp_assets.store.staleness import settings_version

_INSTANT = timedelta(microseconds=1)


@dataclass(frozen=True)
class Update:
    """The rows to add."""

    outlooks: list[OutlookRow] = field(default_factory=list)
    messages: list[AlertRow] = field(default_factory=list)


@dataclass(frozen=True)
class Desk:
    """What stays the same between updates under one set of settings. A site that has no planner has the reason."""

    settings: Settings
    planners: Mapping[str, Planner | str]
    versions: Mapping[Subject, str]

    @classmethod
    def of(cls, settings: Settings, planners: Mapping[str, Planner | str]) -> "Desk":
        def version(subject: Subject) -> str:
            own = replace(settings, sites={subject.site: settings.sites[subject.site]} if subject.site else {})
            notice = [site.notice_minutes for site in own.sites.values()]
            return f"{[settings_version(own, program) for program in subject.programs]}{notice}"

        return cls(settings, planners, {subject: version(subject) for subject in subjects(settings)})

    def update(
        self,
        record: Record,
        outlooks: Iterable[OutlookRow],
        supplies: Iterable[Supply],
        now: datetime,
        *,
        is_catching_up: bool = False,
    ) -> Update:
        """Adds to the record. `is_catching_up` says that data are on their way, so a gap is no outage yet."""
        added = [row for row in outlooks if _add_outlook(record, row)]
        outbox, outages = Outbox(self.settings, record, now, []), Outages()
        for supply in supplies:
            outages.note(outbox, supply, is_catching_up=is_catching_up)
        for subject, version in self.versions.items():
            key = f"settings/{subject.site}/{subject.name}"
            has_new_settings, record.marks[key] = record.marks.get(key, version) != version, version
            for lead in range(COMING_DAYS + 1):
                day = local_day(now, subject.timezone) + lead * ONE_DAY
                if _calls_for_review(record, subject, day, outages) or isinstance(self.planners.get(subject.name), str):
                    self._review(Review(outbox, outages, subject, day, has_new_settings, is_catching_up))
        outages.tell_the_rest(outbox)
        for subject in self.versions:
            add_courtesies(outbox, subject)
        return Update(added, outbox.messages)

    def _review(self, review: Review) -> None:
        if review.subject.site is None:
            review.of_program()
        elif isinstance(planner := self.planners[review.subject.site], str):
            review.of_unreadable_site(planner)
        else:
            review.of_site(planner)


def _calls_for_review(record: Record, subject: Subject, day: date, outages: Outages) -> bool:
    """Most days have no alert and no message, and cost no planning."""
    is_alert = any(row["is_alert"] for row in record.outlooks_of(subject, day))
    return bool(is_alert or record.revisions(subject, day) or outages.begun)


def _add_outlook(record: Record, row: OutlookRow) -> bool:
    """Under a clock that stands still, two rows of a day would share their time. The later one gets the next."""
    last = record.outlooks.get((row["program"], row["day"]))
    if not is_news(row, last):
        return False
    row["revision"] = last["revision"] + 1 if last else 1
    if last and timedelta(0) <= last["as_of"] - row["as_of"] < timedelta(seconds=1):
        row["as_of"] = last["as_of"] + _INSTANT
    record.outlooks[row["program"], row["day"]] = row
    return True
