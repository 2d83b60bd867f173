"""CBC's branch-and-cut on any of the integer programs, around a pool of cuts.

With lazy cuts CBC calls wrong answers optimal. So its callbacks only gather cuts and routes, and
every bound comes from a solve that has all cuts as ordinary rows and no callback.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial

import numpy as np

from whenabouts.routing.solvers.mip.cbc import Master
from whenabouts.routing.solvers.mip.tours import Outcome, Row, Tours
from whenabouts.routing.solvers.state import TOLERANCE, SolveState
from whenabouts.times.numbers import Floats

# In the model's unit. CBC ignores a solution that is better by less than 1e-5.
_VIOLATION = 2e-5
_SLACK = 1e-2
_ROOT_ROUNDS = 200
# The root's rounds end once this many have raised the bound by less than this share.
_STALL_ROUNDS, _STALL_GAIN = 5, 2e-3
# CBC gets a new model, and loses its basis, once only this share of its columns is left.
_SHRUNK = 0.7
# Shares of the time that is left. A solver must stop by itself for its bound to be heard.
_ROOT_TIME, _CALLBACK_TIME, _PROOF_TIME = 0.25, 0.5, 0.9

#: Guards work that should take this many seconds.
Watchdog = Callable[[float], AbstractContextManager[object]]


def branch_and_cut(tours: Tours, state: SolveState, watchdog: Watchdog | None) -> None:
    """Cut the root, search with callbacks if there is a `watchdog`, and prove without them."""
    pool = Pool(tours, state)
    pool.cut_root(tours.start(state.routes) if state.routes else [])
    if watchdog:
        pool.search(watchdog)
    pool.prove(lambda cutoff, seconds: pool.master().solve(cutoff, seconds))


class Pool:
    """Finds the rows that points break, and keeps them among the model's rows."""

    def __init__(self, tours: Tours, state: SolveState) -> None:
        self._tours, self._run = tours, state
        self._known: set[bytes] = set()

    @property
    def cutoff(self) -> float:
        return self._run.cost * (1 - TOLERANCE / 2) / self._tours.unit

    def master(self) -> Master:
        """A new model, since one that has had callbacks keeps them."""
        return Master(self._tours, verbose=self._run.verbose)

    def cut_root(self, start: Sequence[Row] = ()) -> None:
        """Add cuts to the linear relaxation, and drop columns, for as long as its value rises."""
        state, tours, values = self._run, self._tours, []
        until = state.seconds + state.seconds_left * _ROOT_TIME
        first = len(tours.rows)
        state.cuts += sum(map(self._keep, start))
        master = self.master()
        for _ in range(_ROOT_ROUNDS):
            if (solved := master.relax()) is None:
                return
            value, point, duals = solved
            values.append(value)
            self._bound(value)
            if state.settled:
                return
            tours.shrink(duals, self.cutoff)
            recent = values[-_STALL_ROUNDS - 1 :]
            stalled = len(recent) > _STALL_ROUNDS and recent[-1] < recent[0] * (1 + _STALL_GAIN)
            if stalled or state.seconds > until or not self._broken(point):
                self._forget(first, point)
                return
            if np.count_nonzero(tours.upper) < _SHRUNK * len(master.columns):
                self._forget(first, point)
                master = self.master()

    def search(self, watchdog: Watchdog) -> None:
        """Gather routes and cuts with callbacks, starting afresh whenever the routes improve."""
        state, cost = self._run, math.nan
        until = state.seconds + state.seconds_left * _CALLBACK_TIME
        while not state.settled and state.cost != cost and (seconds := until - state.seconds) > 0:
            cost = state.cost
            with watchdog(seconds):
                self.take(self.master().solve(self.cutoff, seconds, partial(self._callback, cost)))
            if state.cost < cost:
                self.cut_root()

    def prove(self, solve: Callable[[float, float], Outcome]) -> None:
        """Solve again and again, until no routes but those already costed can be cheaper."""
        state = self._run
        if state.routes:
            self._keep(self._tours.other_than(state.routes))
        while not state.settled and state.seconds_left:
            rows = len(self._tours.rows)
            outcome = solve(self.cutoff, state.seconds_left * _PROOF_TIME)
            # The cost is a bound for all that the cutoff and the earlier answers left out.
            self.take(outcome)
            self._bound(outcome.bound)
            if not outcome.finished:
                return
            if len(self._tours.rows) == rows and not state.settled:
                raise ArithmeticError("the solver repeats an answer that its rows rule out")

    def take(self, outcome: Outcome) -> None:
        self._run.nodes += outcome.nodes
        for point in outcome.points:
            self._separate(point)

    def _callback(self, cost: float, point: Floats, integral: bool) -> list[Row]:
        """The rows for a node of a search that began with routes of this `cost`.

        CBC can check an answer that it has accepted for ever, so all are ruled out, and its cutoff
        never falls. Once that is out of date, a row that nothing satisfies ends every node.
        """
        if self._run.cost < cost:
            return [Row.of("<", -1, (np.arange(len(point)), self._tours.cost))]
        return self._separate(point) if integral else []

    def _separate(self, point: Floats) -> list[Row]:
        """The rows that an integral `point` breaks. Its routes are costed, and then ruled out."""
        tours = self._tours
        rows, routes = self._broken(point), tours.routes(point)
        if sum(map(len, routes)) == tours.problem.customers:
            self._run.offer(routes)
            self._keep(other := tours.other_than(routes))
            rows.append(other)
        return rows

    def _broken(self, point: Floats) -> list[Row]:
        rows = [row for row in self._tours.cuts(point) if row.excess(point) > _VIOLATION]
        self._run.cuts += sum(map(self._keep, rows))
        self._run.tick()
        return rows

    def _forget(self, first: int, point: Floats) -> None:
        """Slack cuts slow every node down, and those that matter are found again."""
        rows = self._tours.rows
        self._known -= set(map(_key, rows[first:]))
        rows[first:] = [row for row in rows[first:] if row.excess(point) > -_SLACK]
        self._known |= set(map(_key, rows[first:]))

    def _keep(self, row: Row) -> bool:
        key = _key(row)
        if new := key not in self._known:
            self._known.add(key)
            self._tours.rows.append(row)
        return new

    def _bound(self, value: float) -> None:
        if not math.isnan(value):
            self._run.prove((value - _VIOLATION) * self._tours.unit)


def _key(row: Row) -> bytes:
    return row.columns.tobytes() + row.values.astype(np.float32).tobytes()
