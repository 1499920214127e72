"""What a site's limits and steps are worth: a season's budget, its own monthly peak, and quarter-hours."""

import argparse
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import cp_assets
from benchmarks.grids import days_that_matter
from benchmarks.measure import real_data
from benchmarks.replay import SITES
from benchmarks.week import FIVE_MINUTES, FORECASTS, HOURLY, SUMMER, day_ahead_only
from cp_assets.cli.output import print_table
from cp_assets.evaluation.rehearsal import Rehearsal, last_plans
from cp_assets.evaluation.savings import Plans, peak_cuts, savings_of
from cp_assets.evaluation.truth import Peak
from cp_assets.home import Home
from cp_assets.ingest.decode.hints import Hints
from cp_assets.ingest.importing import read_file
from cp_assets.planning.site import Site, sites_of
from cp_assets.programs.calendar import days_between

STARTS = 8
METERS = {
    "school": ("building_school_hourly_kwh_2018.csv", "EST", 50),
    "campus": ("campus_15_minutes_kwh_2018_2019.csv.gz", "America/New_York", 1000),
}


class Summer(NamedTuple):
    site: Site
    peaks: list[Peak]
    plans: Plans


@contextmanager
def _home(config: str) -> Iterator[Home]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "config.toml").write_text(f"active = []\n{config}")
        yield Home.open(folder)


def _site(name: str, program: str, *settings: str) -> str:
    return "\n".join([f'[sites."{name}"]', f"rates = {{ {program} = 120 }}", *settings, ""])


def _summers(home: Home, program: str, years: range) -> dict[str, list[Summer]]:
    """By site, what it would have been sent on the days of each summer that could matter."""
    settings, found = home.settings(), dict[str, list[Summer]]()
    days = [day for year in years for day in days_between(date(year, 6, 1), date(year, 9, 30))]
    rehearsal = Rehearsal.prepare(home, settings, sites_of(settings), days)
    [history], truth = rehearsal.histories.values(), rehearsal.truths[program]
    days = list(days_that_matter(history, truth, years, settings.options[program]))
    sent, peaks = replace(rehearsal, days=days).run(), truth.all_peaks()
    for site in rehearsal.sites:
        plans = last_plans(sent, site.name)
        found[site.name] = [
            Summer(site, [p for p in peaks if p.day.year == year], {d: p for d, p in plans.items() if d.year == year})
            for year in years
        ]
    return found


def _row(name: str, summers: list[Summer], program: str) -> list[str]:
    cuts = [kw / each.site.portfolio.power_kw for each in summers for kw in peak_cuts(each.peaks, each.plans)]
    net = np.mean([savings_of(each.site, program, each.peaks, each.plans).net_dollars for each in summers])
    plans = [booked.plan for each in summers for booked in each.plans.values()]
    hours = sum(plan.discharged_kwh for plan in plans) / summers[0].site.portfolio.power_kw / len(summers)
    days = sum(plan.is_cut.any() for plan in plans) / len(summers)
    return [name, f"{sum(cuts):.1f}", str(len(cuts)), f"{days:.1f}", f"{hours:.1f}", f"{net:,.0f}"]


HEADER = ["Site", "Peaks covered", "Of", "Days a season", "Hours a season", "Net $ a season"]


def _first_come(summer: Summer) -> Summer:
    """The plans of a mill with no budget, until its starts are gone."""
    stops = sorted(day for day, booked in summer.plans.items() if booked.plan.is_cut.any())
    return summer._replace(plans={day: summer.plans[day] for day in stops[:STARTS]})


def budget(data: Path) -> None:
    limited = SITES["mill"].replace(" }", f", max_starts_per_year = {STARTS} }}")
    with _home(_site("free", "pjm_5cp", SITES["mill"]) + _site("limited", "pjm_5cp", limited)) as home:
        cp_assets.open_home(home.path).import_files(*data.glob("reference/PJM/RTO*"), zone="pjm")
        found = _summers(home, "pjm_5cp", range(2014, 2024))
    rows = {"No limit": found["free"], f"{STARTS} starts, planned": found["limited"]}
    rows[f"{STARTS} starts, first come"] = list(map(_first_come, found["free"]))
    print("A mill on PJM, 2014-2023")
    print_table(HEADER, [_row(name, summers, "pjm_5cp") for name, summers in rows.items()])


