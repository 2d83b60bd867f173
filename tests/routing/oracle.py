"""Seeded small routing problems, and their optima by enumeration in NumPy alone."""

import math
from dataclasses import dataclass, field
from functools import cache
from itertools import combinations_with_replacement, pairwise, permutations

import numpy as np
from scipy.optimize import minimize_scalar

import whenabouts as wa


@dataclass(eq=False)
class Case:
    """Solve it as ``wa.solve(case.network, case.risk, **case.options)``."""

    arcs: np.ndarray
    early: np.ndarray
    late: np.ndarray
    mean: np.ndarray
    loadings: np.ndarray
    own_sd: np.ndarray
    legs: np.ndarray | None
    radii: tuple[float, float] = (0.0, 0.0)
    demands: np.ndarray | None = None
    capacity: float | None = None
    options: dict = field(default_factory=dict)

    @property
    def risk(self):
        return wa.Risk(self.early, self.late)

    @property
    def network(self):
        if self.legs is None:
            times = wa.Moments.from_factors(self.mean, self.loadings, self.own_sd, *self.radii)
        else:
            times = wa.Samples(self.legs)
        return wa.Network(self.arcs, times, demands=self.demands, capacity=self.capacity)


def make_case(
    seed,
    customers=6,
    model="robust",
    *,
    vehicles=1,
    sparse=False,
    unequal=False,
    radii=False,
    slack=1.25,
    width=None,
    samples=40,
):
    """Random places, with correlations of both signs.

    The budget is `slack` times the least that can be met: below 1 it is infeasible, and `None` is
    no budget. A fleet also gets demands and a capacity. `radii` is for the robust model.
    """
    rng = np.random.default_rng(seed)
    nodes = customers + 1
    present = ~np.eye(nodes, dtype=bool)
    if sparse:
        present &= rng.random((nodes, nodes)) < 0.45
        for route in np.array_split(rng.permutation(customers) + 1, min(vehicles, customers)):
            present[[0, *route], [*route, 0]] = True
    arcs = np.argwhere(present)
    places = rng.uniform(0, 50, (nodes, 2))
    mean = np.linalg.norm(places[arcs[:, 0]] - places[arcs[:, 1]], axis=1) + 5
    sd = mean * rng.uniform(0.02, 0.2, len(arcs))
    loadings = rng.normal(0.25, 0.4, (len(arcs), 3)) * sd[:, None]
    own_sd = sd * rng.uniform(0, 0.7)
    risks = rng.choice([0.03, 0.05, 0.1, 0.2], (2, customers))
    case = Case(
        arcs, *(risks if unequal else np.full_like(risks, 0.05)), mean, loadings, own_sd, None
    )
    if model == "sample":
        shared = rng.standard_normal((samples, 3)) @ loadings.T
        case.legs = np.maximum(mean + shared + own_sd * rng.standard_normal(shared.shape), 0)
        case.mean = case.legs.mean(axis=0)
    elif radii:
        case.radii = (rng.uniform(0.1, 1), rng.uniform(0.1, 2))
    case.options = {"vehicles": vehicles, "width": width}
    if vehicles > 1:
        case.demands = rng.integers(1, 10, customers).astype(float)
        case.capacity = float(max(math.ceil(1.3 * case.demands.sum() / vehicles), 9))
    if slack is not None:
        least = min((max(duration(case, r) for r in plan) for plan in plans(case)), default=100)
        case.options["budget"] = slack * least
    return case


def best(case):
    """The least cost of any routes within the limits: infinite if there are none."""
    return min((cost(case, plan) for plan in plans(case)), default=math.inf)


def forget():
    """Free what is remembered of the cases so far."""
    for remembering in (duration, _numbers, _free):
        remembering.cache_clear()


def plans(case):
    """Every allowed set of routes, once."""
    customers, vehicles = len(case.early), case.options.get("vehicles", 1)
    for order in permutations(range(1, customers + 1)):
        for cuts in combinations_with_replacement(range(customers), vehicles - 1):
            routes = [order[a:b] for a, b in pairwise((0, *cuts, customers))]
            if routes == sorted(routes) and allowed(case, plan := [r for r in routes if r]):
                yield plan


