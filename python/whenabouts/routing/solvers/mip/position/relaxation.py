"""Bounds a branch by a linear program, without taking CBC's word for the result.

CBC only proposes prices. The bound is the cost of the cheapest walks through the steps at those
prices, which Rust finds, and which is valid whatever the prices are.
"""

from dataclasses import dataclass, replace

import numpy as np

from whenabouts.routing.solvers.mip.cbc import LinearProgram
from whenabouts.routing.solvers.mip.cuts import Cutter, width_range
from whenabouts.routing.solvers.mip.position.branch import END, LATER, START, TO_GO, Branch
from whenabouts.routing.solvers.mip.position.rows import RowMaker, Rows
from whenabouts.times.numbers import Floats, Ints

# Any row may be broken at a price, so that a program without solutions still has duals.
_MISSED_VISIT = 100.0
_PASSED_LIMIT = 1e4
_VIOLATION = 1e-8


@dataclass(frozen=True, eq=False)
class Prices:
    """Multipliers on the visits and the limits, and the width at which cuts are taken."""

    visits: Floats
    limits: Floats
    width: float


@dataclass(frozen=True, eq=False)
class Bounded:
    """A branch without the steps that cannot beat the cutoff, and a bound for each other step."""

    branch: Branch
    through: Floats
    bound: float
    prices: Prices


def reprice(branch: Branch, prices: Prices, cutter: Cutter, cutoff: float) -> Bounded:
    """Bound a branch quickly, at its parent's prices and with new cuts."""
    maker = RowMaker(branch, cutter)
    costs, limits = maker.costs(branch.shares, prices.width), maker.limits(branch.shares)
    slopes = costs.slopes.sum(axis=0) + prices.limits @ limits.slopes
    constant = costs.constants.sum() + prices.limits @ limits.constants
    if branch.problem.width == "common":
        # Only the program balances the slopes in the width.
        slopes[-1] = min(slopes[-1], 0)
    return _walk(branch, slopes, constant, prices, cutoff)


