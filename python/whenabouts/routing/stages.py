"""The stages of one solve: budgets, first routes, the chosen solver, and the result."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import import_module
from typing import cast

import numpy as np

from whenabouts._errors import InputError
from whenabouts._messages import Message
from whenabouts.routing.budgets import BRIEF, DOGGED, THOROUGH, Budget, ShortestKnown
from whenabouts.routing.infeasibility import overrun, refusal
from whenabouts.routing.problem import Problem, Routes
from whenabouts.routing.solution import Solution, Status
from whenabouts.routing.solvers import heuristic
from whenabouts.routing.solvers.state import Solver, SolveState
from whenabouts.routing.start import warn_of_breach
from whenabouts.routing.timed import TimedProblem

EXACT = {"search": "whenabouts.routing.solvers.search", "cbc": "whenabouts.routing.solvers.mip"}
SOLVERS = ("auto", *EXACT, "heuristic")

# Those of a complete network of 42 customers. Up to here a brief exact search often finds a tour
# that the heuristic misses, and ends the work with a proof.
_PROVABLE_ARCS = 1806
# On larger networks this grows with the square of the arcs, and the search is there for its bound.
_SEARCH_SECONDS = 10.0
# After each share of its time, the share of the cost that it must have proven to go on.
_SEARCH_PACE = ((0.25, 0.65), (0.5, 0.88), (1.0, 1.0))
# The share of the time left that may go into an exact solver's first routes.
_FIRST_SHARE = 0.2
# The same where no proof is likely, so that the first routes may well be the last.
_AMPLE_SHARE = 0.4
# The share of the time limit that the quick bound may take, however little is left.
_BOUND_SHARE = 0.02
# Moves for each customer, before looking for a proof that there are no routes.
_GLANCE = 100


def check_solver(solver: object) -> None:
    """Refuse anything but a solver's name."""
    if not isinstance(solver, str) or solver not in SOLVERS:
        raise InputError(
            Message(
                "{@solver} must be one of {known}, not {solver!r}",
                known=", ".join(SOLVERS),
                solver=solver,
            )
        )


def choose(solver: str, problem: Problem, method: str | None) -> str:
    """The solver that will run. Raises if the one asked for cannot."""
    check_solver(solver)
    if solver == "heuristic" and method is not None:
        raise InputError(
            Message(
                "{@method} {method} contradicts {@solver} heuristic: methods are for cbc",
                method=method,
            ),
            kind="contradictory",
        )
    if solver == "auto" and method is not None:
        solver = "cbc"
    if problem.network._timed:
        if solver in EXACT:
            raise InputError(
                Message(
                    "{@solver} {solver} takes no {@slots} and no {@pace}, since its proofs need "
                    "arrivals that are sums of arcs; use the heuristic",
                    solver=solver,
                ),
                kind="contradictory",
            )
        return "heuristic"
    if solver == "auto":
        for name in EXACT:
            if _exact(name).refusal(problem, None) is None and _exact(name).suits(problem):
                return name
        return "heuristic"
    if solver in EXACT and (reason := _exact(solver).refusal(problem, method)):
        raise reason
    return solver


