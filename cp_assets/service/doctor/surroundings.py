"""The rules, the alert addresses, the disk and the clock."""

import os
import shutil
from collections.abc import Iterator
from datetime import timedelta

from cp_assets.config.advice import program_cautions, site_problems
from cp_assets.config.settings import Settings
from cp_assets.home import Home
from cp_assets.notify.addresses import URLS_VARIABLE, checked_recipients
from cp_assets.now import CLOCK_VARIABLE, now
from cp_assets.programs.clock import format_duration
from cp_assets.service.doctor.finding import Finding
from cp_assets.standing.delivery_faults import in_words, lasting, with_sites
from cp_assets.store import meters, queries
from cp_assets.store.schema import FAILING_RECIPIENTS

_MOST_LISTED = 10
_LEAST_FREE_BYTES, _AMPLE_FREE_BYTES = 200 * 10**6, 2 * 10**9
# Readings come every five minutes, and one that seems to lie in the future is not stored.
_MOST_CLOCK_ERROR = timedelta(minutes=2)


def site_settings(home: Home, settings: Settings) -> Iterator[Finding]:
    with home.warehouse.read() as con:
        metered = meters.versions(con)
    for name, site in (settings.sites | settings.unpriced_sites).items():
        problems = site_problems(settings.catalogue, site, has_imported_meter=name in metered)
        yield from (Finding("rule", name, "warning", text) for text in problems)


def rules(settings: Settings) -> Iterator[Finding]:
    for program in settings.active:
        yield from (Finding("rule", program.name, "warning", text) for text in program_cautions(program))
        if program.confidence == "unconfirmed":
            remedy = "Compare it with your bill or tariff. `cp-assets programs` gives it in words."
            yield Finding("rule", program.name, "warning", "Its rule is unconfirmed.", remedy)
        else:
            yield Finding("rule", program.name, "ok", f"Its rule is {program.confidence}.")
    yield from _utility_notes(settings)


def _utility_notes(settings: Settings) -> Iterator[Finding]:
    """What is known about the bill at each site's utility, and at each one whose own zone has an active program."""
    catalogue, sites = settings.catalogue, (settings.sites | settings.unpriced_sites).values()
    names = {catalogue.utility(site.utility).name for site in sites if site.utility}
    names |= {program.zone for program in settings.active}
    for name, utility in catalogue.utilities.items():
        if name in names and utility.note:
            yield Finding("rule", name, "ok", utility.note)


def alert_addresses(settings: Settings | None) -> Iterator[Finding]:
    if labels := [recipient.name for recipient in checked_recipients(settings)]:
        more = f" and {len(labels) - _MOST_LISTED:,} more" if len(labels) > _MOST_LISTED else ""
        found = f"Well formed: {'; '.join(labels[:_MOST_LISTED])}{more}. `cp-assets test-alert` sends to each."
        yield Finding("alerts", URLS_VARIABLE, "ok", found)
    else:
        remedy = "Put one or more addresses in it. docs/live.md has examples."
        yield Finding("alerts", URLS_VARIABLE, "warning", "It is not set, so alerts are recorded but not sent.", remedy)


def failing_recipients(home: Home, settings: Settings | None) -> Iterator[Finding]:
    if not (settings and home.heartbeat.exists()):
        return
    with home.warehouse.read() as con:
        failing = lasting(queries.matching(con, FAILING_RECIPIENTS))
    for site, row in with_sites(settings, failing):
        remedy = "Correct the address, or mend its receiver. A `cp-assets test-alert` that arrives clears this."
        yield Finding("alerts", site or URLS_VARIABLE, "fault", in_words(row, settings.timezone), remedy)


def disk(home: Home) -> Iterator[Finding]:
    place, free = str(home.path), shutil.disk_usage(home.path).free
    if not os.access(home.path, os.W_OK):
        yield Finding("disk", place, "fault", "It is read-only.", "Make it writable, or name another with --home.")
    found, remedy = f"{free / 1e9:,.1f} GB are free.", "Free some space, or set keep_scenario_days."
    if free < _AMPLE_FREE_BYTES:
        yield Finding("disk", place, "fault" if free < _LEAST_FREE_BYTES else "warning", found, remedy)
    else:
        yield Finding("disk", place, "ok", found)


def clock(errors_seconds: list[float]) -> Iterator[Finding]:
    """`errors_seconds` are against the feeds' replies. A cached reply has an old date, so the least one counts."""
    reading, error = f"It is {now():%Y-%m-%d %H:%M} UTC", min(errors_seconds, key=abs, default=0)
    if (size := timedelta(seconds=abs(error))) > _MOST_CLOCK_ERROR:
        found = f"Its clock is {format_duration(size)} {'ahead of' if error > 0 else 'behind'} the operators'."
        yield Finding("clock", "this machine", "fault", found, "Set it, and switch on network time.")
    elif os.environ.get(CLOCK_VARIABLE):
        yield Finding("clock", CLOCK_VARIABLE, "warning", f"{reading} by its file.", "Unset it for live use.")
    else:
        against = "as at the operators" if errors_seconds else "with no feed's reply to compare it with"
        yield Finding("clock", "this machine", "ok", f"{reading}, {against}.")
