"""The problem of a network with slots or a pace, whose routes are judged on a `Day`."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace

import numpy as np

from whenabouts._errors import InputWarning
from whenabouts._memory import require_memory
from whenabouts.routing.day import DRAWS, Day, Effort, Goal, Limits, Routes, Stops, Vehicles
from whenabouts.routing.problem import Problem
from whenabouts.times import LogNormal, Samples
from whenabouts.times.numbers import Floats
from whenabouts.windows import Windows, design

_NAMED = 3
_REMEMBERED_ROUTES = 10_000
# In standard errors: how far past its risk a customer is on the days held out, before a warning.
_CLEARLY = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class TimedProblem(Problem):
    """Its vehicles are alike, and leave the depot at time 0."""

    day: Day
    #: By node.
    stops: Stops
    _designed: dict[tuple[float | None, ...], Windows] = field(default_factory=dict)

    @classmethod
    def around(cls, problem: Problem, seed: int) -> "TimedProblem":
        """`problem` has its vehicles and their capacity already."""
        network, count, nodes = problem.network, problem.vehicles, problem.customers + 1
        if problem.factors is not None:
            rank = problem.factors.loadings.shape[1]
            require_memory(8 * DRAWS * rank, f"the draws of {rank:,} factors")
        opens, closes = np.full(nodes, -math.inf), np.full(nodes, math.inf)
        if network.slots is not None:
            opens[1:], closes[1:] = network.slots
        stops = Stops(opens, closes, np.zeros(nodes), np.zeros(nodes, int), np.full(nodes, count))
        depot, capacity = np.zeros(count, int), np.full(count, problem.capacity)
        fleet = Vehicles(
            depot, depot, np.zeros(count), np.zeros(count, bool), np.ones(count), capacity
        )
        lognormal = isinstance(network.times, LogNormal)
        day = Day.of(
            problem.instance, nodes - 1, stops, fleet, network.pace, lognormal=lognormal, seed=seed
        )
        given = {part.name: getattr(problem, part.name) for part in fields(problem)}
        return cls(**given, day=day, stops=stops)

    def allows(self, routes: Routes) -> bool:
        return super().allows(routes) and not self.day.at_risk(self._dealt(routes))

    def cost(self, routes: Routes) -> float:
        return float(sum(windows.cost.sum() for windows in self._unjudged(routes)))

    def width_of(self, routes: Routes) -> float | None:
        if not isinstance(self.width, str):
            return self.width
        if not routes:
            return None
        # As one long route that has these starts of service, all the stops share a width.
        starts = np.hstack([self.day.starts(0, route) for route in routes], dtype=np.float64)
        legs, order = Samples(np.diff(starts, prepend=0)), np.concatenate(routes)
        windows = design(legs, self._risk(order), width="common", slots=self._slots(order))
        return float((windows.latest - windows.earliest).max())

    def windows(self, routes: Routes) -> list[Windows]:
        risks = self.day.risks(self._dealt(routes))
        self._warn_of_luck(risks)
        pairs = zip(routes, self._unjudged(routes), strict=True)
        return [replace(windows, slot_risk=risks[route]) for route, windows in pairs]

    def improve(
        self, goal: Goal, start: Routes, effort: Effort, tick: Callable[[float], object]
    ) -> tuple[Routes, BaseException | None]:
        limits = Limits(np.full(self.vehicles, self.budget), self.total_budget)
        width = self.width_of(start) if goal == "windows" else None

        # The search's scores of windows are not the costs on fresh draws.
        def beat(_: float) -> object:
            return tick(math.inf)

        routes, raised = self.day.improve(goal, self._dealt(start), limits, effort, beat, width)
        return sorted(filter(None, routes)), raised

    def hopeless(self) -> str | None:
        """The slots that no route can keep, in words, if there are any."""
        found = self.day.hopeless
        return f"even on the best way there, {self._late(found)}" if found else None

    def lateness(self, routes: Routes) -> str | None:
        """Whose slots `routes` do not keep, in words, if anyone's."""
        dealt = self._dealt(routes)
        if not (late := self.day.at_risk(dealt)):
            return None
        risks = self.day.risks(dealt)
        return self._late([(node, risks[node]) for node in late])

    def _late(self, risks: list[tuple[int, float]]) -> str:
        allowed = self.weights[0] / self.weights[2]
        worst = sorted(risks, key=lambda found: allowed[found[0] - 1] - found[1])
        named = [
            f"{self.network._label(node)} misses its slot {risk:.1%} of the time "
            f"({100 * allowed[node - 1]:.3g}% is allowed)"
            for node, risk in worst[:_NAMED]
        ]
        more = [f"and so do {len(worst) - _NAMED:,} more"] * (len(worst) > _NAMED)
        return ", ".join(named + more)

    def _warn_of_luck(self, risks: Floats) -> None:
        """Few samples can show routes to be safe that are not."""
        if self.legs is None:
            return
        allowed, held_out = self.weights[0] / self.weights[2], math.ceil(len(self.legs) / 3)
        most = allowed + _CLEARLY * np.sqrt(allowed * (1 - allowed) / held_out)
        if late := [(int(k) + 1, risks[k + 1]) for k in np.flatnonzero(risks[1:] > most)]:
            why = f"{len(self.legs):,} samples are too few to choose routes on"
            held = f"on the {held_out:,} that the search did not see, {self._late(late)}"
            warnings.warn(InputWarning(f"{why}: {held}"), stacklevel=4)

    def _dealt(self, routes: Routes) -> Routes:
        return routes + [[]] * (self.vehicles - len(routes))

    def _slots(self, route: np.ndarray | list[int]) -> tuple[Floats, Floats]:
        return self.stops.opens[route], self.stops.closes[route]

    def _unjudged(self, routes: Routes) -> list[Windows]:
        """The windows, with the slots' risks only as their own draws have them."""
        width, known = self.width_of(routes), self._designed
        if len(known) > _REMEMBERED_ROUTES:
            known.clear()
        for route in routes:
            if (width, *route) not in known:
                legs, slots = Samples(self.day.legs(0, route)), self._slots(route)
                known[width, *route] = design(
                    legs, self._risk(route), width=width, slots=slots, not_before=slots[0]
                )
        return [known[width, *route] for route in routes]
