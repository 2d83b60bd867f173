"""Routing among booked slots, against a NumPy replay of generated days and enumeration."""

import math
import warnings
from dataclasses import dataclass
from itertools import combinations_with_replacement, permutations

import numpy as np
import pytest

import whenabouts as wa

PACE = ([0, 40, 90, 200], [0.9, 1.4, 1.0, 1.2])


@dataclass
class Town:
    """Independent lognormal arcs, but for one factor that they all share."""

    mean: np.ndarray
    opens: np.ndarray
    closes: np.ndarray
    spread: float = 0.3

    @classmethod
    def of(cls, seed, customers, spread=0.3):
        rng = np.random.default_rng(seed)
        places = rng.uniform(0, 25, (customers + 1, 2))
        mean = np.linalg.norm(places[:, None] - places, axis=2) + 6
        opens = 30.0 * rng.integers(1, 4, customers)
        return cls(mean, opens, opens + 45, spread)

    @property
    def arcs(self):
        return np.argwhere(~np.eye(len(self.mean), dtype=bool))

    @property
    def law(self):
        mean = self.mean[tuple(self.arcs.T)]
        sd = self.spread * mean
        return wa.LogNormal.from_factors(mean, 0.6 * sd[:, None], 0.8 * sd)

    def network(self, times=None, **options):
        given = {"slots": (self.opens, self.closes), "pace": PACE, **options}
        return wa.Network(self.arcs, times or self.law, **given)

    def starts(self, route, days=20_000):
        rng, sigma = np.random.default_rng(1), math.log1p(self.spread**2) ** 0.5
        shared, clock, starts = 0.6 * rng.standard_normal(days), np.zeros(days), []
        for before, stop in zip([0, *route], route, strict=False):
            noise = np.exp(sigma * (shared + 0.8 * rng.standard_normal(days)) - sigma**2 / 2)
            leg = self.mean[before, stop] * noise * np.interp(clock, *PACE)
            starts.append(clock := np.maximum(clock + leg, self.opens[stop - 1]))
        return np.array(starts).T

    def late(self, route, days=20_000):
        return (self.starts(route, days) > self.closes[np.subtract(route, 1)]).mean(axis=0)

    def driving(self, routes):
        return sum(self.mean[[0, *route], [*route, 0]].sum() for route in routes if len(route))


def fleets(customers, vehicles):
    for order in permutations(range(1, customers + 1)):
        for cuts in combinations_with_replacement(range(customers + 1), vehicles - 1):
            yield [order[a:b] for a, b in zip([0, *cuts], [*cuts, customers], strict=True) if a < b]


@pytest.mark.parametrize("seed", range(3))
def test_the_least_driving_that_keeps_the_slots_is_that_of_enumeration(seed):
    town, worst = Town.of(seed, 5), {}
    for route in {route for routes in fleets(5, 3) for route in routes}:
        worst[route] = town.late(route, 3000).max()
    least = [
        min(town.driving(routes) for routes in fleets(5, 3) if max(map(worst.get, routes)) <= risk)
        for risk in (0.065, 0.035, 1)
    ]
    found = wa.solve(town.network(), vehicles=3, total_budget="100%")
    assert (found.status, found.solver, found.bound) == ("feasible", "heuristic", 0)
    assert least[2] < least[0] - 1e-9 <= town.driving(found.routes) <= least[1] + 1e-9
    assert found.shortest == pytest.approx(sum(found.durations))


def test_the_stated_risks_and_windows_hold_on_fresh_days():
    town, late = Town.of(4, 20), np.tile([0.02, 0.15], 10)
    network = town.network(demands=np.ones(20), capacity=4)
    options = {"vehicles": 9, "budget": 95, "total_budget": "102%", "iterations": 1500}
    found = wa.solve(network, wa.Risk(0.05, late), **options)
    assert sorted(np.concatenate(found.routes)) == list(range(1, 21))
    assert max(map(len, found.routes)) <= 4
    assert max(found.durations) <= 95
    assert found.durations == pytest.approx([town.driving([route]) for route in found.routes])
    assert found.cost == pytest.approx(sum(windows.cost.sum() for windows in found.windows))
    assert max(windows.slot_risk.max() for windows in found.windows) > 0.03
    for route, windows in zip(found.routes, found.windows, strict=True):
        stops, starts = np.subtract(route, 1), town.starts(route)
        assert windows.slot_risk == pytest.approx(town.late(route), abs=0.012)
        assert (town.late(route) <= late[stops] + 0.005).all()
        assert (town.opens[stops] <= windows.earliest).all()
        assert (windows.latest <= town.closes[stops]).all()
        assert windows.late == pytest.approx((starts > windows.latest + 1e-6).mean(0), abs=0.025)
        assert windows.eta + windows.wait == pytest.approx(starts.mean(0), rel=0.02)


def test_more_driving_buys_narrower_windows():
    budgets = ["100%", "115%", "150%"]
    sweep = wa.tradeoff(Town.of(5, 12).network(), budgets=budgets, vehicles=6, iterations=600)
    assert (sweep.durations <= sweep.budgets + 1e-9).all()
    assert sweep.costs[0] > sweep.costs[1] > sweep.costs[2]


def test_a_seed_gives_the_same_routes_on_any_threads():
    network = Town.of(6, 15).network()
    one, many = (wa.solve(network, vehicles=6, iterations=400, threads=t) for t in (1, 3))
    assert (one.routes, one.cost) == (many.routes, many.cost)


@pytest.mark.parametrize("width", [12, "common"])
def test_windows_can_share_a_width(width):
    network = Town.of(7, 8).network()
    options = {"vehicles": 3, "total_budget": "100%", "iterations": 300}
    found = wa.solve(network, width=width, **options)
    widths = np.concatenate([windows.latest - windows.earliest for windows in found.windows])
    assert widths == pytest.approx(found.width)
    if width == "common":
        for other in (0.8 * found.width, 1.25 * found.width):
            near = wa.solve(network, width=other, **options)
            assert near.routes == found.routes
            assert near.cost > found.cost


