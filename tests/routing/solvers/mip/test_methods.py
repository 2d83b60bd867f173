"""Every method against enumeration, in this process and without a first tour."""

import pytest

import whenabouts as wa
from benches.agreement import mixed_case, solved
from tests.routing import oracle
from whenabouts.routing.solvers.mip import METHODS

KINDS = {
    "loose": {"slack": None},
    "tight": {"slack": 1.0, "unequal": True},
    "infeasible": {"slack": 0.98, "radii": True},
    "sparse": {"sparse": True, "radii": True, "unequal": True},
    "fleet": {"vehicles": 2, "radii": True},
    "common width": {"width": "common", "radii": True, "unequal": True},
    "given width": {"width": 6.0, "vehicles": 2, "sparse": True},
}


def agrees(case, method):
    # A crash in CBC's callbacks would end pytest, so they are tested through the worker process.
    state = solved(method, case.network, case.risk, callbacks=False, **case.options)
    best = oracle.best(case)
    assert state.settled
    assert state.cost == pytest.approx(best, rel=1e-6)
    assert all(bound <= best * (1 + 1e-6) for _, _, bound in state.trace)
    assert state.routes is None or oracle.allowed(case, state.routes)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("model", ["sample", "robust"])
@pytest.mark.parametrize("kind", KINDS)
def test_agrees_with_enumeration(method, model, kind):
    customers = 4 if method.startswith("branch") else 3
    agrees(oracle.make_case(1, customers, model, samples=20, **KINDS[kind]), method)


@pytest.mark.parametrize("seed", [44, *range(1000, 1008)])
@pytest.mark.parametrize("method", METHODS[:2])
def test_the_methods_by_position_agree_on_mixed_cases(seed, method):
    agrees(mixed_case(seed), method)


@pytest.mark.parametrize("method", METHODS)
def test_a_total_budget_binds(method):
    case = oracle.make_case(2, 4, vehicles=3, slack=None, radii=True)
    case.capacity = None
    free = oracle.best(case)
    totals = (sum(oracle.duration(case, route) for route in plan) for plan in oracle.plans(case))
    case.options["total_budget"] = 1.02 * min(totals)
    assert oracle.best(case) > free
    agrees(case, method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-6, 1e7, 0])
def test_the_unit_of_time_does_not_matter(method, scale):
    case = oracle.make_case(3, 3, "sample", samples=20, slack=None)
    network = wa.Network(case.arcs, wa.Samples(case.legs * scale))
    state = solved(method, network, case.risk, callbacks=False)
    assert state.settled
    assert state.cost == pytest.approx(oracle.best(case) * scale)
