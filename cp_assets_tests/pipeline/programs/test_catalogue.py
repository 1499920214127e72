"""Every shipped program, and the rules' special cases, on simulated loads."""

from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest

from cp_assets.demo.simulate import actuals_csv, forecasts_csv
from cp_assets.errors import UserError
from cp_assets.evaluation.backtest import Backtest
from cp_assets.home import Home
from cp_assets.programs.catalogue import load_catalogue
from cp_assets.stages.predictions import store_predictions
from cp_assets.stages.task import Task
from cp_assets.store.ranking import rank_peaks
from cp_assets.store.schema import STAGES
from cp_assets_tests.support import cli, cli_json, configure, grid, sql, write

pytestmark = pytest.mark.slow  # their shared home takes long to make

CATALOGUE = load_catalogue()
PLANTED = date(2023, 7, 19)


def planted(loads, times, timezone):
    """A smooth record around 17:00 on the planted day."""
    hours = (pd.DatetimeIndex(times) - pd.Timestamp(f"{PLANTED} 17:00", tz=timezone)) / pd.Timedelta(hours=1)
    return (loads * (1 + 0.45 * np.exp(-((hours.to_numpy() / 4) ** 2)))).round()


@pytest.fixture(scope="module")
def everywhere(tmp_path_factory):
    """Only the systems have forecasts, so each utility is conditioned on its parent."""
    home = configure(Home.open(tmp_path_factory.mktemp("catalogue")), "active = []")
    for zone in CATALOGUE.zones.values():
        simulated = grid(date(2022, 6, 1), date(2023, 7, 31), zone.timezone)
        is_system = zone.parent is None or zone.name == "midatl"
        loads, forecasts = simulated.region if is_system else simulated.city, simulated.forecasts["da"]
        write(home.path / f"in/{zone.name}.csv", actuals_csv(planted(loads, loads.index, zone.timezone), zone.name))
        if is_system:
            forecasts = forecasts.assign(load=planted(forecasts["load"], forecasts["Forecast_time"], zone.timezone))
            write(home.path / f"in/{zone.name}_forecast.csv", forecasts_csv(forecasts, zone.name))
    cli(home, "import", home.path / "in")
    return home


@pytest.mark.parametrize("name", CATALOGUE.programs)
def test_every_program_finds_a_planted_peak_and_alerts_on_it(everywhere, name):
    program, settings = CATALOGUE.programs[name], everywhere.settings()
    task = Task(everywhere.warehouse, settings, program, settings.options[name], PLANTED, PLANTED, datetime.now(UTC))
    store_predictions(task, STAGES)
    query = """SELECT rank, is_alert, interval_start >= window_start AND interval_start < window_end, is_approximate
        FROM coincident_peaks JOIN cp_signals USING (program, day) WHERE program = ?"""
    assert sql(everywhere, query, name) == [(1, True, True, program.interval_minutes < 60)]


@pytest.mark.parametrize(("day", "length"), [("2023-03-12", 23), ("2022-11-06", 25)])
def test_days_on_which_the_clocks_change(everywhere, day, length):
    result = cli(everywhere, "backfill", "dom_12cp", "--start", day, "--end", day)
    query = "SELECT count(*), sum(probability) FROM peak_hour_probabilities WHERE program = 'dom_12cp' AND day = ?"
    assert sql(everywhere, query, day) == [(length, pytest.approx(1))]
    assert "problem" not in result.stderr


def test_ontario_keeps_est_in_summer(everywhere):
    cli(everywhere, "backfill", "ieso_5cp", "--start", PLANTED, "--end", PLANTED)
    [status] = (s for s in cli_json(everywhere, "today", "--day", PLANTED)["programs"] if s["program"] == "ieso_5cp")
    assert status["window"].endswith(" EST")


def test_ontario_has_a_signal_though_its_forecasts_are_cut_on_torontos_clock(home):
    simulated = grid(date(2023, 5, 1), date(2023, 7, 31), "America/Toronto")
    write(home.path / "in/a.csv", actuals_csv(simulated.region, "ieso"))
    write(home.path / "in/f.csv", forecasts_csv(simulated.forecasts["da"], "ieso"))
    cli(home, "import", home.path / "in")
    cli(home, "backfill", "ieso_5cp", "--start", "2023-07-03", "--end", "2023-07-09")
    notes = [note for (note,) in sql(home, "SELECT note FROM cp_signals WHERE vintage = 'da'")]
    assert len(notes) == 7
    assert all("lacks 23:00-00:00 EST" in note for note in notes)


