"""ISO New England's web services, which give one day a call."""

from collections.abc import Iterator
from datetime import date
from typing import Any

from cp_assets.ingest.feeds.http import Client
from cp_assets.ingest.feeds.pieces import DAY, HOUR, RECENT_DAYS, Feed, FetchRange, Piece, Report, file_reader

_KEYS = ("ISONE_API_USERNAME", "ISONE_API_PASSWORD")


def _day(client: Client, product: str, day: date, is_due: bool, **timing: Any) -> Piece:
    name, auth = f"{product.split('/')[0]}_{day}.json", tuple(map(client.secret, _KEYS))
    read = file_reader(client, name, "base", f"/{product}/day/{day:%Y%m%d}.json", auth=auth)
    return Piece(product, day, day, read, is_due, **timing)


def _forecasts(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    """Without "all" only the last forecast of each hour comes, which would be hindsight."""
    for day in asked.days(last=asked.ago(-1)):
        yield _day(client, "hourlyloadforecast/all", day, day <= asked.today, settle_days=0)


def _five_minutes(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    for day in asked.days(asked.ago(RECENT_DAYS), asked.today):
        yield _day(client, "fiveminutesystemload", day, asked.is_under_way(day), settle_days=0)


def _hourly(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    for day in asked.days(last=asked.today):
        yield _day(client, "hourlysysload", day, day <= asked.ago(2))


FEED = Feed(
    "ISO New England",
    {"base": "https://webservices.iso-ne.com/api/v1.1"},
    0.5,
    [
        Report("hourlyloadforecast", "forecast", _forecasts, 2 * DAY, is_for_plans=True),
        Report("fiveminutesystemload", "actual", _five_minutes, HOUR / 2, is_real_time=True),
        Report("hourlysysload", "actual", _hourly, 2 * DAY),
    ],
    "https://www.iso-ne.com/isoexpress",
    keys=_KEYS,
)
