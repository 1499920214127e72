"""Later days, days with no forecast, and short histories, on simulated loads."""

from datetime import date, timedelta
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from cp_assets.config.options import Options
from cp_assets.model.day.fit import NoSignal
from cp_assets.model.season.final_chance import final_chance
from cp_assets.model.season.later_days import LaterDays
from cp_assets.model.season.peak_scenarios import PeakScenarios
from cp_assets.model.season.week import forecast_peak
from cp_assets.signals.outlook import outlook_of
from cp_assets_tests.support import grid
from cp_assets_tests.unit.model.histories import history_of, instant, seconds, signal

TUESDAY, THURSDAY = date(2023, 8, 22), date(2023, 8, 24)
MONDAY_NOON = instant("2023-08-21 12:00")


@cache
def week_of_forecasts(persistence=0.6):
    """Each morning's issue has the next six days. Its error is 1% a day of lead, and persists from day to day."""
    actual, rng = grid().region, np.random.default_rng(1)
    midnights = actual.index.normalize()
    day, errors, issues = pd.factorize(midnights)[0], 0, []
    for lead in range(1, 7):
        errors = persistence * errors + np.sqrt(1 - persistence**2 * (lead > 1)) * rng.normal(size=day[-1] + 7)
        loads = actual.to_numpy() * np.exp(0.01 * lead * errors[day - lead] + rng.normal(0, 0.002, len(day)))
        issued = midnights - pd.Timedelta(hours=24 * lead - 8)
        issues.append(pd.DataFrame({"Issue_time": issued, "Forecast_time": actual.index, "load": loads}))
    return pd.concat(issues, ignore_index=True)


def with_peaks(peaks):
    """The days' loads and forecasts, scaled to peak at those multiples of the summer's record."""
    actual, forecasts = grid().region.copy(), week_of_forecasts().copy()
    for day, multiple in peaks.items():
        actual[str(day)] *= multiple * grid().region["2023-07":"2023-08"].max() / actual[str(day)].max()
        is_own = forecasts["Forecast_time"].between(*actual[str(day)].index[[0, -1]])
        forecasts.loc[is_own, "load"] = actual[forecasts["Forecast_time"][is_own]].to_numpy()
    return history_of(actual, forecasts, program="nyiso_1cp")


def p_final(history, day, time=MONDAY_NOON):
    return signal(history, day, time=time).prediction.chances.final.probability


def spread(history, lead, day=THURSDAY):
    return np.log(signal(history, day, time=instant(day - timedelta(lead))).prediction.chances.peaks.loads).std()


def test_errors_are_learned_by_lead():
    history = history_of(forecasts=week_of_forecasts())
    assert [spread(history, lead) for lead in (0, 2, 5)] == pytest.approx([0.01, 0.03, 0.06], rel=0.3)


def test_a_lead_with_no_history_gets_a_shorter_ones_errors_widened():
    forecasts = week_of_forecasts()
    is_day_ahead = forecasts["Forecast_time"] - forecasts["Issue_time"] < pd.Timedelta(hours=40)
    history = history_of(forecasts=forecasts[is_day_ahead | (forecasts["Issue_time"] > "2023-08-15")])
    assert spread(history, 5) / spread(history, 0) == pytest.approx(1.9, rel=0.2)


@pytest.mark.parametrize("persistence", [0.0, 0.7])
def test_the_persistence_of_errors_is_learned(persistence):
    known = history_of(forecasts=week_of_forecasts(persistence)).as_of(MONDAY_NOON)
    first, second = (forecast_peak(known, known.calendar.index(TUESDAY) + k, Options()) for k in (1, 2))
    assert second.correlation(first) == pytest.approx(persistence, abs=0.13)


def test_the_days_compete_and_share_one_peak():
    assert p_final(with_peaks({TUESDAY: 1.15}), TUESDAY) > 0.7
    rivals = with_peaks({TUESDAY: 1.15, THURSDAY: 1.18})
    tuesday, thursday = p_final(rivals, TUESDAY), p_final(rivals, THURSDAY)
    assert 0.2 < tuesday < 0.6 and 0.2 < thursday < 0.7
    assert tuesday + thursday < 1.03