class Relaxation:
    """The linear program of a branch. Costs and the width are in shares of their greatest values.

    The columns are the steps, the width, the cost of each row of cuts, and then slack.
    """

    def __init__(self, branch: Branch, prices: Prices, cutter: Cutter, cutoff: float) -> None:
        self._branch, self._cutoff, self._maker = branch, cutoff, RowMaker(branch, cutter)
        self._shares, self._width = branch.shares, prices.width
        self._least, self._most = width_range(branch.problem, cutoff)
        self._costs = self._maker.costs(self._shares, self._width)
        self._steps, self._terms = len(branch.shares), len(self._costs.constants)
        self._program = self._flows()
        self._point = np.zeros(self._steps + 1 + self._terms + len(prices.limits))
        #: Each added row's index in the program, its place among costs and limits, and itself.
        self._added: list[tuple[int, int, Floats, float]] = []
        self.cuts = 0
        self._add(self._maker.limits(self._shares), everything=True)

    def solve(self) -> Bounded | None:
        """The bound from the rows so far, or `None` if CBC fails."""
        if (solved := self._program.solve()) is None:
            return None
        self._point, duals = solved
        self._shares = self._point[: self._steps].clip(0)
        self._width = max(self._point[self._steps] * self._most, self._least)
        rows, places, slopes, constants = map(np.array, zip(*self._added, strict=True))
        weights = (-duals[rows]).clip(0)
        totals = np.bincount(places, weights, self._terms + 5).astype(np.float64)
        # A cost is counted once at most, whatever the duals say. None is negative.
        scale = np.r_[1 / np.maximum(totals[: self._terms], 1), np.full(5, self._cutoff)]
        weights *= scale[places]
        visits = duals[: len(self._branch.left)] * self._cutoff * self._branch.left
        prices = Prices(visits, totals[self._terms :] * self._cutoff, self._width)
        branch = replace(self._branch, shares=self._shares)
        return _walk(branch, weights @ slopes, weights @ constants, prices, self._cutoff)

    def tighten(self) -> float:
        """Add rows that the last solution breaks, and return what its steps truly cost.

        No cut can raise the program's value above that.
        """
        self._costs = self._maker.costs(self._shares, self._width)
        self._add(self._maker.limits(self._shares), everything=False)
        self._forbid_turning_back()
        point = np.r_[self._shares, self._width]
        return float((self._costs.slopes @ point + self._costs.constants).sum())

    def _add(self, limits: Rows, *, everything: bool) -> None:
        slopes = np.vstack([self._costs.slopes, limits.slopes])
        constants = np.r_[self._costs.constants, limits.constants]
        scale = np.r_[np.full(self._terms, 1 / self._cutoff), np.ones(5)]
        scaled = slopes * scale[:, None]
        scaled[:, -1] *= self._most
        first = self._steps + 1
        excess = (
            scaled @ self._point[:first] + constants * scale - self._point[first:][: len(scale)]
        )
        wanted = (excess > _VIOLATION) | (everything & scaled.any(axis=1))
        wanted[self._terms - 1] |= everything
        for place in np.flatnonzero(wanted).tolist():
            columns = np.flatnonzero(scaled[place])
            row = self._program.limit(
                np.append(columns, first + place),
                np.append(scaled[place, columns], -1.0),
                -constants[place] * scale[place],
            )
            self._added.append((row, place, slopes[place], constants[place]))
        self.cuts += int(wanted[: self._terms].sum())

    def _forbid_turning_back(self) -> None:
        """A step's share must go on to somewhere other than its start. The walks obey this too."""
        steps, shares = self._branch.steps, self._shares
        used = np.flatnonzero((shares > 1e-3) & (steps[END] > 0) & ~self._branch.firsts)
        onward = (self._leaves == self._enters[used, None]) & (
            steps[END] != steps[START, used, None]
        )
        for index in np.flatnonzero(onward @ shares < shares[used] - 1e-3):
            columns = np.append(np.flatnonzero(onward[index]), used[index])
            self._program.limit(columns, np.append(np.full(len(columns) - 1, -1.0), 1.0), 0.0)

    def _flows(self) -> LinearProgram:
        """Each customer is entered once, and left in the next layer. Row 0 starts the route."""
        branch, steps, count = self._branch, self._branch.steps, self._steps
        nodes, index = len(branch.left), np.arange(count)
        layer = (steps[LATER] * (nodes + 1) + steps[TO_GO]) * nodes
        self._enters, self._leaves = layer + steps[END], layer + nodes + steps[START]
        inward, outward = index[steps[END] > 0], index[~branch.firsts]
        states, state = np.unique(
            np.r_[self._enters[inward], self._leaves[outward]], return_inverse=True
        )
        starts = index[branch.firsts & (steps[LATER] == 0)]
        customers = np.flatnonzero(branch.left)
        slack = count + 1 + self._terms + 5 + np.arange(2 * len(customers))
        blocks: list[tuple[Ints, Ints, float]] = [
            (np.zeros_like(starts), starts, 1),
            (steps[END, inward], inward, 1),
            (nodes + state[: len(inward)], inward, 1),
            (nodes + state[len(inward) :], outward, -1),
            (customers, slack[::2], 1),
            (customers, slack[1::2], -1),
        ]
        rows, columns, signs = zip(*blocks, strict=True)
        values = np.repeat(np.array(signs, float), [len(block) for block in rows])
        cost = np.repeat(
            [0, 1, _PASSED_LIMIT, _MISSED_VISIT], [count + 1, self._terms, 5, len(slack)]
        )
        lower, upper = np.zeros(len(cost)), np.full(len(cost), np.inf)
        lower[count], upper[count] = self._least / (self._most or 1), 1
        sums = np.r_[1.0, branch.left[1:], np.zeros(len(states))]
        entries = np.concatenate(rows), np.concatenate(columns), values
        program = LinearProgram(cost, lower, upper, entries, sums)
        if len(departures := index[branch.firsts & (steps[LATER] == 1)]):
            program.limit(departures, np.ones(len(departures)), branch.spare)
        return program


def _walk(
    branch: Branch, slopes: Floats, constant: float, prices: Prices, cutoff: float
) -> Bounded:
    """The Lagrangian bound of a linear function of the steps and the width."""
    constant += min(slopes[-1] * width for width in width_range(branch.problem, cutoff))
    constant += prices.visits @ branch.left
    through, best = branch.through(slopes[:-1] - prices.visits[branch.steps[END]])
    kept = through + constant < cutoff
    branch = branch.keeping(kept)
    reached = np.bincount(branch.steps[END], minlength=len(branch.left)) > 0
    bound = best + constant if reached[branch.left].all() else cutoff
    return Bounded(branch, through[kept] + constant, float(bound), prices)
