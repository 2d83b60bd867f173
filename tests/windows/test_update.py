import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from whenabouts.windows.update import outlasting, remaining_legs


@pytest.mark.parametrize("seen", [[11, 23, 34], [np.nan, 17, 26], [10.5]])
def test_normal_legs_get_their_conditional_distribution(seen):
    cov = np.eye(6) + 1
    legs = np.random.default_rng(0).multivariate_normal(np.full(6, 10), cov, 40_000)
    seen = np.array(seen)
    known = ~np.isnan(seen)
    sums, ahead = np.tri(6)[: len(seen)][known], slice(len(seen), None)
    gain = (cov @ sums.T)[ahead] @ np.linalg.inv(sums @ cov @ sums.T)
    rest = remaining_legs(legs, seen)
    assert_allclose(rest.mean(axis=0), 10 + gain @ (seen[known] - 10 * sums.sum(axis=1)), atol=0.06)
    assert_allclose(np.cov(rest.T), (cov[ahead] - gain @ sums @ cov)[:, ahead], atol=0.06)


def test_one_long_hold_up_is_not_taken_for_the_pace():
    legs = np.random.default_rng(0).multivariate_normal(np.full(4, 10), np.eye(4) + 1, 1000)
    assert remaining_legs(legs, np.array([10, 1000])).mean() < 12


def test_legs_that_never_vary_predict_nothing():
    legs = np.column_stack([np.full(200, 0.1), np.arange(200.0)])
    assert_allclose(remaining_legs(legs, np.array([5.0])), legs[:, 1:], atol=1e-9)


@pytest.mark.parametrize("elapsed", [0.5, 2, 50])
def test_an_exponential_leg_has_no_memory(elapsed):
    leg = np.random.default_rng(0).exponential(size=50_000)
    to_go = outlasting(leg, elapsed) - elapsed
    assert_allclose(np.quantile(to_go, [0.05, 0.5, 0.95]), -np.log([0.95, 0.5, 0.05]), rtol=0.1)
    assert_array_equal(to_go[np.argsort(leg)], np.sort(to_go))
