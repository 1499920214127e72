"""Every check, in order."""

from collections.abc import Callable, Iterable, Iterator

from cp_assets.errors import UserError
from cp_assets.home import Home
from cp_assets.service.doctor import equipment, feeds, history, surroundings
from cp_assets.service.doctor.finding import Finding


def examine(home: Home, progress: Callable[[str, int, int], None]) -> Iterator[Finding]:
    """Only a live feed and the broker are called, and no message is sent. One check's failure stops no other."""
    clock_errors: list[float] = []
    settings = None
    try:
        settings = home.settings()
    except UserError as error:
        yield Finding("settings", home.config.name, "fault", str(error))
    else:
        for fault in settings.faults:
            yield Finding("settings", fault.site or "files", "fault", fault.warning)
        if not settings.faults:
            yield Finding("settings", home.config.name, "ok", f"{len(settings.active)} program(s) are active.")
        yield from _guarded("rule", surroundings.site_settings(home, settings))
        yield from surroundings.rules(settings)
        yield from _guarded("history", history.of_programs(home, settings))
        yield from _guarded("runs", history.failed_runs(home))
        yield from _guarded("feed", feeds.of_live_feeds(home, settings, clock_errors, progress))
        yield from _guarded("modbus", equipment.modbus(home, settings))
    yield from _guarded("mqtt", equipment.mqtt(home))
    yield from _guarded("alerts", surroundings.alert_addresses(settings))
    yield from _guarded("alerts", surroundings.failing_recipients(home, settings))
    yield from surroundings.disk(home)
    yield from _guarded("clock", surroundings.clock(clock_errors))


def _guarded(check: str, findings: Iterable[Finding]) -> Iterator[Finding]:
    try:
        yield from findings
    except UserError as error:
        yield Finding(check, "all", "fault", str(error))
