"""One update: new outlooks go in, and the revisions and messages that they call for come out.

It reads no clock or table, so the live loop and a rehearsal make the same decisions.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

from cp_assets.config.settings import Settings
from cp_assets.live.deciding.outages import Outages
from cp_assets.live.deciding.outbox import Outbox
from cp_assets.live.deciding.reminders import add_reminders
from cp_assets.live.deciding.removed_sites import void_removed_sites
from cp_assets.live.deciding.review import Review
from cp_assets.log import log_failure
from cp_assets.planning.limits import within_limits
from cp_assets.planning.site import Site
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import SECONDS_PER_HOUR, local_day
from cp_assets.signals.outlook import WEEK, is_news
from cp_assets.signals.signal import NEGLIGIBLE, HourlySignal, chance_ahead
from cp_assets.signals.verdicts import HEADS_UP_CHANCE
from cp_assets.standing.data_health import DataHealth
from cp_assets.standing.record import Audience, Record
from cp_assets.standing.state import AudienceKey, LiveState
from cp_assets.standing.verdict import standing_of
from cp_assets.store.schema import AlertRow, OutlookRow, ReviewRow
from cp_assets.store.staleness import review_version

_INSTANT = timedelta(microseconds=1)
# The messages in a batch. Storing one has a fixed cost, so each is larger than the last.
_FIRST_BATCH, _BATCH_GROWTH, _LARGEST_BATCH = 200, 4, 2000


@dataclass(frozen=True)
class Update:
    """The rows to add. `inside_notice` is as in `Outbox`. More follow at once while any audience is `waiting`."""

    outlooks: list[OutlookRow] = field(default_factory=list)
    messages: list[AlertRow] = field(default_factory=list)
    inside_notice: set[int] = field(default_factory=set)
    waiting: frozenset[AudienceKey] = frozenset()


@dataclass(frozen=True)
class Scheduler:
    """What makes the updates under one set of settings. `unreadable` says why a site cannot be planned."""

    settings: Settings
    sites: Mapping[str, Site]
    unreadable: Mapping[str, str]

    @classmethod
    def of(cls, settings: Settings, sites: Iterable[Site], unreadable: Mapping[str, str] | None = None) -> "Scheduler":
        return cls(settings, {site.name: site for site in sites}, unreadable or {})

    def updates(
        self,
        record: Record,
        outlooks: Iterable[OutlookRow],
        healths: Iterable[DataHealth],
        now: datetime,
        audiences: Collection[Audience],
        due: Iterable[Audience] | None = None,
        *,
        is_catching_up: bool = False,
        had_stopped: bool = False,
    ) -> Iterator[Update]:
        """Add to the record, and yield what was added in batches, so that the first plans need not wait for the last.

        The audiences are taken nearest deadline first. If the caller stops early, the next call does what was left.
        If only some are `due`, the others wait, but for word of an outage. `is_catching_up` says that data are on their
        way, so a gap is no outage yet. `had_stopped` says that nothing was decided for a while before this.
        """
        added = [row for row in outlooks if _add_outlook(record, row)]
        outbox, outages = Outbox(self.settings, record, now, []), Outages()
        for health in healths:
            outages.note(outbox, health, is_catching_up=is_catching_up)
        void_removed_sites(outbox)
        _tidy_state(record.state, audiences, now, had_stopped=had_stopped)
        turn = _Turn(self, outbox, outages, is_catching_up)
        # An outage begins or ends once, so all its messages must be stored together.
        has_outage_news = bool(outages.begun or outages.ended)
        batch = math.inf if has_outage_news else _FIRST_BATCH
        queue = sorted(audiences if due is None or has_outage_news else due, key=turn.deadline)
        for done, audience in enumerate(queue, start=1):
            turn.review(audience)
            if len(outbox.messages) >= batch and queue[done:]:
                yield Update(added, outbox.messages, outbox.inside_notice, frozenset(each.key for each in queue[done:]))
                added, outbox.messages, batch = [], [], min(_BATCH_GROWTH * batch, _LARGEST_BATCH)
        outages.tell_the_rest(outbox)
        yield Update(added, outbox.messages, outbox.inside_notice)


@dataclass(frozen=True)
class _DayNews:
    """What the outlooks of some programs say of one day. `revisions` differs once there is news of it.

    It `is_possible` if today's hours still have a chance that some site's own costs could make worth a cut.
    """

    day: date
    lead: int
    revisions: tuple[int, ...]
    is_alert: bool
    is_likely: bool
    is_possible: bool
    likely_start: float


@dataclass
class _Turn:
    """One update's reviews. A day is reviewed again only once something that its review reads has changed."""

    scheduler: Scheduler
    outbox: Outbox
    outages: Outages
    is_catching_up: bool
    _signals: "_Signals" = field(default_factory=lambda: _Signals())
    _weeks: dict[tuple[str, ...], list[_DayNews]] = field(default_factory=dict)

    def deadline(self, audience: Audience) -> tuple[bool, float]:
        """When the audience must be told, at the latest, for today's likely hours. One that last failed goes last."""
        site = self.outbox.settings.sites.get(audience.site or "")
        last = self._last_review(audience)
        notice_seconds = 60 * site.notice_minutes if site else 0
        return bool(last and last["fault"]), self._week(audience)[1].likely_start - notice_seconds

    def _last_review(self, audience: Audience) -> ReviewRow | None:
        return self.outbox.record.state.reviews.get(audience.key)

    def review(self, audience: Audience) -> None:
        """Review the audience's days, add its reminders, and note how that went. A fault is this audience's alone."""
        record = self.outbox.record
        last = self._last_review(audience)
        version = review_version(self.outbox.settings, audience.site, audience.programs)
        fault = self.scheduler.unreadable.get(audience.site or "")
        try:
            if not fault:
                self._review_days(audience, version, last)
            add_reminders(self.outbox, audience)
        except Exception as error:
            fault = f"The plan cannot be worked out ({log_failure(f'Reviewing {audience.name}', error)})."
        if fault and audience.site:
            today = local_day(self.outbox.now, audience.timezone)
            Review(self.outbox, self.outages, audience, today, is_catching_up=self.is_catching_up).of_faulty_site(fault)
        site, program = audience.key
        record.state.reviews[audience.key] = {
            "site": site,
            "program": program,
            "settings_version": (last["settings_version"] if last else None) if fault else version,
            "fault": fault,
            "has_gap": bool(fault) or (self.is_catching_up and (last is None or bool(last["has_gap"]))),
        }

    def _review_days(self, audience: Audience, version: str, last: ReviewRow | None) -> None:
        record, name = self.outbox.record, audience.site or ""
        was_unattended = last is None or bool(last["has_gap"])
        reviewed_under = last["settings_version"] if last else None
        has_new_settings = reviewed_under not in (version, None)
        site, said = self.scheduler.sites.get(name), record.said_to(audience.site)
        near_days = site.near_days if site else 1
        reports = [report["number"] for report in record.ledgers[name].reports] if site else []
        is_blind = bool(self.outages.begun)
        for news in self._week(audience):
            is_near = news.lead <= near_days
            # Most days have no message, and no alert that is near or likely enough for one.
            told = record.revisions(audience, news.day) if news.day in said else []
            if not (is_blind or told or (site and news.is_possible) or (news.is_alert and (is_near or news.is_likely))):
                continue
            has_news_of_site = reports or reviewed_under != version
            if news.lead < 0 and not (site and has_news_of_site and self._is_still_running(site, audience, news.day)):
                continue
            # The clock, and the plans of the days around it, can change the verdict only of a day that is near.
            has_plan = bool(told) and told[-1]["verdict"] == "act"
            nearby = is_near and (self._clock_phase(site, has_plan=has_plan), record.revision_count(audience.site))
            inputs = (version, id(site and site.load), news.lead, news.revisions, reports, nearby, self.is_catching_up)
            if record.reviewed.get((audience.key, news.day)) != inputs or (is_blind and is_near) or was_unattended:
                # After an absence or an upgrade, only the plan itself shows whether the limits have changed.
                is_too_big = site and told and reviewed_under is None and self._passes_limits(site, audience, news.day)
                review = Review(
                    self.outbox,
                    self.outages,
                    audience,
                    news.day,
                    has_new_settings=has_new_settings or bool(is_too_big),
                    is_catching_up=self.is_catching_up,
                    was_unattended=was_unattended,
                )
                self._review(review)
                record.reviewed[audience.key, news.day] = inputs

    def _passes_limits(self, site: Site, audience: Audience, day: date) -> bool:
        plan = standing_of(self.outbox.record, audience, day).kilowatts.credited_to(site.portfolio.resources[0].name)
        allowed = within_limits(plan, site.settings, site.clock, day, self.outbox.now.timestamp())
        return bool(allowed.differs_from(plan).any())

    def _is_still_running(self, site: Site, audience: Audience, eve: date) -> bool:
        """Yesterday's plan runs until 06:00. A report or new limits can end its recharge, and a return resume it."""
        is_early = self.outbox.now.timestamp() < site.steps(eve + ONE_DAY).first_start
        standing = standing_of(self.outbox.record, audience, eve)
        is_void = standing.message is not None and standing.message["change"] == "voided"
        return is_early and (is_void or bool(standing.kilowatts.is_busy.any()))

    def _clock_phase(self, site: Site | None, *, has_plan: bool) -> tuple[int, ...]:
        """It differs on each hour, and once a step of the site is past changing. A plan can also start just before."""
        now = self.outbox.now.timestamp()
        steps = (
            (now / 60 + site.settings.notice_minutes) / site.settings.step_minutes if site else now / SECONDS_PER_HOUR
        )
        return int(now // SECONDS_PER_HOUR), math.ceil(steps), 0 if site and has_plan else math.floor(steps)

    def _week(self, audience: Audience) -> list[_DayNews]:
        """From yesterday on. It is the same for all the audiences of those programs."""
        if audience.program_names not in self._weeks:
            today = local_day(self.outbox.now, audience.timezone)
            week = [self._news(audience, today + lead * ONE_DAY, lead) for lead in (-1, *WEEK)]
            self._weeks[audience.program_names] = week
        return self._weeks[audience.program_names]

    def _news(self, audience: Audience, day: date, lead: int) -> _DayNews:
        outlooks = self.outbox.record.outlooks_of(audience, day)
        starts = [row["window_start"].timestamp() for row in outlooks if row["is_alert"]]
        return _DayNews(
            day=day,
            lead=lead,
            revisions=tuple(row["revision"] for row in (*outlooks, *self._next_days(audience, day))),
            is_alert=bool(starts),
            is_likely=any((row["p_strategy"] or 0) >= HEADS_UP_CHANCE for row in outlooks),
            is_possible=lead == 0 and sum(map(chance_ahead, outlooks)) >= NEGLIGIBLE,
            likely_start=min(starts, default=math.inf),
        )

    def _next_days(self, audience: Audience, day: date) -> list[OutlookRow]:
        return [row for row in self.outbox.record.outlooks_of(audience, day + ONE_DAY) if row["is_alert"]]

    def _review(self, review: Review) -> None:
        name, signals = review.audience.site, self._signals
        if name is None:
            review.of_program()
        else:
            next_days = self._next_days(review.audience, review.day)
            review.of_site(self.scheduler.sites[name], signals.of(review.outlooks), signals.of(next_days))


class _Signals:
    """The outlooks of one update as arrays, made once for all the sites."""

    def __init__(self) -> None:
        self._made: dict[tuple[str, date], HourlySignal] = {}

    def of(self, outlooks: list[OutlookRow]) -> list[HourlySignal]:
        predicted = {(row["program"], row["day"]): row for row in outlooks if row["p_strategy"] is not None}
        for key in predicted.keys() - self._made.keys():
            self._made[key] = HourlySignal.stored(predicted[key])
        return [self._made[key] for key in predicted]


def _tidy_state(state: LiveState, audiences: Collection[Audience], now: datetime, *, had_stopped: bool) -> None:
    """Drop what is over, and the reviews of those who are gone. If the loop had stopped, every review has a gap."""
    for row in state.notices.about("peak_passed"):
        if row["day"] and row["day"] < now.date() - ONE_DAY:
            state.notices.forget("peak_passed", row["subject"], row["day"])
    for key in state.reviews.keys() - {audience.key for audience in audiences}:
        del state.reviews[key]
    if had_stopped:
        state.reviews = {key: {**row, "has_gap": True} for key, row in state.reviews.items()}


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
