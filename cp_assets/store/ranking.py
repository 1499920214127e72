"""Ranking each period's peaks from the actuals, with the official ones in their place once they are imported."""

from collections.abc import Iterator
from datetime import date, datetime
from itertools import zip_longest
from zoneinfo import ZoneInfo

import numpy as np

from cp_assets.model.arrays import Bools
from cp_assets.model.history.daily_peaks import DailyPeaks, top_days
from cp_assets.model.history.known import History
from cp_assets.model.history.program_days import Calendar
from cp_assets.model.history.zones import ZoneHistory
from cp_assets.programs.calendar import Period
from cp_assets.programs.clock import SECONDS_PER_HOUR, local_day
from cp_assets.programs.rules import Program, Zone
from cp_assets.store import blocks, loads, official_peaks
from cp_assets.store.blocks import Block
from cp_assets.store.database.warehouse import Connection
from cp_assets.store.model_inputs import read_zone_actuals
from cp_assets.store.schema import COINCIDENT_PEAKS, DAILY_PEAKS, OfficialPeakRow
from cp_assets.store.scope import Scope

# Field by column.
_PEAK = {
    "load_mw": "load",
    "interval_start": "start",
    "interval_minutes": "minutes",
    "is_approximate": "is_approximate",
}
_DAILY = _PEAK | {
    "hourly_load_mw": "hourly_load",
    "hours_missing": "hours_missing",
    "actuals_through": "actuals_through",
}


def rank_peaks(con: Connection, program: Program, zone: Zone, day: date) -> list[Block]:
    """Ranks every period from all the actuals, so the lists never depend on the range asked for."""
    daily, ranked = find_peaks(con, program, zone, day)
    blocks.replace(con, DAILY_PEAKS, Scope(program.name), [daily])
    blocks.replace(con, COINCIDENT_PEAKS, Scope(program.name), ranked)
    return ranked


def find_peaks(con: Connection, program: Program, zone: Zone, day: date) -> tuple[Block, list[Block]]:
    """The rows of `daily_peaks` and of `coincident_peaks`. Nothing is stored.

    The days' peaks are the model's: early readings are on the metered loads' scale, and lone spikes are bridged.
    """
    official = official_peaks.standing(con, program)
    days = [day, *(row["day"] for row in official)]
    days += [local_day(instant, program.timezone) for instant in loads.extent(con, [zone]) or ()]
    calendar = Calendar(program, min(days), max(days))
    history = read_zone_actuals(con, calendar, zone)
    peaks = History(calendar, [history]).peaks
    is_provisional = _are_provisional(calendar, history, peaks)
    present = np.flatnonzero(np.isfinite(peaks.load))
    daily = {column: getattr(peaks, field)[present] for column, field in _DAILY.items()} | {
        "program": program.name,
        "day": np.datetime64(calendar.days[0]) + present,
        "is_eligible": calendar.is_eligible[present],
        "is_provisional": is_provisional[present],
    }
    ranked: list[Block] = [
        {**row, "program": program.name, "period_start": period.start, "rank": rank, "is_simulated": zone.is_simulated}
        for period in calendar.periods
        for rank, row in enumerate(_period_rows(calendar, peaks, is_provisional, period, official), start=1)
    ]
    return daily, ranked


def _are_provisional(calendar: Calendar, zone: ZoneHistory, peaks: DailyPeaks) -> Bools:
    """For each day, whether its peak is an hour for which an early reading stands in until the metered load comes."""
    hours = (np.nan_to_num(peaks.start, nan=calendar.origin).astype(int) - calendar.origin) // SECONDS_PER_HOUR
    return np.asarray((peaks.minutes == 60) & zone.hourly.is_early[hours])


def _period_rows(
    calendar: Calendar, peaks: DailyPeaks, is_provisional: Bools, period: Period, official: list[OfficialPeakRow]
) -> Iterator[Block]:
    computed: list[Block] = [
        {column: getattr(peaks, field)[i].item() for column, field in _PEAK.items()}
        | {"day": calendar.days[i], "is_provisional": bool(is_provisional[i])}
        for i in top_days(calendar, peaks, period, before=len(calendar))
    ]
    is_final = bool(peaks.is_complete[calendar.eligible_in(period)].all())
    for ours, theirs in zip_longest(computed, (row for row in official if period.start <= row["day"] <= period.end)):
        row = _official_block(calendar, peaks, theirs) if theirs else ours
        start = datetime.fromtimestamp(row["interval_start"], ZoneInfo(calendar.program.timezone))
        yield {
            **row,
            **{f"computed_{name}": (ours or {}).get(name) for name in ("day", "interval_start", "load_mw")},
            "hour_ending": start.hour + 1,
            "is_final": (is_final and not row["is_provisional"]) or bool(theirs),
            "is_official": bool(theirs),
        }


def _official_block(calendar: Calendar, peaks: DailyPeaks, peak: OfficialPeakRow) -> Block:
    return {
        **peak,
        "is_provisional": False,
        "interval_start": peak["interval_start"].timestamp(),
        "is_approximate": peak["interval_minutes"] > calendar.program.interval_minutes,
        "load_mw": peak["load_mw"] or float(peaks.load[calendar.index(peak["day"])]),
    }
