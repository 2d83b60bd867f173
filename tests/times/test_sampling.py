"""Correlated draws have the distribution that was asked for."""

import numpy as np
import pytest
from scipy import stats

import whenabouts as wa

MEAN = np.array([10.0, 20, 5, 8])
LOADINGS = np.array([[2.0, 0], [3, 2], [-0.5, 1], [0, 0]])
OWN = np.array([1.0, 0, 0.5, 0])
COV = LOADINGS @ LOADINGS.T + np.diag(OWN**2)
LAWS = [wa.Normal, wa.LogNormal]


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("factors", [False, True])
def test_draws_have_the_given_moments(law, factors):
    times = law.from_factors(MEAN, LOADINGS, OWN) if factors else law(MEAN, COV)
    legs = times.sample(400_000, seed=1).legs
    assert legs.mean(0) == pytest.approx(MEAN, abs=0.02)
    assert np.cov(legs.T) == pytest.approx(COV, rel=0.015, abs=0.05 if factors else 0.03)
    assert (legs[:, 3] == 8).all()


@pytest.mark.parametrize("sd", [1e-7, 3, 30])
def test_each_leg_follows_its_law(sd):
    log_sd = np.sqrt(np.log1p((sd / 10) ** 2))
    peers = stats.norm(10, sd), stats.lognorm(log_sd, scale=10 * np.exp(-(log_sd**2) / 2))
    for law, peer in zip(LAWS, peers, strict=True):
        legs = law([10], [[sd**2]]).sample(100_001, seed=2).legs
        assert stats.kstest(legs[:, 0], peer.cdf).pvalue > 0.001


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_singular_covariance_keeps_its_constraint(dtype):
    loadings = np.random.default_rng(3).normal(size=(12, 3))
    loadings -= loadings.mean(0)
    times = wa.Normal(np.full(12, 9.0), (loadings @ loadings.T).astype(dtype))
    legs = times.sample(500).legs
    assert legs.sum(1) == pytest.approx(108, abs=1e-3)
    assert legs.std(0).min() > 0.1


def test_a_covariance_that_no_lognormal_has_is_reported():
    with pytest.warns(wa.InputWarning, match="correlations move"):
        times = wa.LogNormal([1, 1], [[1, -0.95], [-0.95, 1]])
    assert times.sample(400_000).legs.var(0) == pytest.approx(1, abs=0.05)


def test_the_seed_alone_decides_and_routes_are_independent():
    times = wa.LogNormal(np.tile(MEAN, (200, 1)), COV)
    one, many = (times.sample(500, seed=5, threads=threads).legs for threads in (1, 4))
    other = times.sample(500, seed=6).legs
    assert np.array_equal(one, many)
    for a, b in ((one[1:], one[:-1]), (one, other), (one[1:], other[:-1])):
        assert abs(np.corrcoef(a[..., 0].ravel(), b[..., 0].ravel())[0, 1]) < 0.015


@pytest.mark.parametrize("samples", [1, 63, 300, 1000])
def test_fused_design_uses_the_same_draws(samples):
    times = wa.LogNormal.from_factors([MEAN, MEAN[:2]], [LOADINGS, LOADINGS[:2]], 0.5)
    fused, apart = wa.design(times, samples=samples, seed=7), wa.design(times.sample(samples, 7))
    for name in ("earliest", "latest", "cost"):
        assert np.array_equal(*(np.hstack(list(getattr(w, name))) for w in (fused, apart)))
