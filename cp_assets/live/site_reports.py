"""Taking a site's report of its own state: from the command `site`, the API or MQTT. The next pass acts on it."""

import json
import math
import threading
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import suppress
from datetime import datetime, timedelta
from queue import SimpleQueue
from time import sleep
from typing import Any

from cp_assets.config.settings import Settings
from cp_assets.errors import BadValue, UnknownName, UserError, suggest
from cp_assets.home import Home
from cp_assets.now import now
from cp_assets.programs.clock import format_time, parse_time
from cp_assets.store import queries, sites
from cp_assets.store.schema import SITE_STATES, SiteStateRow

MOST_REPORT_BYTES = 4096
# Between two writes of reports.
_REST_SECONDS = 0.5
_KEYS = ("unavailable_until", "available", "stored_kwh")
_LONGEST_ABSENCE = timedelta(days=366)
# A battery's own gauge can read this much over its rated energy.
_GAUGE_SLACK = 1.05


def parse_report(payload: bytes) -> dict[str, Any]:
    if len(payload) > MOST_REPORT_BYTES:
        raise BadValue(f"The body is over the limit of {MOST_REPORT_BYTES:,} bytes.")
    with suppress(ValueError, RecursionError):
        if isinstance(value := json.loads(payload), dict):
            return value
    raise BadValue('The body must be a JSON object, as in {"stored_kwh": 1200}.')


def report_state(home: Home, site: str, said: Mapping[str, Any]) -> SiteStateRow:
    """Store a report. `said` has some of `unavailable_until` (None if available), `available` and `stored_kwh`."""
    [result] = report_states(home, [(site, said)])
    if isinstance(result, UserError):
        raise result
    return result


def report_states(home: Home, reports: Iterable[tuple[str, Mapping[str, Any]]]) -> list[SiteStateRow | UserError]:
    """Store several in one write. Returns each one's row, or why it was refused, in words that name no other site."""
    settings, time, results = home.settings(), now(), list[SiteStateRow | UserError]()
    for site, said in reports:
        try:
            results.append(_checked(settings, site, said, time))
        except UserError as error:
            results.append(error)
    if rows := [result for result in results if not isinstance(result, UserError)]:
        with home.warehouse.write() as con:
            numbers = sites.last_report_numbers(con)
            for row in rows:
                row["number"] = numbers[row["site"]] = numbers.get(row["site"], 0) + 1
            queries.add(con, SITE_STATES, rows)
    return results


class ReportDesk:
    """What stores the reports that come by HTTP. One thread writes all that are waiting at once, and then rests.

    So however many come, they hold the warehouse for a small share of the time, and no thread of the server.
    """

    def __init__(self, home: Home) -> None:
        self._home = home
        self._waiting: SimpleQueue[tuple[str, Mapping[str, Any], Future[SiteStateRow]]] = SimpleQueue()
        threading.Thread(target=self._store_forever, daemon=True).start()

    def submit(self, site: str, said: Mapping[str, Any]) -> Future[SiteStateRow]:
        answer = Future[SiteStateRow]()
        self._waiting.put((site, said, answer))
        return answer

    def _store_forever(self) -> None:
        while True:
            batch = [self._waiting.get()]
            batch += [self._waiting.get() for _ in range(self._waiting.qsize())]
            batch = [each for each in batch if each[2].set_running_or_notify_cancel()]
            results: Sequence[SiteStateRow | Exception]
            try:
                results = report_states(self._home, [(site, said) for site, said, _ in batch])
            except Exception as error:
                results = [error] * len(batch)
            for (*_, answer), result in zip(batch, results, strict=True):
                if isinstance(result, Exception):
                    answer.set_exception(result)
                else:
                    answer.set_result(result)
            sleep(_REST_SECONDS)


def site_clock(settings: Settings, site: str) -> str:
    if site not in settings.sites:
        advice = suggest(site, settings.sites) if settings.sites else "Add one to config.toml."
        raise UnknownName(f"There is no site '{site}' with rates and something to cut with. {advice}")
    own = settings.sites[site]
    return own.timezone or settings.catalogue.program(next(iter(own.rates))).timezone


def _checked(settings: Settings, site: str, said: Mapping[str, Any], time: datetime) -> SiteStateRow:
    if site not in settings.sites:
        raise UnknownName(f"There is no site '{site}' with rates and something to cut with.")
    clock = site_clock(settings, site)
    for key in said.keys() - set(_KEYS):
        raise BadValue(f"`{key}` is not part of a site's state. {suggest(key, _KEYS)}")
    if not said:
        raise BadValue(f"The report says nothing. Give one of {', '.join(_KEYS)}.")
    row = SITE_STATES.row(site=site, reported_at=time)
    if "available" in said and (said["available"] is not True or said.get("unavailable_until")):
        raise BadValue("`available` can only be true, and not beside `unavailable_until`. Give one of them.")
    if "available" in said or "unavailable_until" in said:
        until = said.get("unavailable_until")
        row["unavailable_until"] = None if until is None else _end_of_absence(until, clock, time)
        row["is_available"] = until is None
    if "stored_kwh" in said:
        row["stored_kwh"] = _energy(settings, site, said["stored_kwh"])
    return row


def _end_of_absence(text: Any, clock: str, time: datetime) -> datetime:
    try:
        until = parse_time(str(text), clock)
    except UserError as error:
        raise BadValue(f"`unavailable_until`: {error}") from None
    if not time < until <= time + _LONGEST_ABSENCE:
        raise BadValue(
            f"`unavailable_until` is {format_time(until, clock)}, and it is now {format_time(time, clock)}. "
            "Give a time in the coming year. A day with no time means its start."
        )
    return until


def _energy(settings: Settings, site: str, kwh: Any) -> float:
    battery = settings.sites[site].battery
    if battery is None:
        raise BadValue(f"Site '{site}' has no battery, so it has no `stored_kwh`.")
    is_number = type(kwh) is int or (type(kwh) is float and math.isfinite(kwh))
    if not (is_number and 0 <= kwh <= _GAUGE_SLACK * battery.energy_kwh):
        raise BadValue(f"`stored_kwh` must be a number of kWh from 0 to the battery's {battery.energy_kwh:,g}.")
    return float(min(kwh, battery.energy_kwh))
