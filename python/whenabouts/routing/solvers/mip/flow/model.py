"""The paper's model: a stop's cost depends on the flow that leads to it."""

import itertools

import numpy as np

from whenabouts.routing.problem import Problem
from whenabouts.routing.solvers.mip.tours import Row, Tours, shares
from whenabouts.times.numbers import Floats


class Flows(Tours):
    """Binary arcs x, and a unit flow y ≤ x from the depot to each customer.

    The cost is a sum of `terms` columns, which cuts hold up: one for each customer, or one for all.
    Without any, the cost is left to be written out.
    """

    def __init__(self, problem: Problem, cost: float, terms: int) -> None:
        super().__init__(problem, cost)
        start, end = problem.arcs.T
        self.binaries += self.x[self.x >= 0].tolist()
        self.y = self.where((end != 0) & (start != self.customers[:, None]))
        self._costs = self.columns(terms, cost=1)
        self._ends = np.eye(problem.customers + 1, dtype=bool)[1:]
        self._add_flows()

    def cuts(self, point: Floats) -> list[Row]:
        if not len(self._costs):
            return self.budgets(point)
        cuts = self.cutter.stops(shares(point, self.y), self._ends, self.width_at(point))
        groups = np.arange(len(self.y)).reshape(len(self._costs), -1)
        return [
            Row.of(
                "<",
                0,
                (self.y[group], cuts.slopes[group] / self.unit),
                (self.width, cuts.width_slopes[group].sum() * self.time_unit / self.unit),
                (cost, -1),
            )
            for cost, group in zip(self._costs, groups, strict=True)
        ] + self.budgets(point)

    def _add_flows(self) -> None:
        start, end = self.problem.arcs.T
        for customer, y in enumerate(self.y, 1):
            self.rows += [
                Row.of("=", node == customer, (y[end == node], 1), (y[start == node], -1))
                for node in self.customers
            ]
            self.rows += [
                Row.of("<", 0, (y[arc], 1), (self.x[:, arc], -1)) for arc in np.flatnonzero(y >= 0)
            ]
        # Not in the paper: of two customers on one route, exactly one comes first.
        for one, other in itertools.combinations(self.customers, 2):
            either = (self.y[one - 1, end == other], 1), (self.y[other - 1, end == one], 1)
            self.rows.append(Row.of("=" if len(self.x) == 1 else "<", 1, *either))
