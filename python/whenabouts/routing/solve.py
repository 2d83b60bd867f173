"""Chooses routes and their windows together."""

import math
from collections.abc import Sequence
from importlib import import_module
from typing import Literal, cast

import numpy as np

from whenabouts._errors import InputError
from whenabouts._progress import progress
from whenabouts.routing.driver import Run, Solver
from whenabouts.routing.network import Network
from whenabouts.routing.problem import Problem
from whenabouts.routing.solution import Solution, Status
from whenabouts.times.numbers import thread_count
from whenabouts.windows.risk import Risk, risk_of

_EXACT = {"search": "whenabouts.routing.search", "cbc": "whenabouts.routing.mip"}


def solve(
    network: Network,
    risk: Risk | None = None,
    *,
    budget: float | None = None,
    total_budget: float | None = None,
    vehicles: int = 1,
    width: float | Literal["common"] | None = None,
    solver: str = "search",
    method: str | None = None,
    start: Sequence[Sequence[int]] | None = None,
    time_limit: float = 60,
    samples: int = 1000,
    seed: int = 0,
    threads: int | None = None,
    verbose: bool = False,
) -> Solution:
    """Choose the routes whose windows cost least, within a budget on driving time."""
    network._require_reachable()
    problem = Problem.of(network, risk_of(risk), width, samples, seed).limited(
        math.inf if budget is None else budget,
        math.inf if total_budget is None else total_budget,
        vehicles,
        network.capacity or math.inf,
    )
    exact = cast(Solver, import_module(_EXACT[solver]))
    if reason := exact.refusal(problem, method):
        raise InputError(reason)
    interrupted = False
    with progress("Solving", time_limit, "s") as advance:
        run = Run(problem, time_limit, thread_count(threads), seed, None, method, verbose, advance)
        run.offer(start or [])
        try:
            exact.solve(problem, run)
        except KeyboardInterrupt:
            interrupted = True
    routes = run.routes or []
    status: Status = "infeasible" if run.settled else "unknown"
    if routes:
        status = "optimal" if run.settled else "feasible"
    return Solution(
        status=status,
        message="",
        routes=routes,
        windows=problem.windows(routes)
        if hasattr(import_module("whenabouts._core"), "design")
        else [],
        durations=problem.durations(routes),
        cost=run.cost,
        bound=run.bound if math.isfinite(run.bound) else 0.0,
        budget=budget,
        total_budget=total_budget,
        shortest=None,
        width=problem.width_of(routes),
        solver=solver,
        nodes=run.nodes,
        cuts=run.cuts,
        seconds=run.seconds,
        interrupted=interrupted,
        trace=np.array(run.trace).reshape(-1, 3),
        network=network,
    )
