"""Following a day through its actuals, on simulated loads that have only day-ahead forecasts."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from cp_assets.config.options import Options
from cp_assets.model.day.adaptive.hour_under_way import parabola_weights
from cp_assets.model.history.telemetry import OFFSET_HOURS, steady_ratios
from cp_assets.model.predict import predict, predict_hour
from cp_assets.model.stats.regression import shared_ridge, standardized
from cp_assets_tests.support import grid
from cp_assets_tests.unit.model.histories import EAST, five_minutes, history_of, instant, of_day, signal

DAY = date(2023, 7, 19)


def at(clock, actual=None, day=DAY, forecasts=None, **history):
    forecasts = grid().forecasts["da"] if forecasts is None else forecasts
    return signal(history_of(actual, forecasts, **history), day, time=instant(f"{day} {clock}"))


def quantiles(found):
    return found.prediction.chances.peaks.quantiles([0.05, 0.5, 0.95])


def median(found):
    return quantiles(found)[1]


def width(found):
    return np.ptp(quantiles(found))


def scaled(series, first, last, factor):
    return series * np.where((series.index >= first) & (series.index <= last), factor, 1)


def test_doubt_narrows_until_the_peak_is_a_fact():
    night, noon, evening = map(at, ("00:00", "13:00", "22:00"))
    assert width(night) > 1.3 * width(noon) > 0
    assert quantiles(evening) == pytest.approx([grid().region[str(DAY)].max()] * 3)
    assert [found.p_passed for found in (night, noon, evening)] == pytest.approx([0, 0, 1], abs=0.01)


def test_the_intervals_hold_what_they_say_on_many_afternoons():
    history, inside = history_of(forecasts=grid().forecasts["da"], program="nyiso_12cp"), []
    for day in pd.date_range("2023-06-01", "2023-09-28", freq="2D").date:
        scenarios = signal(history, day, time=instant(f"{day} 13:00"), scenarios=200).prediction.scenarios
        low, high = np.quantile(scenarios[:, 13:], [0.1, 0.9], axis=0)
        inside.append((low < (actual := grid().region[str(day)].to_numpy()[13:])) & (actual < high))
    assert np.mean(inside) == pytest.approx(0.8, abs=0.08)


@pytest.mark.parametrize("factor", [0.96, 1.04])
def test_actuals_move_the_rest_of_the_day_with_no_new_forecast(factor):
    moved = at("14:00", scaled(grid().region, f"{DAY} 08:00", f"{DAY} 23:00", factor))
    assert np.log(median(moved) / median(at("14:00"))) / np.log(factor) == pytest.approx(0.85, abs=0.35)


def test_a_zone_forecast_from_its_parent_follows_its_own_actuals():
    cities = (grid().city, scaled(grid().city, f"{DAY} 08:00", f"{DAY} 23:00", 1.04))
    usual, hot = (median(at("14:00", children=[city])) for city in cities)
    assert hot / usual > 1.02


def test_late_actuals_leave_ended_hours_in_doubt():
    late = at("20:00", grid().region[: f"{DAY} 11:00"])
    assert (late.prediction.scenarios == at("12:00").prediction.scenarios).all()
    assert late.p_passed > 0.99 and late.prediction.actuals_through == instant(f"{DAY} 12:00")


def test_a_gap_at_the_peak_is_filled_from_both_sides():
    loads = grid().region[str(DAY)]
    found = at("22:00", grid().region.drop(loads.idxmax()))
    assert 0 < width(found) < width(at("12:00")) / 2
    assert median(found) == pytest.approx(loads.max(), rel=0.01)


def test_a_winter_morning_peak_is_followed_and_passes():
    def morning_peaked(times):
        return 1 + 0.8 * np.exp(-((times.hour.to_numpy() - 7) ** 2) / 6)

    day, forecasts = date(2023, 1, 18), grid().forecasts["da"]
    forecasts = forecasts.assign(load=forecasts["load"] * morning_peaked(forecasts["Forecast_time"].dt))
    actual = grid().region * morning_peaked(grid().region.index)
    early, late = (at(clock, actual, day, forecasts, program="nyiso_12cp") for clock in ("06:00", "11:00"))
    assert early.window_start <= actual[str(day)].idxmax().timestamp() < early.window_end
    assert (early.p_passed, late.p_passed) == pytest.approx((0, 1), abs=0.02)


@pytest.mark.parametrize(("day", "hours"), [(date(2023, 3, 12), 23), (date(2022, 11, 6), 25)])
def test_days_on_which_the_clocks_change(day, hours):
    actual, midnight = grid().region[str(day)], instant(day)
    history = history_of(forecasts=grid().forecasts["da"], program="nyiso_12cp", short=five_minutes(actual))
    for ended in (1, 2, 3, 15):
        found = signal(history, day, time=midnight + 3600 * ended + 1200)
        assert (found.hours_ended, found.prediction.scenarios.shape[1]) == (ended, hours)
        assert np.isfinite(found.prediction.scenarios).all()
    assert found.prediction.scenarios[0, 3:15] == pytest.approx(actual.to_numpy()[3:15])
    assert found.prediction.scenarios[:, 15].std() > 0


def test_a_first_reissue_does_not_count_the_mornings_heat_twice():
    actual = scaled(grid().region, f"{DAY} 00:00", f"{DAY} 23:00", 1.05)
    curve = of_day(grid().forecasts["da"], DAY)[12:]
    reissue = curve.assign(Issue_time=pd.Timestamp(f"{DAY} 12:00", tz=EAST), load=curve["load"] * 1.03)
    reissued = at("12:00", actual, forecasts=pd.concat([grid().forecasts["da"], reissue]))
    assert median(reissued) == pytest.approx(median(at("12:00", actual)), rel=0.012)


def test_an_unbelievable_reissue_gives_way_to_the_day_ahead_forecast():
    curve = of_day(grid().forecasts["da"], DAY)
    reissue = curve.assign(Issue_time=pd.Timestamp(f"{DAY} 12:00", tz=EAST), load=curve["load"] * 0.3)
    found = at("14:00", forecasts=pd.concat([grid().forecasts["da"], reissue]))
    assert median(found) == pytest.approx(median(at("14:00")), rel=0.002)
    assert "too far below" in found.note and "day-ahead forecast stands in" in found.note


@pytest.mark.parametrize("since", ["2023-07-10", f"{DAY} 15:00"], ids=["after days of them", "the very first"])
def test_readings_of_the_hour_under_way_count(since):
    readings, hourly = five_minutes(grid().region["2023-07-10":"2023-07-20"])[since:], grid().region[: f"{DAY} 14:00"]
    hot = scaled(readings, f"{DAY} 15:00", f"{DAY} 16:00", 1.02)
    without, usual, warned = (at("15:40", hourly, short=short) for short in (None, readings, hot))
    assert usual.prediction.scenarios[:, 15].std() < 0.8 * without.prediction.scenarios[:, 15].std()
    assert median(warned) > 1.005 * median(usual)
    assert usual.prediction.actuals_through == instant(f"{DAY} 15:40")


def test_a_steady_offset_of_short_readings_is_not_heat():
    readings, metered = five_minutes(grid().region["2023-07-10":"2023-07-20"]), grid().region[:"2023-07-16"]
    true, high = (at("15:20", metered, short=readings * factor) for factor in (1, 1.03))
    assert high.prediction.scenarios == pytest.approx(true.prediction.scenarios, rel=1e-4)
    assert high.prediction.chances.lowest_running == pytest.approx(true.prediction.chances.lowest_running)
    assert "3.0% above the metered load" in high.note and true.note == ""


def test_nor_is_one_of_preliminary_hours():
    preliminary = 1.03 * grid().region["2023-07-10":]
    stored = pd.concat([grid().region[:"2023-07-16"], preliminary["2023-07-17":]])
    assert median(at("15:00", stored, preliminary=preliminary)) == pytest.approx(median(at("15:00")), rel=1e-5)
    assert median(at("15:00", stored)) > 1.01 * median(at("15:00"))


def test_a_short_interval_that_is_over_is_a_fact():
    readings = five_minutes(grid().region["2023-07-10":"2023-07-20"])
    readings = scaled(readings, f"{DAY} 14:15", f"{DAY} 14:25", 1.2)
    history = history_of(forecasts=grid().forecasts["da"], program="pjm_5cp", short=readings)
    history.calendar.program = history.calendar.program.model_copy(update={"interval_minutes": 15})
    found = signal(history, DAY, time=instant(f"{DAY} 21:00"))
    assert median(found) == pytest.approx(readings[f"{DAY} 14:15" : f"{DAY} 14:25"].mean())


def test_the_quick_call_for_one_hour_gives_what_the_whole_prediction_does():
    history, options, chances = history_of(), Options(), []
    day = grid().region["2023-06":"2023-09"][lambda loads: loads.index.day_of_week < 5].idxmax().date()
    for hour in range(24):
        known = history.as_of(instant(day) + 3600 * max(hour - 1, 0))
        chances.append(predict_hour(known, day, hour, options).p_final)
        assert chances[-1] == predict(known, day, options).chances.final.hour_probabilities[hour]
    assert min(chances) == 0 and max(chances) > 0.1


def test_the_weights_recover_any_span_of_a_parabola():
    def mean(start, end):
        return np.diff(np.polyval(np.polyint([-2, 5, 9]), [start, end]))[0] / (end - start)

    weights = parabola_weights(np.array([[1.25, 1.5]]))
    assert weights @ [mean(hour, hour + 1) for hour in range(3)] == pytest.approx([mean(1.25, 1.5)])


def test_the_shared_ridge_equals_refitting_without_each_day():
    rng = np.random.default_rng(0)
    features, targets = rng.normal(size=(3, 31)), rng.normal(size=(2, 30))
    x = np.vstack([np.ones(31), standardized(features)]).T

    def predicted(kept, row):
        return x[row] @ np.linalg.solve(x[kept].T @ x[kept] + np.diag([0, 5, 5, 5]), x[kept].T @ targets.T[kept])

    today, residuals = shared_ridge(features, targets, 5)
    assert today == pytest.approx(predicted(np.arange(30), 30))
    assert residuals[:, 7] == pytest.approx(targets[:, 7] - predicted(np.delete(np.arange(30), 7), 7))


@pytest.mark.parametrize("hours", [2, 50, 400])
def test_the_offset_is_the_median_of_the_hours_before(hours):
    early, wanted = np.random.default_rng(0).uniform(1, 2, hours), np.arange(hours)
    slow = [np.median(early[max(hour - OFFSET_HOURS, 0) : hour]) if hour >= 3 else 1 for hour in wanted]
    assert steady_ratios(early, np.ones(hours), wanted) == pytest.approx(slow)
