"""How a file would be read."""

from collections.abc import Iterator
from datetime import datetime
from typing import TypedDict

from cp_assets.ingest.meters.site_load import kilowatts
from cp_assets.ingest.parsing import Parsed
from cp_assets.ingest.series import Series
from cp_assets.programs.clock import format_interval, local_day

_FIRST_ROWS = 5


class Row(TypedDict):
    interval_start: datetime
    load: float


class SeriesFigures(TypedDict):
    """Times are in UTC. Loads are in `unit`, and were in `file_unit`. `last` is the last interval's start."""

    zone: str
    kind: str
    rows: int
    interval_minutes: int
    first: datetime
    last: datetime
    gaps: int
    highest: float
    highest_at: datetime
    mean: float
    unit: str
    time_columns: str
    clock: str
    load_column: str
    file_unit: str
    first_rows: list[Row]


class PeakList(TypedDict):
    program: str
    period_start: str
    days: list[str]


class Inspection(TypedDict):
    notes: list[str]
    series: list[SeriesFigures]
    official_peaks: list[PeakList]


def inspection(parsed: Parsed, *, is_meter: bool) -> Inspection:
    notes = [*(note for series in parsed.series for note in series.notes), *parsed.notes]
    notes += [
        f"{count:,} {series.zone} value(s) contradict another for the same time, and would be set aside."
        for series in parsed.series
        if (count := series.rows["is_conflicting"].sum())
    ]
    return {
        "notes": list(dict.fromkeys(notes)),
        "series": [_figures(series, is_meter) for series in parsed.series],
        "official_peaks": [
            {"program": own.program, "period_start": str(own.period_start), "days": [str(p.day) for p in own.peaks]}
            for own in parsed.official
        ],
    }


def _figures(series: Series, is_meter: bool) -> SeriesFigures:
    loads = kilowatts(series) if is_meter else series.rows.set_index("interval_start")["load_mw"]
    loads, how = loads.sort_index(kind="stable"), series.reading
    return {
        "zone": series.zone,
        "kind": "meter" if is_meter else series.kind,
        "rows": len(loads),
        "interval_minutes": series.minutes,
        "first": loads.index[0],
        "last": loads.index[-1],
        "gaps": series.gaps,
        "highest": float(loads.max()),
        "highest_at": loads.idxmax(),
        "mean": float(loads.mean()),
        "unit": "kW" if is_meter else "MW",
        "time_columns": how.time_columns,
        "clock": how.clock,
        "load_column": how.load_column,
        "file_unit": how.unit,
        "first_rows": [{"interval_start": start, "load": load} for start, load in loads.head(_FIRST_ROWS).items()],
    }


def describe(found: Inspection, timezones: dict[str, str]) -> Iterator[str]:
    """`timezones` has the clock on which to show each zone's times."""
    for series in found["series"]:
        yield from _describe_series(series, timezones[series["zone"]])
    for listed in found["official_peaks"]:
        yield f"  {listed['program']}, official peaks from {listed['period_start']}: {', '.join(listed['days'])}"
    yield from (f"  {note}" for note in found["notes"])


def _describe_series(series: SeriesFigures, timezone: str) -> Iterator[str]:
    minutes, unit = series["interval_minutes"], series["unit"]

    def when(start: datetime) -> str:
        return f"{local_day(start, timezone)} {format_interval(start, minutes, timezone)}"

    yield f"  {series['zone']} {series['kind']}, {when(series['first'])} to {when(series['last'])}"
    yield f"    Time:     {series['time_columns']}"
    yield f"    Clock:    {series['clock']}"
    yield f"    Load:     {series['load_column']}, in {series['file_unit']}"
    yield f"    Interval: {minutes} minutes, {series['rows']:,} rows, {series['gaps']:,} gaps"
    yield f"    Highest:  {series['highest']:,.1f} {unit} at {when(series['highest_at'])}"
    yield f"    Mean:     {series['mean']:,.1f} {unit}"
    yield "    First rows:"
    yield from (f"      {when(row['interval_start'])}  {row['load']:,.2f} {unit}" for row in series["first_rows"])
