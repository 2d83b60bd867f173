"""What routes chosen on few days will cost on new ones, by cross-validation.

Each fold chooses routes again, from nothing and without some of the days, and is scored on those.
Scoring the solution's own routes would not do: every day had a part in choosing them.
"""

import math
import time
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from whenabouts._errors import InputError, InputWarning
from whenabouts._memory import require_memory
from whenabouts._messages import Message
from whenabouts._wording import amount, counted, percent
from whenabouts.routing.day import Effort, Goal
from whenabouts.routing.few_days.shrink import FEWEST_DAYS, shrunk
from whenabouts.routing.problem import Problem, Routes
from whenabouts.routing.solution import Solution
from whenabouts.times import LogNormal, Samples
from whenabouts.times.numbers import Floats

# Days are ample from so many, or once so many of them lie beyond each end of each window.
_AMPLE_DAYS, _AMPLE_MISSES = 1000, 25
# An estimate needs half of them, since a few days can be far from the rest.
_FOLDS = 10
_MOVES_PER_CUSTOMER, _MOST_MOVES = 100, 20_000
# The most that is kept back from the solvers: of the time limit, and for each solution.
_SHARE_OF_TIME, _SECONDS_PER_CUSTOMER = 0.2, 0.03
# A warning needs so many times the stated cost, or so many times the misses that are allowed.
_DEARER, _MORE_MISSES = 1.2, 1.5


class _OutOfTimeError(Exception):
    pass


@dataclass(frozen=True, eq=False)
class FewDays:
    """A problem's samples, if they are few. Otherwise this does nothing."""

    problem: Problem
    #: As they were given, before any shrinking.
    days: Floats | None
    shrink: bool
    seed: int
    threads: int
    #: The seconds that the problem took to build. So does each fold, and that cannot be cut short.
    building: float

    @classmethod
    def of(
        cls, problem: Problem, shrink: bool, seed: int, threads: int, started: float
    ) -> "FewDays":
        times, (width, *prices) = problem.network.times, problem.weights
        days = times.legs if shrink and isinstance(times, Samples) else problem.legs
        ample = min(_AMPLE_DAYS, round(_AMPLE_MISSES * float(np.max(prices / width))))
        few = days is not None and len(days) < ample and not problem.network._timed
        days = np.asarray(days, np.float64) if few else None
        return cls(problem, days, shrink, seed, threads, time.perf_counter() - started)

    def reserve(self, seconds: float, iterations: int | None, solutions: int = 1) -> float:
        """How much of the time limit to keep back for the estimate."""
        # `iterations` fix the routes unless the whole limit is reached.
        if self.days is None or iterations is not None:
            return 0.0
        if _SHARE_OF_TIME * seconds < _FOLDS / 2 * self.building:
            return 0.0
        enough = _SECONDS_PER_CUSTOMER * max(self.problem.customers, 10) * solutions
        return min(_SHARE_OF_TIME * seconds, enough + 2 * _FOLDS * self.building)

    def judge(
        self, solutions: Sequence[Solution], deadline: float, advance: Callable[[float], object]
    ) -> list[Solution]:
        """The solutions with their estimates, if enough folds end before `deadline`.

        They come tightest first, and differ only in their budgets. One warning speaks for all.
        """
        routed = [found for found in solutions if found.routes]
        if self.days is None or not routed:
            return list(solutions)
        began, interrupted = time.perf_counter(), any(found.interrupted for found in solutions)
        folds = _Folds(self, self.days, deadline, advance, began)
        scores: list[Floats] = []
        try:
            # Too little memory for a fold is no reason to lose the routes.
            with suppress(_OutOfTimeError, InputError):
                for left_out in [] if interrupted else folds.days_left_out():
                    scores.append(folds.score(routed, left_out))
        except KeyboardInterrupt:
            interrupted = True
        spent = (time.perf_counter() - began) / len(routed)
        means = [(None, None)] * len(routed)
        if 2 * len(scores) >= min(_FOLDS, len(self.days)):
            means = np.hstack(scores).mean(axis=1).tolist()
        judged = {
            found: replace(
                found,
                fresh_cost=cost,
                fresh_misses=misses,
                seconds=found.seconds + spent,
                interrupted=found.interrupted or (interrupted and found is routed[-1]),
            )
            for found, (cost, misses) in zip(routed, means, strict=True)
        }
        self._warn(judged[routed[-1]], len(self.days), len(routed) > 1)
        return [judged.get(found, found) for found in solutions]

    def _warn(self, found: Solution, days: int, swept: bool) -> None:
        width, *prices = self.problem.weights
        allowed = float(np.mean(width / prices[0] + width / prices[1]))
        if found.fresh_cost is None or found.fresh_misses is None:
            why = "takes more samples" if days <= FEWEST_DAYS else "was cut short"
            expect = f"a higher cost and more misses (estimating them {why})"
        elif found.fresh_cost > _DEARER * found.cost or found.fresh_misses > _MORE_MISSES * allowed:
            stated = np.concatenate([windows.early + windows.late for windows in found.windows])
            expect = (
                f"a cost of about {amount(found.fresh_cost)}, not {amount(found.cost)}, and "
                f"{percent(found.fresh_misses)} misses, not {percent(float(stated.mean()))}"
            ) + ", at the largest budget" * swept
        else:
            return
        if isinstance(self.problem.network.times, LogNormal):
            remedy = Message("Raise {@samples}")
        elif self.shrink or days < FEWEST_DAYS:
            remedy = Message("More days would help")
        else:
            remedy = Message("Give more days, or try {@shrink}")
        message = Message(
            "routes chosen on only {days} look better than they are. On new days, expect {expect}. "
            "{remedy}.",
            days=counted(days, "sample"),
            expect=expect,
            remedy=remedy,
        )
        warnings.warn(InputWarning(message), stacklevel=4)


