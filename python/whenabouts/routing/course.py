"""The course of one solve: budgets, first routes, the chosen solver, and the result."""

import math
from importlib import import_module
from importlib.util import find_spec
from typing import cast

import numpy as np

from whenabouts._errors import InputError
from whenabouts.routing import heuristic
from whenabouts.routing.budgets import Budget, Driving
from whenabouts.routing.driver import Run, Solver
from whenabouts.routing.obstacles import overload, overrun
from whenabouts.routing.problem import Problem, Routes
from whenabouts.routing.solution import Solution, Status
from whenabouts.routing.start import warn_of_breach

_EXACT = {"search": "whenabouts.routing.search", "cbc": "whenabouts.routing.mip"}
SOLVERS = ("auto", *_EXACT, "heuristic")
_FIRST_TOUR_SHARE = 0.2


def choose(solver: str, problem: Problem, method: str | None) -> str:
    """The solver that will run. Raises if the one asked for cannot."""
    if not isinstance(solver, str) or solver not in SOLVERS:
        raise InputError(f"solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
    if solver == "heuristic" and method is not None:
        raise InputError(f"method={method!r} contradicts solver='heuristic': methods are for cbc")
    if solver == "auto" and method is not None:
        solver = "cbc"
    if solver == "auto":
        for name in _EXACT:
            if not find_spec(_EXACT[name]):
                continue
            if _exact(name).refusal(problem, None) is None and _exact(name).suits(problem):
                return name
        return "heuristic"
    if solver in _EXACT and (reason := _exact(solver).refusal(problem, method)):
        raise InputError(reason)
    return solver


def pursue(run: Run, solver: str, budgets: tuple[Budget, Budget], start: Routes) -> Solution:
    """Solve within `budgets`, for each route and for all. Ctrl-C gives what there is so far."""
    driving, interrupted, reason = Driving(run, start), False, overload(run.problem)
    try:
        if not reason:
            driving.impose(*budgets)
            warn_of_breach(start, run.problem)
            run.offer(start)
            reason = _work(run, solver, driving)
    except KeyboardInterrupt:
        interrupted = True
        run.offer(start)
        run.offer(driving.routes)
    if reason:
        run.prove(math.inf)
    problem, routes = run.problem, run.routes or []
    status: Status = "infeasible" if run.settled else "unknown"
    if routes:
        status = "optimal" if run.settled else "feasible"
    shortest = driving.total if math.isfinite(driving.total) else driving.longest
    quoted = not routes or any(budget.relative for budget in budgets)
    return Solution(
        status=status,
        message="" if routes else _explain(run, driving, reason),
        routes=routes,
        windows=problem.windows(routes),
        durations=problem.durations(routes),
        cost=run.cost,
        bound=_finite(run.bound) or 0.0,
        budget=_finite(problem.budget),
        total_budget=_finite(problem.total_budget),
        shortest=_finite(shortest) if quoted else None,
        width=problem.width_of(routes),
        solver=solver,
        nodes=run.nodes,
        cuts=run.cuts,
        seconds=run.seconds,
        interrupted=interrupted,
        trace=np.array(run.trace).reshape(-1, 3),
        network=run.problem.network,
    )


def _work(run: Run, solver: str, driving: Driving) -> str | None:
    """Returns the reason, if a quick proof shows that there are no routes."""
    problem = run.problem
    driving.comply(thorough=False)
    if not run.routes:
        driving.comply(thorough=True)
    if not run.routes:
        heuristic.improve(run, driving.routes, 100 * problem.customers, _FIRST_TOUR_SHARE)
    if not run.routes and (reason := overrun(problem)):
        return reason
    start = run.routes or driving.routes
    if problem.customers == 1:
        run.prove(run.cost)
    elif solver == "heuristic":
        heuristic.improve(run, start, run.iterations)
    else:
        moves = problem.customers**3 if run.iterations is None else run.iterations
        heuristic.improve(run, start, moves, _FIRST_TOUR_SHARE)
        if not run.settled:
            _exact(solver).solve(problem, run)
    return None


def _explain(run: Run, driving: Driving, reason: str | None) -> str:
    problem = run.problem
    lone = problem.vehicles == 1
    if math.inf > driving.longest > problem.budget:
        limit = f"the budget of {problem.budget:.6g}"
        known = "the shortest tour known" if lone else "in the best plan known, the longest route"
        known = f"{known} takes {driving.longest:.6g}"
    elif math.inf > driving.total > problem.total_budget:
        limit = f"the total budget of {problem.total_budget:.6g}"
        known = f"the shortest routes known take {driving.total:.6g}"
    elif reason:
        return reason
    else:
        limit, known = "the network's arcs and the limits", ""
    if run.settled:
        claim = f"{'no tour keeps' if lone else 'no routes keep'} to {limit}"
    else:
        claim = f"nothing was found that keeps to {limit}, nor a proof that nothing does"
    return "; ".join(filter(None, (claim, reason, known)))


def _exact(name: str) -> Solver:
    return cast(Solver, import_module(_EXACT[name]))


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None
