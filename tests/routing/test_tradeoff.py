import math

import numpy as np
import pytest

import whenabouts as wa
from tests.routing import oracle


@pytest.mark.parametrize(("vehicles", "solver"), [(1, "auto"), (2, "heuristic")])
def test_each_budget_agrees_with_enumeration(vehicles, solver):
    case = oracle.make_case(3, 5, vehicles=vehicles, slack=None)
    least = min(sum(oracle.duration(case, r) for r in plan) for plan in oracle.plans(case))
    sweep = wa.tradeoff(case.network, case.risk, vehicles=vehicles, solver=solver, iterations=2000)
    assert sweep.budgets == pytest.approx(least * np.array([1, 1.05, 1.1, 1.25, 1.5]))
    assert (sweep.durations <= sweep.budgets * (1 + 1e-9)).all()
    for budget, found in zip(sweep.budgets, sweep, strict=True):
        case.options["total_budget"] = budget
        assert found.cost == pytest.approx(oracle.best(case))


def test_more_driving_never_costs_more_however_brief_the_search():
    network = wa.generate_network(25, arcs="complete")
    shares = [f"{share}%" for share in range(100, 140, 4)]
    sweep = wa.tradeoff(network, None, shares, solver="heuristic", iterations=50)
    assert (np.diff(sweep.costs) <= 0).all()
    assert sweep.widths[-1] < sweep.widths[0]


def test_budgets_are_sorted_and_those_that_cannot_be_met_stay_in_the_table():
    sweep = wa.tradeoff(oracle.make_case(0).network, budgets=[None, "110%", 1])
    assert [found.status for found in sweep] == ["infeasible", "optimal", "optimal"]
    assert (sweep.budgets[0], sweep.budgets[2]) == (1, math.inf)
    assert np.isnan([sweep.durations[0], sweep.widths[0]]).all()
    rows = [line.split() for line in str(sweep).splitlines()]
    assert (rows[1], rows[2][2], rows[3][0]) == (["1", "infeasible"], "+0", "none")


def test_a_shift_holds_throughout():
    case = oracle.make_case(1, 5, vehicles=2, slack=1.1)
    sweep = wa.tradeoff(case.network, solver="heuristic", iterations=500, **case.options)
    assert all(max(found.durations) <= case.options["budget"] for found in sweep)


@pytest.mark.parametrize("budgets", ["110%", 400, [], [-1], range(10**9)])
def test_bad_budgets_are_refused(budgets):
    with pytest.raises(wa.InputError, match="budgets"):
        wa.tradeoff(oracle.make_case(0, 3).network, budgets=budgets)
