"""ERCOT's recent files, dashboard and yearly workbooks, which need no login, and its API, which has the history."""

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date, datetime
from functools import partial
from time import monotonic
from typing import Any
from urllib.parse import urlsplit

from cp_assets.errors import UserError
from cp_assets.ingest.feeds.http import Client, Reply
from cp_assets.ingest.feeds.pieces import (
    DAY,
    HOUR,
    RECENT_DAYS,
    Feed,
    FetchRange,
    Kind,
    Piece,
    Report,
    all_pages,
    file_reader,
    json_at,
)
from cp_assets.programs.rules import VINTAGES

_KEYS = ("ERCOT_API_USERNAME", "ERCOT_API_PASSWORD", "ERCOT_API_KEY")
_API_START = date(2023, 12, 12)
_CLIENT_ID = "fec253ea-0d06-4272-a5e6-b478baeecd70"  # ERCOT publishes it
_TOKEN, _TOKEN_SECONDS = "the token", 3000  # it lasts an hour
_LISTED_DAYS = 31
_QUARTER_HOURS_KEPT_DAYS = 210  # by one user's report
# ERCOT blocks an address that asks for a report more than three times as often as it is posted.
_HOURLY_REPORT_MINUTES = 20
_Pieces = Callable[[Client, FetchRange], Iterator[Piece | str]]


def _documents(client: Client, product: str, report: int) -> list[tuple[datetime, str, str]]:
    """The time, number and name of each listed file, newest first."""
    path = "/misapp/servlets/IceDocListJsonWS"
    listing = client.get(f"{product}_list", "files", path, params={"reportTypeId": report})
    try:
        files = [entry["Document"] for entry in json_at(listing, "ListDocsByRptTypeRes", "DocumentList")]
        found = [(datetime.fromisoformat(f["PublishDate"]), f["DocID"], f["ConstructedName"]) for f in files]
    except (KeyError, TypeError, ValueError):
        raise UserError(f"ERCOT's list of {product} files has changed its layout. Upgrade cp-assets.") from None
    if not (found := [file for file in found if "csv.zip" in file[2]]):
        raise UserError(f"ERCOT lists no {product} files. Try again later.")
    return sorted(found, reverse=True)


