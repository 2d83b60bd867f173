"""The robust model without decomposition, as second-order cones on SCIP."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyscipopt as scip

from whenabouts.routing.solvers.mip.cuts import LEEWAY
from whenabouts.routing.solvers.mip.flow.model import Flows
from whenabouts.routing.solvers.mip.tours import Outcome, Row
from whenabouts.times.numbers import Floats, Ints


def solve_cone(flows: Flows, cutoff: float, seconds: float, *, verbose: bool) -> Outcome:
    """Search below `cutoff`."""
    cones = _Cones(flows)
    model = cones.model
    model.hideOutput(not verbose)
    model.setParam("limits/time", min(seconds, 1e20))
    # Substituting for the cones' parts would hide from SCIP that they are cones.
    model.setParams({"presolving/donotaggr": True, "presolving/donotmultaggr": True})
    # Left alone, it refines the root's cones for minutes, and calls a nonlinear solver often.
    model.setParams({"separating/maxroundsroot": 10, "separating/maxrounds": 1})
    model.setParam("nlp/disable", True)
    model.setHeuristics(scip.scip.PY_SCIP_PARAMSETTING.OFF)
    if math.isfinite(cutoff):
        model.setObjlimit(cutoff)
    model.optimizeNogil()
    points = [np.array([found[column] for column in cones.columns]) for found in model.getSols()]
    finished = model.getStatus() in ("optimal", "infeasible")
    bound = math.inf if model.getStatus() == "infeasible" else model.getDualbound()
    return Outcome(points, bound, model.getNTotalNodes(), finished)


class _Cones:
    def __init__(self, flows: Flows) -> None:
        problem = flows.problem
        assert problem.factors is not None
        self._flows, self._factors = flows, problem.factors
        self.model = scip.Model()
        binaries = set(flows.binaries)
        self.columns = [
            self.model.addVar(vtype="B" if index in binaries else "C", lb=lower, ub=upper)
            for index, (lower, upper) in enumerate(zip(flows.lower, flows.upper, strict=True))
        ]
        for row in flows.rows:
            total = self._sum(row.columns, row.values)
            self.model.addCons(total <= row.limit if row.sense == "<" else total == row.limit)
        costs = map(self._cost, range(problem.customers))
        self.model.setObjective(scip.quicksum(costs) * (flows.time_unit / flows.unit))
        if self._factors.mean_radius:
            self._limit_durations()

    def _cost(self, customer: int) -> Any:
        problem, y = self._flows.problem, self._flows.y[customer]
        of_width, *of_sides = problem.weights[:, customer].tolist()
        deviation, doubt = self._deviation(y, self._factors.cov_radius), self._doubt(y)
        if problem.width is None:
            return float(self._factors.rates[customer]) * deviation + 2 * of_width * doubt
        # Scarf's bound on each side, where the gap runs from that side's worst mean to its end.
        width, mean = self.columns[self._flows.width[0]], self._mean(y)
        earliest = self.model.addVar()
        gaps = mean - doubt - earliest, earliest + width - mean - doubt
        return of_width * width + scip.quicksum(
            price / 2 * (self._norm([deviation, gap]) - gap)
            for price, gap in zip(of_sides, gaps, strict=True)
        )

    def _limit_durations(self) -> None:
        flows, problem = self._flows, self._flows.problem
        durations = [self._mean(x) + self._doubt(x) for x in flows.x]
        limits = [(duration, problem.budget) for duration in durations]
        for duration, limit in [*limits, (scip.quicksum(durations), problem.total_budget)]:
            if math.isfinite(limit):
                self.model.addCons(duration <= limit * LEEWAY / flows.time_unit)

    def _mean(self, path: Ints) -> Any:
        return self._sum(path, self._flows.problem.mean / self._flows.time_unit)

    def _doubt(self, path: Ints) -> Any:
        """How far the mean may be off."""
        radius = self._factors.mean_radius
        return math.sqrt(radius) * self._deviation(path, 0) if radius else 0

    def _deviation(self, path: Ints, radius: float) -> Any:
        factors, unit = self._factors, self._flows.time_unit
        own = Row.of("<", 0, (path, np.sqrt(factors.own_sd**2 + radius) / unit))
        parts = [self._sum(path, loading / unit) for loading in factors.loadings.T]
        parts += [sd * self.columns[arc] for arc, sd in zip(own.columns, own.values, strict=True)]
        return self._norm(parts)

    def _norm(self, parts: Sequence[Any]) -> Any:
        """A new column that is at least the length of the vector of `parts`."""
        length, named = self.model.addVar(), [self.model.addVar(lb=None) for _ in parts]
        for name, part in zip(named, parts, strict=True):
            self.model.addCons(name == part)
        self.model.addCons(scip.quicksum(name * name for name in named) <= length * length)
        return length

    def _sum(self, columns: Ints, values: Floats) -> Any:
        terms = zip(columns.tolist(), values.tolist(), strict=True)
        return scip.quicksum(value * self.columns[at] for at, value in terms if at >= 0 and value)
