import numpy as np
import pandas as pd
import pytest

from cp_assets.demo.simulate import actuals_csv, forecasts_csv
from cp_assets.errors import UserError
from cp_assets.ingest.screening.suspect_values import screen
from cp_assets_tests.support import cli, configure, grid, sql, write

JULY = grid().region["2023-07"]
PEAK = int(JULY.argmax())


def reasons(loads):
    found = screen(JULY.index.as_unit("s").asi8[: len(loads)], np.asarray(loads), 60, JULY.median())
    return {int(i): found[i] for i in np.flatnonzero(found != "")}


def changed(first, count, factor):
    loads = JULY.to_numpy().copy()
    loads[first : first + count] *= factor
    return loads


@pytest.mark.parametrize(
    ("count", "factor", "reason"),
    [
        (1, 1.12, "spike"),
        (2, 1.25, "spike"),
        (9, 1.6, "spike"),
        (1, 0.5, "spike"),
        (3, 0, "zero"),
        (48, 1000, "wrong_units"),
    ],
)
def test_bad_values_are_found_and_no_others(count, factor, reason):
    assert reasons(changed(PEAK, count, factor)) == dict.fromkeys(range(PEAK, PEAK + count), reason)


def test_the_good_hours_between_two_spikes_stay():
    loads = changed(PEAK, 1, 2)
    loads[PEAK + 20] *= 2
    assert reasons(loads).keys() == {PEAK, PEAK + 20}


def test_a_spike_in_the_newest_value():
    assert reasons(changed(PEAK, 1, 1.4)[: PEAK + 1]) == {PEAK: "spike"}


def test_a_stuck_meter():
    loads = JULY.to_numpy().copy()
    loads[100:108] = loads[100]
    assert reasons(loads) == dict.fromkeys(range(101, 108), "stuck")


def test_a_record_heat_wave_passes():
    wave = 1 + 0.3 * np.exp(-(((np.arange(len(JULY)) - PEAK) / 30) ** 2))
    assert reasons(JULY * wave) == {}


def test_a_sharp_morning_peak_before_the_sun_rises_passes_but_a_plateau_does_not():
    day = [
        104,
        102,
        101,
        103,
        106,
        118,
        134,
        143,
        133,
        115,
        103,
        94,
        90,
        90,
        93,
        100,
        112,
        124,
        133,
        136,
        132,
        124,
        115,
        108,
    ]
    loads = JULY.to_numpy().copy()
    loads[240:264] = np.array(day) / day[0] * loads[240]
    assert 247 not in reasons(loads)
    assert PEAK in reasons(changed(PEAK - 1, 3, 1.2))


@pytest.mark.parametrize(("day", "found"), [("2024-04-08", ""), ("2024-04-09", "spike")])
def test_load_that_comes_back_in_an_eclipse_passes(day, found):
    loads = np.array([120, 112, 102, 94, 88, 86, 90, 115, 103, 114, 126, 132, 134, 130], dtype=float)
    starts = pd.date_range(f"{day} 12:00Z", periods=len(loads), freq="h").as_unit("s").asi8
    assert screen(starts, loads, 60, 110)[7] == found
    loads[7] = 150
    assert screen(starts, loads, 60, 110)[7] == "spike"


def load(home, loads):
    return cli(home, "import", write(home.path / "file.csv", actuals_csv(loads, "pjm")))


def highest(home):
    return sql(home, "SELECT max(load_mw) FROM actual_loads")[0][0]


def test_a_flagged_value_is_kept_and_can_be_accepted(home):
    loads = pd.Series(changed(PEAK, 1, 1.5).round(), JULY.index)
    assert "1 spike" in load(home, loads).stderr
    assert highest(home) < loads.max()
    assert sql(home, "SELECT load_mw, reason FROM flagged_loads") == [(loads.max(), "spike")]
    cli(home, "accept", "pjm", f"{loads.idxmax():%Y-%m-%d %H:%M}")
    assert highest(home) == loads.max()
    assert sql(home, "FROM flagged_loads") == []


