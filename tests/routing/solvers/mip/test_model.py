"""No row and no fixing of the model by position rules out routes that enumeration allows."""

import math
from itertools import pairwise

import numpy as np
import pytest

from tests.routing import oracle
from whenabouts.routing.problem import Problem
from whenabouts.routing.solvers.mip.cbc import Master
from whenabouts.routing.solvers.mip.position.model import Steps

KINDS = {
    "tour": {"customers": 5},
    "risks": {"unequal": True, "radii": True},
    "fleet": {"vehicles": 3, "unequal": True},
    "common width": {"vehicles": 2, "width": "common", "unequal": True},
    "given width": {"vehicles": 2, "width": 6.0, "sparse": True},
}


def limited(case):
    options = case.options
    problem = Problem.of(case.network, case.risk, options["width"])
    budget, capacity = options.get("budget", math.inf), case.capacity or math.inf
    return problem.limited(budget, vehicles=options["vehicles"], capacity=capacity)


def point_of(model, plan):
    """The columns of `plan`, with the least costs that its own cuts allow."""
    problem, point = model.problem, np.zeros(len(model.cost))
    routes = sorted(map(list, plan), key=min)
    point[model.width] = width = (problem.width_of(routes) or 0) / model.time_unit
    for vehicle, route in enumerate(routes):
        arcs = problem.instance.arcs_of(route)
        steps = model._steps[vehicle, np.arange(-len(arcs), 0), arcs]
        assert (steps >= 0).all()
        point[[*steps, *model.x[vehicle, arcs], *model._serves[vehicle, np.array(route) - 1]]] = 1
        point[model._stop_widths[vehicle, -len(route) :]] = width
    point[model._costs] = [row.excess(point) for row in model.start(routes)]
    return point


@pytest.mark.parametrize("times", ["sample", "robust"])
@pytest.mark.parametrize("kind", KINDS)
def test_rows_and_fixing_spare_all_cheaper_routes(kind, times):
    case = oracle.make_case(4, model=times, samples=20, **{"customers": 4} | KINDS[kind])
    plans = sorted(oracle.plans(case), key=lambda plan: oracle.cost(case, plan))[:6]
    costs = [oracle.cost(case, plan) for plan in plans]
    model = Steps(limited(case), costs[-1] * 1.001)
    points = np.array([point_of(model, plan) for plan in plans])
    assert points @ model.cost * model.unit == pytest.approx(costs, rel=1e-5)

    master = Master(model, verbose=False)
    model.rows += [row for point in points for row in model.cuts(point)]
    for _ in range(5):
        model.rows += model.cuts(master.relax()[1])
    for row in model.rows:
        excess = np.array([row.excess(point) for point in points])
        assert (excess if row.sense == "<" else abs(excess)).max() < 1e-2

    duals, random = master.relax()[2], np.random.default_rng(0)
    for point, cost in zip(points[::-1], costs[::-1], strict=True):
        for noise in (0, 0.01, 1):
            model.shrink(duals * random.normal(1, noise, len(duals)), cost * 1.0001 / model.unit)
        assert (point <= np.array(model.upper) + 1e-9).all()
    # With a shared width these small fleets leave the fixing little to find.
    assert "width" in kind or np.count_nonzero(model.upper) < len(master.columns)


def test_rows_against_returns_cut_walks_and_no_tour():
    case = oracle.make_case(0, 5, slack=None)
    model = Steps(limited(case), math.inf)
    tours = [point_of(model, plan) for plan in oracle.plans(case)]
    arcs = {tuple(pair): arc for arc, pair in enumerate(case.arcs.tolist())}
    point = np.zeros(len(model.cost))
    for walk in ([0, 1, 2, 3, 1, 2, 0], [0, 4, 5, 4, 3, 5, 0]):
        point[model._steps[0, range(6), [arcs[pair] for pair in pairwise(walk)]]] += 0.5
    rows = model._returns(point)
    assert [row.excess(point) for row in rows] == [0.5] * 4
    assert max(row.excess(tour) for row in rows for tour in tours) == 0
