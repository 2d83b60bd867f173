"""The routes of every integer program, as columns and rows that CBC and SCIP can both load."""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from whenabouts.routing.problem import Problem, Routes
from whenabouts.routing.solvers.mip.cuts import LEEWAY, Cutter, Flags
from whenabouts.times.numbers import Floats, Ints

# Solvers' tolerances are absolute, so the unit is chosen to make good routes cost about this.
_TYPICAL_COST = 1000.0


class Row(NamedTuple):
    """``values @ point[columns]`` is at most, or equal to, `limit`."""

    columns: Ints
    values: Floats
    sense: Literal["<", "="]
    limit: float

    @classmethod
    def of(
        cls, sense: Literal["<", "="], limit: float, *terms: tuple[ArrayLike, ArrayLike]
    ) -> "Row":
        """From pairs of columns and their factors. Column -1 is one that is always 0."""
        pairs = [np.broadcast_arrays(*term) for term in terms]
        columns, values = (np.concatenate([pair[i].ravel() for pair in pairs]) for i in (0, 1))
        kept = (columns >= 0) & (values != 0)
        return cls(columns[kept], values[kept].astype(np.float64), sense, float(limit))

    def excess(self, point: Floats) -> float:
        return float(self.values @ point[self.columns]) - self.limit


class Outcome(NamedTuple):
    """What one solve gave. The bound holds below the cutoff, in the model's unit."""

    points: list[Floats]
    bound: float
    nodes: int
    finished: bool


class Tours:
    """Arcs x for each vehicle, within the limits.

    A formulation makes them integral, rules out subtours, and adds the cost of the windows.
    """

    #: Whether to branch on the binary columns in their order.
    ordered = False

    def __init__(self, problem: Problem, cost: float) -> None:
        self.problem, self.cutter = problem, Cutter(problem)
        self.cost: list[float] = []
        self.lower: list[float] = []
        self.upper: list[float] = []
        self.binaries: list[int] = []
        self.rows: list[Row] = []
        #: What one unit of the objective costs, and what one unit of a time column lasts.
        self.unit = (cost if 0 < cost < math.inf else self._guess()) / _TYPICAL_COST
        self.time_unit = self.unit / float(problem.weights[0].mean())
        start, end = problem.arcs.T
        self.customers = np.arange(1, problem.customers + 1)
        fleet = np.arange(min(problem.vehicles, problem.customers))[:, None]
        # Vehicles are alike, so they may be taken in the order of their lowest customers.
        self.x = self.where(((start == 0) | (start > fleet)) & ((end == 0) | (end > fleet)))
        # Who serves whom follows from the arcs, but is a far better thing to branch on.
        self._serves = self.where(self.customers > fleet, binary=True)
        given = problem.width / self.time_unit if isinstance(problem.width, float) else 0.0
        self.width = self.columns(1, 0, given, math.inf if problem.width == "common" else given)
        self._add_tours()
        self.rows += self.budgets(np.zeros(len(self.cost)))

    def columns(
        self, count: int, cost: float = 0, lower: float = 0, upper: float = math.inf
    ) -> Ints:
        """Add `count` like columns."""
        self.cost += [cost] * count
        self.lower += [lower] * count
        self.upper += [upper] * count
        return np.arange(len(self.cost) - count, len(self.cost))

    def where(self, present: Flags, *, binary: bool = False) -> Ints:
        """Add a column from 0 to 1 at each place that is `present`. The other places get -1."""
        columns = np.full(present.shape, -1)
        columns[present] = self.columns(int(present.sum()), upper=1)
        self.binaries += columns[present].tolist() if binary else []
        return columns

    def cuts(self, point: Floats) -> list[Row]:
        """Rows that all routes keep to, and that `point` may break."""
        return self.budgets(point)

    def start(self, routes: Routes) -> list[Row]:
        """The cuts that are tight at `routes`, if they help to begin with."""
        return []

    def shrink(self, duals: Floats, cutoff: float) -> None:
        """Bound by 0 the columns that the `duals` of `rows` show to be useless below `cutoff`."""

    def width_at(self, point: Floats) -> float | None:
        """The shared width, in the problem's own unit."""
        width = max(float(point[self.width[0]]), 0.0) * self.time_unit
        return None if self.problem.width is None else width

    def budgets(self, point: Floats) -> list[Row]:
        """The limits on duration, as their tangents at `point`."""
        problem = self.problem
        slopes = np.array([self.cutter.duration(path) for path in shares(point, self.x)])
        limits = [(problem.budget, *vehicle) for vehicle in zip(self.x, slopes, strict=True)]
        limits.append((problem.total_budget, self.x, slopes))
        return [_within(*limit) for limit in limits if math.isfinite(limit[0])]

    def routes(self, point: Floats) -> Routes:
        """The routes of an integral point."""
        routes = []
        for driven in shares(point, self.x) > 0.5:
            after = dict(self.problem.arcs[driven].tolist())
            route, node = [], 0
            while node := after.pop(node, 0):
                route.append(node)
            routes.append(route)
        return [route for route in routes if route]

    def other_than(self, routes: Routes) -> Row:
        """Rules out these routes alone, whichever vehicles drive them."""
        arcs = np.array([arc for route in routes for arc in self.problem.instance.arcs_of(route)])
        return Row.of("<", len(arcs) - 1, (self.x[:, arcs], 1))

    def _guess(self) -> float:
        """The size of the routes' cost, from that of single arcs."""
        problem, count = self.problem, len(self.problem.arcs)
        paths = (np.arange(0, count, count // 50 + 1)[:, None] == np.arange(count)).astype(float)
        ends = np.ones((len(paths), problem.customers + 1), bool)
        width = problem.width if isinstance(problem.width, float) else None
        costs = self.cutter.stops(paths, ends, width).values
        # Times without any spread leave only rounding.
        costs = costs[costs > 1e-12 * problem.mean.max()]
        return (
            problem.customers * float(np.median(costs) if len(costs) else problem.mean.max()) or 1
        )

    def _add_tours(self) -> None:
        problem, (start, end) = self.problem, self.problem.arcs.T
        self.rows += [Row.of("=", 1, (serves, 1)) for serves in self._serves.T]
        if math.isfinite(problem.capacity):
            needed = math.ceil(problem.demands.sum() / (problem.capacity * LEEWAY))
            self.rows.append(Row.of("<", -needed, (self.x[:, start == 0], -1)))
        for x, serves in zip(self.x, self._serves, strict=True):
            self.rows.append(Row.of("<", 1, (x[start == 0], 1)))
            self.rows += [
                Row.of("=", 0, (x[side == node], 1), (serves[node - 1], -1))
                for node in self.customers
                for side in (start, end)
            ]
            if math.isfinite(problem.capacity):
                self.rows.append(_within(problem.capacity, serves, problem.demands))


def shares(point: Floats, columns: Ints) -> Floats:
    """The values of `columns`, without the solver's rounding noise."""
    return np.where((columns >= 0) & (point[columns] > 1e-9), point[columns], 0.0)


def _within(limit: float, columns: Ints, values: Floats) -> Row:
    scale = _TYPICAL_COST / (limit or float(values.max()) or 1)
    return Row.of("<", limit * scale * LEEWAY, (columns, values * scale))