@dataclass(eq=False)
class Stages:
    """Takes a solve from its budgets to its solution."""

    known: ShortestKnown
    solver: str
    #: On each route, and on all together.
    budgets: tuple[Budget, Budget]
    #: Why there are no routes, if a quick proof shows it.
    reason: str | None = None
    interrupted: bool = False
    seconds: float = 0.0
    #: Whether a bound is worth time, where it is unlikely to end the work with a proof.
    bounding: bool = True
    #: The heuristic's last routes, which may break the limits.
    nearest: Routes = field(default_factory=list)
    #: The solvers that last lowered the cost, and raised the bound.
    _routes_by: str = field(default="heuristic", init=False)
    _bound_by: str | None = field(default=None, init=False)

    @property
    def state(self) -> SolveState:
        return self.known.state

    def pursue(self, start: Routes, *, warn: bool) -> None:
        """Solve, never ending worse than an allowed `start`. Ctrl-C keeps what there is so far."""
        state = self.state
        try:
            self.reason = refusal(state.problem)
            if not self.reason:
                self.known.impose(*self.budgets)
                if warn:
                    warn_of_breach(start, state.problem)
                state.offer(start)
                self._find_any()
            if self.reason:
                state.prove(math.inf)
            else:
                self._find_best()
        except KeyboardInterrupt:
            self.interrupted = True
            state.offer(start)
            state.offer(self.known.routes)
        self.seconds = state.seconds

    def solution(self) -> Solution:
        state, known = self.state, self.known
        problem, routes = state.problem, state.routes or []
        status: Status = "infeasible" if state.settled else "unknown"
        if routes:
            status = "optimal" if state.settled else "feasible"
        shortest = known.total if math.isfinite(known.total) else known.longest
        quoted = not routes or any(budget.relative for budget in self.budgets)
        return Solution(
            status=status,
            message="" if routes else self._explain(),
            routes=routes,
            windows=problem.windows(routes),
            durations=problem.durations(routes),
            cost=state.cost,
            bound=_finite(state.bound) or 0.0,
            budget=_finite(problem.budget),
            total_budget=_finite(problem.total_budget),
            shortest=_finite(shortest) if quoted else None,
            width=problem.width_of(routes),
            solver=self._author(),
            nodes=state.nodes,
            cuts=state.cuts,
            seconds=self.seconds,
            interrupted=self.interrupted,
            trace=np.array(state.trace).reshape(-1, 3),
            network=problem.network,
        )

    def _find_any(self) -> None:
        state, known = self.state, self.known
        known.comply(BRIEF)
        known.comply(THOROUGH)
        if not state.routes:
            self._improve(_GLANCE * state.problem.customers, _FIRST_SHARE)
        if not state.routes:
            self.reason = overrun(state.problem)

    def _find_best(self) -> None:
        state, problem = self.state, self.state.problem
        if problem.customers == 1:
            with self._credited(self.solver):
                state.prove(state.cost)
        elif self.solver != "heuristic":
            # CBC is slow to find better routes by itself.
            moves = _first_moves(problem) * (5 if self.solver == "cbc" else 1)
            self._improve(moves if state.iterations is None else state.iterations, _FIRST_SHARE)
            self._solve_exactly(self.solver)
        elif state.iterations is not None:
            self._improve(state.iterations, 1)
        else:
            if not problem.network._timed and _exact("search").refusal(problem, None) is None:
                self._try_search()
            if not state.settled:
                self.known.comply(DOGGED)
            self._improve(None, 1 if problem.network._timed else 1 - _BOUND_SHARE)
        if self.bounding and not state.settled:
            with self._credited("heuristic"):
                heuristic.bound(state, max(state.seconds_left, _BOUND_SHARE * state.time_limit))

    def _try_search(self) -> None:
        """Find a good tour, then search for as long as the bound makes headway."""
        state, size = self.state, _size(self.state.problem)
        if size > 1:
            self.known.comply(DOGGED)
            if not (state.routes and self.bounding):
                return
        self._improve(_first_moves(state.problem) // 2, _AMPLE_SHARE if size > 1 else _FIRST_SHARE)
        began, span = state.seconds, min(state.seconds_left, _SEARCH_SECONDS * size**2)

        def hopeless() -> bool:
            spent = state.seconds - began
            return any(
                spent > share * span and state.bound < due * state.cost
                for share, due in _SEARCH_PACE
            )

        with state.until(hopeless):
            self._solve_exactly("search")

    def _solve_exactly(self, solver: str) -> None:
        if not self.state.settled:
            with self._credited(solver):
                _exact(solver).solve(self.state.problem, self.state)

    def _improve(self, moves: int | None, share: float) -> None:
        if not self.state.settled:
            start = self.state.routes or self.known.routes
            with self._credited("heuristic"):
                self.nearest = heuristic.improve(self.state, start, moves, share)

    @contextmanager
    def _credited(self, solver: str) -> Iterator[None]:
        cost, bound = self.state.cost, self.state.bound
        try:
            yield
        finally:
            if self.state.cost < cost:
                self._routes_by = solver
            if self.state.bound > bound:
                self._bound_by = solver

    def _author(self) -> str:
        """Who gave the answer: a proof, the bound that was asked for, or else the routes."""
        if self._bound_by in EXACT and (self.state.settled or self._bound_by == self.solver):
            return self._bound_by
        return self._routes_by if self.state.routes else self.solver

    def _explain(self) -> str:
        problem, known = self.state.problem, self.known
        lone = problem.vehicles == 1
        if math.inf > known.longest > problem.budget:
            limit = f"the budget of {problem.budget:.6g}"
            best = "the shortest tour known" if lone else "at best so far, the longest route"
            so_far = f"{best} takes {known.longest:.6g}"
        elif math.inf > known.total > problem.total_budget:
            limit = f"the total budget of {problem.total_budget:.6g}"
            so_far = f"the shortest routes known take {known.total:.6g}"
        elif self.reason:
            return self.reason
        elif isinstance(problem, TimedProblem) and (late := problem.lateness(self.nearest)):
            limit, so_far = "the slots", f"at best so far, {late}"
        else:
            limit, so_far = "the network's arcs and the limits", ""
        if self.state.settled:
            claim = f"{'no tour keeps' if lone else 'no routes keep'} to {limit}"
        else:
            claim = f"nothing was found that keeps to {limit}, nor a proof that nothing does"
        return "; ".join(filter(None, (claim, self.reason, so_far)))


def _first_moves(problem: Problem) -> int:
    """Few where a proof comes quickly, and many where the first routes may also be the last."""
    return int(problem.customers * len(problem.arcs) * _size(problem) ** 2)


def _size(problem: Problem) -> float:
    """How many times more arcs there are than a brief search can take, and at least 1."""
    return max(1, len(problem.arcs) / _PROVABLE_ARCS)


def _exact(name: str) -> Solver:
    return cast(Solver, import_module(EXACT[name]))


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
