"""The search for better routes of some runs, within their budgets."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from whenabouts.forecast.factor import normal_law
from whenabouts.planning.fleet import Board, Fleet, pairs
from whenabouts.routing import Network
from whenabouts.routing.budgets import Budget, ShortestKnown
from whenabouts.routing.day import Effort, Goal, Limits, Routes
from whenabouts.routing.problem import Problem
from whenabouts.routing.solvers.state import SolveState
from whenabouts.routing.stages import Stages, choose
from whenabouts.times.numbers import Ints
from whenabouts.windows import Risk

_LEAST = Budget(1.0, relative=True)
# The shares of the time left for the shortest routes: where they are the goal, or only a measure.
_FOR_LEAST, _FOR_MEASURE = 0.88, 0.4
# The share of a run's time, and the moves for each customer, in which the hours change its order.
_FOR_HOURS, _MOVES_FOR_HOURS = 0.2, 30
# A pace that varies by less than this while a run is out is no reason to change its order.
_STEADY = 1.05


@dataclass(frozen=True)
class Rerouting:
    """The limits and the options of a search. `None` is the default for a budget."""

    fleet: Fleet
    move: bool
    budget: Budget | None
    total_budget: Budget | None
    solver: str
    seed: int
    threads: int
    #: Hears that the search is alive.
    tick: Callable[[float], object]

    def together(self, runs: Ints, seconds: float) -> list[Ints] | None:
        """Routes for these runs, whose days ascend, or `None` if none fits the limits."""
        fleet, deadline = self.fleet, time.monotonic() + seconds
        pools = fleet.day[runs] if self.move else np.arange(len(runs))
        given = [fleet.routes[run] for run in runs]
        board = fleet.board(runs, given, self.seed, pools=pools, loaded=self.move)
        routes, limits = self._limited(board, deadline)
        routes = self._improve(board, "windows", routes, limits, deadline - time.monotonic())
        return board.in_rows(routes) if board.day.fits(routes, limits) else None

    def alone(self, run: int, seconds: float) -> list[Ints] | None:
        """The same for one run without slots, waiting or pauses, which any solver can take."""
        fleet, deadline = self.fleet, time.monotonic() + seconds
        route = fleet.routes[run]
        nodes = np.arange(len(route) + 1)
        arcs = pairs(nodes, nodes)
        left, reached = (np.append(row[run], route) for row in (fleet.start, fleet.end))
        mean, deviation = fleet.legs(left[arcs[:, 0]], reached[arcs[:, 1]])
        given = float(mean[arcs[:, 1] == (arcs[:, 0] + 1) % len(nodes)].sum())
        factors = fleet.pace_during(fleet.plan.start[run], given)[1]
        by_hour = self.solver in ("auto", "heuristic") and factors.max() > _STEADY * factors.min()
        budget = self.budget or Budget(given * (1 + 1e-9))
        network = Network(arcs, normal_law(mean, deviation, fleet.times.correlation))
        problem = Problem.of(network, Risk(fleet.early[route], fleet.late[route]))
        start = [] if self.budget else [nodes[1:].tolist()]
        limit = seconds * (1 - _FOR_HOURS * by_hour)
        state = SolveState(problem, limit, self.threads, self.seed, advance=self.tick)
        solver = choose(self.solver, problem, None)
        stages = Stages(ShortestKnown(state, start), solver, (budget, Budget()), bounding=False)
        stages.pursue(start, warn=False)
        if stages.interrupted:
            raise KeyboardInterrupt
        if not state.routes:
            return None
        routes = [left[state.routes[0]]]
        if not by_hour:
            return routes
        board = fleet.board(np.array([run]), routes, self.seed, pools=np.zeros(1, np.int64))
        limits = Limits(np.array([state.problem.budget]))
        seconds, moves = deadline - time.monotonic(), _MOVES_FOR_HOURS * len(route)
        return board.in_rows(self._improve(board, "windows", board.routes, limits, seconds, moves))

    def _limited(self, board: Board, deadline: float) -> tuple[Routes, Limits]:
        """The budgets as numbers, and the routes to go on from."""
        day, routes = board.day, board.routes
        each, total = self.budget or Budget(), self.total_budget or Budget()
        limits = Limits(np.full(len(routes), each.given(math.inf)), total.given(math.inf))

        def shortest(goal: Goal, start: Routes, share: float) -> Routes:
            return self._improve(board, goal, start, limits, share * (deadline - time.monotonic()))

        if self.move and each.relative:
            routes = shortest("longest", routes, _FOR_MEASURE)
            limits.budgets[:] = each.given(max(day.durations(routes)))
        own_shares = each.relative and not self.move
        is_sound = day.fits(board.routes, limits) and not day.at_risk(board.routes)
        if total.relative or own_shares or not is_sound:
            is_goal = total == _LEAST or (own_shares and each == _LEAST)
            routes = shortest("driving", routes, _FOR_LEAST if is_goal else _FOR_MEASURE)
        else:
            routes = board.routes

        given, needed = (np.array(day.durations(these)) for these in (board.routes, routes))
        if own_shares:
            limits.budgets[:] = each.size * needed
        if self.total_budget is not None:
            return routes, Limits(limits.budgets, total.given(needed.sum()))
        if self.move:
            return routes, Limits(limits.budgets, max(given.sum(), needed.sum()))
        return routes, limits if self.budget else Limits(np.maximum(given, needed))

    def _improve(
        self,
        board: Board,
        goal: Goal,
        start: Routes,
        limits: Limits,
        seconds: float,
        moves: int | None = None,
    ) -> Routes:
        effort = Effort(max(seconds, 0.0), moves, self.seed, self.threads)
        routes, stopped = board.day.improve(goal, start, limits, effort, self.tick)
        if stopped is not None:
            raise stopped
        return routes
