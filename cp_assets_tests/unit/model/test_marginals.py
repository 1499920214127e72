import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from cp_assets.model.stats.marginals import Marginals, fit_pareto


@pytest.mark.parametrize("shape", [-0.25, 0.0, 0.2])
def test_tail_fit_agrees_with_scipy(shape):
    excesses = np.sort(stats.genpareto.rvs(shape, scale=900, size=400, random_state=1))
    expected_shape, _, expected_scale = stats.genpareto.fit(excesses, floc=0)
    [found_shape], [found_scale] = fit_pareto(excesses[None])
    assert found_shape == pytest.approx(expected_shape, abs=0.03)
    assert found_scale == pytest.approx(expected_scale, rel=0.03)


@pytest.mark.parametrize("known", [stats.t(4, 300, 1000), stats.skewnorm(4, 0, 500)])
def test_a_known_distribution_is_recovered(known):
    marginals = Marginals.fit(known.rvs((40_000, 1), random_state=2))
    levels = np.array([[0.002], [0.05], [0.3], [0.5], [0.8], [0.95], [0.998]])
    assert marginals.quantile(levels) == pytest.approx(known.ppf(levels), abs=0.2 * known.std())
    assert marginals.cdf(known.ppf(levels)) == pytest.approx(levels, abs=0.006)


@given(st.integers(20, 400), st.integers(0, 1000), st.sampled_from([0, -2]))
def test_the_cdf_is_strictly_increasing_and_inverts_the_quantile(size, seed, decimals):
    marginals = Marginals.fit((300 * np.random.default_rng(seed).standard_t(4, (size, 3))).round(decimals))
    levels = np.linspace(0.001, 0.999, 500)[:, None].repeat(3, axis=1)
    values = marginals.quantile(levels)
    assert (np.diff(values, axis=0) > 0).all()
    assert marginals.cdf(values) == pytest.approx(levels, abs=1e-5)


def test_a_constant_hour_gives_finite_scores():
    sample = np.full((50, 2), 7.0)
    assert np.isfinite(Marginals.fit(sample).to_scores(sample + 100)).all()
