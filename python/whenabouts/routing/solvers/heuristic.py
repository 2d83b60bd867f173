"""Runs the heuristic, for the cheapest windows or for the least driving, and its quick bound."""

import math

from whenabouts import _core
from whenabouts.routing.day import Effort, Goal
from whenabouts.routing.problem import Problem, Routes
from whenabouts.routing.solvers.state import SolveState


class _OutOfTimeError(Exception):
    pass


def improve(state: SolveState, start: Routes, iterations: int | None, share: float = 1) -> Routes:
    """Offer, and return, the best routes of `iterations` moves and `share` of the time left."""
    routes, raised = _search(state, state.problem, "windows", start, iterations, share)
    state.offer(routes)
    if raised:
        raise raised
    return routes


def shorten(
    state: SolveState,
    problem: Problem,
    goal: Goal,
    start: Routes,
    iterations: int | None,
    share: float,
) -> tuple[Routes, float]:
    """The routes of least total or longest duration, and that duration.

    It is infinite if they do not keep to the limits of `problem`. They are offered to `state` only
    on Ctrl-C, since its own limits may yet depend on them.
    """
    routes, raised = _search(state, problem, goal, start, iterations, share)
    if raised:
        state.offer(routes)
        raise raised
    if not problem.allows(routes):
        return routes, math.inf
    durations = problem.durations(routes)
    return routes, max(durations) if goal == "longest" else sum(durations)


def bound(state: SolveState, seconds: float) -> None:
    """Bound the cost of any routes, within about `seconds`, if the solve has some."""
    problem = state.problem
    if state.routes and seconds and not problem.network._timed:
        state.prove(_core.quick_bound(problem.instance, problem.width, state.routes, seconds))


def _search(
    state: SolveState,
    problem: Problem,
    goal: Goal,
    start: Routes,
    iterations: int | None,
    share: float,
) -> tuple[Routes, BaseException | None]:
    # A search that knows of a deadline plans for it. The user's `iterations` promise routes that
    # owe nothing to the clock, so then it is told of none, and is stopped at the solve's own limit.
    unhurried = state.iterations is not None and state.seconds_left > 0
    seconds = math.inf if unhurried else share * state.seconds_left

    def tick(score: float) -> None:
        state.tick(score if goal == "windows" else math.inf)
        if unhurried and not state.seconds_left:
            raise _OutOfTimeError

    effort = Effort(seconds, iterations, state.seed, state.threads)
    routes, raised = problem.improve(goal, start, effort, tick)
    return routes, None if isinstance(raised, _OutOfTimeError) else raised
