"""ERCOT: the yearly workbooks, hourly and 15-minute actuals, and the seven-day forecasts."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, datetime, timedelta
from functools import partial
from time import monotonic
from typing import Any

import pandas as pd

from cp_assets.errors import UserError
from cp_assets.ingest.feeds.http import Client, Reply
from cp_assets.ingest.feeds.pieces import RECENT_DAYS, Feed, FetchRange, Piece, all_pages, file_reader, json_at
from cp_assets.ingest.files.intervals import Intervals, read_hours, read_instants, read_intervals, written_at
from cp_assets.ingest.files.numbers import read_column
from cp_assets.ingest.files.sheet import Sheet
from cp_assets.ingest.tables.formats import Format
from cp_assets.ingest.tables.series import Issue, Series, make_series
from cp_assets.programs.clock import SECONDS_PER_DAY

TIMEZONE = "America/Chicago"
_REPORTS = {"forecast": 12311, "hourly_load": 13101, "15_minute_load": 12340}
_API_VARIABLES = ("ERCOT_API_USERNAME", "ERCOT_API_PASSWORD", "ERCOT_API_KEY")
_API_START = date(2023, 12, 12)
_API_LOAD, _API_FORECAST = "/np6-345-cd/act_sys_load_by_wzn", "/np3-565-cd/lf_by_model_weather_zone"
_CLIENT_ID = "fec253ea-0d06-4272-a5e6-b478baeecd70"  # ERCOT publishes it
_YES = ["y", "yes", "true", "1"]


def _intervals(sheet: Sheet, minutes: int = 60, group: pd.Series | None = None) -> Intervals:
    """A date and the time at which the interval ends. The day's last ends at 24:00, or at 00:00."""
    time = sheet.column("hourending", "timeending")
    hours, is_repeat = read_hours(sheet, time).replace(0, SECONDS_PER_DAY), sheet[time].str.contains(r"(?i)dst|\*")
    for flag in ("dstflag", "repeatedhourflag"):
        if flag in sheet:
            is_repeat |= sheet[flag].str.lower().isin(_YES)
    date = sheet.column("operday", "operatingday", "deliverydate")
    sheet = sheet.on_clock(TIMEZONE, hour_ending=True)
    return read_intervals(
        sheet, date, hours=hours, group=group, is_repeat=is_repeat, minutes=minutes, has_fixed_slots=True
    )


def _workbook(sheet: Sheet) -> list[Series]:
    time = sheet.column("hourending", "hourend")
    intervals = read_intervals(sheet.on_clock(TIMEZONE, hour_ending=True), time, minutes=60)
    return make_series(sheet, "ercot", intervals, read_column(sheet, sheet.column("ercot", "total")))


def _hourly(sheet: Sheet) -> list[Series]:
    return make_series(sheet, "ercot", _intervals(sheet), read_column(sheet, "total"), status="unverified")


def _quarter_hourly(sheet: Sheet) -> list[Series]:
    return make_series(sheet, "ercot", _intervals(sheet, 15), read_column(sheet, "demand"), status="unverified")


def _forecast(sheet: Sheet) -> list[Series]:
    if "inuseflag" in sheet:  # otherwise each hour comes once for each of ERCOT's models
        sheet = sheet.where(sheet["inuseflag"].str.lower().isin(_YES))
    sheet = sheet.on_clock(TIMEZONE)
    posted = read_instants(sheet, "posteddatetime") if "posteddatetime" in sheet and len(sheet.cells) else None
    intervals = _intervals(sheet, group=posted)
    issue = _issue(sheet, intervals) if posted is None else Issue(posted)
    return make_series(sheet, "ercot", intervals, read_column(sheet, "systemtotal"), issue)


def _issue(sheet: Sheet, intervals: Intervals) -> Issue:
    """A file starts with the day on which it was issued. With no time, assume the last issue of that day."""
    if stamps := re.findall(r"\.(\d{8}\.\d{6})", sheet.name):
        named = pd.to_datetime(stamps[-1], format="%Y%m%d.%H%M%S", errors="coerce")
        sheet = replace(sheet, hints=replace(sheet.hints, written_at=named))
    is_repeat = "xhr" in sheet.name.rpartition("/")[2].lower()  # the extra hour's files, when the clocks go back
    first, written = intervals.starts.min(), written_at(sheet, is_repeat=is_repeat)
    if first - SECONDS_PER_DAY <= written < first + SECONDS_PER_DAY + 3600:
        return Issue(written)
    return Issue.usual(sheet, "ercot", intervals, days_before=0).earliest()


def _listing(sheet: Sheet) -> list[Series]:
    sheet.note("This is ERCOT's list of files. It holds no loads itself.")
    return []


