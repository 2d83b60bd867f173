import math
import signal

import numpy as np
import pytest

import whenabouts as wa
from tests.routing import oracle
from whenabouts.routing.day import Effort
from whenabouts.routing.problem import Problem
from whenabouts.routing.solvers import search
from whenabouts.routing.solvers.state import SolveState

MODELS = ["robust", "sample"]


def searched(network, risk=None, budget=math.inf, **options):
    """The search alone, with no first tour from the heuristic."""
    problem = Problem.of(network, risk or wa.Risk(0.05, 0.05)).limited(budget)
    state = SolveState(problem, **options)
    search.solve(problem, state)
    return state


def assert_exact(case):
    state = searched(case.network, case.risk, case.options.get("budget", math.inf))
    least = oracle.best(case)
    assert state.settled
    assert state.cost == pytest.approx(least, rel=1e-7, abs=1e-9)
    assert all(bound <= least * (1 + 1e-7) + 1e-9 for *_, bound in state.trace)
    assert state.routes is None or oracle.allowed(case, state.routes)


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


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("kind", ["ties", "all equal", "certain", "partly certain", "opposed"])
def test_degenerate_times(kind, model):
    for seed in range(3):
        case = oracle.make_case(seed, 5, model, unequal=seed == 2, slack=None)
        random, arcs = np.random.default_rng(seed), len(case.arcs)
        choices = {
            "ties": [1, 2],
            "all equal": [1],
            "certain": [0],
            "partly certain": [0, 1, 3],
            "opposed": [-1, 1],
        }
        case.loadings = random.choice(choices[kind], (arcs, 1)).astype(float)
        case.mean, case.own_sd = random.choice([10.0, 20.0], arcs), np.zeros(arcs)
        if model == "sample":
            case.legs = case.mean + np.outer(np.tile([-2, -1, 0, 1, 2], 8), case.loadings)
        case.options["budget"] = 80
        assert_exact(case)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_the_unit_of_time_does_not_matter(scale):
    case = oracle.make_case(3, 6)
    budget = case.options["budget"]
    times = wa.Moments.from_factors(*(scale * x for x in (case.mean, case.loadings, case.own_sd)))
    state = searched(wa.Network(case.arcs, times), budget=scale * budget)
    assert state.cost == pytest.approx(scale * oracle.best(case), rel=1e-7, abs=0)


@pytest.mark.parametrize("seed", range(6))
def test_agrees_with_dynamic_programming_where_states_are_split(seed):
    """With one factor, an arc costs its deviation times the rates of the customers to come."""
    customers, random = 13, np.random.default_rng(seed)
    places = random.uniform(0, 50, (customers + 1, 2))
    mean = np.linalg.norm(places[:, None] - places, axis=2)
    sd = mean * random.uniform(0.15, 0.2, mean.shape)
    risks = random.choice([0.02, 0.05, 0.1] if seed % 2 else [0.05], customers)
    rates = 2 * risks.min() * np.sqrt(1 / risks - 1)
    rest = np.zeros((1 << customers, customers + 1))
    for left in range(1, 1 << customers):
        heads = np.flatnonzero(left >> np.arange(customers) & 1)
        onward = rest[left ^ (1 << heads), heads + 1]
        rest[left] = (sd[:, heads + 1] * rates[heads].sum() + onward).min(axis=1)
    arcs = np.argwhere(mean > 0)
    times = wa.Moments.from_factors(mean[*arcs.T], sd[*arcs.T][:, None], 0)
    state = searched(wa.Network(arcs, times), wa.Risk(risks, risks))
    assert state.settled
    assert state.cost == pytest.approx(rest[-1, 0], rel=1e-7)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", range(3))
