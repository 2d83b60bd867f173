"""The integer program by position, on which CBC branches.

A step is an arc in a layer. All routes return in the last layer, so a short route starts in a late
one, and a vehicle's steps up to a layer are the path to its stop there, or nothing if it makes
none. A stop's cost is convex in that path. Good routes are alike by position even where they share
no arc, so one cut is nearly exact for all of them, which a cut for one customer is not.
"""

import numpy as np

from whenabouts import _core
from whenabouts.routing.problem import Problem, Routes
from whenabouts.routing.solvers.mip.cuts import LEEWAY, Cuts, Flags, ceiling, width_range
from whenabouts.routing.solvers.mip.tours import Row, Tours, shares
from whenabouts.times.numbers import Floats, Ints

# A row against returns is worth its place once it is broken by this share of a route.
_RETURNING = 0.02


class Steps(Tours):
    """Splits each vehicle's arcs into binary steps."""

    # An early leg weighs on every later stop, so fixing it moves the bound most.
    ordered = True

    def __init__(self, problem: Problem, cost: float) -> None:
        super().__init__(problem, cost)
        count, fleet = problem.customers, len(self.x)
        self._ceiling = min(cost, ceiling(problem))
        self._widths = np.array(width_range(problem, self._ceiling))
        #: By vehicle, layer and arc. A step that is ruled out becomes -1.
        self._steps = self.where(self._possible(), binary=True)
        #: By vehicle and layer: the shared width if there is a stop, and else 0.
        self._stop_widths = self.columns(fleet * count).reshape(fleet, count)
        self._costs = self.columns(fleet, cost=1)
        #: By customer, a number that is the same for the same weights.
        self._kinds = np.unique(problem.weights, axis=1, return_inverse=True)[1].ravel()
        limit = min(problem.budget, problem.total_budget) * LEEWAY
        for vehicle, steps in enumerate(self._steps):
            durations = self._through(steps, np.broadcast_to(problem.mean, steps.shape))
            self._drop(vehicle, np.isinf(durations) | (durations > limit))
        self._add_steps()
        self._add_widths()

    def cuts(self, point: Floats) -> list[Row]:
        return self._cost_cuts(point) + self._returns(point) + self.budgets(point)

    def start(self, routes: Routes) -> list[Row]:
        point = np.zeros(len(self.cost))
        point[self.width] = width = (self.problem.width_of(routes) or 0) / self.time_unit
        for vehicle, route in enumerate(sorted(routes, key=min)):
            arcs = np.array(self.problem.instance.arcs_of(route))
            point[self._steps[vehicle, np.arange(-len(arcs), 0), arcs]] = 1
            point[self._stop_widths[vehicle, -len(route) :]] = width
        return self._cost_cuts(point)

    def shrink(self, duals: Floats, cutoff: float) -> None:
        """Drop each step whose Lagrangian bound is above `cutoff`.

        With all rows priced into the costs, a vehicle pays at least its cheapest walk through the
        layers, or nothing, and any other column at least its cheaper end. That holds whatever the
        duals are.
        """
        cutoff = min(cutoff, self._ceiling / self.unit)
        prices, bound = np.array(self.cost, float), 0.0
        for row, dual in zip(self.rows, duals.tolist(), strict=True):
            if dual < 0 or (dual and row.sense == "="):
                prices[row.columns] -= dual * row.values
                bound += dual * row.limit
        walks = []
        for steps, x in zip(self._steps, self.x, strict=True):
            walks.append(self._through(steps, prices[steps] + prices[x]))
            prices[steps[steps >= 0]] = prices[x[x >= 0]] = 0
        # Only the costs have no upper bound of their own.
        upper = np.where(np.isinf(self.upper), cutoff, self.upper)
        least = [float(through.min(initial=0)) for through in walks]
        bound += np.minimum(prices * upper, prices * self.lower).sum() + sum(least)
        for vehicle, through in enumerate(walks):
            self._drop(vehicle, bound - least[vehicle] + through > cutoff)

    def _possible(self) -> Flags:
        problem, (start, end) = self.problem, self.problem.arcs.T
        to_go = np.arange(problem.customers, -1, -1)[:, None]
        lightest = np.sort(problem.demands).cumsum()
        most = np.searchsorted(lightest, problem.capacity * LEEWAY, side="right")
        least = problem.customers - (len(self.x) - 1) * most
        fits = np.where(start == 0, (least <= to_go) & (to_go <= most), to_go < most)
        possible: Flags = fits & ((to_go == 0) == (end == 0)) & (self.x >= 0)[:, None]
        return possible

    def _add_steps(self) -> None:
        start, end = self.problem.arcs.T
        for x, steps in zip(self.x, self._steps, strict=True):
            self.rows += [
                Row.of("=", 0, (steps[:, arc], 1), (x[arc], -1)) for arc in np.flatnonzero(x >= 0)
            ]
            self.rows += [
                Row.of("=", 0, (entering, 1), (leaving, -1))
                for node in self.customers
                for entering, leaving in zip(
                    steps[:-1, end == node], steps[1:, start == node], strict=True
                )
            ]

    def _add_widths(self) -> None:
        """No stop has more than the shared width, and all together have it once for each."""
        most = float(self._widths[1]) / self.time_unit
        for column in (*self.width, *self._stop_widths.flat):
            self.upper[column] = most
        if not most:
            return
        count = self.problem.customers
        self.rows.append(Row.of("=", 0, (self._stop_widths, 1), (self.width, -count)))
        for (vehicle, layer), width in np.ndenumerate(self._stop_widths):
            self.rows += [
                Row.of("<", 0, (width, 1), (self.width, -1)),
                Row.of("<", 0, (width, 1), (self._steps[vehicle, layer], -most)),
            ]

    def _cost_cuts(self, point: Floats) -> list[Row]:
        """For each vehicle, the sum of its stops' cuts. Apart, they slow CBC and gain little."""
        rows, width, end = [], self.width_at(point), self.problem.arcs[:, 1]
        for steps, widths, cost in zip(self._steps, self._stop_widths, self._costs, strict=True):
            taken = shares(point, steps[:-1])
            paths = taken.cumsum(axis=0)
            if width:
                # A cut is the same at any multiple of a path and its width.
                paths *= width / np.maximum(point[widths] * self.time_unit, 1e-3 * width)[:, None]
            ends = np.zeros((len(paths), len(paths) + 1), bool)
            layer, arc = np.nonzero(taken > 1e-6)
            ends[layer, end[arc]] = True
            cuts = self.cutter.stops(paths, ends, width)
            # A step pays for its own stop and for all later ones.
            slopes = cuts.slopes[::-1].cumsum(axis=0)[::-1]
            slopes = slopes + self._surcharges(steps, paths, cuts, width)
            by_width = widths, cuts.width_slopes * self.time_unit / self.unit
            rows.append(Row.of("<", 0, (steps[:-1], slopes / self.unit), by_width, (cost, -1)))
        return rows

    def _surcharges(self, steps: Ints, paths: Floats, cuts: Cuts, width: float | None) -> Floats:
        """By layer and arc, what makes `cuts` hold at the risks of the customer at the arc's end.

        It is the least, over all walks through that step and all widths, by which the customer's
        own cut exceeds the layer's. So it is 0 for a customer who has the layer alone.
        """
        surcharges = np.zeros_like(paths)
        if not self._kinds.any():
            return surcharges
        layers = np.arange(len(steps))[:, None]
        for kind in range(self._kinds.max() + 1):
            ends = np.r_[False, self._kinds == kind]
            own = self.cutter.stops(paths, np.tile(ends, (len(paths), 1)), width)
            by_width = np.outer(own.width_slopes - cuts.width_slopes, self._widths).min(axis=1)
            entering = ends[self.problem.arcs[:, 1]] & (steps[:-1] >= 0)
            for layer in np.flatnonzero(entering.any(axis=1)):
                excess = (own.slopes[layer] - cuts.slopes[layer]) * (layers <= layer)
                least = self._through(steps, excess)[layer, entering[layer]] + by_width[layer]
                surcharges[layer, entering[layer]] = np.where(np.isfinite(least), least, 0)
        return surcharges

    def _returns(self, point: Floats) -> list[Row]:
        """Rows against a route's return to a customer, which `returns.rs` argues."""
        nodes, rows = self.problem.customers + 1, []
        for steps in self._steps:
            table, columns = self._table(steps), steps[steps >= 0]
            layer, start, end = table
            leaves, enters = layer * nodes + start, (layer + 1) * nodes + end
            for customer, states in _core.traps(table, point[columns], nodes):
                inside = np.zeros((nodes + 1) * nodes, bool)
                inside[states] = True
                into = (start == customer) & inside[enters]
                onward = inside[leaves] & ~inside[enters] & (end != customer)
                rows.append(Row.of("<", 0, (columns[into], 1), (columns[onward], -1)))
        return [row for row in rows if row.excess(point) > _RETURNING]

    def _table(self, steps: Ints) -> Ints:
        """Three rows: the layer, start and end of each step that is left."""
        layer, arc = np.nonzero(steps >= 0)
        return np.vstack([layer, self.problem.arcs[arc].T]).astype(np.int64)

    def _through(self, steps: Ints, costs: Floats) -> Floats:
        """By layer and arc, the least cost of a walk that takes the step, or infinity."""
        left, through = steps >= 0, np.full(steps.shape, np.inf)
        through[left] = _core.cheapest_through(self._table(steps), costs[left], 0, len(steps))
        return through

    def _drop(self, vehicle: int, useless: Flags) -> None:
        steps, x = self._steps[vehicle], self.x[vehicle]
        columns = np.r_[steps[useless], x[(useless | (steps < 0)).all(axis=0)]]
        for column in columns[columns >= 0].tolist():
            self.upper[column] = 0
        steps[useless] = -1