def _listed(client: Client, asked: FetchRange, product: str, report: int) -> Iterator[Piece]:
    """The recent files, which need no login, newest first."""
    listing = client.get(
        f"{product}_list", "files", "/misapp/servlets/IceDocListJsonWS", params={"reportTypeId": report}
    )
    files = [entry["Document"] for entry in json_at(listing, "ListDocsByRptTypeRes", "DocumentList")]
    files = sorted(
        (f for f in files if "csv.zip" in f["ConstructedName"]), key=lambda f: f["PublishDate"], reverse=True
    )
    if not files:
        raise UserError(f"ERCOT lists no {product} files. Try again later.")
    quarters = set()
    for file in files:
        published = datetime.fromisoformat(file["PublishDate"])
        day, quarter = published.date(), (published.date(), published.hour // 6)
        # Of the hourly forecasts, a vintage needs only the last in each six hours.
        if asked.first - timedelta(1) <= day <= asked.last + timedelta(1) and quarter not in quarters:
            quarters |= {quarter} if product == "forecast" else set()
            params = {"doclookupId": file["DocID"]}
            read = file_reader(
                client, file["ConstructedName"], "files", "/misdownload/servlets/mirDownload", params=params
            )
            yield Piece(f"{product}_{file['DocID']}", day, day, read, settle_days=-1)


class _Api:
    """The public API, which has the history. Its token lasts an hour."""

    def __init__(self, client: Client) -> None:
        self.client, self.expires = client, 0.0

    def _headers(self) -> dict[str, str]:
        client = self.client
        username, password, key = map(client.secret, _API_VARIABLES)
        if monotonic() > self.expires:
            form = {"grant_type": "password", "username": username, "password": password, "response_type": "id_token"}
            form |= {"client_id": _CLIENT_ID, "scope": f"openid {_CLIENT_ID} offline_access"}
            reply = client.call("POST", "a token", client.urls["token"], data=form)
            try:
                client.secrets["the token"] = json_at(reply, "id_token")
            except UserError:  # its message would quote the reply
                raise UserError(f"ERCOT gave no token. Check {' and '.join(_API_VARIABLES[:2])}.") from None
            self.expires = monotonic() + 3000
        return {"Ocp-Apim-Subscription-Key": key, "Authorization": f"Bearer {client.secrets['the token']}"}

    def rows(self, name: str, path: str, **filters: Any) -> list[Reply]:
        def page(number: int, _: int) -> tuple[list[Any], int]:
            params = filters | {"page": number, "size": 10_000}
            reply = self.client.get(f"{name}_page{number}", "api", path, params=params, headers=self._headers())
            names = [field["name"] for field in json_at(reply, "fields")]
            rows = [dict(zip(names, row, strict=True)) for row in json_at(reply, "data")]
            return rows, int(json_at(reply, "_meta", "totalRecords"))

        return all_pages(name, page)


def _pieces(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    if asked.last >= asked.ago(31):
        for product, report in _REPORTS.items():
            yield from _listed(client, asked, product, report)
    if asked.first > asked.ago(RECENT_DAYS):
        return
    others = "`cp-assets fetch ercot --feed eia`, or import ERCOT's yearly workbooks"
    if not any(map(os.environ.get, _API_VARIABLES)):
        yield (
            "Without a login ERCOT gives about a week of forecasts and a month of actuals. For more, set "
            f"{', '.join(_API_VARIABLES)} (from {client.signup}), run {others}."
        )
        return
    if asked.first < _API_START:
        yield f"ERCOT's API starts on {_API_START}, and has no 15-minute load. For earlier days run {others}."
    api = _Api(client)
    for first, last in asked.spans(3, _API_START, asked.ago(RECENT_DAYS)):
        days = {"operatingDayFrom": first, "operatingDayTo": last}
        yield Piece("api_load", first, last, partial(api.rows, f"load_{first}", _API_LOAD, **days))
    for day in asked.days(_API_START, asked.ago(RECENT_DAYS)):
        eve = day - timedelta(days=1)
        issue = {"postedDatetimeFrom": f"{eve}T23:00:00", "postedDatetimeTo": f"{eve}T23:59:59", "inUseFlag": "true"}
        yield Piece("api_forecast", day, day, partial(api.rows, f"forecast_{day}", _API_FORECAST, **issue))


_URLS = {
    "files": "https://www.ercot.com",
    "api": "https://api.ercot.com/api/public-reports",
    "token": "https://ercotb2c.b2clogin.com/ercotb2c.onmicrosoft.com/B2C_1_PUBAPI-ROPC-FLOW/oauth2/v2.0/token",
}
FEED = Feed("ERCOT", _URLS, 2, _pieces, "https://apiexplorer.ercot.com", lookback_days=1)
FORMATS = [
    Format("operday|operatingday hourending total", _hourly),
    Format("deliverydate timeending demand", _quarter_hourly),
    Format("deliverydate hourending systemtotal", _forecast),
    Format("hourending|hourend coast east west ercot|total", _workbook),
    Format("documentpublishdate documentdocid", _listing),
]