@dataclass(eq=False)
class _Folds:
    few: FewDays
    days: Floats
    deadline: float
    advance: Callable[[float], object]
    shown: float
    #: Routes within the tightest limits, chosen for their driving alone.
    start: Routes | None = None

    def days_left_out(self) -> list[np.ndarray]:
        """Blocks of neighbours, which in a log are alike: scattered days would flatter too."""
        count = len(self.days)
        return np.array_split(np.arange(count), min(_FOLDS, count)) if count > FEWEST_DAYS else []

    def score(self, solutions: list[Solution], left_out: np.ndarray) -> Floats:
        """For each solution and each day left out, the cost and the share of windows missed."""
        few, whole = self.few, self.few.problem
        self._tick(ahead=few.building)
        require_memory(16 * self.days.size, "the days of a fold")
        kept = np.delete(self.days, left_out, axis=0)
        if few.shrink:
            assert whole.legs is not None
            kept = shrunk(kept, whole.arcs, len(whole.legs), few.seed)
        # The fold has the means of all days, so that the budgets allow the same routes. That moves
        # its windows, and the days left out move with them.
        shift = whole.mean - kept.mean(axis=0)
        kept += shift
        fold, unseen = whole.on(kept), self.days[left_out] + shift
        scores = []
        routes: Routes = []
        for found in solutions:
            each, total = (math.inf if b is None else b for b in (found.budget, found.total_budget))
            problem = fold.limited(each, total, whole.vehicles, whole.capacity)
            start = routes if problem.allows(routes) else self._start(problem, found)
            routes = self._improve(problem, "windows", start)
            routes = routes if problem.allows(routes) else start
            scores.append(self._driven(problem, routes, unseen))
        return np.array(scores)

    def _start(self, problem: Problem, found: Solution) -> Routes:
        """The solution's routes serve only under limits so tight that they leave little choice."""
        for start in ([], found.routes):
            if self.start is None or not problem.allows(self.start):
                self.start = self._improve(problem, "driving", start)
        assert self.start is not None
        return self.start if problem.allows(self.start) else found.routes

    def _improve(self, problem: Problem, goal: Goal, start: Routes) -> Routes:
        customers = problem.customers
        moves = min(customers**3, _MOVES_PER_CUSTOMER * customers, _MOST_MOVES)
        effort = Effort(math.inf, moves, self.few.seed, self.few.threads)
        routes, raised = problem.improve(goal, start, effort, lambda _: self._tick())
        if raised:
            raise raised
        return [route for route in routes if route]

    def _tick(self, ahead: float = 0) -> None:
        now = time.perf_counter()
        if now + ahead > self.deadline:
            raise _OutOfTimeError
        self.advance(now - self.shown)
        self.shown = now

    def _driven(self, problem: Problem, routes: Routes, unseen: Floats) -> Floats:
        assert problem.legs is not None
        arcs = [problem.instance.arcs_of(route)[:-1] for route in routes]
        seen, arrivals = (
            np.hstack([legs[:, np.array(route)].cumsum(axis=1) for route in arcs])
            for legs in (problem.legs, unseen)
        )
        width, *prices = problem.weights[:, np.concatenate(routes) - 1]
        if problem.width is None and not self.few.shrink:
            earliest = _end(seen, width / prices[0], len(self.days))
            latest = -_end(-seen, width / prices[1], len(self.days))
        else:
            windows = problem.windows(routes)
            earliest = np.concatenate([route.earliest for route in windows])
            latest = np.concatenate([route.latest for route in windows])
        early, late = np.maximum(earliest - arrivals, 0), np.maximum(arrivals - latest, 0)
        cost = width * (latest - earliest) + prices[0] * early + prices[1] * late
        # Times that never vary differ by rounding.
        missed = early + late > 1e-9 * np.abs(arrivals)
        return np.column_stack([cost.sum(axis=1), missed.mean(axis=1)])


def _end(arrivals: Floats, risks: Floats, days: int) -> Floats:
    """The start of each window, as far into the tail of `arrivals` as it is in that of all `days`.

    The kth earliest of n days is undercut k / (n + 1) of the time. A design on the fold would round
    k anew, which between 21 days and 19 halves the misses.
    """
    ranks = np.ceil(np.round(risks * days, 9)) * (len(arrivals) + 1) / (days + 1)
    ordered = np.sort(arrivals, axis=0).T
    places = np.arange(1, len(arrivals) + 1)
    return np.array([np.interp(k, places, row) for k, row in zip(ranks, ordered, strict=True)])
