"""One update: new outlooks go in, and the revisions and messages that they call for come out.

It reads no clock, file or table, so the sensors and a rehearsal make the same decisions.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta

from cp_assets.config.settings import Settings
from cp_assets.live.data_health import DataHealth
from cp_assets.live.outages import Outages
from cp_assets.live.outbox import Outbox
from cp_assets.live.record import Audience, Record, audiences
from cp_assets.live.reminders import add_reminders
from cp_assets.live.removed_sites import void_removed_sites
from cp_assets.live.review import Review
from cp_assets.live.standing.verdict import standing_of
from cp_assets.planning.site import Site
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import local_day
from cp_assets.signals.outlook import WEEK, is_news
from cp_assets.signals.signal import HourlySignal
from cp_assets.signals.verdicts import HEADS_UP_CHANCE
from cp_assets.store.schema import AlertRow, OutlookRow
from cp_assets.store.staleness import settings_version

_INSTANT = timedelta(microseconds=1)


@dataclass(frozen=True)
class Update:
    """The rows to add. `inside_notice` is as in `Outbox`."""

    outlooks: list[OutlookRow] = field(default_factory=list)
    messages: list[AlertRow] = field(default_factory=list)
    inside_notice: set[int] = field(default_factory=set)


@dataclass(frozen=True)
class Scheduler:
    """What makes the updates under one set of settings. `unreadable` says why a site cannot be planned."""

    settings: Settings
    sites: Mapping[str, Site]
    unreadable: Mapping[str, str]
    versions: list[tuple[Audience, str]]

    @classmethod
    def of(cls, settings: Settings, sites: Iterable[Site], unreadable: Mapping[str, str] | None = None) -> "Scheduler":
        versions = [(audience, _settings_version(settings, audience)) for audience in audiences(settings)]
        return cls(settings, {site.name: site for site in sites}, unreadable or {}, versions)

    def update(
        self,
        record: Record,
        outlooks: Iterable[OutlookRow],
        healths: Iterable[DataHealth],
        now: datetime,
        *,
        is_catching_up: bool = False,
    ) -> Update:
        """Adds to the record. `is_catching_up` says that data are on their way, so a gap is no outage yet."""
        added = [row for row in outlooks if _add_outlook(record, row)]
        days_with_news = {row["day"] for row in added}
        outbox, outages, signals = Outbox(self.settings, record, now, []), Outages(), _Signals()
        for health in healths:
            outages.note(outbox, health, is_catching_up=is_catching_up)
        void_removed_sites(outbox)
        for audience, version in self.versions:
            planned_under = record.state.settings.get(audience.key)
            has_new_settings = planned_under not in (version, None)
            record.state.settings[audience.key] = version
            today, site = local_day(now, audience.timezone), self.sites.get(audience.site or "")
            near_days = site.near_days if site else 1
            has_reports = bool(site and record.ledgers[site.name].reports)
            # Yesterday's plan runs until 06:00, and a report can end its recharge.
            is_eve_open = site and has_reports and now.timestamp() < site.steps(today).first_start
            for lead in range(-1 if is_eve_open else 0, len(WEEK)):
                day = today + lead * ONE_DAY
                has_news = planned_under != version or day in days_with_news or has_reports
                if lead > near_days and not has_news and not record.untrusted(audience, day):
                    continue  # the day is too far off for the clock to change its verdict
                if lead < 0 and standing_of(record, audience, day).verdict != "act":
                    continue
                is_blind = outages.begun or audience.site in self.unreadable
                if is_blind or _calls_for_review(record, audience, day, near_days):
                    self._review(Review(outbox, outages, audience, day, has_new_settings, is_catching_up), signals)
        outages.tell_the_rest(outbox)
        for audience, _ in self.versions:
            add_reminders(outbox, audience)
        return Update(added, outbox.messages, outbox.inside_notice)

    def _review(self, review: Review, signals: "_Signals") -> None:
        name = review.audience.site
        if name is None:
            review.of_program()
        elif name in self.unreadable:
            review.of_unreadable_site(self.unreadable[name])
        else:
            next_days = review.outbox.record.outlooks_of(review.audience, review.day + ONE_DAY)
            alerting = [row for row in next_days if row["is_alert"]]
            review.of_site(self.sites[name], signals.of(review.outlooks), signals.of(alerting))


class _Signals:
    """The outlooks of one update as arrays, made once for all the sites."""

    def __init__(self) -> None:
        self._made: dict[tuple[str, date], HourlySignal] = {}

    def of(self, outlooks: list[OutlookRow]) -> list[HourlySignal]:
        predicted = {(row["program"], row["day"]): row for row in outlooks if row["p_strategy"] is not None}
        for key in predicted.keys() - self._made.keys():
            self._made[key] = HourlySignal.stored(predicted[key])
        return [self._made[key] for key in predicted]


def _settings_version(settings: Settings, audience: Audience) -> str:
    """A text that differs once a setting that bears on the audience does. Other sites' settings do not."""
    own = replace(settings, sites={audience.site: settings.sites[audience.site]} if audience.site else {})
    notice = [site.notice_minutes for site in own.sites.values()]
    return f"{[settings_version(own, program) for program in audience.programs]}{notice}"


def _calls_for_review(record: Record, audience: Audience, day: date, near_days: int) -> bool:
    """Most days have no message and no alert that is near or likely enough for one, and cost no planning."""
    outlooks = record.outlooks_of(audience, day)
    is_alert = any(row["is_alert"] for row in outlooks)
    is_worth_telling = any(
        row["lead_days"] <= near_days or (row["p_strategy"] or 0) >= HEADS_UP_CHANCE for row in outlooks
    )
    return bool((is_alert and is_worth_telling) or record.revisions(audience, day))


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
