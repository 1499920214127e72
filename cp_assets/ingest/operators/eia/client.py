"""Form 930 from the EIA's API."""

from collections.abc import Iterator
from datetime import date
from functools import partial
from typing import Any

from cp_assets.ingest.feeds.http import Client, Reply
from cp_assets.ingest.feeds.pieces import DAY, HOUR, Feed, FetchRange, Piece, Report, all_pages, json_at
from cp_assets.programs.clock import local_time
from cp_assets.programs.rules import Zone

_KEY = "EIA_API_KEY"
_START, _PATH = date(2019, 1, 1), "/electricity/rto/region-data/data/"


def _query(client: Client, zone: Zone, kind: str, first: date, last: date) -> list[Reply]:
    name, headers = f"{zone.eia_code}_{kind}_{first}", {"X-Api-Key": client.secret(_KEY)}
    start, end = local_time(first, zone.timezone, 1), local_time(last + DAY, zone.timezone)
    params = {"frequency": "hourly", "data[]": "value", "facets[respondent][]": zone.eia_code, "facets[type][]": kind}
    params |= {"start": f"{start:%Y-%m-%dT%H}", "end": f"{end:%Y-%m-%dT%H}"}
    params |= {"sort[0][column]": "period", "sort[0][direction]": "asc", "length": "5000"}

    def page(number: int, done: int) -> tuple[list[Any], int]:
        reply = client.get(f"{name}_page{number}", "base", _PATH, params=params | {"offset": done}, headers=headers)
        return json_at(reply, "response", "data"), int(json_at(reply, "response", "total"))

    return all_pages(name, page)


def _pieces(kind: str, days_ahead: int, client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    yield "EIA-930 is hourly, has no issue times, and may post a day's forecast only on that morning."
    if asked.first < _START:
        yield f"The EIA's API starts on {_START}. Its BALANCE files go back to July 2015, and can be imported."
    for zone in asked.zones:
        if not zone.eia_code:
            yield f"EIA-930 does not cover {zone.name}."
            continue
        for first, last in asked.spans(12, _START, asked.ago(-days_ahead)):
            read = partial(_query, client, zone, kind, first, last)
            yield Piece(f"{zone.eia_code}_{kind}", first, last, read, is_due=first < asked.ago(1))


FEED = Feed(
    "EIA-930",
    {"base": "https://api.eia.gov/v2"},
    0.5,
    [
        Report("DF", "forecast", partial(_pieces, "DF", 1), 2 * DAY, is_for_plans=True),
        Report("D", "actual", partial(_pieces, "D", 0), 4 * HOUR, is_for_plans=True),
    ],
    "https://www.eia.gov/opendata",
    keys=[_KEY],
)
