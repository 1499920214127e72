import numpy as np
import pytest
from scipy import stats

from cp_assets.config.options import Options
from cp_assets.evaluation.day_scores import crps, rank_error
from cp_assets.evaluation.totals import reliability
from cp_assets.model.stats.regression import RIDGE_DAYS, ridge, trailing_mean
from cp_assets.programs.catalogue import load_catalogue
from cp_assets.signals.strategies import decide_by_cost, miss_cost_ratio


@pytest.mark.parametrize("actual", [-2, 0, 0.7])
def test_crps_matches_the_closed_form_for_a_normal(actual):
    exact = actual * (2 * stats.norm.cdf(actual) - 1) + 2 * stats.norm.pdf(actual) - np.pi**-0.5
    assert crps(stats.norm.ppf((np.arange(2000) + 0.5) / 2000), actual) == pytest.approx(exact, abs=1e-4)


def test_rank_error_is_clipped_and_ties_count_against():
    shares = np.array([0, 0, 0, 0.1, 0.5, 0.2, 0.2, 0])
    assert [rank_error(shares, hour) for hour in (4, 5, 3, 0)] == [0, 2, 3, 4]


def test_reliability_bands():
    bands = reliability(np.array([0, 0.01, 0.9, 1]), np.array([False, False, False, True]))
    assert [(band["days"], band["forecast"], band["observed"]) for band in bands] == [(2, 0.005, 0), (2, 0.95, 0.5)]


def test_the_cutoff_follows_from_the_cost_of_a_miss():
    assert [decide_by_cost(p, 0, 9).color for p in (0.099, 0.1, 0.5, 0.9)] == [None, "green", "yellow", "red"]
    programs = load_catalogue().programs
    assert [miss_cost_ratio(programs[name], Options()) for name in ("nyiso_1cp", "ercot_4cp", "pjm_5cp")] == [
        60,
        15,
        12,
    ]


def test_a_trailing_mean_sees_only_the_usable_days_so_far():
    means = trailing_mean(np.array([2.0, 99, 4, 6]), np.array([True, False, True, True]), memory=10)
    assert means == pytest.approx([2, 2, 3, 4])


def test_ridge_agrees_with_scikit_learn_and_drops_what_today_lacks():
    from sklearn.linear_model import Ridge

    rng = np.random.default_rng(0)
    features = rng.uniform(size=(301, 3))
    targets = features[:-1] @ [1, -2, 3] + rng.normal(0, 0.1, 300)
    scaled = stats.zscore(features[:, :2])
    features[-1, 2] = np.nan
    [today], _ = ridge(features.T[None], targets[:, None])
    assert today == pytest.approx(Ridge(RIDGE_DAYS).fit(scaled[:-1], targets).predict(scaled[-1:])[0], abs=0.01)