def test_a_revision_in_the_wrong_unit_leaves_the_good_values(home):
    load(home, JULY)
    with pytest.raises(UserError, match=r"file.csv: every one of its values was set aside \(wrong_units\)"):
        load(home, JULY[:48] * 1000)
    assert sql(home, "SELECT count(*), max(load_mw) FROM actual_loads") == [(len(JULY), JULY.max())]
    assert sql(home, "SELECT reason, count(*) FROM flagged_loads GROUP BY 1") == [("wrong_units", 48)]


def test_conflicting_duplicates_wait_for_a_choice(home):
    time, twice = f"{JULY.idxmax():%Y-%m-%d %H:%M}", pd.concat([JULY, JULY[[JULY.idxmax()]] + 300])
    load(home, twice)
    assert "0 new, 0 revised" in load(home, twice).stdout
    assert sql(home, "SELECT reason FROM flagged_loads") == [("conflicting_duplicate",)] * 2
    assert highest(home) < JULY.max()
    with pytest.raises(UserError, match="--load-mw"):
        cli(home, "accept", "pjm", time)
    cli(home, "accept", "pjm", time, "--load-mw", JULY.max())
    assert highest(home) == JULY.max()


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.slow
def test_a_verified_actual_outranks_a_preliminary_one_whichever_comes_last(home, order):
    files = ["load_area,mw,is_verified\n{},RTO,100,True", "load_area,prelim_load_avg_hourly\n{},RTO,104"]
    for text in files[::order]:
        cli(home, "import", write(home.path / "a.csv", "datetime_beginning_utc," + text.format("2024-07-16T20:00")))
    assert highest(home) == 100


def forecast(home, loads):
    cli(home, "import", write(home.path / "forecast.csv", actuals_csv(loads, "pjm_forecast")))


def days_too_low(home):
    query = "SELECT day(timezone('America/New_York', interval_start)), count(*) FROM flagged_loads GROUP BY 1"
    return dict(sql(home, query))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.slow
def test_a_forecast_is_judged_against_recent_days_whichever_is_imported_first(home, order):
    """Two in five of a summer's load is over half of the year's median."""
    actuals = pd.concat([grid().region["2023-03":"2023-05"] / 2, JULY])
    for step, loads in [(load, actuals), (forecast, JULY * np.where(JULY.index.day >= 10, 0.4, 1))][::order]:
        step(home, loads)
    assert days_too_low(home) == dict.fromkeys(range(10, 32), 24)


def test_the_first_hot_day_and_a_storm_that_came_are_sound(home):
    def bump(day):
        return np.exp(-(((np.arange(len(JULY)) - 24 * day + 12) / 12) ** 2))

    loads = JULY * (1 + 0.7 * bump(20) - 0.6 * bump(25))
    forecast(home, loads)
    load(home, loads[:"2023-07-19"])
    assert 20 not in days_too_low(home) and 25 in days_too_low(home)
    load(home, loads)
    assert sql(home, "SELECT count(*) FROM load_forecasts") == [(len(JULY),)]


def test_with_no_actuals_a_forecast_is_judged_against_the_others(home):
    forecast(home, JULY * np.where(JULY.index.day == JULY.idxmax().day, 0.36, 1))
    assert days_too_low(home) == {JULY.idxmax().day: 24}


def test_importing_a_file_again_screens_it_again(home, monkeypatch):
    loads = JULY * np.where(JULY.index.day == 10, 0.4, 1)
    load(home, JULY)
    with monkeypatch.context() as lenient:
        lenient.setattr("cp_assets.ingest.screening.screened_loads.LOW_SHARE", 0)
        forecast(home, loads)
    assert days_too_low(home) == {}
    forecast(home, loads)
    assert days_too_low(home) == {10: 24}


def test_a_forecast_labelled_an_hour_early_is_reported_and_the_setting_mends_it(home):
    forecasts = grid().forecasts["da"].assign(load=grid().forecasts["da"]["load"].shift(-1))
    july = forecasts[forecasts["Forecast_time"].isin(JULY.index)]
    cli(home, "import", write(home.path / "forecast.csv", forecasts_csv(july, "pjm")))
    warning = load(home, JULY).stderr
    assert "an hour early from 2023-07-01 to 2023-07-31" in warning
    configure(home, "[zones.pjm]\n" + warning[warning.index("forecast_shifts") :])
    assert "Warning" not in load(home, JULY).stderr
