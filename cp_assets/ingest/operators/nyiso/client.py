"""NYISO's daily files, and the monthly zips of its old host. Each host stands in for the other."""

import io
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from functools import partial

from cp_assets.errors import NoLoads, UserError
from cp_assets.ingest.feeds.http import Client, Reply
from cp_assets.ingest.feeds.pieces import DAY, HOUR, RECENT_DAYS, Feed, FetchRange, Piece, Report
from cp_assets.programs.calendar import days_between

_FOLDERS = {"palIntegrated": "INT_RT_ACT_LOAD", "pal": "RT_ACTUAL_LOAD", "isolf": "ISO_LF"}
_LAST_OLD_FORECAST = date(2026, 10, 11)
_OLD_HOST_IS_DOWN = "the old host is down"


def _from_old_host(client: Client, report: str, name: str) -> Reply | None:
    """The host may be gone for good, so after one failure it is left alone."""
    if _OLD_HOST_IS_DOWN not in client.memo:
        try:
            return client.get(name, "archive", f"/public/csv/{report}/{name}")
        except NoLoads:
            pass
        except UserError:
            client.memo[_OLD_HOST_IS_DOWN] = True
    return None


def _from_new_host(client: Client, report: str, day: date) -> Reply:
    path = f"/{_FOLDERS[report]}/CSV/{day:%Y/%m/%d}/{report}-{day:%Y%m%d}.csv"
    return client.get(f"{day:%Y%m%d}{report}.csv", "base", path)


def _daily(client: Client, report: str, day: date) -> list[Reply]:
    try:
        return [_from_new_host(client, report, day)]
    except UserError:
        is_posted_there = report != "isolf" or day <= _LAST_OLD_FORECAST
        if is_posted_there and (reply := _from_old_host(client, report, f"{day:%Y%m%d}{report}.csv")):
            return [reply]
        raise


def _member_days(archive: Reply) -> set[str]:
    try:
        return {name.rpartition("/")[2][:8] for name in zipfile.ZipFile(io.BytesIO(archive.data)).namelist()}
    except zipfile.BadZipFile:
        return set()


def _monthly(client: Client, report: str, first: date, last: date) -> list[Reply]:
    """The month's zip, and the daily file of each day that it lacks."""
    archive = _from_old_host(client, report, f"{first:%Y%m}01{report}_csv.zip")
    held = _member_days(archive) if archive else set()
    replies = [archive] if archive and held else []
    for day in days_between(first, last):
        if f"{day:%Y%m%d}" not in held:
            with suppress(NoLoads):
                replies.append(_from_new_host(client, report, day))
    if not replies:
        raise NoLoads(f"Neither of NYISO's hosts gave {report} from {first} to {last}.")
    return replies


def _hourly(report: str, days_ahead: int, client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    archived, newest = min(_LAST_OLD_FORECAST, asked.ago(RECENT_DAYS)), asked.ago(-days_ahead)
    if report == "isolf":
        yield "NYISO issues one forecast a day, on the morning before, so there are no same-day vintages."
    for first, last in asked.spans(1, last=archived):
        yield Piece(report, first, last, partial(_monthly, client, report, first, last))
    for day in asked.days(archived + DAY, newest):
        yield Piece(report, day, day, partial(_daily, client, report, day), is_due=day < newest)


def _five_minutes(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    for day in asked.days(asked.ago(RECENT_DAYS), asked.today):
        yield Piece("pal", day, day, partial(_daily, client, "pal", day), asked.is_under_way(day), settle_days=0)


FEED = Feed(
    "NYISO",
    {"base": "https://oasis-postings.prod.nysdi.com", "archive": "http://mis.nyiso.com"},
    0.3,
    [
        Report("isolf", "forecast", partial(_hourly, "isolf", 1), 2 * DAY, is_for_plans=True),
        Report("pal", "actual", _five_minutes, HOUR / 2, is_real_time=True),
        Report("palIntegrated", "actual", partial(_hourly, "palIntegrated", 0), DAY),
    ],
)
