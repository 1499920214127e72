"""The transmission programs of nine PJM zones, on their own loads and PJM's forecast.

Name programs as arguments to run only those.
"""

import csv
import json
import sys
import tempfile
from datetime import date
from pathlib import Path

from benchmarks.measure import command, real_data
from cp_assets.cli.output import print_table
from cp_assets.programs.calendar import year_of
from cp_assets.programs.catalogue import load_catalogue
from cp_assets.programs.rules import Program

PROGRAMS = ("aep_1cp", "aps_5cp", "atsi_5cp", "bge_5cp", "comed_5cp", "dom_12cp", "jcpl_5cp", "ppl_5cp", "pseg_5cp")
SUMMERS = (2020, 2024)
WINTER_MONTHS = (12, 1, 2, 3)
# The EIA labels PJM's forecast an hour early on these days. `import` says so.
CONFIG = "active = []\n[zones.pjm]\nforecast_shifts = [{ hours = 1, first = 2019-02-01, last = 2024-06-27 }]\n"
HEADER = [
    *("Program", "Seasons", "Peaks", "Following", "Day-ahead", "Days caught", "Alerts"),
    *("Winter: peaks / alerts", "p_final/peaks"),
]


def row(home: Path, program: Program) -> list[str]:
    first, last = (year_of(program, date(year, 7, 1)) for year in SUMMERS)
    backtest = ("backtest", program.name, "--start-year", first, "--end-year", last, "--json")
    plain = json.loads(command(home, *backtest, "--days-csv", home / "days.csv")[2])
    followed = json.loads(command(home, *backtest, "--follow")[2])
    for warning in plain["warnings"]:
        print(f"{program.name}: {warning}", file=sys.stderr)
    with (home / "days.csv").open() as file:
        winter = [day for day in csv.DictReader(file) if date.fromisoformat(day["day"]).month in WINTER_MONTHS]
    default, peaks = plain["strategies"][0], plain["true_peaks"]
    return [
        *(program.name, str(plain["seasons"]), str(peaks)),
        *(f"{run['peak_hours_covered']} / {run['hours_per_season']:.1f}" for run in (followed, plain)),
        *(str(default["caught"]), f"{default['alerts_per_season']:.1f}"),
        " / ".join(str(sum(day[column] == "true" for day in winter)) for column in ("is_cp", "is_alert")),
        f"{plain['p_final_per_season'] * plain['seasons'] / peaks:.2f}",
    ]


def main() -> None:
    programs = [load_catalogue().program(name) for name in sys.argv[1:] or PROGRAMS]
    with tempfile.TemporaryDirectory() as folder:
        (home := Path(folder)).joinpath("config.toml").write_text(CONFIG)
        command(home, "import", real_data() / "series/eia930_pjm_2015_2024.csv")
        for zone in dict.fromkeys(program.zone for program in programs):
            command(home, "import", real_data() / f"pjm_zones/{zone}.csv.gz", "--zone", zone)
        print_table(HEADER, [row(home, program) for program in programs])
    print("Following and day-ahead: peak hours covered / hours curtailed a season. Alerts are for a season, too.")


if __name__ == "__main__":
    main()
