"""The closed forms, against integration and against the worst discrete distributions."""

from functools import cache

import numpy as np
import pytest
from scipy import interpolate, optimize, stats

import whenabouts as wa

MEAN = np.array([40.0, 25, 30])
COV = np.array([[16.0, 6, -2], [6, 9, 3], [-2, 3, 25]])
CENTRES, SDS = MEAN.cumsum(), np.sqrt([COV[:k, :k].sum() for k in (1, 2, 3)])
POINTS = np.sinh(np.linspace(-4.5, 4.5, 901))


def worst(values):
    """The greatest mean of `values` over distributions on POINTS with mean 0 and variance 1."""
    moments = np.vander(POINTS, 3, increasing=True).T
    return -optimize.linprog(-values, A_eq=moments, b_eq=[1, 0, 1]).fun


@cache
def worst_excess():
    ends = np.linspace(-3, 7, 81)
    return interpolate.CubicSpline(ends, [worst((POINTS - end).clip(0)) for end in ends])


def robust_cost(weights, earliest, latest, mean, sd):
    early, late = worst_excess()([(mean - earliest) / sd, (latest - mean) / sd])
    return weights[0] * (latest - earliest) + sd * (weights[1] * early + weights[2] * late)


def minimum(cost, start):
    options = {"xatol": 1e-6, "fatol": 1e-10}
    return optimize.minimize(cost, start, method="Nelder-Mead", options=options)


@pytest.mark.parametrize("weights", [(0.05, 1, 1), (0.025, 0.5, 0.5), (0.025, 1 / 3, 1)])
def test_the_robust_window_minimises_the_worst_cost(weights):
    found = wa.design(wa.Moments([100], [[100]]), wa.Risk.from_weights(*weights))
    best = minimum(lambda ends: robust_cost(weights, *ends, 100, 10), [85, 115])
    assert found.cost[0] == pytest.approx(best.fun, rel=1e-3)
    assert [found.earliest[0], found.latest[0]] == pytest.approx(best.x, abs=0.3)


def test_the_robust_common_width_minimises_the_worst_cost():
    weights = (0.06, 0.7, 1.0)

    def total(starts, width):
        return robust_cost(weights, starts, starts + width, CENTRES, SDS).sum()

    found = wa.design(wa.Moments(MEAN, COV), wa.Risk.from_weights(*weights), width="common")
    best = minimum(lambda x: total(x[:3], x[3]), [*(CENTRES - 10), 20])
    assert found.latest - found.earliest == pytest.approx([best.x[3]] * 3, abs=0.2)
    assert found.cost.sum() == pytest.approx(best.fun, rel=1e-3)
    assert total(found.earliest, best.x[3]) == pytest.approx(best.fun, rel=1e-3)


@pytest.mark.parametrize(("guarantee", "risk"), [(False, 0.19), (True, 0.05)])
def test_the_reported_risk_is_that_of_the_worst_distribution(guarantee, risk):
    found = wa.design(wa.Moments([100], [[1]]), guarantee=guarantee)
    assert [found.early[0], found.late[0]] == pytest.approx([risk, risk])
    assert worst(1.0 * (found.latest[0] - 100 < POINTS)) == pytest.approx(risk, rel=0.03)


def test_doubt_about_the_mean_widens_both_sides():
    found = wa.design(wa.Moments([100], [[100]], mean_radius=1))
    assert [found.earliest[0], found.latest[0], found.cost[0]] == pytest.approx(
        [69.35, 130.65, 5.36], abs=0.005
    )


def test_doubt_about_the_covariance_adds_to_each_variance():
    doubted = wa.design(wa.Moments(MEAN, COV, cov_radius=3))
    wider = wa.design(wa.Moments(MEAN, COV + 3 * np.eye(3)))
    assert np.allclose([doubted.latest, doubted.cost], [wider.latest, wider.cost])


def test_a_window_never_opens_before_the_start():
    found = wa.design(wa.Moments([1], [[100]]))
    assert found.earliest[0] == 0
    assert found.cost[0] == pytest.approx(2 * np.sqrt(0.05 * 0.95) * 10)


@pytest.mark.parametrize("width", [None, 9, "common"])
def test_normal_windows_match_integration(width):
    found = wa.design(wa.Normal(MEAN, COV), wa.Risk(0.1, 0.02), width=width)
    law = stats.norm(CENTRES, SDS)
    assert np.allclose([found.early, found.late], [law.cdf(found.earliest), law.sf(found.latest)])
    # At the optimum, moving a window gains on one side what it loses on the other.
    assert 0.2 * found.early == pytest.approx(found.late)
    if width != 9:
        assert (found.late.mean() if width else found.late) == pytest.approx(0.02)
    arrivals = law.ppf((np.arange(100_000)[:, None] + 0.5) / 100_000)
    missed = 0.2 * (found.earliest - arrivals).clip(0) + (arrivals - found.latest).clip(0)
    cost = 0.02 * (found.latest - found.earliest) + missed.mean(0)
    assert found.cost == pytest.approx(cost, rel=1e-4)


@pytest.mark.parametrize("law", [wa.Moments, wa.Normal])
def test_factors_batches_and_lists_agree_with_single_routes(law):
    random = np.random.default_rng(1)
    mean, loadings = random.uniform(5, 9, (4, 6)), random.normal(0, 1, (4, 6, 2))
    batch = law.from_factors(mean, loadings, 0.5)
    cov = loadings @ loadings.swapaxes(1, 2) + 0.25 * np.eye(6)
    singles = np.array([wa.design(law(*route)).latest for route in zip(mean, cov, strict=True)])
    assert np.allclose(batch.cov, cov)
    assert np.allclose(wa.design(batch).latest, singles)
    listed = wa.design(law([mean[0], mean[1, :3]], [cov[0], cov[1, :3, :3]])).latest
    assert np.allclose(np.hstack(list(listed)), [*singles[0], *singles[1, :3]])


@pytest.mark.parametrize("shape", [{}, {"width": "common"}, {"waiting": wa.Waiting(0.2)}])
def test_certain_times_get_windows_of_no_width(shape):
    found = wa.design(wa.Moments(MEAN, np.zeros((3, 3))), **shape)
    assert np.allclose([found.earliest, found.latest], [CENTRES] * 2, atol=1e-3)
    assert found.cost == pytest.approx(0, abs=1e-4)
