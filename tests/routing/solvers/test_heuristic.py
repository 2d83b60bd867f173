"""The heuristic against enumeration, the exact search and problems with a known answer."""

import math

import numpy as np
import pytest

import whenabouts as wa
from tests.routing import oracle
from whenabouts.routing.solvers.state import SolveState

KINDS = {
    "plain": {},
    "tight": {"slack": 1.0},
    "unlimited": {"slack": None},
    "sparse": {"sparse": True},
    "unequal": {"unequal": True, "radii": True},
    "fleet": {"vehicles": 2, "unequal": True, "radii": True},
    "sparse fleet": {"vehicles": 3, "sparse": True, "customers": 5},
    "given width": {"width": 6.0, "unequal": True, "customers": 5},
    "common width": {"width": "common", "unequal": True, "radii": True, "customers": 4},
    "common width, fleet": {"width": "common", "vehicles": 2, "customers": 4},
}


def heuristic(network, risk=None, iterations=3000, **options):
    options.setdefault("threads", 1)
    return wa.solve(network, risk, solver="heuristic", iterations=iterations, **options)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("model", ["robust", "sample"])
@pytest.mark.parametrize("kind", KINDS)
def test_agrees_with_enumeration(kind, model, seed):
    case = oracle.make_case(seed, model=model, **KINDS[kind])
    found, best = heuristic(case.network, case.risk, **case.options), oracle.best(case)
    if math.isinf(best):
        assert not found.routes
        return
    assert oracle.allowed(case, found.routes)
    assert found.cost == pytest.approx(best, rel=1e-6)
    assert found.cost == pytest.approx(oracle.cost(case, found.routes), rel=1e-6)
    assert sum(windows.cost.sum() for windows in found.windows) == pytest.approx(found.cost)
    assert 0 <= found.bound <= best
    if case.options["width"] is not None:
        widths = np.concatenate([windows.latest - windows.earliest for windows in found.windows])
        assert widths == pytest.approx(found.width)


@pytest.mark.parametrize("seed", range(3))
def test_a_total_budget_agrees_with_enumeration(seed):
    case = oracle.make_case(seed, 5, vehicles=3, slack=None)
    least = min(sum(oracle.duration(case, r) for r in plan) for plan in oracle.plans(case))
    found = heuristic(case.network, case.risk, vehicles=3, total_budget="110%")
    case.options["total_budget"] = 1.1 * least
    assert (found.shortest, found.total_budget) == pytest.approx((least, 1.1 * least))
    assert found.cost == pytest.approx(oracle.best(case))


@pytest.mark.parametrize(
    ("customers", "arcs", "model"),
    [(20, "complete", "robust"), (18, "complete", "sample"), (40, None, "normal")],
)
def test_finds_what_the_exact_search_proves(customers, arcs, model):
    network = wa.generate_network(customers, arcs=arcs, model=model, samples=100, seed=3)
    proven = wa.solve(network, budget="120%", solver="search", threads=1)
    assert proven.status == "optimal"
    found = heuristic(network, budget=proven.budget, iterations=40_000)
    assert found.cost == pytest.approx(proven.cost, rel=0.005)


def test_finds_a_tour_in_a_large_sparse_network():
    found = heuristic(wa.generate_network(200, seed=1), iterations=10_000)
    assert sorted(found.routes[0]) == list(range(1, 201))


def test_finds_the_shortest_tour_round_a_circle():
    angles = np.random.default_rng(0).permutation(80) * 2 * math.pi / 80
    places = np.exp(1j * angles)
    arcs = np.argwhere(~np.eye(80, dtype=bool))
    mean = abs(places[arcs[:, 0]] - places[arcs[:, 1]])
    network = wa.Network(arcs, wa.generate_times(arcs, mean))
    found = heuristic(network, budget="100%", iterations=200)
    assert found.durations == pytest.approx([160 * math.sin(math.pi / 80)])


@pytest.mark.parametrize("options", [{}, {"vehicles": 3, "width": "common"}])
def test_a_seed_gives_the_same_routes_on_any_number_of_threads(options):
    network = wa.generate_network(16, arcs="complete", model="sample", samples=30, seed=1)
    first, *others = (
        heuristic(network, iterations=8000, seed=5, threads=threads, **options)
        for threads in (1, 2, 7)
    )
    assert all((found.routes, found.cost) == (first.routes, first.cost) for found in others)


def test_seeds_differ():
    network = wa.generate_network(30, arcs="complete", seed=1)
    assert len({heuristic(network, iterations=100, seed=seed).cost for seed in range(3)}) > 1


@pytest.mark.parametrize("vehicles", [1, 4])
def test_never_returns_worse_than_its_start(vehicles):
    network = wa.generate_network(30, arcs="complete", seed=2)
    good = heuristic(network, vehicles=vehicles, iterations=10_000)
    options = {"vehicles": vehicles, "start": good.routes, "total_budget": sum(good.durations)}
    assert heuristic(network, iterations=0, **options).routes == good.routes
    assert heuristic(network, iterations=300, seed=1, **options).cost <= good.cost
    assert heuristic(network, iterations=None, time_limit=0, **options).cost <= good.cost


def test_without_a_limit_on_moves_it_proves_a_small_tour():
    case = oracle.make_case(1)
    found = heuristic(case.network, case.risk, None, **case.options)
    assert (found.status, found.solver) == ("optimal", "search")
    assert found.cost == pytest.approx(oracle.best(case))


