"""The models on simulated loads, with no warehouse."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from cp_assets.model.history.daily_peaks import DailyPeaks
from cp_assets.model.history.forecasts import Forecasts, select_vintages
from cp_assets.model.history.grid import Loads
from cp_assets.model.history.known import Calendar, History, ZoneHistory
from cp_assets.model.predict import walk
from cp_assets.model.season.chances import Judge
from cp_assets.programs.catalogue import load_catalogue
from cp_assets.programs.options import Options
from cp_assets_tests.support import grid

DAY = date(2023, 7, 19)


def seconds(times):
    return pd.DatetimeIndex(times).as_unit("s").asi8


def signals(days, actual=None, forecasts=None, child=None, vintage="da", program="pjm_5cp", delay=0, **options):
    actual = grid().region if actual is None else actual
    forecasts = pd.concat(grid().forecasts.values()) if forecasts is None else forecasts
    calendar = Calendar(load_catalogue().program(program), date(2021, 6, 1), date(2023, 9, 30))
    zones, all_loads = [], []
    for series, issues in [(child, forecasts[:0])] * (child is not None) + [(actual, forecasts)]:
        all_loads.append(Loads(seconds(series.index), np.full(len(series), 60), series.to_numpy()))
        issued = Forecasts(seconds(issues["Issue_time"]), seconds(issues["Forecast_time"]), issues["load"].to_numpy())
        by_day = calendar.by_day(all_loads[-1])
        zones.append(ZoneHistory(str(series.name), by_day, select_vintages(calendar, issued, by_day)))
    judge = Judge(calendar, DailyPeaks.find(calendar, all_loads[0]), Options(**options), delay)
    history = replace(History(calendar, zones), delay=delay)
    found = [signal for *_, signal in walk(history, judge, map(calendar.index, days), vintage)]
    assert len(found) == len(days)
    return found


def numbers(signal):
    final = signal.final and (signal.final.probability, signal.final.level)
    return signal.outlook.sorted_peaks.tolist(), signal.p_running, final, signal.decision, signal.window_start


def median(signal):
    return signal.outlook.quantiles([0.5])[0]


def scaled_from(series, start, factor):
    return series * np.where(series.index >= start, factor, 1)


@pytest.mark.parametrize("model", ["adaptive", "paper"])
@pytest.mark.parametrize("is_conditional", [False, True])
@pytest.mark.parametrize(("vintage", "unknown_from"), [("da", "2023-07-19 00:00"), ("11", "2023-07-19 11:00")])
def test_nothing_looks_ahead(model, is_conditional, vintage, unknown_from):
    days = [date(2023, 7, 3), date(2023, 7, 18), DAY, date(2023, 7, 20)]

    def run(factor):
        forecasts = pd.concat(grid().forecasts.values())
        forecasts["load"] *= np.where(
            forecasts["Issue_time"] > f"{DAY} {'11:59' if vintage == '11' else '00:00'}", factor, 1
        )
        actual, child = (scaled_from(series, unknown_from, factor) for series in (grid().region, grid().city))
        found = signals(days, actual, forecasts, child if is_conditional else None, vintage, model=model)
        return list(map(numbers, found))

    before, after = run(1), run(1.2)
    assert before[:3] == after[:3]
    assert before[3] != after[3]


def test_late_actuals_are_not_used():
    changed = scaled_from(grid().region, "2023-07-17", 1.2)
    [before], [after] = (signals([DAY], actual, vintage="11", delay=2) for actual in (grid().region, changed))
    assert numbers(before) == numbers(after)


def test_on_the_last_day_p_final_is_p_running_and_on_the_first_it_is_far_less():
    first, last = signals([date(2023, 6, 1), date(2023, 9, 29)], forecasts=hotter("2023-09-29", 1.35))
    assert (first.p_running, first.days_left) == (1, 84)
    assert first.final.probability < 0.1
    assert last.final.probability == last.p_running > 0
    assert last.final.hour_probabilities.sum() == pytest.approx(last.p_running)


def hotter(day, factor):
    forecasts = grid().forecasts["da"].copy()
    forecasts.loc[forecasts["Forecast_time"].dt.date == date.fromisoformat(day), "load"] *= factor
    return forecasts


def test_a_hotter_forecast_for_tomorrow_lowers_todays_chance():
    forecasts = hotter(str(DAY), 1.3)
    today = forecasts[forecasts["Forecast_time"].dt.date == DAY]
    tomorrow = today.assign(Forecast_time=today["Forecast_time"] + pd.Timedelta(days=1), load=today["load"] * 1.15)
    [alone], [warned] = (
        signals([DAY], forecasts=issues, program="nyiso_1cp")
        for issues in (forecasts, pd.concat([forecasts, tomorrow]))
    )
    assert alone.final.probability > 0.3
    assert warned.final.probability < 0.01


def test_a_recent_bias_is_corrected():
    biased = scaled_from(grid().region, "2023-05-15", 1.06)
    [usual], [adaptive], [paper] = signals([DAY]), signals([DAY], biased), signals([DAY], biased, model="paper")
    assert median(adaptive) / median(usual) == pytest.approx(1.06, abs=0.015)
    assert median(paper) / median(usual) < 1.03


def test_a_hot_morning_raises_the_afternoon():
    actual = grid().region.copy()
    actual[f"{DAY} 00:00" : f"{DAY} 10:00"] *= 1.04
    [usual], [hot] = signals([DAY], vintage="11"), signals([DAY], actual, vintage="11")
    assert median(hot) > median(usual)


def test_a_conditional_zone_can_pass_its_record():
    record = grid().city[: str(DAY)].max()
    [signal] = signals([DAY], forecasts=hotter(str(DAY), 1.5), child=grid().city)
    assert median(signal) > 1.05 * record
