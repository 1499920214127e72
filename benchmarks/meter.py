"""How well the statement measures a cut, on two real meters with cuts of a known size put in."""

import argparse
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import cp_assets
from benchmarks.measure import real_data
from cp_assets.api import OpenHome
from cp_assets.cli.output import print_table
from cp_assets.demo.simulate import actuals_csv
from cp_assets.ingest.decode.hints import Hints
from cp_assets.ingest.importing import read_file
from cp_assets.ingest.meters.site_load import kilowatts
from cp_assets.planning.baseline import CutSize, MeterDays
from cp_assets.programs.catalogue import load_catalogue

EAST = "America/New_York"


class Meter(NamedTuple):
    file: str
    timezone: str
    cut_kw: float
    years: tuple[int, ...]


SCHOOL = "building_school_hourly_kwh_2018.csv"
# The school's file names no clock, so it is read on both that it could be on.
METERS = {
    "campus": Meter("campus_15_minutes_kwh_2018_2019.csv.gz", EAST, 1000, (2018, 2019)),
    "school, standard time": Meter(SCHOOL, "EST", 15, (2018,)),
    "school, daylight time": Meter(SCHOOL, "Etc/GMT+4", 15, (2018,)),
}
# The hours by which a cut starts before its peak's. Each cut ends an hour after the peak.
LEADS = (0, 1, 2)
QUIET_HOURS = (15, 16, 17)
HEADER = ["Meter", "Count", "Mean load (kW)", "Bias", "Error (RMS)"]


def _row(name: str, errors: list[float], loads: list[float]) -> list[str]:
    mean = np.mean(loads)
    bias, error = np.mean(errors) / mean, np.sqrt(np.mean(np.square(errors))) / mean
    return [name, str(len(errors)), f"{mean:,.0f}", f"{bias:+.1%}", f"{error:.1%}"]


def _peaks(home: OpenHome, meter: Meter, kw: pd.Series) -> list[dict]:
    """Import the readings, in place of the last meter's, and give the statement's peaks."""
    (path := home.path / "meter.csv").write_text(actuals_csv(kw, "load (kW)"))
    home.import_files(path, site=_site(meter))
    return [peak for year in meter.years for peak in home.statement(_site(meter), year)["programs"][0]["peaks"]]


def _site(meter: Meter) -> str:
    return f"site{list(METERS.values()).index(meter)}"


def errors_on_peak_days(home: OpenHome, meter: Meter, kw: pd.Series) -> tuple[list[float], list[float], list[bool]]:
    """For each cut: the error of its measure, the true load, and whether the statement warned of such an error.

    The statement is told of no plan, so it must find each cut by itself.
    """
    true_peaks, errors, loads, within = _peaks(home, meter, kw), [], [], []
    for lead in LEADS:
        cut = kw.copy()
        for start in (pd.Timestamp(peak["interval_start"]) for peak in true_peaks):
            is_cut = (kw.index >= start - pd.Timedelta(hours=lead)) & (kw.index < start + pd.Timedelta(hours=2))
            cut[is_cut] -= meter.cut_kw
        for peak, true in zip(_peaks(home, meter, cut), true_peaks, strict=True):
            errors.append(peak["baseline_kw"] - peak["metered_kw"] - meter.cut_kw)
            loads.append(true["metered_kw"])
            within.append(abs(errors[-1]) <= 2 * peak["error_kw"] or peak["note"] is not None)
    return errors, loads, within


def on_quiet_days(name: str, meter: Meter, kw: pd.Series) -> list[list[str]]:
    """Every summer weekday, as if a plan had begun an hour before the hour measured, and then with no plan."""
    hourly = kw.groupby(kw.index.tz_convert(EAST).tz_localize(None).floor("h")).mean()
    days, rows = MeterDays.of(hourly, 60, CutSize(meter.cut_kw)), []
    weekdays = [day.date() for year in meter.years for day in pd.bdate_range(f"{year}-06-01", f"{year}-09-30")]
    for has_plan in (True, False):
        errors, loads = [], []
        for day, hour in ((day, hour) for day in weekdays for hour in QUIET_HOURS):
            found = days.baseline(day, slice(24 + hour, 25 + hour), 23 + hour if has_plan else None)
            if found and np.isfinite(load := days.kw[days.index(day), hour]):
                errors.append(found.mean_kw - load)
                loads.append(load)
        rows.append([*_row(name, errors, loads), "yes" if has_plan else "no"])
    return rows


def config() -> str:
    text = "active = []\n"
    for meter in METERS.values():
        resource = f"curtailment = {{ power_kw = {meter.cut_kw}, max_hours = 4 }}"
        text += f"[sites.{_site(meter)}]\nrates = {{ pjm_5cp = 120 }}\n{resource}\n"
    return text


def readings(data: Path, meter: Meter) -> pd.Series:
    hints = Hints(load_catalogue({}, {}), is_meter=True, timezone=meter.timezone, unit="kwh")
    return kilowatts(read_file(data / "series" / meter.file, hints).series[0])


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_args()
    data, peak_rows, quiet_rows = real_data(), [], []
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.toml").write_text(config())
        home = cp_assets.open_home(folder)
        home.import_files(data / "reference/PJM/RTO_ACT.csv", zone="pjm")
        for name, meter in METERS.items():
            kw = readings(data, meter)
            errors, loads, within = errors_on_peak_days(home, meter, kw)
            peak_rows.append([*_row(name, errors, loads), f"{np.mean(within):.0%}"])
            quiet_rows += on_quiet_days(name, meter, kw)
    print("The measured cut less the true one, in PJM's peaks, as a share of the load")
    print_table([*HEADER, "Within the margin, or marked"], peak_rows)
    print("\nThe baseline less the meter on summer weekdays with no cut, 15:00-18:00")
    print_table([*HEADER, "Plan known"], quiet_rows)


if __name__ == "__main__":
    main()
