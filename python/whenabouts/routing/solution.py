"""Routes with their windows, and how far they are proven."""

import math
from dataclasses import dataclass
from typing import Literal

from whenabouts.routing.network import Network
from whenabouts.times.numbers import Floats
from whenabouts.windows import Windows

Status = Literal["optimal", "feasible", "infeasible", "unknown"]

_SHOWN_STOPS = 60
_SHOWN_ROUTES = 30


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """What `solve` found. It prints as a summary.

    Attributes
    ----------
    status
        ``"optimal"`` if the bound meets the cost, and ``"feasible"`` for routes without that
        proof. Without routes it is ``"infeasible"`` if none can exist, and else ``"unknown"``.
    message
        Why there are no routes. Empty if there are.
    routes
        The customers of each vehicle that drives, in order and without the depot.
    windows
        For each route, its windows in driving order.
    durations
        For each route, what the budget limits: the expected time, return leg included.
    cost
        The sum of the windows' costs. Infinite without routes.
    fresh_cost, fresh_misses
        Where samples are few, what to expect on new days: the cost, and the share of arrivals that
        are early or late. They are estimated on days left out. Otherwise they are `None`.
    bound
        No routes within the limits cost less. It is 0 with slots or a pace, and can be with weakly
        correlated samples.
    budget, total_budget
        The limits on each route and on all together, as numbers, or `None`.
    shortest
        The shortest duration known, if a budget was a share of it or could not be met. For a
        fleet it is that of all routes under a `total_budget`, and else that of the longest.
    width
        The width that all windows share, if one was asked for.
    solver
        The solver that gave the answer: the one that proved it, and else the one that found the
        routes. An exact solver that was chosen is also named if it gave only the bound.
    nodes, cuts
        The nodes of the search tree, and the cuts that were added.
    seconds, interrupted
        How long it took, and whether Ctrl-C ended it.
    trace
        A row of seconds, cost and bound for each time that one of the two improved.
    network
        The network that was solved.

    Examples
    --------
    >>> times = wa.Normal([10, 12, 9], np.eye(3))
    >>> found = wa.solve(wa.Network([(0, 1), (1, 2), (2, 0)], times))
    >>> found.routes, found.durations, found.windows[0].eta
    ([[1, 2]], [31.0], array([10., 22.]))
    """

    status: Status
    message: str
    routes: list[list[int]]
    windows: list[Windows]
    durations: list[float]
    cost: float
    fresh_cost: float | None = None
    fresh_misses: float | None = None
    bound: float
    budget: float | None
    total_budget: float | None
    shortest: float | None
    width: float | None
    solver: str
    nodes: int
    cuts: int
    seconds: float
    interrupted: bool
    trace: Floats
    network: Network

    @property
    def gap(self) -> float:
        """The share of the cost that the bound leaves open. Infinite without routes."""
        if not self.routes:
            return math.inf
        return 1 - self.bound / self.cost if self.cost else 0.0

    @property
    def mean_width(self) -> float:
        """The mean width of all windows. NaN without routes."""
        total = sum(float((windows.latest - windows.earliest).sum()) for windows in self.windows)
        return total / self.network.customers if self.routes else math.nan

    def __repr__(self) -> str:
        work = [f"{self.seconds:.2f} s"] + ["interrupted"] * self.interrupted
        work += [f"{n:,} {what}" for n, what in ((self.nodes, "nodes"), (self.cuts, "cuts")) if n]
        effort = f"Solver {self.solver}: {', '.join(work)}"
        if not self.routes:
            return f"{self.status.capitalize()}: {self.message}\n{effort}"
        proof = f"cost {self.cost:.6g}, bound {self.bound:.6g}, gap {self.gap:.2%}"
        lines = [f"{self.status.capitalize()}: {proof}", effort]
        if self.fresh_cost is not None:
            expected = f"cost {self.fresh_cost:.4g}, {self.fresh_misses:.1%} misses"
            lines.append(f"On new days, judging by days left out: {expected}")
        if len(self.routes) > 1 or self.total_budget is not None:
            lines.append(f"All routes: {_spent(sum(self.durations), self.total_budget)}")
        for number, route in enumerate(self.routes[:_SHOWN_ROUTES]):
            windows = self.windows[number]
            lines.append(
                f"Route {number + 1}: {len(route)} stop{'s' * (len(route) > 1)}, "
                f"{_spent(self.durations[number], self.budget)}, "
                f"mean width {(windows.latest - windows.earliest).mean():.4g}"
            )
            if self.network.customers <= _SHOWN_STOPS:
                lines += self._stops(route, windows)
        if len(self.routes) > _SHOWN_ROUTES:
            lines.append(f"and {len(self.routes) - _SHOWN_ROUTES:,} more routes")
        return "\n".join(lines)

    def _stops(self, route: list[int], windows: Windows) -> list[str]:
        names = self.network.names
        room = max(map(len, ("stop", *names[1:])))
        rows = zip(
            route, windows.earliest, windows.latest, windows.early, windows.late, strict=True
        )
        lines = [f"  {'stop':<{room}}{'earliest':>11}{'latest':>11}{'early':>8}{'late':>8}"] + [
            f"  {names[stop]:<{room}}{earliest:>11.2f}{latest:>11.2f}{early:>8.1%}{late:>8.1%}"
            for stop, earliest, latest, early, late in rows
        ]
        if (slots := self.network.slots) is not None:
            lines[0] += f"{'slot start':>12}{'slot end':>11}{'slot risk':>11}"
            for k, (stop, risk) in enumerate(zip(route, windows.slot_risk, strict=True), 1):
                lines[k] += f"{slots[0][stop - 1]:>12.2f}{slots[1][stop - 1]:>11.2f}{risk:>11.1%}"
        return lines


def _spent(duration: float, budget: float | None) -> str:
    return f"duration {duration:.6g}" + ("" if budget is None else f" of {budget:.6g}")
