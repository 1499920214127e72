"""The real grids and seasons on which plans are scored, and the days of each that could matter."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

import numpy as np

import cp_assets
from benchmarks import zones
from benchmarks.week import FIVE_MINUTES, FORECASTS, HOURLY, SUMMER, day_ahead_only
from cp_assets.config.options import Options
from cp_assets.evaluation.truth import Truth
from cp_assets.home import Home
from cp_assets.model.day.fit import NoSignal
from cp_assets.model.history.known import History
from cp_assets.model.predict import predict
from cp_assets.programs.calendar import periods_of_year
from cp_assets.signals.signal import Signal, signal_of

# For each home, its files as (pattern, zone). Later files replace what earlier ones hold.
_FILES: dict[str, list[tuple[str, str | None]]] = {
    "paper": [("reference/PJM/RTO*", "pjm"), ("reference/NYISO/*", "nyiso")],
    "zones": [
        ("series/eia930_pjm_2015_2024.csv", None),
        *((f"pjm_zones/{zone}.csv.gz", zone) for zone in (name.partition("_")[0] for name in zones.PROGRAMS)),
    ],
    "recent": [
        ("reference/PJM/RTO_ACT.csv", "pjm"),
        ("recent/pjm_eia_actuals_2021_2025.csv.gz", "pjm"),
        ("recent/nyiso_eia_actuals_2019_2026.csv.gz", "nyiso"),
        ("recent/isone_eia_actuals_2015_2025.csv.gz", "isone"),
        ("recent/ieso_actuals_2010_2026.csv.gz", "ieso"),
        ("league/erco.csv.gz", "ercot"),
        ("series/ercot_actuals_2004_2026.csv.gz", "ercot"),
        ("recent/official_peaks_*.csv", None),
    ],
    "five_minutes": [(f"nyiso/{HOURLY}", "nyiso"), (f"nyiso/{FIVE_MINUTES}", "nyiso")],
}
_CONFIGS = {"zones": zones.CONFIG.removeprefix("active = []\n"), "five_minutes": SUMMER}
_MORNING_HOUR = 6
# A day is left out if neither it nor its eve reaches this share of its period's lowest peak.
_FAR_BELOW = 0.85
# Of the rest, a day is played if it has this chance in the morning, or ends with this share of the load to beat.
_LEAST_CHANCE, _NEAR_SHARE = 0.005, 0.97


@dataclass(frozen=True)
class Case:
    """A program's seasons, each named by the year of its summer."""

    program: str
    home: str
    first: int
    last: int
    has_forecast: bool = True

    @property
    def name(self) -> str:
        return f"{self.program}:{self.first}-{self.last}"


CASES = [
    Case("pjm_5cp", "paper", 2014, 2020),
    Case("pjm_5cp", "paper", 2021, 2023),
    Case("pjm_5cp", "recent", 2024, 2025, has_forecast=False),
    Case("nyiso_1cp", "paper", 2014, 2023),
    Case("nyiso_1cp", "recent", 2024, 2025, has_forecast=False),
    Case("isone_1cp", "recent", 2021, 2025, has_forecast=False),
    Case("ercot_4cp", "recent", 2017, 2019),
    Case("ercot_4cp", "recent", 2022, 2025, has_forecast=False),
    Case("ieso_5cp", "recent", 2022, 2024, has_forecast=False),
    Case("ieso_5cp", "recent", 2025, 2025, has_forecast=False),
    *(Case(name, "zones", 2023 if name == "dom_12cp" else 2021, 2023) for name in zones.PROGRAMS),
]
# NYISO's five highest summer weekdays. No bill uses that rule, but it gives enough peaks with 5-minute loads.
FIVE_MINUTE_CASE = Case("summer", "five_minutes", 2017, 2019)


def home_of(case: Case, data: Path, folder: Path, sites: str) -> Home:
    """The case's home under `folder`, with those `sites`. Its files are imported once."""
    path = folder / case.home
    path.mkdir(parents=True, exist_ok=True)
    (path / "config.toml").write_text(sites + _CONFIGS.get(case.home, ""))
    if not (done := path / "imported").exists():
        opened = cp_assets.open_home(path)
        for pattern, zone in _FILES[case.home]:
            opened.import_files(*sorted(data.glob(pattern)), zone=zone)
        if case.home == "five_minutes":
            opened.import_files(day_ahead_only(data / "nyiso" / FORECASTS, path / "forecasts.csv"), zone="nyiso")
        done.touch()
    return Home.open(path)


def days_that_matter(history: History, truth: Truth, years: range, options: Options) -> dict[date, Signal]:
    """The days on which a plan could start, each with its signal at 06:00. Every true peak's day is among them."""
    calendar, found = history.calendar, {}
    mornings = calendar.clock_times(_MORNING_HOUR)
    for period in (period for year in years for period in periods_of_year(calendar.program, year)):
        peak_days = truth.peak_days(period)
        lowest = np.fmin.reduce(truth.load[peak_days], initial=np.inf)
        for i in calendar.eligible_in(period).tolist():
            if not np.fmax(truth.load[i], truth.load[i - 1]) >= _FAR_BELOW * lowest:
                continue
            try:
                signal = signal_of(predict(history.as_of(mornings[i]), calendar.days[i], options), options)
            except NoSignal:
                continue
            is_near = truth.load[i] >= _NEAR_SHARE * signal.decision.level
            if i in peak_days or is_near or signal.decision.probability >= _LEAST_CHANCE:
                found[calendar.days[i]] = signal
    return found
