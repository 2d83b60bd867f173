"""The bound of a solve that ends without a proof, against enumeration and closed forms."""

import numpy as np
import pytest

import whenabouts as wa
from tests.routing import oracle


def unproven(network, risk=None, iterations=500, **options):
    return wa.solve(network, risk, solver="heuristic", iterations=iterations, threads=1, **options)


@pytest.mark.parametrize("model", ["robust", "sample"])
@pytest.mark.parametrize("vehicles", [1, 2, 3])
def test_it_never_passes_the_optimum_and_is_mostly_of_use(vehicles, model):
    shares = []
    for seed in range(16):
        sparse, unequal, radii, tight = (bool(seed >> bit & 1) for bit in range(4))
        kind = {"sparse": sparse, "unequal": unequal, "radii": radii, "slack": 1 if tight else None}
        case = oracle.make_case(seed, 4, model, vehicles=vehicles, **kind)
        # From routes that are not the best, or the bound would be cut off at the optimum.
        worst = max(oracle.plans(case), key=lambda plan: oracle.cost(case, plan), default=None)
        if worst:
            found = unproven(case.network, case.risk, 0, start=worst, **case.options)
            shares.append(found.bound / oracle.best(case))
    assert max(shares) <= 1
    assert np.median(shares) > 0.3


@pytest.mark.parametrize("dense", [False, True])
def test_it_meets_the_cost_where_all_arcs_are_alike_and_independent(dense):
    arcs = np.argwhere(~np.eye(13, dtype=bool))
    mean = np.full(len(arcs), 10.0)
    factors = wa.Moments.from_factors(mean, np.zeros((len(arcs), 1)), 2)
    found = unproven(
        wa.Network(arcs, wa.Moments(mean, 4 * np.eye(len(arcs))) if dense else factors)
    )
    rate = 2 * np.sqrt(0.05 * 0.95)
    assert found.bound == pytest.approx(rate * 2 * np.sqrt(np.arange(1, 13)).sum())
    assert (found.status, found.solver) == ("optimal", "heuristic")


@pytest.mark.parametrize("model", ["robust", "sample"])
def test_a_fleet_gets_the_same_useful_bound_each_time(model):
    network = wa.generate_network(30, arcs="complete", model=model, samples=200, seed=1)
    first, again = (unproven(network, None, 5000, vehicles=3, total_budget="120%") for _ in "12")
    assert 0.6 * first.cost < first.bound == again.bound < first.cost


def test_an_exact_solver_that_ends_without_a_bound_gets_one(monkeypatch):
    monkeypatch.setattr("whenabouts.routing.solvers.search.solve", lambda problem, state: None)
    found = wa.solve(wa.generate_network(15, arcs="complete", seed=1), solver="search")
    assert (found.status, found.gap < 0.3) == ("feasible", True)
