"""Turns budgets into numbers, and finds routes that keep to them."""

import math
import re
from dataclasses import dataclass, field
from typing import NamedTuple

from whenabouts._errors import InputError
from whenabouts._messages import Message, Subject, subject
from whenabouts.routing.day import Goal
from whenabouts.routing.problem import Routes
from whenabouts.routing.solvers.heuristic import shorten
from whenabouts.routing.solvers.state import SolveState
from whenabouts.times.numbers import amount


class Effort(NamedTuple):
    moves_per_customer: int
    share_of_time: float


# To get within a usual budget, to have a duration worth quoting, and as a last resort.
BRIEF, THOROUGH, DOGGED = Effort(60, 0.25), Effort(1500, 0.25), Effort(30_000, 0.75)
# Among slots the least driving is hard to find. It gets the first of these shares of the time where
# the budget leaves the windows next to no choice, and else the second.
_TIGHT, _TIMED_SHARES = 1.01, (0.85, 0.35)


@dataclass(frozen=True)
class Budget:
    """A duration, or a share of the shortest one known. Infinite for no limit."""

    size: float = math.inf
    relative: bool = False

    @classmethod
    def of(cls, value: object, name: Subject) -> "Budget":
        if isinstance(value, str):
            if not (share := re.fullmatch(r"\s*(\d+\.?\d*)\s*%\s*", value)):
                raise InputError(
                    Message(
                        '{name} must be a number, or a share of the shortest such as "125%", not '
                        "{value!r}",
                        name=subject(name),
                        value=value,
                    )
                )
            return cls(float(share[1]) / 100, relative=True)
        return cls(limit_of(value, name))

    def given(self, shortest: float) -> float:
        if not self.relative:
            return self.size
        return self.size * shortest if math.isfinite(shortest) else math.inf


def limit_of(value: object, name: Subject) -> float:
    """A number of 0 or more. `None` and infinity are no limit."""
    unlimited = value is None or (isinstance(value, float) and value == math.inf)
    return math.inf if unlimited else amount(value, name)


@dataclass(eq=False)
class ShortestKnown:
    """The least driving known in a solve: of all routes together, and of the longest alone."""

    state: SolveState
    #: The last routes found, which may break the limits.
    routes: Routes
    total: float = math.inf
    longest: float = math.inf
    #: The moves for each customer that have gone into each goal.
    searched: dict[Goal, int] = field(default_factory=dict)

    def impose(self, budget: Budget, total_budget: Budget, *, last: bool = True) -> None:
        """Put the budgets on the problem. Unless they are the `last`, save time for others."""
        effort, timed = THOROUGH, self.state.problem.network._timed
        if timed:
            tight = last and any(b.relative and b.size <= _TIGHT for b in (budget, total_budget))
            effort = Effort(effort.moves_per_customer, _TIMED_SHARES[not tight])
        self._limit(budget.given(math.inf), total_budget.given(math.inf))
        if budget.relative:
            self._shorten("longest", THOROUGH if total_budget.relative else effort)
            self._limit(budget.given(self.longest), total_budget.given(math.inf))
        if total_budget.relative:
            self._shorten("driving", effort)
            if timed and math.isinf(self.total):
                self._shorten("driving", DOGGED)
            self._limit(budget.given(self.longest), total_budget.given(self.total))

    def comply(self, effort: Effort) -> None:
        """Unless the solve has routes, look for some that keep to its budgets."""
        state = self.state
        goals: dict[Goal, float] = {
            "driving": state.problem.total_budget,
            "longest": state.problem.budget,
        }
        state.offer(self.routes)
        for goal, limit in goals.items():
            if not state.routes and math.isfinite(limit):
                self._shorten(goal, effort)
                state.offer(self.routes)

    def _limit(self, budget: float, total_budget: float) -> None:
        problem = self.state.problem
        self.state.problem = problem.limited(
            budget, total_budget, problem.vehicles, problem.capacity
        )

    def _shorten(self, goal: Goal, effort: Effort) -> None:
        problem, (moves, share) = self.state.problem, effort
        alone = problem.vehicles == 1
        goal = "driving" if alone else goal
        if self.searched.get(goal, 0) >= moves:
            return
        self.searched[goal] = moves
        budget = math.inf if alone or goal == "longest" else problem.budget
        relaxed = problem.limited(budget, math.inf, problem.vehicles, problem.capacity)
        # Moves on a clock are slow, so they go on only for as long as they pay.
        paying = problem.network._timed and effort != BRIEF
        iterations = self.state.iterations if paying else moves * problem.customers
        self.routes, least = shorten(self.state, relaxed, goal, self.routes, iterations, share)
        if goal == "driving":
            self.total = least
        if goal == "longest" or alone:
            self.longest = least