def test_ppl_has_a_winter_signal_from_pjms_forecast_alone(home):
    write(home.path / "in/a.csv", actuals_csv(grid().city, "ppl"))
    write(home.path / "in/f.csv", forecasts_csv(grid().forecasts["da"], "pjm"))
    cli(home, "import", home.path / "in")
    result = cli(home, "backfill", "ppl_5cp", "--start", "2023-01-09", "--end", "2023-01-11")
    assert sql(home, "SELECT forecast_zone FROM fits JOIN cp_signals USING (program, day)") == [("pjm",)] * 3
    assert "ppl_5cp/pjm/" not in result.stderr.partition("Warning")[2]


def test_a_users_30_minute_program_and_official_peaks(home):
    configure(home, '[programs.ercot_12cp]\nzone = "ercot"\nper = "month"\ninterval_minutes = 30')
    assert "The highest 30-minute interval of each month" in cli(home, "programs").stdout
    loads = grid(timezone="America/Chicago").region["2023-07"].resample("15min").interpolate().round()
    start = pd.Timestamp(loads.idxmax().floor("30min"))
    loads[start + pd.Timedelta(minutes=15)] += 900
    cli(home, "import", write(home.path / "a.csv", actuals_csv(loads, "ercot")))
    query = "SELECT interval_start, interval_minutes, load_mw, is_approximate FROM coincident_peaks WHERE program = ?"
    for program, minutes in (("ercot_12cp", 30), ("ercot_4cp", 15)):
        cli(home, "backfill", program, "--start", "2023-07-31")
        means = loads.resample(f"{minutes}min").mean()
        assert sql(home, query, program) == [(means.idxmax(), minutes, means.max(), False)]

    official = "program,date,hour_ending,interval_ending\nercot_4cp,2023-07-02,17,16:45\n"
    cli(home, "import", write(home.path / "official.csv", official))
    query = (
        "SELECT interval_start, is_final, is_official, computed_day FROM coincident_peaks WHERE program = 'ercot_4cp'"
    )
    assert sql(home, query) == [(pd.Timestamp("2023-07-02 16:30", tz="America/Chicago"), True, True, start.date())]
    with pytest.raises(UserError, match="needs 5 different day"):
        cli(home, "import", write(home.path / "official.csv", official.replace("ercot_4cp", "pjm_5cp")))


def test_the_table_and_the_backtest_agree_on_the_billed_season(home):
    def import_official(month):
        rows = "".join(f"aps_5cp,2023-{month}-1{n},18\n" for n in range(5))
        cli(home, "import", write(home.path / "official.csv", f"program,date,hour_ending\n{rows}"))

    def agreed_peaks():
        backtest, settings = Backtest.prepare(home, "aps_5cp", range(2022, 2023), "da"), home.settings()
        with home.warehouse.write() as con:
            rows = rank_peaks(con, settings.catalogue.program("aps_5cp"), settings.catalogue.zone("aps"), PLANTED)
        assert [row["day"] for row in rows] == [backtest.truth.calendar.days[i] for i in backtest.seasons[0].ranks]
        found = sql(home, "SELECT month(day) IN (12, 1, 2, 3), is_final, is_official FROM coincident_peaks")
        return found, " ".join(backtest.heading([])["warnings"])

    loads = grid().city["2022-11":]
    cli(home, "import", write(home.path / "a.csv", actuals_csv(loads[:"2023-05"], "aps")))
    assert agreed_peaks() == ([(True, False, False)] * 5, "")
    cli(home, "import", write(home.path / "a.csv", actuals_csv(loads, "aps")))
    assert agreed_peaks() == ([(False, True, False)] * 5, "")

    configure(home, '[programs.aps_5cp]\nper = "window"')
    import_official("02")
    configure(home, "")
    found, warning = agreed_peaks()
    assert found == [(False, True, False)] * 5 and "2022-12-01 were imported under another rule" in warning
    configure(home, 'active = ["aps_5cp"]')
    assert warning in cli(home, "doctor").stdout
    import_official("01")
    assert agreed_peaks() == ([(True, True, True)] * 5, "")


def test_a_spike_raises_a_check_and_is_no_peak(home):
    loads = grid().region["2023-07"].copy()
    loads["2023-07-05 12:00"] *= 2
    cli(home, "import", write(home.path / "a.csv", actuals_csv(loads, "nyiso")))
    assert "nothing_flagged: 1 problem" in cli(home, "backfill", "nyiso_1cp").stderr
    assert sql(home, "SELECT load_mw < ? FROM coincident_peaks", loads.max()) == [(True,)]