def test_without_any_limit_it_ends_by_itself():
    case = oracle.make_case(1, 5, vehicles=2)
    found = heuristic(case.network, case.risk, None, time_limit=None, **case.options)
    assert found.status == "feasible"
    assert found.cost == pytest.approx(oracle.best(case))


@pytest.mark.parametrize("width", [None, "common"])
@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_time_does_not_matter(unit, width):
    case = oracle.make_case(4, 7, "sample", slack=None)
    costs = [
        heuristic(wa.Network(case.arcs, wa.Samples(case.legs * scale)), budget="120%", width=width)
        for scale in (1, unit)
    ]
    assert costs[1].cost == pytest.approx(unit * costs[0].cost)


@pytest.mark.parametrize("width", [None, "common", 0, 3])
@pytest.mark.parametrize("mean", [0.0, 1.0])
def test_certain_times_cost_only_their_width(mean, width):
    arcs = np.argwhere(~np.eye(13, dtype=bool))
    network = wa.Network(arcs, wa.Samples(np.full((1, len(arcs)), mean)))
    found = heuristic(network, budget="100%", vehicles=2, width=width)
    assert found.cost == pytest.approx(12 * 0.05 * 3 if width == 3 else 0)
    assert found.status == "optimal"


def test_uses_legs_that_cancel_each_other():
    arcs = np.argwhere(~np.eye(13, dtype=bool))
    levels = np.r_[0, np.arange(1, 13) * 1e-3]
    loadings = np.random.default_rng(0).uniform(5, 9, (13, 13))
    loadings[np.arange(12), np.arange(1, 13)] = (-1) ** np.arange(12) + np.diff(levels)
    times = wa.Moments.from_factors(np.ones(len(arcs)), loadings[tuple(arcs.T)][:, None], 0)
    assert heuristic(wa.Network(arcs, times)).routes == [list(range(1, 13))]


def test_fills_vehicles_to_the_brim():
    network = wa.generate_network(24, arcs="complete", seed=1)
    demands = np.tile([10, 20, 31, 39], 6)
    loaded = wa.Network(network.arcs, network.times, demands=demands, capacity=100)
    found = heuristic(loaded, vehicles=6, iterations=10_000)
    assert [demands[np.subtract(route, 1)].sum() for route in found.routes] == [100] * 6


def test_without_any_slack_each_route_is_still_driven_in_its_better_direction():
    arcs = np.argwhere(~np.eye(41, dtype=bool))
    places = np.random.default_rng(0).uniform(0, 100, (41, 2)) @ [1, 1j]
    mean = abs(places[arcs[:, 0]] - places[arcs[:, 1]])
    network = wa.Network(arcs, wa.generate_times(arcs, mean), demands=[1] * 40, capacity=5)
    found = heuristic(network, vehicles=8, total_budget="100%", iterations=100)
    for turned in range(8):
        start = [route[::-1] if k == turned else route for k, route in enumerate(found.routes)]
        assert heuristic(network, vehicles=8, start=start, iterations=0).cost >= found.cost


def test_a_search_that_is_far_from_a_proof_is_given_up(monkeypatch):
    def endless(problem, state):
        state.prove(state.cost / 10)
        while True:
            state.tick()

    monkeypatch.setattr("whenabouts.routing.solvers.search.solve", endless)
    monkeypatch.setattr("whenabouts.routing.stages._SEARCH_SECONDS", 0)
    case = oracle.make_case(1)
    found = heuristic(case.network, case.risk, None, **case.options)
    assert (found.status, found.cost) == ("feasible", pytest.approx(oracle.best(case)))
    assert (found.solver, found.bound > 0) == ("heuristic", True)


@pytest.mark.parametrize(("proven", "named"), [(0, "heuristic"), (0.99, "search"), (1, "search")])
def test_an_exact_solver_is_named_only_if_it_gave_something(monkeypatch, proven, named):
    def prove(problem, state):
        state.prove(proven * state.cost)

    monkeypatch.setattr("whenabouts.routing.solvers.search.solve", prove)
    case = oracle.make_case(1)
    assert wa.solve(case.network, case.risk, solver="search", **case.options).solver == named


@pytest.mark.parametrize("slots", [False, True])
def test_a_limit_that_is_not_reached_does_not_change_the_routes(monkeypatch, slots):
    """The solve's clock stands so near its limit that any share of the rest is too short."""
    network = wa.generate_network(12 if slots else 40, arcs="complete", model="normal", seed=1)
    if slots:
        network = wa.Network(network.arcs, network.times, slots=(np.zeros(12), np.full(12, 1e4)))
    options = {"vehicles": 2, "total_budget": "110%", "iterations": 300}
    unlimited = heuristic(network, time_limit=None, **options)
    monkeypatch.setattr(SolveState, "seconds", 1 - 1e-9)
    assert heuristic(network, time_limit=1, **options).routes == unlimited.routes


def test_a_limit_that_is_reached_ends_any_number_of_moves():
    network = wa.generate_network(30, arcs="complete", seed=1)
    found = heuristic(network, iterations=10**15, time_limit=0.1)
    assert (found.status, found.interrupted, found.seconds >= 0.1) == ("feasible", False, True)
