"""IESO's public reports."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date, datetime
from functools import partial
from zoneinfo import ZoneInfo

from cp_assets.errors import NoLoads, UserError
from cp_assets.ingest.feeds.http import Client, Reply
from cp_assets.ingest.feeds.pieces import DAY, HOUR, Feed, FetchRange, Piece, Report
from cp_assets.ingest.operators.ieso.formats import FIRST_ICI_YEAR, TIMEZONE
from cp_assets.programs.clock import hour_starts, local_time
from cp_assets.programs.rules import VINTAGES

_MOST_VERSIONS, _VERSIONS_KEPT_DAYS = 255, 35
_FIRST_DEMAND_YEAR = 2002
_MOST_MISSING_HOURS = 2
_SAME_DAY_HOURS = [hour for hour in VINTAGES.values() if hour]


def _file(client: Client, report: str, ending: str) -> list[Reply]:
    name = f"PUB_{report}_{ending}"
    return [client.get(name, "base", f"/{report}/{name}")]


class _Versions:
    """A day's adequacy reports. A version's number says nothing of its hour, so they are searched by halves."""

    def __init__(self, client: Client, day: date) -> None:
        self.client, self.day = client, day
        self.seen: dict[int, tuple[datetime, Reply] | None] = {}

    def read(self, version: int) -> tuple[datetime, Reply] | None:
        if version not in self.seen:
            self.seen[version] = None
            with suppress(NoLoads):
                [reply] = _file(self.client, "Adequacy3", f"{self.day:%Y%m%d}_v{version}.xml")
                if not (stamp := re.search(rb"CreatedAt>\s*(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)", reply.data)):
                    raise UserError(f"{reply.name}: the reply is cut short or is an error. Try again later.")
                self.seen[version] = datetime.fromisoformat(stamp[1].decode()).replace(tzinfo=ZoneInfo(TIMEZONE)), reply
        return self.seen[version]

    def last_before(self, hour: int) -> Reply | None:
        closing, best, low, high = local_time(self.day, TIMEZONE, hour), None, 1, _MOST_VERSIONS
        while low <= high:
            version = (low + high) // 2
            found = self.read(version)
            is_expired = not found and any(later > version and kept for later, kept in self.seen.items())
            if is_expired or (found and found[0] < closing):
                best, low = found[1] if found else best, version + 1
            else:
                high = version - 1
        return best


def _issues(client: Client, day: date, closing_hours: list[int]) -> list[Reply]:
    versions = _Versions(client, day)
    found = {reply.name: reply for reply in map(versions.last_before, closing_hours) if reply}
    if not found:
        raise NoLoads(f"IESO has no forecast for {day} from before {closing_hours[-1]:02}:00 that day.")
    return list(found.values())


def _any_version(client: Client, asked: FetchRange) -> list[Reply]:
    versions = _Versions(client, asked.today)
    if found := next(filter(None, map(versions.read, (32, 64, 8, 1))), None):
        return [found[1]]
    raise NoLoads(f"IESO has no numbered version of its forecast for {asked.today}.")


def _latest_forecast(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    for day in asked.days(asked.today, asked.ago(-1)):
        read = partial(_file, client, "Adequacy3", f"{day:%Y%m%d}.xml")
        yield Piece("latest_forecast", day, day, read, is_due=day == asked.today)


def _day_ahead(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    if asked.first < (oldest := asked.ago(_VERSIONS_KEPT_DAYS)):
        yield f"IESO keeps its forecasts as issued for about a month, so none before {oldest} can be had."
    for day in asked.days(oldest, asked.today):
        yield Piece("day_ahead_forecast", day, day, partial(_issues, client, day, [0]), is_fixed=True)


def _same_day(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    for day in asked.days(asked.ago(_VERSIONS_KEPT_DAYS), asked.today):
        if closed := [hour for hour in _SAME_DAY_HOURS if local_time(day, TIMEZONE, hour) < asked.now]:
            read = partial(_issues, client, day, closed)
            yield Piece(f"same_day_forecast_{closed[-1]}", day, day, read, is_fixed=True)


def _hour_file(client: Client, start: datetime) -> list[Reply]:
    local = start.astimezone(ZoneInfo(TIMEZONE))
    return _file(client, "RealtimeTotals", f"{local:%Y%m%d}{local.hour + 1:02}.xml")


def _newest_hours(client: Client, starts: list[datetime]) -> list[Reply]:
    """Those of the hours that IESO has. One can be missing for good, so an earlier one shows that the report lives."""
    found = []
    for start in starts:
        with suppress(NoLoads):
            found += _hour_file(client, start)
    for back in range(1, _MOST_MISSING_HOURS + 1):
        with suppress(NoLoads):
            found = found or _hour_file(client, min(starts) - back * HOUR)
    if not found:
        raise NoLoads(f"IESO has no RealtimeTotals for the last {len(starts) + _MOST_MISSING_HOURS} hours.")
    return found


def _real_time(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    """A file for each hour. ICI demand covers the days before yesterday, and any hour that never comes."""
    hours = [(day, start) for day in asked.days(asked.ago(1), asked.today) for start in hour_starts(day, TIMEZONE)]
    hours = [(day, start) for day, start in hours if start < asked.now and start + HOUR > (asked.since or start)]
    still_open = [start for _, start in hours if start + 1.5 * HOUR >= asked.now]
    if still_open:
        day, _ = hours[-1]
        yield Piece("real_time", day, day, partial(_newest_hours, client, still_open))
    for day, start in reversed(hours):
        if start not in still_open:
            product = f"real_time_{start.astimezone(ZoneInfo(TIMEZONE)).hour + 1}"
            yield Piece(product, day, day, partial(_hour_file, client, start), is_due=False, is_fixed=True)


def _period_of(day: date) -> int:
    return day.year - (day.month < 5)


def _ici_demand(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    """A file for each May to April."""
    for year in range(max(_period_of(asked.first), FIRST_ICI_YEAR), _period_of(min(asked.last, asked.today)) + 1):
        first, read = date(year, 5, 1), partial(_file, client, "ICIDemand", f"{year}.csv")
        yield Piece("ici_demand", first, date(year + 1, 4, 30), read, is_due=first < asked.today)


def _demand(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    for year in range(max(asked.first.year, _FIRST_DEMAND_YEAR), min(asked.last, asked.ago(1)).year + 1):
        first, read = date(year, 1, 1), partial(_file, client, "Demand", f"{year}.csv")
        yield Piece("demand", first, date(year, 12, 31), read, is_due=first < asked.ago(1))


def _tracker(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    """The lists of periods that have ended, and always the last of them, since it becomes final weeks later."""
    ended = _period_of(asked.today) - 1
    for year in range(max(min(_period_of(asked.first), ended), FIRST_ICI_YEAR), min(_period_of(asked.last), ended) + 1):
        read, end = partial(_file, client, "ICIPeakTracker", f"{year}.xml"), date(year + 1, 4, 30)
        yield Piece("peak_tracker", end, end, read, is_due=year == ended, settle_days=90)


FEED = Feed(
    "IESO",
    {"base": "https://reports-public.ieso.ca/public"},
    0.5,
    [
        Report("Adequacy3", "forecast", _latest_forecast, DAY, is_for_plans=True),
        Report("RealtimeTotals", "actual", _real_time, HOUR / 2, is_real_time=True),
        Report("ICIDemand", "actual", _ici_demand, 3 * HOUR, every_minutes=20),
        Report("Demand", "actual", _demand, 2 * DAY, every_minutes=360),
        Report("Adequacy3 day-ahead", "forecast", _day_ahead, 40 * DAY, probe=_any_version),
        Report("Adequacy3 same-day", "forecast", _same_day, 40 * DAY, is_detail=True, probe=_any_version),
        Report("ICIPeakTracker", "official", _tracker, DAY, is_optional=True, every_minutes=1440),
    ],
)
