"""What predictions must do, on simulated loads."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from cp_assets.model.day.fit import NoSignal
from cp_assets.model.history.forecasts import bridged
from cp_assets.model.history.vintages import vintage_time
from cp_assets_tests.support import grid
from cp_assets_tests.unit.model.histories import EAST, history_of, instant, of_day, signal

DAY, EVE = date(2023, 7, 19), date(2023, 7, 18)
both_models = pytest.mark.parametrize("model", ["adaptive", "paper"])


def median(found):
    return found.prediction.chances.peaks.quantiles([0.5])[0]


def p_final(found):
    return found.prediction.chances.final.probability


def scaled_from(series, start, factor):
    return series * np.where(series.index >= start, factor, 1)


def hotter(day, factor, forecasts=None):
    forecasts = (grid().forecasts["da"] if forecasts is None else forecasts).copy()
    forecasts.loc[forecasts["Forecast_time"].dt.date == day, "load"] *= factor
    return forecasts


def reissued(day, at, factor=1.0):
    curve = of_day(grid().forecasts["da"], day)
    return curve.assign(Issue_time=pd.Timestamp(at, tz=EAST), load=curve["load"] * factor)


def test_on_the_last_day_p_final_is_p_running_and_on_the_first_it_is_far_less():
    history = history_of(forecasts=hotter(date(2023, 9, 29), 1.35))
    first, last = (signal(history, day).prediction.chances for day in (date(2023, 6, 1), date(2023, 9, 29)))
    assert (first.p_running, first.days_left) == (1, 84)
    assert first.final.probability < 0.1
    assert last.final.probability == last.p_running > 0
    assert last.final.hour_probabilities.sum() == pytest.approx(last.p_running)


def test_a_hotter_forecast_for_tomorrow_lowers_todays_chance():
    forecasts = hotter(DAY, 1.3)
    today = of_day(forecasts, DAY)
    tomorrow = today.assign(Forecast_time=today["Forecast_time"] + pd.Timedelta(days=1), load=today["load"] * 1.15)
    alone, warned = (
        signal(history_of(forecasts=issues, program="nyiso_1cp"), DAY)
        for issues in (forecasts, pd.concat([forecasts, tomorrow]))
    )
    assert p_final(alone) > 0.3
    assert p_final(warned) < 0.01


def test_a_recent_bias_is_corrected():
    usual, biased = median(signal(history_of(), DAY)), history_of(scaled_from(grid().region, "2023-05-15", 1.06))
    assert median(signal(biased, DAY)) / usual == pytest.approx(1.06, abs=0.015)
    assert median(signal(biased, DAY, model="paper")) / usual < 1.03


def test_a_hot_morning_raises_the_afternoon():
    actual = grid().region.copy()
    actual[f"{DAY} 00:00" : f"{DAY} 10:00"] *= 1.04
    assert median(signal(history_of(actual), DAY, "11")) > median(signal(history_of(), DAY, "11"))


def test_a_conditional_zone_can_pass_its_record():
    found = signal(history_of(forecasts=hotter(DAY, 1.5), children=[grid().city]), DAY)
    assert median(found) > 1.05 * grid().city[: str(DAY)].max()


@both_models
def test_a_zone_goes_up_the_chain_for_a_forecast(model):
    through_a_parent = signal(history_of(children=[grid().city, grid().city[:0]]), DAY, model=model)
    assert through_a_parent.prediction.fit.forecast_zone == "zone2"
    assert median(through_a_parent) == median(signal(history_of(children=[grid().city]), DAY, model=model))


@both_models
@pytest.mark.parametrize("clock", ["00:00", "05:30", "09:10", "12:00", "13:01", "15:59", "16:45"])
def test_a_reissue_counts_for_every_hour_that_has_not_ended(model, clock):
    """No earlier day has an issue of its own day, as on a feed's first day live."""
    before = signal(history_of(forecasts=grid().forecasts["da"]), DAY, model=model)
    history = history_of(forecasts=pd.concat([grid().forecasts["da"], reissued(DAY, f"{DAY} {clock}", 1.03)]))
    vintage = "05" if clock < "06" else "11" if clock < "12" else "17"
    after, hour = signal(history, DAY, vintage, model=model), int(clock[:2])
    likeliest = instant(DAY) + 3600 * before.prediction.chances.peaks.hour_probabilities.argmax()
    assert likeliest >= instant(f"{DAY} 16:00")
    assert (after.prediction.vintage, after.prediction.fit.first_hour, after.hours_ended) == (vintage, hour, hour)
    assert after.window_start <= likeliest < after.window_end
    assert signal(history, DAY, model=model).prediction.fit.issued_at < instant(DAY)
    if model == "paper":
        assert median(after) / median(before) == pytest.approx(1.03, abs=0.005)


def test_the_hour_under_way_can_be_in_the_window_though_the_newest_issue_starts_after_it():
    found = signal(history_of(), DAY, "17")
    assert (found.prediction.fit.first_hour, found.window_start) == (17, instant(f"{DAY} 17:00"))


@both_models
def test_a_day_from_two_issues_equals_the_same_curve_from_one(model):
    whole = grid().forecasts["da"]
    is_morning = whole["Forecast_time"].dt.hour < 12
    split = whole.assign(Issue_time=whole["Issue_time"] - is_morning.astype(int) * pd.Timedelta(hours=5))
    superseded = whole.assign(Issue_time=whole["Issue_time"] - pd.Timedelta(hours=9), load=whole["load"] * 1.1)
    one, two = (signal(history_of(forecasts=f), DAY, model=model) for f in (whole, pd.concat([split, superseded])))
    assert (one.prediction.scenarios == two.prediction.scenarios).all()
    assert (one.note, "pieced from 2 issues" in two.note) == ("", True)


