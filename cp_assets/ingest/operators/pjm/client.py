"""PJM's Data Miner 2."""

from collections.abc import Iterator
from datetime import date, timedelta
from functools import partial
from typing import Any

from cp_assets.ingest.feeds.http import Client, Reply
from cp_assets.ingest.feeds.pieces import DAY, HOUR, RECENT_DAYS, Feed, FetchRange, Piece, Report, all_pages, json_at
from cp_assets.ingest.operators.pjm.formats import FORECAST_AREAS, METERED_ZONES, TIMEZONE, is_zonal_peak
from cp_assets.programs.clock import local_time

_KEY = "PJM_API_KEY"
_PAGE_ROWS = 50_000
_FIRST_FORECAST = date(2011, 1, 1)
# All areas' 5-minute readings of this many days fit on a page. PJM keeps 30 days of them.
_TELEMETRY_DAYS, _TELEMETRY_KEPT_DAYS = 6, 29


def _query(client: Client, asked: FetchRange, product: str, name: str, filters: dict[str, Any]) -> list[Reply]:
    headers = {"Ocp-Apim-Subscription-Key": client.secret(_KEY)}
    # PJM can answer a repeated query from a stale cache, so each differs a little.
    rows = _PAGE_ROWS - int(asked.now.timestamp() // 60) % 1000

    def page(number: int, done: int) -> tuple[list[Any], int]:
        params = {"startRow": done + 1, "rowCount": rows} | filters
        reply = client.get(f"{name}_page{number}", "base", f"/{product}", params=params, headers=headers)
        return json_at(reply, "items") or [], int(json_at(reply, "totalRows"))

    return all_pages(name, page)


def _dated(
    client: Client, asked: FetchRange, product: str, span: tuple[date, date], areas: dict[str, str], **timing: Any
) -> Piece:
    start, end = local_time(span[0], TIMEZONE), local_time(span[1] + DAY, TIMEZONE) - timedelta(minutes=1)
    start = max(start, asked.since or start)
    time = "forecast_hour_beginning_utc" if product == "load_frcstd_hist" else "datetime_beginning_utc"
    filters = {time: f"{start:%m/%d/%Y %H:%M}to{end:%m/%d/%Y %H:%M}", "sort": time, "order": "Asc"} | areas
    return Piece(product, *span, partial(_query, client, asked, product, f"{product}_{span[0]}", filters), **timing)


def _undated(client: Client, asked: FetchRange, product: str) -> Piece:
    return Piece(product, asked.today, asked.today, partial(_query, client, asked, product, product, {}))


def _seven_days(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    if asked.last >= asked.today:
        yield _undated(client, asked, "load_frcstd_7_day")


def _instantaneous(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    """Most zones have nothing else until their metered load comes, days later."""
    for span in asked.windows(_TELEMETRY_DAYS, asked.ago(_TELEMETRY_KEPT_DAYS), asked.today):
        yield _dated(client, asked, "inst_load", span, {}, is_due=asked.is_under_way(span[0]), settle_days=0)


def _preliminary(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    for span in asked.spans(3, asked.ago(RECENT_DAYS - 1), asked.ago(1)):
        yield _dated(client, asked, "hrl_load_prelim", span, {}, is_due=span[0] < asked.ago(2))


def _archived(
    client: Client, asked: FetchRange, product: str, first: date, areas: dict[str, str], **timing: Any
) -> Iterator[Piece]:
    for span in asked.spans(3, first, asked.ago(1)):
        is_due = span[0] <= asked.ago(2 * RECENT_DAYS)
        yield _dated(client, asked, product, span, areas, is_due=is_due, refresh_minutes=360, **timing)


def _metered(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    zones = [zone.name for zone in asked.zones if zone.name in METERED_ZONES]
    # A zone may have been one area in earlier years. The system always has its own row.
    ways = [way for zone in zones for way in METERED_ZONES[zone][: 1 if zone == "pjm" else None]]
    areas = {"load_area": ";".join(sorted({area.upper() for way in ways for area in way}))}
    yield from _archived(client, asked, "hrl_load_metered", date.min, areas, settle_days=90)


def _forecast_history(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    if without := [zone.name for zone in asked.zones if zone.name not in FORECAST_AREAS]:
        yield f"PJM keeps no forecast history for {', '.join(without)}. Signals start from the parent's."
    if areas := [FORECAST_AREAS[zone.name] for zone in asked.zones if zone.name in FORECAST_AREAS]:
        yield from _archived(client, asked, "load_frcstd_hist", _FIRST_FORECAST, {"forecast_area": ";".join(areas)})


def _zonal_peaks(client: Client, asked: FetchRange) -> Iterator[Piece | str]:
    if any(map(is_zonal_peak, asked.programs)):
        yield _undated(client, asked, "annual_zonal_nspl")


FEED = Feed(
    "PJM Data Miner",
    {"base": "https://api.pjm.com/api/v1"},
    10,
    [
        Report("load_frcstd_7_day", "forecast", _seven_days, 3 * HOUR, is_for_plans=True),
        Report("inst_load", "actual", _instantaneous, HOUR / 2, is_real_time=True),
        Report("hrl_load_prelim", "actual", _preliminary, 2 * DAY, every_minutes=60),
        Report("hrl_load_metered", "actual", _metered, 10 * DAY, every_minutes=360, lookback_days=30),
        Report("load_frcstd_hist", "forecast", _forecast_history, 3 * DAY, every_minutes=360),
        Report("annual_zonal_nspl", "official", _zonal_peaks, DAY, is_optional=True, every_minutes=1440),
    ],
    "https://apiportal.pjm.com",
    keys=[_KEY],
)