def test_a_coming_day_stays_in_doubt_when_today_is_certain():
    history = with_peaks({TUESDAY: 1.15, THURSDAY: 1.18})
    assert 0.15 < p_final(history, TUESDAY, instant(f"{TUESDAY} 22:00")) < 0.6


@settings(max_examples=10)
@given(st.integers(0, 120 * 24 * 60), st.integers(0, 999), st.sampled_from([0, 0.02, 0.3]))
@example(116 * 24 * 60, 0, 0)  # the period ends on a Saturday, after its last eligible day
def test_any_outlook_on_thinned_data_has_chances_that_add_up_or_a_reason(minutes, seed, lost):
    rng, actual, forecasts = np.random.default_rng(seed), grid().region, week_of_forecasts()
    time = instant("2023-06-01") + 60 * minutes
    is_near = np.abs(seconds(actual.index) - time) < 4 * 86400
    lost_issues = [issue for issue in forecasts["Issue_time"].unique()[-150:] if rng.random() < 2 * lost]
    history = history_of(
        actual[~is_near | (rng.random(len(actual)) > lost)], forecasts[~forecasts["Issue_time"].isin(lost_issues)]
    )
    for day in outlook_of(history.as_of(time), Options(scenarios=100))["days"]:
        if day["p_final"] is None:
            assert day["reason"]
        else:
            assert 0 <= day["p_final"] <= 1 and day["peak_p05_mw"] <= day["peak_p95_mw"]
            assert sum(hour["p_final"] for hour in day["hours"]) == pytest.approx(day["p_final"], abs=1e-4)


def without_forecast(day):
    forecasts = grid().forecasts["da"]
    return forecasts[forecasts["Forecast_time"].dt.date != day]


def test_a_day_with_no_forecast_is_predicted_with_wide_and_honest_doubt():
    history, inside = history_of(forecasts=grid().forecasts["da"][:0], program="nyiso_12cp"), []
    for day in pd.date_range("2023-04-01", "2023-09-28", freq="3D").date:
        found = signal(history, day, scenarios=200)
        low, high = found.prediction.chances.peaks.quantiles([0.1, 0.9])
        inside.append(low < grid().region[str(day)].max() < high)
    assert np.mean(inside) == pytest.approx(0.8, abs=0.12)
    assert not found.prediction.fit.has_forecast and "recent loads alone" in found.note
    assert spread(history, 0) > 1.5 * spread(history_of(), 0)


def test_such_a_day_is_followed_too():
    history = history_of(forecasts=without_forecast(THURSDAY))
    afternoon = signal(history, THURSDAY, time=instant(f"{THURSDAY} 14:00")).prediction
    assert np.log(afternoon.chances.peaks.loads).std() < spread(history, 0) / 2
    assert not afternoon.fit.has_forecast


def test_it_needs_actuals_that_flow_and_a_day_that_has_begun():
    with pytest.raises(NoSignal, match="covers every hour"):
        signal(history_of(grid().region[:"2023-08-20"], without_forecast(THURSDAY)), THURSDAY)
    with pytest.raises(NoSignal, match="covers every hour"):
        signal(history_of(forecasts=without_forecast(THURSDAY)), THURSDAY, time=instant(THURSDAY) - 60)


def test_fewer_years_mean_more_doubt_about_the_days_to_come():
    known = history_of().as_of(instant("2023-06-15"))
    i = known.calendar.index(date(2023, 6, 15))
    thin, long = (
        LaterDays(known, n).peaks(i, [], 1, 2000, np.random.default_rng(0)).levels[30:].max(axis=0) for n in (2, 20)
    )
    assert thin.std() > 1.1 * long.std()
    assert signal(history_of(), THURSDAY).prediction.chances.history_years == 2


def test_the_final_chance_equals_ranking_every_scenario_on_every_path():
    rng = np.random.default_rng(0)
    peaks = PeakScenarios.of(rng.normal(size=(60, 4)))
    running, later = (-np.sort(-rng.normal(0.5, 1, size=(60, 3)), axis=1) for _ in range(2))
    to_beat = np.array([[np.sort([*earlier, *path])[-3] for path in later] for earlier in running])
    final = final_chance(peaks, running, later)
    assert 0.1 < final.probability == pytest.approx((peaks.loads[:, None] > to_beat).mean())
    assert final.load_to_beat == pytest.approx(np.median(to_beat.diagonal()))
