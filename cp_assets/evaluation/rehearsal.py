"""The live loop's reviews, run over stored history. Nothing is sent or stored."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta
from functools import cached_property, partial
from itertools import product
from typing import Any

import numpy as np

from cp_assets import cluster
from cp_assets.config.advice import doubtful_rates
from cp_assets.config.options import Options
from cp_assets.config.settings import Settings
from cp_assets.errors import UserError
from cp_assets.evaluation.savings import BookedPlan, Plans, peak_cuts, savings_of
from cp_assets.evaluation.truth import Truth
from cp_assets.home import Home
from cp_assets.live.deciding.reminders import reminder_minutes
from cp_assets.live.deciding.scheduler import Scheduler
from cp_assets.model.history.known import History, Known
from cp_assets.model.history.vintages import last_news
from cp_assets.model.season.bound import chance_ceiling
from cp_assets.notify.pending import released, threads
from cp_assets.now import now
from cp_assets.planning.site import Site
from cp_assets.programs.calendar import ONE_DAY, why_ineligible
from cp_assets.programs.clock import hour_starts, local_day
from cp_assets.programs.rules import Program
from cp_assets.signals.outlook import WEEK, loads_through, outlook_row, outlook_rows
from cp_assets.signals.signal import chance_ahead
from cp_assets.signals.strategies import cutoff_for, miss_cost_ratio
from cp_assets.signals.verdicts import HEADS_UP_CHANCE
from cp_assets.standing.data_health import DataHealth
from cp_assets.standing.record import Audience, Record, audiences, kilowatts_of, plan_of
from cp_assets.standing.verdict import standing_of
from cp_assets.store import loads
from cp_assets.store.model_inputs import read_history, read_official
from cp_assets.store.schema import AlertRow, OutlookRow

# Later days are looked at this seldom. So is a today under this share of its cut-off, unless a forecast comes.
_SELDOM = timedelta(hours=3)
_QUIET_SHARE = 0.02
# A later day under this share of what a first message needs is left alone until there is news of it.
_FAR_SHARE = 0.4
# Every worker repeats the predictions. So a rehearsal is spread only from this many site-days, and sites a worker.
_LEAST_SPREAD, _LEAST_SHARE = 2000, 10

Progress = Callable[[int, int], None]


@dataclass(frozen=True)
class Sent:
    """A message, and when quiet hours would have let it through."""

    sent_at: datetime
    message: AlertRow


@dataclass
class _Forecaster:
    """A program's history, and when its today and its later days were last looked at.

    `last_chances` has, by day, when it was last predicted and its chance then.
    """

    program: Program
    options: Options
    history: History
    near_days: int
    everyone: list[Audience]
    today_at: datetime | None = None
    week_at: datetime | None = None
    last_chances: dict[int, tuple[float, float]] = field(default_factory=dict)

    @cached_property
    def audiences(self) -> list[Audience]:
        return [audience for audience in self.everyone if self.program.name in audience.program_names]

    @cached_property
    def programs_beside(self) -> set[str]:
        """The programs of those audiences."""
        return {name for audience in self.audiences for name in audience.program_names}

    def has_news(self, known: Known, last: OutlookRow | None, stale: str | None, time: datetime) -> bool:
        """Whether the live service would predict today again: the data are new, or the hour is."""
        if not (self.today_at and last and last["lead_days"] == 0 and time.minute):
            return True
        earlier, i = known.as_of(self.today_at.timestamp()), known.calendar.index(last["day"])
        has_data = loads_through(known) != loads_through(earlier) or known.newest_issue(i) != earlier.newest_issue(i)
        return has_data or bool(stale) == last["is_trusted"]

    def is_today_due(self, known: Known, last: OutlookRow | None, stale: str | None, time: datetime) -> bool:
        if not (self.today_at and last and last["lead_days"] == 0):
            return True
        is_quiet = chance_ahead(last) <= _QUIET_SHARE * (last["cutoff"] or 0) and last["p_bad_reading"] is None
        has_new_trust = bool(stale) == last["is_trusted"]
        is_issued = known.newest_issue(known.calendar.index(last["day"])) > self.today_at.timestamp()
        return not is_quiet or has_new_trust or is_issued or time - self.today_at >= _SELDOM

    def is_week_due(self, known: Known, time: datetime) -> bool:
        if self.week_at is None or self.week_at.timestamp() < known.todays_start or time - self.week_at >= _SELDOM:
            return True
        tomorrow = known.calendar.days_ended(known.time) + 1
        had_issue = np.isfinite(known.as_of(self.week_at.timestamp()).newest_issue(tomorrow))
        return not had_issue and bool(np.isfinite(known.newest_issue(tomorrow)))

    def could_be_told(self, known: Known, lead: int) -> bool:
        """Whether a later day's chance could be enough for a first message. Only the default strategy has a bound."""
        i = known.calendar.days_ended(known.time) + lead
        if not known.calendar.is_eligible[i]:
            return False
        if (self.options.model, self.options.strategy) != ("adaptive", "default"):
            return True
        least = cutoff_for(miss_cost_ratio(self.program, self.options)) if lead <= self.near_days else HEADS_UP_CHANCE
        predicted_at, chance = self.last_chances.get(i, (-np.inf, 1.0))
        if chance < _FAR_SHARE * least and predicted_at >= last_news(known, i).time:
            return False
        return chance_ceiling(known, i, self.options) >= least