def test_agrees_with_listing_every_tour_of_a_large_sparse_network(seed, model):
    network = wa.generate_network(20, arcs=70, model=model, samples=60, seed=seed)
    problem, ahead = Problem.of(network, wa.Risk(0.05, 0.05)), {}
    for start, end in network.arcs.tolist():
        ahead.setdefault(start, []).append(end)

    def tours(path):
        for node in ahead[path[-1]]:
            if node not in path:
                yield from tours([*path, node])
            elif node == 0 and len(path) == 21:
                yield path[1:]

    found = sorted((*problem.durations([tour]), problem.cost([tour])) for tour in tours([0]))
    for budget, _ in found[0], found[len(found) // 10], found[-1]:
        least = min(cost for duration, cost in found if duration <= budget * (1 + 1e-10))
        assert searched(network, budget=budget).cost == pytest.approx(least, rel=1e-7)
    assert searched(network, budget=found[0][0] * (1 - 1e-7)).bound == math.inf


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("seed", range(4))
def test_agrees_with_cbc(seed, model):
    features = {
        "sparse": True,
        "unequal": seed & 1,
        "radii": seed & 2,
        "slack": [1.3, 0.99][seed > 2],
    }
    case = oracle.make_case(seed, 7, model, **features)
    ours, theirs = (
        wa.solve(case.network, case.risk, solver=solver, iterations=0, **case.options)
        for solver in ("search", "cbc")
    )
    assert ours.status == theirs.status == ("infeasible" if seed > 2 else "optimal")
    assert ours.cost == pytest.approx(theirs.cost, rel=1e-6)


def test_a_network_without_a_tour_is_infeasible():
    arcs = [(0, 1), (1, 0), (1, 2), (2, 1), (1, 3), (3, 1)]
    state = searched(wa.Network(arcs, wa.generate_times(arcs, np.ones(6))))
    assert (state.routes, state.bound) == (None, math.inf)


def test_the_work_is_the_same_on_any_number_of_threads():
    network = wa.generate_network(18, arcs="complete", seed=2)
    one, *others = (searched(network, budget=480, threads=threads) for threads in (1, 2, 5))
    assert one.nodes > 10
    assert all((state.routes, state.nodes) == (one.routes, one.nodes) for state in others)


def test_a_time_limit_leaves_a_valid_bound():
    network = wa.generate_network(18, arcs="complete", seed=2)
    least = searched(network, budget=480).cost
    for seconds in (0, 0.002, 0.01, 0.03):
        state = searched(network, budget=480, time_limit=seconds)
        assert state.bound <= least <= state.cost * (1 + 1e-7)
    assert not searched(network, budget=480, time_limit=0).settled


def test_ctrl_c_keeps_the_best_tour():
    problem = Problem.of(wa.generate_network(90, arcs="complete"), wa.Risk(0.05, 0.05))

    def interrupt_once_bounded(_):
        if state.bound > 0:
            state.advance = lambda _: None
            signal.raise_signal(signal.SIGINT)

    state = SolveState(problem, advance=interrupt_once_bounded)
    with pytest.raises(KeyboardInterrupt):
        search.solve(problem, state)
    assert 0 < state.bound < state.cost == problem.cost(state.routes)


@pytest.mark.parametrize(
    ("customers", "options", "message"),
    [
        (128, {}, "at most 127 customers"),
        (5, {"vehicles": 2}, "one vehicle"),
        (5, {"width": "common"}, "its own width"),
        (5, {"method": "cuts"}, "cbc"),
    ],
)
def test_says_what_it_cannot_take(customers, options, message):
    with pytest.raises(wa.InputError, match=message):
        wa.solve(wa.generate_network(customers), solver="search", **options)


def test_takes_the_most_customers_that_it_states():
    assert searched(wa.generate_network(search.MAX_CUSTOMERS, arcs=300)).settled


def test_samples_of_independent_arcs_get_a_bound_long_before_a_proof():
    rng, arcs = np.random.default_rng(0), np.argwhere(~np.eye(25, dtype=bool))
    mean = rng.uniform(5, 30, len(arcs))
    legs = rng.normal(mean, mean * rng.uniform(0.05, 0.2, len(arcs)), (1000, len(arcs)))
    problem = Problem.of(wa.Network(arcs, wa.Samples(legs)), wa.Risk())
    state = SolveState(problem)
    state.offer(problem.improve("windows", [], Effort(60, 2000), lambda _: None)[0])
    with state.until(lambda: state.nodes > 1):
        search.solve(problem, state)
    assert 0.05 * state.cost < state.bound < state.cost
