"""One message when a program's signal fails, and one when it is back, however many faults and days lie between."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from cp_assets.config.settings import Settings
from cp_assets.live.deciding.outbox import Outbox
from cp_assets.programs.clock import format_day, local_day
from cp_assets.programs.rules import Program
from cp_assets.standing.data_health import DataHealth, lack_of
from cp_assets.standing.pace import Pace
from cp_assets.store.schema import OutageKind, OutlookRow

TITLES: dict[OutageKind, str] = {"no_signal": "NO SIGNAL", "run_failed": "RUN FAILED", "stale_actuals": "STALE DATA"}
_UNTIL = "Until you hear that this is over, do not take silence for safety."


@dataclass
class Outages:
    """Those that began or ended in this update, and that no message has told of yet.

    `begun` has each program's problems by kind, the gravest first. `told` has, by program, whom a message has told:
    sites, or None for the program itself.
    """

    begun: dict[Program, dict[OutageKind, str]] = field(default_factory=dict)
    ended: list[Program] = field(default_factory=list)
    told: dict[str, set[str | None]] = field(default_factory=dict)

    def note(self, outbox: Outbox, health: DataHealth, *, is_catching_up: bool) -> None:
        """A failed run of the program's own job stops no plan, so it is no outage, and hides none."""
        program = health.program
        told = outbox.record.state.outages
        today = outbox.record.outlooks[program.name, local_day(outbox.now, program.timezone)]
        health = _note_pace(outbox, health, today)
        of_feeds = replace(health, failures={job: why for job, why in health.failures.items() if job != program.name})
        problems = of_feeds.problems(outbox.settings, outbox.now, lack_of(today))
        if problems and program.name not in told and not is_catching_up:
            told[program.name] = next(iter(problems))
            self.begun[program] = problems
        elif program.name in told and not problems:
            is_fresh = told[program.name] != "no_signal" and not health.why_stale(outbox.settings, outbox.now)
            is_over = today["is_trusted"] if today["is_eligible"] else is_fresh
            if is_over and not outbox.record.state.is_stalled(program.name):
                del told[program.name]
                self.ended.append(program)

    def kind_for(self, programs: tuple[Program, ...]) -> OutageKind | None:
        kinds = {kind for program in programs for kind in self.begun.get(program, ())}
        return next((kind for kind in TITLES if kind in kinds), None)

    def lines_for(self, programs: tuple[Program, ...], site: str | None = None) -> Iterator[str]:
        """For a message that goes out anyway. Those who get it then need no other."""
        for program in programs:
            self.told.setdefault(program.name, set()).add(site)
        yield from dict.fromkeys(text for program in programs for text in self.begun.get(program, {}).values())
        if self.kind_for(programs):
            yield _UNTIL
        if back := [program.name for program in programs if program in self.ended]:
            yield f"The signal for {' and '.join(back)} is back."

    def _is_told(self, settings: Settings, program: Program) -> bool:
        """The main addresses get every message. A site's own addresses do not get another site's."""
        told = self.told.get(program.name, set())
        own = {name for name, site in settings.sites_of(program).items() if site.alert_urls_variable}
        has_listeners = any(
            settings.all_sites[name].alert_urls_variable for name in settings.listeners_of(program.name)
        )
        return bool(told) and own <= told and (None in told or not has_listeners)

    def tell_the_rest(self, outbox: Outbox) -> None:
        begun = tuple(program for program in self.begun if not self._is_told(outbox.settings, program))
        ended = tuple(program for program in self.ended if not self._is_told(outbox.settings, program))
        for programs in filter(None, (begun, ended)):
            outage = self.kind_for(programs)
            day = local_day(outbox.now, programs[0].timezone)
            names = ", ".join(program.name for program in programs)
            title = f"{TITLES[outage] if outage else 'Signal is back'}: {names}, {format_day(day)}"
            outbox.add_notice(outage or "all_clear", day, programs, title, self.lines_for(programs))


def _note_pace(outbox: Outbox, health: DataHealth, today: OutlookRow) -> DataHealth:
    """Learn from the newest load, and give the health with that pace. A stall ends only when another load comes."""
    state, name = outbox.record.state, health.program.name
    if health.actuals_through is None:
        return health
    through, interval = health.actuals_through.timestamp(), 60.0 * health.minutes
    pace = state.paces.get(name) or Pace(through, interval)
    if through != pace.through:
        pace = pace.after(through, interval, outbox.now)
    health = health.on_day(today, pace)
    state.paces[name] = replace(pace, is_stalled=True) if health.why_stalled(outbox.now) else pace
    return health
