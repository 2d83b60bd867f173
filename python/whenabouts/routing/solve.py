"""Chooses routes and their windows together."""

import math
import time
from collections.abc import Sequence
from typing import Literal

from whenabouts._errors import InputError
from whenabouts._messages import Message
from whenabouts._progress import progress
from whenabouts.routing.budgets import Budget, ShortestKnown, limit_of
from whenabouts.routing.few_days.estimate import FewDays
from whenabouts.routing.few_days.shrink import shrink_problem
from whenabouts.routing.network import MAX_CUSTOMERS, Network
from whenabouts.routing.problem import Problem, Width
from whenabouts.routing.solution import Solution
from whenabouts.routing.solvers.state import SolveState
from whenabouts.routing.stages import Stages, choose
from whenabouts.routing.start import start_of
from whenabouts.routing.timed import TimedProblem
from whenabouts.times.numbers import seed_of, thread_count, whole
from whenabouts.times.samples import MAX_SAMPLES
from whenabouts.windows.risk import Risk, risk_of
from whenabouts.windows.width_rules import widths_of

_MOST_ITERATIONS = 10**15


def solve(
    network: Network,
    risk: Risk | None = None,
    *,
    budget: float | str | None = None,
    total_budget: float | str | None = None,
    vehicles: int = 1,
    width: float | Literal["common"] | None = None,
    solver: str = "auto",
    method: str | None = None,
    start: Sequence[Sequence[int]] | Sequence[int] | None = None,
    time_limit: float | None = 60,
    iterations: int | None = None,
    shrink: bool = False,
    samples: int = 1000,
    seed: int = 0,
    threads: int | None = None,
    verbose: bool = False,
) -> Solution:
    """Choose the routes whose windows cost least, within a budget on driving time.

    Parameters
    ----------
    network
        With `Samples` it gives the sample model, and with `Moments` the robust one. If it has
        slots, no customer's chance of missing one is above its late risk.
    risk
        One risk for all, or one for each customer from node 1. The default is 5% on each side.
    budget, total_budget
        Limits on the expected duration of each route, and of all together, return included.
        Each is a number, or a share of the least that is known to be possible: ``"125%"``.
    vehicles
        At most this many routes. Their capacity is the network's.
    width
        One width for all windows of all routes: a number, or ``"common"`` for the cheapest.
    solver
        ``"search"`` and ``"cbc"`` prove their answers, and ``"heuristic"`` takes any size.
        ``"auto"`` takes the first of these three that suits the problem. Only the heuristic
        takes slots or a pace.
    method
        The method for ``"cbc"``, which ``"auto"`` then picks. The default, ``"branch-and-bound"``
        (or ``"position"``), is our own tree, in which CBC solves only the linear programs.
        ``"branch-and-cut"`` (or ``"multi-cut"``) is CBC's tree with lazy cuts, on a model by
        position. ``"flow-multi-cut"`` and ``"flow-single-cut"`` (or ``"single-cut"``) are CBC's
        tree on the paper's flows. ``"direct"`` writes the whole cost out: for CBC from samples, and
        for SCIP from moments.
    start
        Routes to start from. If they keep to the limits, the result never costs more.
    time_limit
        In seconds, or `None`. The limit and Ctrl-C both return the best routes so far.
    iterations
        The moves that the heuristic tries. With `seed` they fix its routes, whatever `time_limit`,
        as long as that is not reached. Without it, it ends when it has long found nothing.
    shrink
        For few days of `Samples`: shrink them towards a factor model, and choose the routes and
        windows on draws from that. The cost and the bound are then those of the draws.
    samples
        The draws to make for `shrink`, or of a `LogNormal` on a network without slots or a pace.
    seed, threads
        A seed gives the same result on any number of threads, unless time ran short.
    verbose
        Print each new cost and bound to standard error.

    Returns
    -------
    Solution
        Limits that cannot be met are no error: its `status` and `message` say so.

    Warns
    -----
    InputWarning
        If few samples flatter the routes. It says what to expect on new days.

    Raises
    ------
    InputError
        - ``"invalid"``: an argument has the wrong type or range, a customer cannot be reached or
          has no way back, or `start` repeats a customer.
        - ``"contradictory"``: ``"search"`` comes with a `width` or several `vehicles`; `method`
          comes with ``"search"`` or ``"heuristic"``; ``"direct"`` comes with a `width` on `Normal`
          times; an exact solver or `shrink` comes with slots or a pace; `shrink` comes without
          `Samples`; or `start` has more routes than there are `vehicles`.
        - ``"too_few"``: `shrink` has fewer than 5 samples.
        - ``"too_large"``: the network is past the limit of the exact solver that was asked for, or
          does not fit in memory.
        - ``"unavailable"``: ``"cbc"`` lacks the package mip, or ``"direct"`` lacks SCIP.

    Examples
    --------
    >>> network = wa.read_network("network.csv", customers=5)
    >>> found = wa.solve(network, budget="110%")
    >>> found.status, sorted(found.routes[0])
    ('optimal', [1, 2, 3, 4, 5])
    >>> wa.solve(network, budget=60).status
    'infeasible'
    """
    started = time.perf_counter()
    budgets = Budget.of(budget, "budget"), Budget.of(total_budget, "total_budget")
    seconds, seed = limit_of(time_limit, "time_limit"), seed_of(seed)
    iterations, threads = iterations_of(iterations), thread_count(threads)
    problem = problem_of(network, risk, vehicles, width, shrink, samples, seed)
    solver, routes = choose(solver, problem, method), start_of(start, problem)
    few = FewDays.of(problem, shrink, seed, threads, started)
    with progress("Solving", seconds if math.isfinite(seconds) else None, "s") as advance:
        limit = seconds - few.reserve(seconds, iterations)
        state = SolveState(
            problem, limit, threads, seed, iterations, method, verbose, advance, started
        )
        stages = Stages(ShortestKnown(state, routes), solver, budgets)
        stages.pursue(routes, warn=True)
        return few.judge([stages.solution()], started + seconds, advance)[0]


def iterations_of(iterations: int | None) -> int | None:
    return None if iterations is None else whole(iterations, "iterations", 0, _MOST_ITERATIONS)


def problem_of(
    network: Network,
    risk: Risk | None,
    vehicles: int,
    width: Width,
    shrink: bool,
    samples: int,
    seed: int,
) -> Problem:
    """Check the user's arguments, and give the problem without its budgets."""
    if not isinstance(network, Network):
        raise InputError(
            Message("{@network} must be a Network, not {given}", given=type(network).__name__)
        )
    vehicles = min(whole(vehicles, "vehicles", 1, MAX_CUSTOMERS), network.customers)
    widths = widths_of(width, None, None, None, None)
    width = width if width is None or widths.common else widths.least
    network._require_reachable()
    samples = whole(samples, "samples", 1, MAX_SAMPLES)
    if not isinstance(shrink, bool):
        raise InputError(
            Message("{@shrink} must be True or False, not {given!r:.40}", given=shrink)
        )
    problem = Problem.of(network, risk_of(risk), width, samples, seed)
    if shrink:
        problem = shrink_problem(problem, samples, seed)
    problem = problem.limited(vehicles=vehicles, capacity=network.capacity or math.inf)
    return TimedProblem.around(problem, seed) if network._timed else problem