@dataclass(frozen=True)
class Rehearsal:
    """Past days to play. Each actual is taken to be known when its interval ends, and each forecast when issued."""

    settings: Settings
    histories: dict[Program, History]
    truths: dict[str, Truth]
    sites: list[Site]
    days: list[date]
    warnings: list[str]

    @classmethod
    def prepare(cls, home: Home, settings: Settings, sites: list[Site], days: list[date]) -> "Rehearsal":
        """Programs with no loads in that time are left out, unless a site needs them."""
        first, last = days[0], days[-1]
        histories, truths, warnings = {}, {}, []
        with home.warehouse.read() as con:
            for program in settings.active:
                zones = settings.catalogue.zones_of(program)
                stored = [local_day(time, program.timezone) for time in loads.program_extent(con, zones) or ()]
                if not (stored and stored[0] <= last and first <= stored[1]):
                    warnings.append(f"{program.name} has no loads from {first} to {last}.")
                    if not settings.sites_of(program):
                        continue
                history = read_history(con, program, zones, first - ONE_DAY, last + len(WEEK) * ONE_DAY)
                histories[program] = history
                truths[program.name] = Truth(history, read_official(con, history.calendar), now().timestamp())
        if len(warnings) == len(settings.active):
            raise UserError(f"No active program has loads from {first} to {last}. Import some, or change the days.")
        warnings += [f"{site.name}: {text}" for site in sites for text in doubtful_rates(site.settings)]
        return cls(replace(settings, active=tuple(histories)), histories, truths, sites, days, warnings)

    def run(self, progress: Progress = lambda *_: None, *, skips_quiet: bool = True) -> list[Sent]:
        """The messages. With `skips_quiet`, days that are too quiet for a message are seldom or never predicted.

        With `dask`, each worker plays all the days for its share of the sites, since a site's days build on each other.
        """
        everyone, dask = audiences(self.settings), self.settings.dask
        if not (dask and len(everyone) * len(self.days) >= _LEAST_SPREAD and len(everyone) > _LEAST_SHARE):
            with cluster.small_arrays():
                return _delivered(_in_order([self.play(everyone, progress, skips_quiet=skips_quiet)], everyone))
        played = list[list[AlertRow]]()
        try:
            count = min(cluster.worker_count(dask), len(everyone) // _LEAST_SHARE)
            shares = [everyone[first::count] for first in range(count)]
            progress(0, count)
            for messages in cluster.spread(dask, partial(Rehearsal.play, skips_quiet=skips_quiet), self, shares):
                played.append(messages)
                progress(len(played), count)
        finally:
            cluster.close()
        return _delivered(_in_order(played, everyone))

    def play(self, own: list[Audience], progress: Progress = lambda *_: None, *, skips_quiet: bool) -> list[AlertRow]:
        """The messages to some of the audiences. Each is reviewed on the hour, and at its own deadlines."""
        scheduler, record = Scheduler.of(self.settings, self.sites), Record()
        near_days = max((site.near_days for site in self.sites), default=1)
        forecasters = [
            _Forecaster(program, self.settings.options[program.name], history, near_days, own)
            for program, history in self.histories.items()
        ]
        due = {minute: list[Audience]() for each in audiences(self.settings) for minute in self._minutes(each)}
        for audience in own:
            for minute in self._minutes(audience):
                due[minute].append(audience)
        for done, day in enumerate(self.days):
            progress(done, len(self.days))
            for start, minute in product(hour_starts(day, self.settings.active[0].timezone), sorted(due)):
                time = start.astimezone(UTC) + timedelta(minutes=minute)
                look = _Look(self.settings, record, forecasters, time, skips_quiet)
                list(scheduler.updates(record, list(look.outlooks()), look.healths.values(), time, own, due[minute]))
        return record.messages

    def savings(self, sent: list[Sent]) -> list[dict[str, Any]]:
        """For each site and program, what the plans would have earned in the true peaks of the days rehearsed."""
        rows, days = [], set(self.days)
        peaks = {name: [peak for peak in truth.all_peaks() if peak.day in days] for name, truth in self.truths.items()}
        by_site = defaultdict(list)
        for each in sent:
            by_site[each.message["site"]].append(each)
        for site in self.sites:
            plans = last_plans(by_site[site.name], site.name)
            for program in site.programs:
                row = savings_of(site, program, peaks[program], plans).as_json()
                row["true_peaks"] = len(peaks[program])
                row["peaks_covered"] = sum(kw > 0 for kw in peak_cuts(peaks[program], plans))
                rows.append(row)
        return rows

    def _minutes(self, audience: Audience) -> set[int]:
        """Of each hour: its start, and the last at which the audience's site can change a step or be reminded of it."""
        if not (site := self.settings.sites.get(audience.site or "")):
            return {0}
        warnings = (site.notice_minutes, reminder_minutes(self.settings, audience.site))
        return {0} | {-(minutes + step) % 60 for minutes in warnings for step in range(0, 60, site.step_minutes)}


class _Look:
    """One time of a rehearsal: which days of which programs are predicted then."""

    def __init__(
        self,
        settings: Settings,
        record: Record,
        forecasters: list[_Forecaster],
        time: datetime,
        skips_quiet: bool,
    ) -> None:
        self.record, self.time, self.skips_quiet = record, time, skips_quiet
        self.shows_every_day = bool(settings.alerts.summary_at) or not skips_quiet
        self.forecasters = {each.program.name: each for each in forecasters}
        self.known = {name: each.history.as_of(time.timestamp()) for name, each in self.forecasters.items()}
        self.healths = {
            name: DataHealth(each.program, True, loads_through(self.known[name]))
            for name, each in self.forecasters.items()
        }
        self.stale = {name: health.why_stale(settings, time) for name, health in self.healths.items()}
        self._could_be_told: dict[tuple[str, int], bool] = {}

    def outlooks(self) -> Iterator[OutlookRow]:
        for name, forecaster in self.forecasters.items():
            program, options, known = forecaster.program, forecaster.options, self.known[name]
            today, leads = local_day(self.time, program.timezone), []
            last = self.record.outlooks.get((name, today))
            is_due = forecaster.is_today_due(known, last, self.stale[name], self.time)
            is_awaited = self._could_start_a_plan(forecaster, today) or self._awaits_the_peak(program, today)
            is_wanted = is_due or not self.skips_quiet or is_awaited
            if is_wanted and forecaster.has_news(known, last, self.stale[name], self.time):
                forecaster.today_at = self.time
                leads.append(0)
            if forecaster.is_week_due(known, self.time):
                forecaster.week_at = self.time
                for lead in WEEK[1:]:
                    day = today + lead * ONE_DAY
                    if why_ineligible(program, day) or self._is_needed(program, day, lead):
                        leads.append(lead)
                    else:  # trusted, and with no chance to speak of
                        yield outlook_row(program, options.model, day, self.time, {})
            for row in outlook_rows(program, options, known, self.time, leads, self.stale[name]):
                if row["p_strategy"] is not None:
                    forecaster.last_chances[known.calendar.index(row["day"])] = (known.time, row["p_strategy"])
                yield row

    def _told_of(self, program: Program, day: date) -> Iterator[Audience]:
        return (each for each in self.forecasters[program.name].audiences if day in self.record.said_to(each.site))

    def _could_start_a_plan(self, forecaster: _Forecaster, day: date) -> bool:
        """Whether some program of its sites has a chance today. A plan's message gives the chances of all of them."""
        rows = filter(None, (self.record.outlooks.get((name, day)) for name in forecaster.programs_beside))
        return any(chance_ahead(row) > _QUIET_SHARE * (row["cutoff"] or 0) for row in rows)

    def _awaits_the_peak(self, program: Program, day: date) -> bool:
        """Whether someone who was told to act has yet to hear that the peak has passed."""
        for audience in self._told_of(program, day):
            said = self.record.said(audience, day)
            has_heard = any(each["kind"] == "peak_passed" or each["change"] == "ended_early" for each in said)
            if not has_heard and standing_of(self.record, audience, day).verdict == "act":
                return True
        return False

    def _is_needed(self, program: Program, day: date, lead: int) -> bool:
        """Whether a message could rest on the day. A site weighs all its programs, so each needs the others."""
        if self.shows_every_day or self.stale[program.name]:
            return True
        if any(standing_of(self.record, each, day).verdict in ("act", "watch") for each in self._told_of(program, day)):
            return True
        for name in self.forecasters[program.name].programs_beside:
            if (name, lead) not in self._could_be_told:
                self._could_be_told[name, lead] = self.forecasters[name].could_be_told(self.known[name], lead)
            if self._could_be_told[name, lead]:
                return True
        return False


def last_plans(sent: Iterable[Sent], site: str) -> Plans:
    """For each day on which the site was told to act, even if that was later called off."""
    last: dict[date, AlertRow] = {}
    for message in (each.message for each in sent if each.message["site"] == site):
        if message["verdict"] == "act" or message["day"] in last:
            last[message["day"]] = message
    plans = {day: plan_of(message) for day, message in last.items()}
    return {day: BookedPlan(plan["program"], kilowatts_of(plan)) for day, plan in plans.items() if plan}


def _in_order(shares: list[list[AlertRow]], everyone: list[Audience]) -> list[AlertRow]:
    """The shares' messages as one list, by time and audience, and numbered so.

    An outage gets a notice of its own only where no audience's message told of it, so in every share.
    """
    places = {(each.site, None if each.site else each.name): place for place, each in enumerate(everyone)}
    said = [message for share in shares for message in share if message["verdict"]]
    notices = [[message for message in share if not message["verdict"]] for share in shares]
    counts = Counter((each["created_at"], each["title"]) for share in notices for each in share)
    said += [each for each in notices[0] if counts[each["created_at"], each["title"]] >= len(shares)]

    def place(message: AlertRow) -> tuple[datetime, int]:
        audience = (message["site"], None if message["site"] else message["program"])
        return message["created_at"], places[audience] if message["verdict"] else len(places)

    return [{**message, "alert_id": number} for number, message in enumerate(sorted(said, key=place), start=1)]


def _delivered(messages: list[AlertRow]) -> list[Sent]:
    """When quiet hours would have let each through. One that would have expired by then is left out."""
    sent = []
    for thread in threads(messages):
        waiting = 0
        for time in sorted({message["send_after"] or message["created_at"] for message in thread}):
            free = released([message for message in thread if message["created_at"] <= time], time)
            sent += [Sent(time, each) for each in free[waiting:] if time < (each["expires_at"] or time + ONE_DAY)]
            waiting = max(waiting, len(free))
    return sorted(sent, key=lambda each: (each.sent_at, each.message["alert_id"]))
