"""What more driving buys: the narrowest windows at each of several budgets."""

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal, overload

import numpy as np

from whenabouts._errors import InputError
from whenabouts._messages import Message, entry
from whenabouts._progress import progress
from whenabouts.routing.budgets import Budget, ShortestKnown, limit_of
from whenabouts.routing.few_days.estimate import FewDays
from whenabouts.routing.infeasibility import refusal
from whenabouts.routing.network import Network
from whenabouts.routing.solution import Solution
from whenabouts.routing.solve import iterations_of, problem_of
from whenabouts.routing.solvers.state import SolveState
from whenabouts.routing.stages import Stages, choose
from whenabouts.routing.start import start_of
from whenabouts.times.numbers import Floats, seed_of, thread_count
from whenabouts.windows.risk import Risk

MAX_BUDGETS = 100
_USUAL = ("100%", "105%", "110%", "125%", "150%")


@dataclass(frozen=True, eq=False, repr=False)
class Tradeoff(Sequence[Solution]):
    """One `Solution` for each budget, the tightest first. It prints as a table.

    Examples
    --------
    >>> sweep = wa.tradeoff(wa.read_network("network.csv", customers=5))
    >>> len(sweep), sweep.widths.shape, sweep[0].status
    (5, (5,), 'optimal')
    """

    _solutions: tuple[Solution, ...]

    @overload
    def __getitem__(self, index: int) -> Solution: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Solution]: ...
    def __getitem__(self, index: int | slice) -> Solution | Sequence[Solution]:
        return self._solutions[index]

    def __len__(self) -> int:
        return len(self._solutions)

    @property
    def budgets(self) -> Floats:
        """The limits on all the driving. Infinite where there was none."""
        limits = [
            found.budget if found.total_budget is None else found.total_budget for found in self
        ]
        return np.array([math.inf if limit is None else limit for limit in limits])

    @property
    def durations(self) -> Floats:
        """The expected driving of all routes together. NaN where there are no routes."""
        return np.array([sum(found.durations) if found.routes else math.nan for found in self])

    @property
    def widths(self) -> Floats:
        """The mean width of the windows. NaN where there are no routes."""
        return np.array([found.mean_width for found in self])

    @property
    def costs(self) -> Floats:
        """The cost of the windows, which never rises with the budget."""
        return np.array([found.cost for found in self])

    def __repr__(self) -> str:
        durations, widths = self.durations, self.widths
        first = int(np.argmax(np.isfinite(durations)))
        rows = [["budget", "driving", "extra", "mean width", "change", "cost", "status"]]
        for budget, duration, width, found in zip(
            self.budgets, durations, widths, self, strict=True
        ):
            figures = [""] * 5
            if found.routes:
                change = f"{width / widths[first] - 1:+.1%}" if widths[first] else ""
                extra = f"{duration - durations[first]:+.4g}"
                figures = [f"{duration:.6g}", extra, f"{width:.4g}", change, f"{found.cost:.6g}"]
            limit = f"{budget:.6g}" if math.isfinite(budget) else "none"
            rows.append([limit, *figures, found.status])
        if any(found.fresh_cost is not None for found in self):
            rows[0] += ["cost on new days", "misses"]
            for row, found in zip(rows[1:], self, strict=True):
                known = found.fresh_cost is not None
                row += (
                    [f"{found.fresh_cost:.4g}", f"{found.fresh_misses:.1%}"] if known else ["", ""]
                )
        rooms = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.rjust, row, rooms)) for row in rows)


def tradeoff(
    network: Network,
    risk: Risk | None = None,
    budgets: Iterable[float | str | None] | None = None,
    *,
    budget: float | None = None,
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
) -> Tradeoff:
    """Solve at several budgets, to set driving time against the width of the windows.

    Parameters
    ----------
    network, risk
        As for `solve`.
    budgets
        Limits on the driving of all routes together: numbers, or shares of the shortest known.
        The default is 100%, 105%, 110%, 125% and 150%.
    budget
        A limit on each route that holds throughout, such as the length of a shift. It is a
        number, not a share.
    time_limit
        For the whole sweep. Ctrl-C returns the budgets that were reached. With `iterations`, the
        heuristic takes the budgets in turn, each with all the time that is left.
    vehicles, width, solver, method, start, iterations, shrink, samples, seed, threads, verbose
        As for `solve`.

    Returns
    -------
    Tradeoff
        A solution for each budget, the tightest first.

    Raises
    ------
    InputError
        - ``"invalid"``: `budgets` is not a list of 1 to 100 budgets, or `budget` is not a number.
        - The kinds of `solve`, for the arguments that they share.

    Examples
    --------
    >>> network = wa.read_network("network.csv", customers=5)
    >>> tight, loose = wa.tradeoff(network, budgets=["100%", "125%"])
    >>> loose.cost <= tight.cost
    True
    """
    started, totals = time.perf_counter(), _budgets_of(budgets)
    each = Budget(limit_of(budget, "budget"))
    seconds, seed = limit_of(time_limit, "time_limit"), seed_of(seed)
    iterations, threads = iterations_of(iterations), thread_count(threads)
    problem = problem_of(network, risk, vehicles, width, shrink, samples, seed)
    solver, routes = choose(solver, problem, method), start_of(start, problem)
    few = FewDays.of(problem, shrink, seed, threads, started)
    with progress("Sweeping", seconds if math.isfinite(seconds) else None, "s") as advance:
        limit = seconds - few.reserve(seconds, iterations, len(totals))
        whole = SolveState(
            problem, limit, threads, seed, iterations, method, verbose, advance, started
        )
        shortest = ShortestKnown(whole, routes)
        try:
            if any(total.relative for total in totals) and not refusal(problem):
                shortest.impose(each, Budget(1, relative=True), last=False)
        except KeyboardInterrupt:
            return Tradeoff((Stages(shortest, solver, (each, Budget()), None, True).solution(),))
        totals.sort(key=lambda total: total.given(shortest.total))
        solves: list[Stages] = []
        for total in totals:
            # `iterations` fix the heuristic's routes, so only the whole limit may cut it short.
            counted = iterations is not None and solver == "heuristic"
            share = whole.seconds_left / (1 if counted else len(totals) - len(solves))
            state = SolveState(problem, share, threads, seed, iterations, method, verbose, advance)
            known = replace(solves[-1].known if solves else shortest, state=state)
            earlier = solves[-1].state.routes if solves else None
            solves.append(Stages(known, solver, (each, total)))
            solves[-1].pursue(earlier or routes, warn=False)
            if solves[-1].interrupted:
                break
        # What one budget found may fit another, and beat what was found there.
        for found in [routes, *(stages.state.routes or [] for stages in solves)]:
            for stages in solves:
                stages.state.offer(found)
        solutions = [stages.solution() for stages in solves]
        return Tradeoff(tuple(few.judge(solutions, started + seconds, advance)))


def _budgets_of(budgets: Iterable[float | str | None] | None) -> list[Budget]:
    if isinstance(budgets, str) or not isinstance(budgets, Iterable | None):
        raise InputError(
            Message(
                '{@budgets} must be a list, such as ["100%", "110%"], not {budgets!r}',
                budgets=budgets,
            )
        )
    listed = list(_USUAL if budgets is None else islice(budgets, MAX_BUDGETS + 1))
    if not 1 <= len(listed) <= MAX_BUDGETS:
        raise InputError(
            Message("{@budgets} must list from 1 to {limit} budgets", limit=MAX_BUDGETS)
        )
    return [Budget.of(value, entry("budgets", place)) for place, value in enumerate(listed)]
