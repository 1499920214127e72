"""Ontario's IESO: the yearly demand report and the adequacy report. Hours end on EST all year."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from functools import partial

from cp_assets.errors import NoLoads, UserError
from cp_assets.ingest.feeds.http import Client, Reply
from cp_assets.ingest.feeds.pieces import Feed, FetchRange, Piece, file_reader
from cp_assets.ingest.files.intervals import read_hours, read_instants, read_intervals
from cp_assets.ingest.files.numbers import read_column
from cp_assets.ingest.files.sheet import Sheet
from cp_assets.ingest.tables.formats import Format
from cp_assets.ingest.tables.series import Issue, Series, make_series

TIMEZONE = "EST"
_MOST_VERSIONS = 255


def _demand(sheet: Sheet) -> list[Series]:
    intervals = read_intervals(
        sheet.on_clock(TIMEZONE, hour_ending=True), "date", hours=read_hours(sheet, "hour"), minutes=60
    )
    return make_series(sheet, "ieso", intervals, read_column(sheet, "ontariodemand"))


def _adequacy(sheet: Sheet) -> list[Series]:
    sheet = sheet.where(sheet["parenttag"] == "ForecastOntDemand").on_clock(TIMEZONE, hour_ending=True)
    intervals = read_intervals(sheet, "deliverydate", hours=read_hours(sheet, "deliveryhour"), minutes=60)
    issue = Issue(read_instants(sheet, "createdat"))
    return make_series(sheet, "ieso", intervals, read_column(sheet, "energymw"), issue)


def _day_ahead(client: Client, day: date) -> list[Reply]:
    """The last version made before the day began. A version's number says nothing of its hour, so bisect."""
    best, low, high = None, 1, _MOST_VERSIONS
    while low <= high:
        version = (low + high) // 2
        name, reply = f"PUB_Adequacy3_{day:%Y%m%d}_v{version}.xml", None
        with suppress(NoLoads):
            reply = client.get(name, "base", f"/Adequacy3/{name}")
        created = re.search(rb"CreatedAt>\s*([\d-]{10})", reply.data) if reply else None
        if reply and not created:
            raise UserError(f"{name}: the reply is cut short or is an error. Try again later.")
        if created and created[1].decode() < day.isoformat():
            best, low = reply, version + 1
        else:
            high = version - 1
    if best is None:
        raise NoLoads(f"IESO has no day-ahead forecast for {day}.")
    return [best]


def _pieces(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    oldest = asked.ago(90)
    if asked.first < oldest:
        yield f"IESO keeps forecasts for about three months, so none before {oldest} can be had."
    for day in asked.days(asked.today, asked.ago(-1)):
        name = f"PUB_Adequacy3_{day:%Y%m%d}.xml"
        yield Piece(
            "latest_forecast", day, day, file_reader(client, name, "base", f"/Adequacy3/{name}"), day == asked.today
        )
    for day in asked.days(oldest, asked.today):
        yield Piece("day_ahead_forecast", day, day, partial(_day_ahead, client, day), settle_days=-1)
    for year in range(max(asked.first.year, 2002), min(asked.last, asked.ago(1)).year + 1):
        read = file_reader(client, f"PUB_Demand_{year}.csv", "base", f"/Demand/PUB_Demand_{year}.csv")
        yield Piece("demand", date(year, 1, 1), date(year, 12, 31), read, refresh_minutes=60)


FEED = Feed("IESO", {"base": "https://reports-public.ieso.ca/public"}, 0.5, _pieces)
FORMATS = [
    Format("date hour ontariodemand", _demand),
    Format("deliverydate createdat parenttag deliveryhour energymw", _adequacy),
]
