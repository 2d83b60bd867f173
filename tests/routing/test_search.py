import math

import pytest

import whenabouts as wa
from tests.routing import oracle
from whenabouts.routing import search
from whenabouts.routing.driver import Run
from whenabouts.routing.problem import Problem

MODELS = ["robust", "sample"]


def searched(network, risk=None, budget=math.inf, **options):
    """The search alone, with no first tour from the heuristic."""
    problem = Problem.of(network, risk or wa.Risk(0.05, 0.05)).limited(budget)
    run = Run(problem, **options)
    search.solve(problem, run)
    return run


def assert_exact(case):
    run = searched(case.network, case.risk, case.options.get("budget", math.inf))
    least = oracle.best(case)
    assert run.settled
    assert run.cost == pytest.approx(least, rel=1e-7, abs=1e-9)
    assert all(bound <= least * (1 + 1e-7) + 1e-9 for *_, bound in run.trace)
    assert run.routes is None or oracle.allowed(case, run.routes)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", range(24))
def test_agrees_with_enumeration(seed, model):
    slack = [1.0, 1.1, 1.4, None, 0.999][seed % 5]
    features = {"sparse": seed & 1, "unequal": seed & 2, "radii": seed & 4, "slack": slack}
    assert_exact(oracle.make_case(seed, 6, model, **features))


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("customers", [1, 2, 3])
def test_the_smallest_networks(customers, model):
    assert_exact(oracle.make_case(0, customers, model))
