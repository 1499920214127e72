"""The live updates, run over stored history. Nothing is sent or stored."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta

import numpy as np
from threadpoolctl import threadpool_limits

from cp_assets.config.settings import Settings
from cp_assets.errors import UserError
from cp_assets.evaluation.truth import Truth
from cp_assets.home import Home
from cp_assets.live.data_health import Supply
from cp_assets.live.record import Record, subjects
from cp_assets.live.reminders import reminder_minutes
from cp_assets.live.update import Desk
from cp_assets.model.day.fitting import COMING_DAYS
from cp_assets.model.history.known import History
from cp_assets.notify.delivery import released, threads
from cp_assets.now import now
from cp_assets.planning.site import Planner
from cp_assets.programs.calendar import ONE_DAY
from cp_assets.programs.clock import hour_starts, local_day
from cp_assets.programs.rules import Program
from cp_assets.signals.outlook_rows import outlook_rows
from cp_assets.store import loads
from cp_assets.store.model_inputs import read_history, read_official
from cp_assets.store.schema import AlertRow, OutlookRow

# For speed, a day under this share of its cut-off is looked at this seldom, unless a forecast comes. So are later days.
_QUIET_SHARE, _SELDOM = 0.02, timedelta(hours=3)


@dataclass(frozen=True)
class Sent:
    sent_at: datetime
    message: AlertRow


@dataclass
class _Source:
    """A program's history, and when its today and its later days were last predicted."""

    program: Program
    history: History
    today_at: datetime | None = None
    week_at: datetime | None = None

    def supply(self, time: datetime) -> Supply:
        through = self.history.as_of(time.timestamp()).zones[0].readings_through
        return Supply(self.program, True, datetime.fromtimestamp(through, UTC) if np.isfinite(through) else None)

    def outlooks(self, settings: Settings, record: Record, time: datetime, doubt: str | None) -> Iterator[OutlookRow]:
        known, day = self.history.as_of(time.timestamp()), local_day(time, self.program.timezone)
        i, last = known.calendar.index(day), record.outlooks.get((self.program.name, day))
        if not (self.today_at and self.week_at and last and last["lead_days"] == 0):
            is_today_due = is_week_due = True
        else:
            is_quiet = (last["p_strategy"] or 0) * (1 - (last["p_passed"] or 0)) <= _QUIET_SHARE * (last["cutoff"] or 0)
            is_issued = known.newest_issue(i) > self.today_at.timestamp()
            is_today_due = (
                not is_quiet or bool(doubt) == last["is_trusted"] or is_issued or time - self.today_at >= _SELDOM
            )
            is_first_issue = not record.outlooks[self.program.name, day + ONE_DAY]["vintage"]
            is_week_due = time - self.week_at >= _SELDOM or (
                is_first_issue and known.newest_issue(i + 1) > self.week_at.timestamp()
            )
        self.today_at = time if is_today_due else self.today_at
        self.week_at = time if is_week_due else self.week_at
        leads = range(0 if is_today_due else 1, COMING_DAYS + 1 if is_week_due else 1)
        return outlook_rows(self.program, settings.options[self.program.name], known, time, leads, doubt)


@dataclass(frozen=True)
class Rehearsal:
    """Each actual is taken to be known when its interval ends, and each forecast when it was issued."""

    settings: Settings
    histories: dict[Program, History]
    truths: dict[str, Truth]
    planners: dict[str, Planner]
    days: list[date]
    warnings: list[str]

    @classmethod
    def prepare(cls, home: Home, settings: Settings, planners: dict[str, Planner], days: list[date]) -> "Rehearsal":
        """Programs with no loads in that time are left out, unless a site needs them."""
        histories, truths, warnings, first, last = {}, {}, [], days[0], days[-1]
        with home.warehouse.read() as con:
            for program in settings.active:
                zones = settings.catalogue.zones_of(program)
                stored = [local_day(time, program.timezone) for time in loads.program_extent(con, zones) or ()]
                if not (stored and stored[0] <= last and first <= stored[1]):
                    warnings.append(f"{program.name} has no loads from {first} to {last}.")
                    if not settings.sites_of(program):
                        continue
                history = read_history(con, program, zones, first - ONE_DAY, last + (COMING_DAYS + 1) * ONE_DAY)
                histories[program] = history
                truths[program.name] = Truth(history, read_official(con, history.calendar), now().timestamp())
        if len(warnings) == len(settings.active):
            raise UserError(f"No active program has loads from {first} to {last}. Import some, or change the days.")
        settings = replace(settings, active=tuple(histories))
        return cls(settings, histories, truths, planners, days, warnings)

    def run(self, progress: Callable[[int, int], None] = lambda *_: None) -> list[Sent]:
        desk, record, messages = Desk.of(self.settings, self.planners), Record(), list[AlertRow]()
        sources = [_Source(program, history) for program, history in self.histories.items()]
        with threadpool_limits(1):
            for done, day in enumerate(self.days):
                progress(done, len(self.days))
                for time in self._times(day):
                    supplies = [source.supply(time) for source in sources]
                    outlooks = [
                        row
                        for source, supply in zip(sources, supplies, strict=True)
                        for row in source.outlooks(self.settings, record, time, supply.why_stale(self.settings, time))
                    ]
                    messages += desk.update(record, outlooks, supplies, time).messages
        return _delivered(messages)

    def _times(self, day: date) -> list[datetime]:
        """Each hour's start, and the last minute at which each site can change it or be reminded of it."""
        before = {0, *(site.notice_minutes for site in self.settings.sites.values())}
        before |= {reminder_minutes(self.settings, subject.site) for subject in subjects(self.settings)}
        starts = hour_starts(day, self.settings.active[0].timezone)
        return sorted(
            {start.astimezone(UTC) + timedelta(minutes=-minutes % 60) for start in starts for minutes in before}
        )


def _delivered(messages: list[AlertRow]) -> list[Sent]:
    """When quiet hours would have let each through. One that would have expired by then is left out."""
    sent = []
    for thread in threads(messages):
        times = sorted({message["send_after"] or message["created_at"] for message in thread})
        for message in thread:
            made = ([each for each in thread if each["created_at"] <= time] for time in times)
            time = next(time for time, so_far in zip(times, made, strict=True) if message in released(so_far, time))
            if time < (message["expires_at"] or time + ONE_DAY):
                sent.append(Sent(time, message))
    return sorted(sent, key=lambda each: (each.sent_at, each.message["alert_id"]))