def own_peak(data: Path) -> None:
    config = ""
    for name, (file, clock, kw) in METERS.items():
        settings = [f"battery = {{ power_kw = {kw}, energy_kwh = {4 * kw} }}", f'load_file = "{file}"']
        settings += [f'load_timezone = "{clock}"', 'load_unit = "kwh"']
        config += _site(name, "pjm_5cp", *settings)
        config += _site(f"{name}, $15 a kW-month", "pjm_5cp", *settings, "demand_charge_per_kw_month = 15")
    rows = []
    with _home(config) as home:
        for file, _, _ in METERS.values():
            shutil.copy(data / "series" / file, home.path)
        cp_assets.open_home(home.path).import_files(*data.glob("reference/PJM/RTO*"), zone="pjm")
        for name, [summer] in _summers(home, "pjm_5cp", range(2018, 2019)).items():
            rises = _monthly_rises(home, name.partition(",")[0], summer.plans)
            rows.append([*_row(name, [summer], "pjm_5cp"), f"{(rises > 0.01).sum()}", f"{rises.max():.1f}"])
    print("\nA 4-hour battery behind a real meter, on PJM, 2018")
    print_table([*HEADER, "Months whose peak rose", "Most kW"], rows)


def _monthly_rises(home: Home, name: str, plans: Plans) -> pd.Series:
    """How far charging took each month's peak above the meter's own, by the meter's true readings."""

    file, clock, _ = METERS[name]
    hints = Hints(home.settings().catalogue, is_meter=True, timezone=clock, unit="kwh")
    kw = 1000 * read_file(home.path / file, hints).series[0].rows.set_index("interval_start")["load_mw"]
    charges = [pd.Series(each.plan.charge_kw, each.plan.steps.starts) for each in plans.values()]
    charging = pd.concat(charges).groupby(level=0).sum().reindex(kw.index.floor("h").as_unit("s").asi8, fill_value=0)
    months = kw.index.tz_convert(clock).strftime("%Y-%m")
    return (kw + charging.to_numpy()).groupby(months).max() - kw.groupby(months).max()


def _by_steps(title: str, program: str, config: str, years: range, fill: Callable[[Home], None]) -> None:
    resources = {
        "Miner": SITES["miner"],
        "1-hour battery": SITES["battery_2h"].replace("2000", "1000"),
        "2-hour battery": SITES["battery_2h"],
    }
    ways = {"hours": (), "quarter-hours": ("step_minutes = 15", "notice_minutes = 5")}
    config += "".join(_site(f"{n}, {way}", program, r, *ways[way]) for n, r in resources.items() for way in ways)
    with _home(config) as home:
        fill(home)
        found = _summers(home, program, years)
    print(f"\n{title}, {years[0]}-{years[-1]}")
    print_table(HEADER, [_row(name, summers, program) for name, summers in found.items()])


def nyiso(data: Path) -> None:
    def fill(home: Home) -> None:
        forecasts = day_ahead_only(data / "nyiso" / FORECASTS, home.path / "forecasts.csv")
        files = (data / "nyiso" / HOURLY, data / "nyiso" / FIVE_MINUTES, forecasts)
        cp_assets.open_home(home.path).import_files(*files, zone="nyiso")

    _by_steps("NYISO's five summer weekday peaks, from 5-minute loads", "summer", SUMMER, range(2017, 2020), fill)


def ercot(data: Path) -> None:
    def fill(home: Home) -> None:
        opened = cp_assets.open_home(home.path)
        opened.import_files(data / "league/erco.csv.gz", zone="ercot")  # for its forecasts
        opened.import_files(data / "series/ercot_actuals_2004_2026.csv.gz", zone="ercot")
        opened.import_files(data / "recent/ercot_15min_rebuilt_summers_2016_2025.csv.gz", zone="ercot")
        opened.import_files(data / "recent/official_peaks_ercot.csv")

    _by_steps("ERCOT 4CP, from rebuilt quarter-hours: a best case", "ercot_4cp", "", range(2018, 2020), fill)


def main() -> None:
    parts = {part.__name__: part for part in (budget, own_peak, nyiso, ercot)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts), help=f"Any of {', '.join(parts)}. Default: all.")
    for name in parser.parse_args().parts:
        parts[name](real_data())


if __name__ == "__main__":
    main()
