import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.covariance import graphical_lasso as sklearn_lasso

from cp_assets.model.stats.lasso import correlation, graphical_lasso, optimality_gap


def scores(days, hours, memory, seed=0):
    lags = np.abs(np.subtract.outer(np.arange(hours), np.arange(hours)))
    return np.random.default_rng(seed).multivariate_normal(np.zeros(hours), memory**lags, days)


def test_agrees_with_scikit_learn_where_it_converges():
    sample = correlation(scores(300, 12, 0.7))
    _, expected = sklearn_lasso(sample, 0.05, tol=1e-10, enet_tol=1e-12, max_iter=2000)
    assert graphical_lasso(sample, 0.05) == pytest.approx(expected, abs=1e-6)


@given(st.sampled_from([6, 24, 48]), st.integers(30, 300), st.sampled_from([0.005, 0.05, 0.3]), st.integers(0, 99))
@pytest.mark.slow
def test_nearly_singular_matrices_meet_the_optimality_conditions(hours, days, penalty, seed):
    sample = correlation(scores(days, hours, 0.998, seed))
    precision = graphical_lasso(sample, penalty)
    assert np.linalg.eigvalsh(precision)[0] > 0
    assert optimality_gap(sample, precision, penalty) < 1e-9


def test_the_start_does_not_show_in_the_result():
    days = scores(200, 24, 0.99)
    sample, yesterday = correlation(days), graphical_lasso(correlation(days[:-1]), 0.05)
    assert (graphical_lasso(sample, 0.05, yesterday) == graphical_lasso(sample, 0.05)).all()


def test_the_gap_sees_a_wrong_answer():
    sample = correlation(scores(200, 8, 0.9))
    assert optimality_gap(sample, graphical_lasso(sample, 0.1), 0.05) == pytest.approx(0.05)