def _listed(product: str, report: int, client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    if asked.last < asked.ago(_LISTED_DAYS):
        return
    quarters = set()
    if product not in client.memo:
        client.memo[product] = _documents(client, product, report)
    for published, number, name in client.memo[product]:
        day, quarter = published.date(), (published.date(), published.hour // 6)
        # Of the hourly forecasts, a vintage needs only the last in each six hours.
        if asked.first - DAY <= day <= asked.last + DAY and quarter not in quarters:
            quarters |= {quarter} if product == "forecast" else set()
            read = file_reader(
                client, name, "files", "/misdownload/servlets/mirDownload", params={"doclookupId": number}
            )
            yield Piece(f"{product}_{number}", day, day, read, is_fixed=True)


def _dashboard(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    if asked.last >= asked.today:
        read = file_reader(client, "supply-demand.json", "files", "/api/1/services/read/dashboards/supply-demand.json")
        yield Piece("dashboard", asked.today, asked.today, read, asked.is_under_way(asked.today))


def _workbooks(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    """They run about a month behind. Only a link's path is used, so no call goes to another host."""
    if asked.first > asked.ago(_LISTED_DAYS):
        return
    page = client.get("load_hist.html", "files", "/gridinfo/load/load_hist").data.decode(errors="replace")
    links = re.findall(r"""(?i)href=["']([^"']*/([^"'/]*load[^"'/]*\.(?:zip|xlsx?)))["']""", page)
    paths = {int(found[0]): urlsplit(link).path for link, name in links if (found := re.search(r"(19|20)\d\d", name))}
    if not paths:
        raise UserError("ERCOT's page of yearly loads links no workbooks. Download them yourself, and import them.")
    years = range(asked.first.year, min(asked.last, asked.ago(_LISTED_DAYS)).year + 1)
    if unlinked := [str(year) for year in years if year not in paths]:
        yield f"ERCOT links no workbook of hourly loads for {', '.join(unlinked)}."
    for year in (year for year in years if year in paths):
        read = file_reader(client, paths[year].rpartition("/")[2], "files", paths[year])
        yield Piece("workbook", date(year, 1, 1), date(year, 12, 31), read, refresh_minutes=1440, settle_days=60)


def _api_headers(client: Client) -> dict[str, str]:
    username, password, key = map(client.secret, _KEYS)
    if monotonic() > client.memo.get(_TOKEN, 0):
        form = {"grant_type": "password", "username": username, "password": password, "response_type": "id_token"}
        form |= {"client_id": _CLIENT_ID, "scope": f"openid {_CLIENT_ID} offline_access"}
        try:
            client.secrets[_TOKEN] = json_at(
                client.call("POST", "a token", client.urls["token"], data=form), "id_token"
            )
        except UserError:  # its message would quote the reply
            problem = (
                f"ERCOT gave no token. Check {' and '.join(_KEYS[:2])}, and that its login service can be reached."
            )
            raise UserError(problem) from None
        client.memo[_TOKEN] = monotonic() + _TOKEN_SECONDS
    return {"Ocp-Apim-Subscription-Key": key, "Authorization": f"Bearer {client.secrets[_TOKEN]}"}


def _api_rows(client: Client, name: str, path: str, filters: dict[str, Any]) -> list[Reply]:
    def page(number: int, _: int) -> tuple[list[Any], int]:
        params = filters | {"page": number, "size": 10_000}
        reply = client.get(f"{name}_page{number}", "api", path, params=params, headers=_api_headers(client))
        names = [field["name"] for field in json_at(reply, "fields")]
        rows = [dict(zip(names, row, strict=True)) for row in json_at(reply, "data")]
        return rows, int(json_at(reply, "_meta", "totalRecords"))

    return all_pages(name, page)


def _api_loads(product: str, path: str, day_field: str, client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    for first, last in asked.spans(3, _API_START, asked.ago(RECENT_DAYS)):
        days = {f"{day_field}From": first, f"{day_field}To": last}
        yield Piece(product, first, last, partial(_api_rows, client, f"{product}_{first}", path, days))


def _api_quarter_hours(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    oldest = asked.ago(_QUARTER_HOURS_KEPT_DAYS)
    if asked.first < oldest:
        yield f"ERCOT's API keeps about seven months of 15-minute loads, so peaks before {oldest} are approximate."
    kept = replace(asked, first=max(asked.first, oldest))
    yield from _api_loads("api_quarter_hours", "/np6-235-cd/system_wide_demand", "deliveryDate", client, kept)


def _api_forecasts(vintages: list[str], client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    """The issue in the hour before each vintage closes."""
    for day in asked.days(_API_START, asked.ago(RECENT_DAYS)):
        for vintage in vintages:
            hour = f"{day}T{VINTAGES[vintage] - 1:02}" if VINTAGES[vintage] else f"{day - DAY}T23"
            issue = {"postedDatetimeFrom": f"{hour}:00:00", "postedDatetimeTo": f"{hour}:59:59", "inUseFlag": "true"}
            read = partial(_api_rows, client, f"forecast_{hour}", "/np3-565-cd/lf_by_model_weather_zone", issue)
            yield Piece("api_forecast" + f"_{vintage}" * bool(VINTAGES[vintage]), day, day, read, is_fixed=True)


def _with_login(pieces: _Pieces, client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    if asked.first > asked.ago(RECENT_DAYS):
        return
    others = "`cp-assets fetch ercot --feed eia` has older day-ahead forecasts."
    if not any(map(os.environ.get, _KEYS)):
        yield (
            "Without a login ERCOT gives only recent 15-minute loads, and about a week of forecasts, which is too few "
            "to learn from until `up` has saved a month of them. For more, set "
            f"{', '.join(_KEYS)} (from {client.signup}). {others}"
        )
        return
    if asked.first < _API_START:
        yield f"ERCOT's forecasts are read from {_API_START}, when its API's rows start. {others}"
    yield from pieces(client, asked)


def _recent(name: str, kind: Kind, product: str, report: int, hours: int, *, is_detail: bool = False) -> Report:
    recent = Report(name, kind, partial(_listed, product, report), hours * HOUR, is_detail=is_detail, is_listed=True)
    return replace(recent, every_minutes=_HOURLY_REPORT_MINUTES, lookback_days=1)


def _history(name: str, kind: Kind, pieces: _Pieces, *, is_detail: bool = False) -> Report:
    return Report(f"{name} (API)", kind, partial(_with_login, pieces), (RECENT_DAYS + 2) * DAY, is_detail=is_detail)


_URLS = {
    "files": "https://www.ercot.com",
    "api": "https://api.ercot.com/api/public-reports",
    "token": "https://ercotb2c.b2clogin.com/ercotb2c.onmicrosoft.com/B2C_1_PUBAPI-ROPC-FLOW/oauth2/v2.0/token",
}
_HOURLY = partial(_api_loads, "api_load", "/np6-345-cd/act_sys_load_by_wzn", "operatingDay")
FEED = Feed(
    "ERCOT",
    _URLS,
    2,
    [
        replace(_recent("NP3-560", "forecast", "forecast", 12311, hours=3), is_for_plans=True),
        Report("supply-demand.json", "actual", _dashboard, HOUR / 2, is_real_time=True),
        _recent("NP6-235", "actual", "quarter_hours", 12340, hours=3, is_detail=True),
        _recent("NP6-345", "actual", "hourly_load", 13101, hours=48),
        Report("yearly workbooks", "actual", _workbooks, 75 * DAY, is_optional=True),
        _history("NP6-345", "actual", _HOURLY),
        _history("NP6-235", "actual", _api_quarter_hours),
        _history("NP3-565 day-ahead", "forecast", partial(_api_forecasts, list(VINTAGES)[:1])),
        _history("NP3-565 same-day", "forecast", partial(_api_forecasts, list(VINTAGES)[1:]), is_detail=True),
    ],
    "https://apiexplorer.ercot.com",
    optional_keys=_KEYS,
)
