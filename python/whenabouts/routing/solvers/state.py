"""What a solver implements, and the record through which it reports."""

import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Protocol

from whenabouts._errors import InputError
from whenabouts.routing.problem import Problem, Routes

#: A bound within this share of the cost proves it optimal.
TOLERANCE = 1e-7


class _GivenUpError(Exception):
    pass


@dataclass(eq=False)
class SolveState:
    """The options of one `solve`, and the best routes and bound that its solvers have reached."""

    problem: Problem
    time_limit: float = math.inf
    threads: int = 1
    seed: int = 0
    iterations: int | None = None
    method: str | None = None
    verbose: bool = False
    #: Is told of the seconds that pass.
    advance: Callable[[float], object] = lambda _: None
    started: float = field(default_factory=time.perf_counter)

    routes: Routes | None = None
    cost: float = math.inf
    #: Infinite once it is proven that no routes keep to the limits.
    bound: float = 0.0
    nodes: int = 0
    cuts: int = 0
    trace: list[tuple[float, float, float]] = field(default_factory=list)
    _shown: float = 0.0
    _hopeless: Callable[[], bool] | None = None

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self.started

    @property
    def seconds_left(self) -> float:
        return max(self.time_limit - self.seconds, 0.0)

    @property
    def settled(self) -> bool:
        """Whether the routes are proven optimal, or the problem infeasible."""
        return self.bound >= self.cost * (1 - TOLERANCE)

    @contextmanager
    def until(self, hopeless: Callable[[], bool]) -> Iterator[None]:
        """End a solver at its first tick that finds it `hopeless`."""
        self._hopeless = hopeless
        try:
            with suppress(_GivenUpError):
                yield
        finally:
            self._hopeless = None

    def offer(self, routes: Sequence[Sequence[int]]) -> bool:
        """Keep `routes` if they are allowed and truly cheaper, and say whether they were kept."""
        driven = [[int(customer) for customer in route] for route in routes if len(route)]
        if not self.problem.allows(driven):
            return False
        cost = self.problem.cost(driven)
        if cost >= self.cost:
            return False
        self.routes, self.cost, self.bound = driven, cost, min(self.bound, cost)
        self._record(self.cost)
        return True

    def prove(self, bound: float) -> None:
        """Raise the bound. It must hold for all routes that are cheaper than the best so far."""
        bound = min(bound, self.cost)
        if bound > self.bound:
            self.bound = bound
            self._record(self.cost)

    def tick(self, cost: float = math.inf) -> None:
        """Move the progress bar, and trace the `cost` of routes that will be offered later."""
        if cost < (self.trace[-1][1] if self.trace else math.inf) * (1 - TOLERANCE):
            self._record(cost)
        seconds = min(self.seconds, self.time_limit)
        self.advance(seconds - self._shown)
        self._shown = seconds
        if self._hopeless and self._hopeless():
            raise _GivenUpError

    def _record(self, cost: float) -> None:
        self.trace.append((self.seconds, cost, self.bound))
        if self.verbose:
            print("{:8.2f} s  cost {:<12.7g} bound {:.7g}".format(*self.trace[-1]), file=sys.stderr)


class Solver(Protocol):
    """An exact solver's module."""

    def refusal(self, problem: Problem, method: str | None) -> InputError | None:
        """Why the solver cannot take this problem, or `None` if it can."""

    def suits(self, problem: Problem) -> bool:
        """Whether a problem that it can take is small enough to be worth trying unasked."""

    def solve(self, problem: Problem, state: SolveState) -> None:
        """Report to `state` until it is settled or out of time. Ctrl-C passes through."""