def allowed(case, routes):
    """Whether `routes` visit everyone once, on the network's arcs and within all limits."""
    durations = [duration(case, tuple(route)) for route in routes]
    limit = {key: case.options.get(key) or 1e300 for key in ("budget", "total_budget")}
    return (
        max(durations) <= limit["budget"] * (1 + 1e-10)
        and sum(durations) <= limit["total_budget"] * (1 + 1e-10)
        and len(routes) <= case.options.get("vehicles", 1)
        and sorted(stop for route in routes for stop in route) == [*range(1, len(case.early) + 1)]
        and (
            case.capacity is None
            or all(sum(case.demands[k - 1] for k in route) <= case.capacity for route in routes)
        )
    )


@cache
def duration(case, route):
    """What the budget limits, for a route given as a tuple."""
    arcs = [_numbers(case).get(pair) for pair in pairwise((0, *route, 0))]
    if None in arcs:
        return math.inf
    doubt = case.radii[0] and math.sqrt(case.radii[0] * _variance(case, arcs))
    return float(case.mean[arcs].sum() + doubt)


def cost(case, routes):
    """The cost of the cheapest windows on `routes`, with the width that the options ask for."""
    paths = [tuple(route[: k + 1]) for route in routes for k in range(len(route))]
    width = case.options.get("width")
    if width is None:
        return sum(_free(case, path) for path in paths)
    at_width = _sampled_at_width if case.legs is not None else _robust_at_width
    total = at_width(case, paths)
    return total(width) if width != "common" else _least(total, 0, 10 * case.mean.max())


@cache
def _numbers(case):
    return {(start, end): arc for arc, (start, end) in enumerate(case.arcs.tolist())}


def _outward(case, path):
    return [_numbers(case)[pair] for pair in pairwise((0, *path))]


def _variance(case, arcs):
    return (case.loadings[arcs].sum(axis=0) ** 2).sum() + (case.own_sd[arcs] ** 2).sum()


def _weights(case, stop):
    width = min(case.early.min(), case.late.min())
    return width, width / case.early[stop - 1], width / case.late[stop - 1]


@cache
def _free(case, path):
    width, early, late = _weights(case, path[-1])
    arcs = _outward(case, path)
    if case.legs is None:
        variance = _variance(case, arcs)
        rate = math.sqrt(width * (early - width)) + math.sqrt(width * (late - width))
        shift = 2 * width * math.sqrt(case.radii[0] * variance)
        return rate * math.sqrt(variance + case.radii[1] * len(arcs)) + shift
    # Each end is tried at every sample, so that no rule for ranks is taken on trust.
    arrivals = case.legs[:, arcs].sum(axis=1)
    ends = np.maximum(arrivals, 0)
    before = ends[:, None] - arrivals
    opening = early * np.maximum(before, 0).mean(axis=1) - width * ends
    closing = late * np.maximum(-before, 0).mean(axis=1) + width * ends
    return float(opening.min() + closing.min())


def _sampled_at_width(case, paths):
    width, early, late = _weights(case, np.array([path[-1] for path in paths]))
    arrivals = np.array([case.legs[:, _outward(case, path)].sum(axis=1) for path in paths])

    def total(w):
        starts = np.maximum(np.hstack([arrivals, arrivals - w]), 0)
        before = starts[:, :, None] - arrivals[:, None]
        missed = early[:, None] * np.maximum(before, 0).mean(axis=2)
        missed += late[:, None] * np.maximum(-before - w, 0).mean(axis=2)
        return float((width * w + missed.min(axis=1)).sum())

    return total


def _robust_at_width(case, paths):
    """Scarf's bound on each side, at the worst mean for that side."""

    def stop(path, w):
        width, early, late = _weights(case, path[-1])
        variance = _variance(case, _outward(case, path))
        sd = math.sqrt(variance + case.radii[1] * len(path))
        doubt = math.sqrt(case.radii[0] * variance)
        room = w - 2 * doubt

        def missed(below):
            sides = (early, below), (late, room - below)
            return sum(price * (math.hypot(sd, gap) - gap) / 2 for price, gap in sides)

        reach = 20 * sd + abs(room) + 1
        # A window cannot open before the start.
        most = min(reach, case.mean[_outward(case, path)].sum() - doubt)
        return width * w + min(_least(missed, -reach, most), missed(most))

    return lambda w: sum(stop(path, w) for path in paths)


def _least(convex, low, high):
    found = minimize_scalar(convex, bounds=(low, high), options={"xatol": 1e-10})
    return min(float(found.fun), convex(low))