@both_models
@pytest.mark.parametrize("hours", [[0], [17], [16, 17], [23]])
def test_a_short_gap_is_bridged_and_named(model, hours):
    whole = grid().forecasts["da"]
    times = whole["Forecast_time"]
    found = signal(history_of(forecasts=whole[~((times.dt.date == DAY) & times.dt.hour.isin(hours))]), DAY, model=model)
    assert median(found) == pytest.approx(median(signal(history_of(forecasts=whole), DAY, model=model)), rel=0.005)
    assert f"lacks {hours[0]:02}:00-" in found.note


def test_a_forecast_with_a_long_gap_is_not_used():
    whole = grid().forecasts["da"]
    times = whole["Forecast_time"]
    history = history_of(forecasts=whole[~((times.dt.date == DAY) & times.dt.hour.between(15, 17))])
    assert not signal(history, DAY).prediction.fit.has_forecast
    with pytest.raises(NoSignal, match="covers every hour"):
        signal(history, DAY, model="paper")


def test_with_too_few_past_forecasts_a_day_is_predicted_from_loads_and_says_why():
    whole = grid().forecasts["da"]
    found = signal(history_of(forecasts=whole[whole["Issue_time"] > "2023-07-13"]), DAY, time=instant(f"{DAY} 10:00"))
    assert not found.prediction.fit.has_forecast
    assert "30 are needed" in found.note


def test_a_bridge_keeps_a_peak_that_lies_in_the_gap():
    curve = 1000 - (np.arange(24) - 17.0) ** 2
    assert bridged(np.where(np.isin(np.arange(24), [17, 18]), np.nan, curve)) == pytest.approx(curve)


def noon_issues(today_factor):
    forecasts = hotter(EVE, today_factor, hotter(DAY, 1.3))
    return forecasts.assign(Issue_time=forecasts["Issue_time"] - pd.Timedelta(hours=12))


@both_models
def test_today_competes_with_tomorrow_before_it_is_over(model):
    peak_of = grid().forecasts["da"].groupby(grid().forecasts["da"]["Forecast_time"].dt.date)["load"].max()

    def tomorrow(today_over_tomorrow):
        factor, actual = today_over_tomorrow * 1.3 * peak_of[DAY] / peak_of[EVE], grid().region.copy()
        actual[str(EVE)] = factor * of_day(grid().forecasts["da"], EVE)["load"].to_numpy()
        history = history_of(actual, noon_issues(factor), program="nyiso_1cp")
        return signal(history, DAY, time=instant(f"{EVE} 12:00"), model=model)

    cooler, level, hotter_today = map(tomorrow, (0.85, 1, 1.15))
    chances = [found.prediction.chances.p_running for found in (cooler, level, hotter_today)]
    assert chances[0] > 0.95 and 0.15 < chances[1] < 0.85 and chances[2] < 0.05
    assert (cooler.decision.is_alert, hotter_today.decision.is_alert) == (True, False)
    assert (level.note, level.prediction.chances.earlier.days_missing) == ("", 0)


def test_a_peak_that_today_has_already_set_counts_against_tomorrow():
    actual = grid().region.copy()
    actual[f"{EVE} 14:00" : f"{EVE} 18:00"] *= 1.7
    history = history_of(actual, noon_issues(1), program="nyiso_1cp")
    at_noon, in_the_evening = (signal(history, DAY, time=instant(f"{EVE} {clock}")) for clock in ("12:00", "20:00"))
    assert p_final(at_noon) > 0.3
    assert p_final(in_the_evening) < 0.01


def test_todays_errors_so_far_correct_tomorrows_forecast():
    days = (grid().region.index - grid().region.index[0]).days
    spells = grid().region * (1 + 0.03 * np.sin(days / 2))  # errors that last for some days
    warmer = spells * np.where(spells.index >= str(EVE), 1.03, 1)
    usual, warned = (signal(history_of(s, noon_issues(1)), DAY, time=instant(f"{EVE} 20:00")) for s in (spells, warmer))
    assert median(warned) > 1.01 * median(usual)


def test_a_day_whose_actuals_are_late_counts_by_its_forecast_and_is_named():
    found = signal(history_of(grid().region[:"2023-07-17"], noon_issues(1.8), program="nyiso_1cp"), DAY)
    assert p_final(found) == 0
    assert found.note.startswith("1 earlier day(s) of the period lack actuals")


def test_an_open_day_with_no_forecast_is_named():
    forecasts = noon_issues(1)
    history = history_of(forecasts=forecasts[forecasts["Forecast_time"].dt.date != EVE])
    assert "not over and have no forecast" in signal(history, DAY, time=instant(f"{EVE} 12:00")).note


def test_the_day_ahead_time_is_now_until_the_day_starts():
    history = history_of(forecasts=noon_issues(1))
    nows = (f"{EVE} 09:00", f"{EVE} 15:00", f"{DAY} 15:00")
    assert [vintage_time(history, history.calendar.index(DAY), "da", instant(now)) for now in nows] == [
        instant(time) for time in (f"{EVE} 11:45", f"{EVE} 15:00", f"{DAY} 00:00")
    ]