def test_a_slot_that_cannot_be_kept_is_named_with_its_least_risk():
    town = Town.of(8, 12)
    town.opens[6], town.closes[6] = 0, town.mean[0, 7]
    found = wa.solve(town.network(names=list("ABCDEFGHIJKLM")), vehicles=12, total_budget="100%")
    assert (found.status, found.routes) == ("infeasible", [])
    assert "customer 7 (H) misses its slot" in found.message
    stated = float(found.message.split("slot ")[1].split("%")[0]) / 100
    assert stated == pytest.approx(town.late([7])[0], abs=0.015)


def test_a_slot_that_only_a_detour_keeps_is_not_called_hopeless():
    arcs, mean = [(0, 1), (0, 2), (1, 2), (2, 1), (1, 0), (2, 0)], np.array([5, 60, 5, 5, 5, 5.0])
    times = wa.Normal(mean, np.diag((mean / 10) ** 2))
    assert wa.solve(wa.Network(arcs, times, slots=([0, 0], [math.inf, 20]))).routes == [[1, 2]]


def test_slots_that_too_few_vehicles_cannot_keep_are_named():
    found = wa.solve(Town.of(9, 12).network(), vehicles=1, iterations=200)
    assert found.status == "unknown"
    assert "keeps to the slots" in found.message
    assert "misses its slot" in found.message


def test_a_start_that_misses_slots_is_warned_of():
    town = Town.of(9, 8)
    start = (np.argsort(-town.opens) + 1).tolist()
    with pytest.warns(wa.InputWarning, match="does not keep the slots .customer"):
        assert wa.solve(town.network(), vehicles=4, start=start, iterations=100).routes


def test_certain_times_may_end_exactly_at_the_slot():
    arcs, slots = [(0, 1), (1, 2), (2, 0)], ([10.1, np.nan], [10.1, 10.1 + 0.7])
    found = wa.solve(wa.Network(arcs, wa.Samples([[0.3, 0.7, 1]]), slots=slots))
    assert found.windows[0].slot_risk.tolist() == [0, 0]
    assert repr(found).split()[-3:] == ["-inf", "10.80", "0.0%"]
    assert found.windows[0].wait == pytest.approx([9.8, 0], abs=1e-5)


def test_the_pace_alone_steers_the_long_arc_out_of_the_rush():
    arcs = [(0, 1), (1, 2), (2, 0), (0, 2), (2, 1), (1, 0)]
    times = wa.Normal([30, 30, 30, 30, 30, 30], np.diag([1, 9, 1, 10, 1, 1.0]))
    assert wa.solve(wa.Network(arcs, times)).routes == [[1, 2]]
    assert wa.solve(wa.Network(arcs, times, pace=([0, 20], [1, 5]))).routes == [[2, 1]]


def test_risks_from_samples_are_those_of_days_that_the_search_did_not_see():
    """Each day is slow on another arc, so the days of the search say nothing of the others."""
    arcs, legs = [(0, 1), (1, 0)], np.ones((3, 2))
    outcomes = set()
    for slow in range(3):
        times = wa.Samples(legs + 9 * (np.arange(3) == slow)[:, None])
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = wa.solve(wa.Network(arcs, times, slots=([0], [5])))
        risks = tuple(windows.slot_risk[0] for windows in found.windows)
        outcomes.add((risks, tuple("too few" in str(warning.message) for warning in caught)))
    assert outcomes == {((), ()), ((1.0,), (True,))}


def test_many_samples_give_the_risks_of_their_law():
    town = Town.of(10, 8)
    network = town.network(town.law.sample(6000, seed=1))
    found = wa.solve(network, vehicles=4, total_budget="100%", iterations=300)
    for route, windows in zip(found.routes, found.windows, strict=True):
        assert windows.slot_risk == pytest.approx(town.late(route), abs=0.02)
        assert town.late(route).max() <= 0.055


@pytest.mark.parametrize(
    "options", [{"solver": "search"}, {"solver": "cbc"}, {"method": "direct"}], ids=str
)
def test_exact_solvers_say_that_they_take_no_slots(options):
    with pytest.raises(wa.InputError, match="takes no `slots`") as caught:
        wa.solve(Town.of(0, 3).network(), **options)
    assert caught.value.kind == "contradictory"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"slots": [1, 2, 3]}, "`slots` must be a pair"),
        ({"slots": ([0, 0], [1, 1])}, r"slots\[0\] has shape \(2,\), but there are 3 customers"),
        ({"slots": ([0, 9, 0], [1, 1, 1])}, "customer 2 ends at 1, before it starts at 9"),
        ({"slots": ([0, math.inf, 0], [math.inf] * 3)}, r"slots\[0\]\[1\] is inf"),
        ({"slots": ([0, 0, 0], ["a", 1, 1])}, r"slots\[1\]"),
        ({"pace": ([0, 1], [1])}, "a factor for each"),
        ({"pace": ([0, 5, 5], [1, 1, 1])}, r"pace\[0\]\[2\] is 5, but the times must rise"),
        ({"pace": ([0, math.nan], [1, 1])}, r"pace\[0\]\[1\] is nan"),
        ({"pace": ([0, 5], [1, 0])}, r"pace\[1\]\[1\] is 0"),
        ({"times": wa.Moments(np.ones(12), np.eye(12))}, "contradict Moments"),
    ],
)
def test_bad_slots_and_paces_are_refused(options, words):
    with pytest.raises(wa.InputError, match=words):
        Town.of(0, 3).network(**options)
