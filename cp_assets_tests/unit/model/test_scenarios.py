import numpy as np
import pytest
from scipy import stats

from cp_assets.model.day.scenarios import conditional_gaussian
from cp_assets.model.season.chances import Chances
from cp_assets.model.season.earlier_days import EarlierDays
from cp_assets.model.season.peak_scenarios import PeakScenarios
from cp_assets.signals.signal import best_window
from cp_assets.signals.strategies import decide_as_paper


def test_conditioning_matches_the_bivariate_closed_form():
    covariance = np.array([[4.0, 3.0], [3.0, 9.0]])  # deviations 2 and 3, correlation 0.5
    slopes, variance = conditional_gaussian(covariance, np.array([True, False]), np.array([False, True]))
    assert slopes.item() == pytest.approx(0.5 * 3 / 2)
    assert variance.item() == pytest.approx(9 * (1 - 0.5**2))


def test_conditioning_matches_the_precision_form():
    covariance = stats.wishart.rvs(12, np.eye(6), random_state=0)
    precision, given = np.linalg.inv(covariance), np.arange(6) < 4
    slopes, variance = conditional_gaussian(covariance, given, ~given)
    assert variance == pytest.approx(np.linalg.inv(precision[4:, 4:]))
    assert slopes == pytest.approx(-variance @ precision[4:, :4])


def test_each_rank_gets_the_scenarios_between_its_levels():
    assert PeakScenarios.of(np.arange(1.0, 11)[:, None]).rank_probabilities(np.array([[8.5, 6.5, 0]])).tolist() == [
        0.2,
        0.2,
        0.6,
    ]


@pytest.mark.parametrize(
    ("strategy", "level", "is_alert", "color"),
    [
        ("1aS", 100, False, "yellow"),
        ("1aC", 100, True, "yellow"),
        ("1bS", 97.5, True, "orange"),
        ("1dS", 90, True, "red"),
        ("2dC", 103, False, None),
        ("3cS", 96, True, "red"),
    ],
)
def test_the_papers_strategies(strategy, level, is_alert, color):
    peaks, earlier = PeakScenarios.of(np.linspace(94.5, 104.5, 100)[:, None]), EarlierDays(np.array([[100]]), 0, 0)
    decision = decide_as_paper(strategy, Chances(peaks, earlier, None, np.array([103, 96]), 0, 10), None, 0.4)
    assert (decision.level, decision.is_alert, decision.color) == (level, is_alert, color)


def test_an_unknown_hour_is_never_the_peak():
    peaks = PeakScenarios.of(np.array([[np.nan, 5, 4], [np.nan, 1, 2], [np.nan, 9, 3], [np.nan, 7, 6]]))
    assert peaks.hour_probabilities.tolist() == [0, 0.75, 0.25]
    assert peaks.loads.tolist() == [2, 5, 7, 9]


def test_the_window_lies_in_the_hours_to_come_and_is_centred():
    assert best_window(np.array([0.6, 0, 0, 0, 0.4, 0, 0]), 3, earliest=1) == (3, 6, 0.4)
