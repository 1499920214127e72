"""The kind of rule that bills only the season of the zone's peak."""

from datetime import date

import numpy as np
import pytest

from cp_assets.evaluation.truth import Truth
from cp_assets.model.season.final_chance import Contest, final_chance
from cp_assets.model.season.later_days import LaterPeaks
from cp_assets.model.season.peak_scenarios import PeakScenarios
from cp_assets_tests.support import grid
from cp_assets_tests.unit.model.histories import all_issues, history_of, instant, seconds, signal

WINTER, SUMMER = slice("2022-12-01", "2023-03-31"), slice("2023-06-01", "2023-09-30")


def highest_days(loads, count=5):
    return list(loads.groupby(loads.index.date).max().sort_values(ascending=False, kind="stable").index[:count])


def history_with(factor_at):
    """The simulated grid, which peaks in summer, with its loads and forecasts scaled by a function of their time."""
    actual, issues = grid().region, all_issues()
    issues = issues.assign(load=issues["load"] * factor_at(seconds(issues["Forecast_time"])))
    return history_of(actual * factor_at(seconds(actual.index)), issues, program="aps_5cp")


def during(first, last, factor):
    return lambda times: np.where((times >= instant(first)) & (times < instant(last)), factor, 1)


def cold_winters(times):
    return 1 + 0.9 * np.cos(2 * np.pi * (times - instant("2023-01-20")) / (365.25 * 86400)).clip(0) ** 2


def final(history, day):
    return signal(history, day, scenarios=200).prediction.chances.final


def test_the_chance_equals_playing_every_scenario_out_on_every_path():
    rng = np.random.default_rng(0)
    peaks = PeakScenarios.of(np.exp(rng.normal(size=(60, 4))))
    running = -np.sort(-np.exp(rng.normal(0.5, 0.8, size=(60, 3))), axis=1)
    own = LaterPeaks(np.arange(4), np.array([0.8, 0.4, 0.1, 0]), rng.normal(0.2, 0.6, size=(4, 60)))
    others = LaterPeaks(np.arange(2), np.zeros(2), rng.normal(1, 0.7, size=(2, 60)))

    def outcome(load, earlier, path):
        days = [*earlier, *np.exp(own.slopes * np.log(load) + own.rests[:, path])]
        stays = load > sorted(days)[-3]
        return stays, stays and max(load, *days) > max(2.5, *np.exp(others.rests[:, path]))

    played = np.array([[outcome(*each, path) for path in range(60)] for each in zip(peaks.loads, running, strict=True)])
    stays, is_billed = played.mean(axis=1).T
    found = final_chance(peaks, running, own.highest_levels(3), Contest.of(own, others, 2.5))
    assert 0.1 < is_billed.mean() < stays.mean() - 0.1
    assert found.probability == pytest.approx(is_billed.mean())
    assert found.hour_probabilities == pytest.approx(np.bincount(peaks.hours, is_billed) / 60)


def test_the_load_to_beat_is_the_rivals_peak_until_the_window_leads():
    peaks, nothing = PeakScenarios.of(np.full((10, 1), 95.0)), LaterPeaks(np.empty(0), np.empty(0), np.empty((0, 10)))
    for record, probability, to_beat in ((99, 0, 100), (101, 1, 90)):
        found = final_chance(
            peaks, np.array([[record, 90]]), nothing.highest_levels(2), Contest.of(nothing, nothing, 100)
        )
        assert (found.probability, found.load_to_beat) == (probability, to_beat)


def test_one_cold_day_moves_all_five_peaks_into_winter():
    def true_days(history):
        truth = Truth(history, {}, instant("2024-01-01"))
        return [truth.calendar.days[i] for i in truth.season(2022).ranks]

    assert true_days(history_of(program="aps_5cp")) == highest_days(grid().region[SUMMER])
    cold = grid().region * during("2023-01-07", "2023-01-08", 2)(seconds(grid().region.index))
    assert true_days(history_of(cold, program="aps_5cp")) == highest_days(cold[WINTER])
    assert true_days(history_with(during("2023-04-07", "2023-04-08", 3))) == highest_days(grid().region[SUMMER])


def test_winter_is_silent_where_summer_always_wins_and_alerts_where_it_does_not():
    [day] = highest_days(grid().region["2023-01-10":"2023-02-10"], 1)
    quiet = signal(history_of(program="aps_5cp"), day, scenarios=200).prediction.chances
    assert quiet.final.probability < 0.01 and quiet.p_running > 0.5
    assert quiet.final.load_to_beat > 1.1 * grid().region[WINTER].max()
    loud = final(history_with(cold_winters), day)
    assert loud.probability > 0.5
    assert loud.hour_probabilities.sum() == pytest.approx(loud.probability)


def test_summer_is_silent_after_a_winter_peak_that_it_cannot_pass():
    day = date(2023, 8, 4)  # hot, and forecast to be
    assert final(history_of(program="aps_5cp"), day).probability > 0.5
    assert final(history_with(during("2023-01-07", "2023-01-08", 2.5)), day).probability == 0


def test_a_winter_day_whose_actuals_stop_early_is_still_a_rival():
    actual = grid().region[:"2023-03-30 20:00"].copy()
    actual["2023-03-30 18:00"] *= 3
    history, day = history_of(actual, program="aps_5cp"), date(2023, 6, 1)
    earlier = signal(history, day, scenarios=100).prediction.chances.earlier
    assert earlier.rival_peak >= actual.max() and not earlier.running.any()


def test_the_coming_summer_does_not_move_a_winter_chance():
    day = date(2023, 1, 18)
    plain = history_with(cold_winters)
    hot = history_with(lambda times: cold_winters(times) * during("2023-01-19", "2024-01-01", 1.8)(times))
    final(hot, date(2023, 7, 19))  # so that whatever days share is filled from the future
    assert final(plain, day).probability > 0
    assert final(hot, day).hour_probabilities.tolist() == final(plain, day).hour_probabilities.tolist()
