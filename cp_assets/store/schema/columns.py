"""Columns that several tables share, as (type, description)."""

from typing import Any

ZONE = ("VARCHAR", "Zone name.")
PROGRAM = ("VARCHAR", "Program name.")
DAY = ("DATE", "The program's local day.")
VINTAGE = ("VARCHAR", "da, 05, 11 or 17.")
START = ("TIMESTAMPTZ", "Start of the interval.")
MINUTES = ("INTEGER", "Length of the interval.")
LOAD = ("DOUBLE", "Mean load over the interval.")
ISSUED = ("TIMESTAMPTZ", "When the forecast was issued.")
ASSUMED = ("BOOLEAN", "Whether the file gave no issue time, so that the usual one stands in.")
APPROXIMATE = ("BOOLEAN", "Whether hourly actuals stood in for the program's shorter intervals.")
SITE = ("VARCHAR", "The site's name in config.toml.")
PART = ("VARCHAR", "error: the forecast's deviation. joint: the parent's loads, then the zone's.")
VARIABLE = ("INTEGER", "Position within the part, from 0.")
SIMULATED = ("BOOLEAN", "Whether the zone is simulated.")
SIGNAL_KEY = "program day vintage model"
SIGNAL: dict[str, Any] = {
    "program": PROGRAM,
    "day": DAY,
    "vintage": VINTAGE,
    "model": ("VARCHAR", "Model name."),
}
PERCENTILES: dict[str, Any] = {
    f"peak_p{n:02}_mw": ("DOUBLE", f"Percentile {n} of the day's peak.") for n in (5, 25, 50, 75, 95)
}
RANKED_PEAK: dict[str, Any] = {
    "program": PROGRAM,
    "period_start": ("DATE", "First day of the period."),
    "rank": ("INTEGER", "1 is the highest."),
    "day": DAY,
    "interval_start": START,
    "interval_minutes": MINUTES,
}
