"""Our own branch and bound on the next stop, in which CBC solves only the linear programs."""

import heapq
import itertools

import numpy as np

from whenabouts.routing.problem import Problem
from whenabouts.routing.solvers.mip.cuts import Cutter, ceiling
from whenabouts.routing.solvers.mip.position.branch import END, LATER, Branch
from whenabouts.routing.solvers.mip.position.relaxation import Bounded, Prices, Relaxation, reprice
from whenabouts.routing.solvers.state import TOLERANCE, SolveState

_ROOT_ROUNDS = 15
_ROUNDS = 3
_FEW_CUSTOMERS = 4
_HOPE = 0.97
# Past this many steps in waiting branches the search goes depth first, which needs no memory.
_MOST_HELD = 5_000_000

#: A branch that has not been looked at: its bound, a tie-break, its parent and its next stop.
_Waiting = tuple[float, int, Bounded, int]


def solve(problem: Problem, state: SolveState) -> None:
    """Take the branch of least bound, and follow its best children down."""
    _Search(problem, state).explore()


class _Search:
    def __init__(self, problem: Problem, state: SolveState) -> None:
        self._problem, self._run = problem, state
        self._cutter, self._ceiling = Cutter(problem), ceiling(problem)
        self._heap: list[_Waiting] = []
        self._stack: list[_Waiting] = []
        self._order = itertools.count()
        self._held = 0

    @property
    def _cutoff(self) -> float:
        return min(self._run.cost * (1 - TOLERANCE / 2), self._ceiling)

    def explore(self) -> None:
        problem, state = self._problem, self._run
        width = problem.width_of(state.routes or [])
        prices = Prices(np.zeros(problem.customers + 1), np.zeros(5), width or 0.0)
        self._visit(Branch.root(problem, state.routes), prices, 0.0)
        while self._heap or self._stack:
            self._prove(min(waiting[0] for waiting in self._heap[:1] + self._stack))
            if state.settled or not state.seconds_left:
                return
            bound, _, parent, node = self._stack.pop() if self._stack else self._pop()
            if bound < self._cutoff:
                self._visit(parent.branch.going_to(node), parent.prices, bound)
        state.prove(np.inf)

    def _pop(self) -> _Waiting:
        waiting = heapq.heappop(self._heap)
        self._held -= len(waiting[2].through)
        return waiting

    def _prove(self, bound: float) -> None:
        # A trace of every small rise would be as long as the search.
        if bound >= self._cutoff:
            self._run.prove(np.inf)
        elif bound > self._run.bound * 1.001:
            self._run.prove(bound)
        self._run.tick()

    def _visit(self, branch: Branch, prices: Prices, inherited: float) -> None:
        self._run.nodes += 1
        if not branch.left.any():
            self._run.offer(branch.routes)
            return
        bounded = reprice(branch, prices, self._cutter, self._cutoff)
        if bounded.bound < self._cutoff and branch.left.sum() > _FEW_CUSTOMERS:
            bounded = self._relax(bounded, root=self._run.nodes == 1)
        if bounded.bound >= self._cutoff:
            return
        steps = bounded.branch.steps
        leaving = bounded.branch.firsts & (steps[LATER] == 0)
        bounds = np.full(len(branch.left), np.inf)
        np.minimum.at(bounds, steps[END, leaving], bounded.through[leaving])
        if branch.left[steps[END, steps[LATER] == 1]].sum() == 0:
            bounds[0] = np.inf
        shares = np.bincount(steps[END, leaving], bounded.branch.shares[leaving], len(bounds))
        children = [
            (max(float(bounds[node]), inherited), next(self._order), bounded, int(node))
            for node in np.lexsort([-bounds, shares])
            if np.isfinite(bounds[node])
        ]
        self._stack += children
        while children[1:] and self._held < _MOST_HELD:
            heapq.heappush(self._heap, self._stack.pop(-len(children)))
            self._held += len(bounded.through)
            children.pop()

    def _relax(self, best: Bounded, *, root: bool) -> Bounded:
        """Improve a bound by rounds of cuts, for as long as that may close the branch."""
        cutoff, state = self._cutoff, self._run
        relaxation = Relaxation(best.branch, best.prices, self._cutter, cutoff)
        for rounds in range(_ROOT_ROUNDS if root else _ROUNDS, 0, -1):
            if (bounded := relaxation.solve()) is None:
                break
            best = max(bounded, best, key=lambda tried: tried.bound)
            if root:
                self._prove(best.bound)
            if best.bound >= cutoff or rounds == 1 or not state.seconds_left:
                break
            if relaxation.tighten() < _HOPE * cutoff and not root:
                break
        state.cuts += relaxation.cuts
        return best
