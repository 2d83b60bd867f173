"""Common widths and waiting as linear programs on HiGHS: the tests' oracle, and a peer.

Each takes legs of shape ``(samples, stops)`` and the weights of width, earliness and lateness,
and returns the least cost.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import linprog
from scipy.sparse import coo_array


class Program:
    """Minimises over variables that are not negative."""

    def __init__(self) -> None:
        self.prices: list[float] = []
        self.entries: list[NDArray] = []
        self.limits: list[float] = []

    def variables(self, shape: tuple[int, ...], price: ArrayLike) -> NDArray:
        first = len(self.prices)
        self.prices += np.broadcast_to(price, shape).ravel().tolist()
        return np.arange(first, len(self.prices)).reshape(shape)

    def at_most(self, limit: ArrayLike, *terms: tuple[float, NDArray]) -> None:
        """Add a row for each element of the broadcast terms, each a factor and its variables."""
        limit, *columns = np.broadcast_arrays(limit, *(variables for _, variables in terms))
        rows = len(self.limits) + np.arange(limit.size)
        for (factor, _), column in zip(terms, columns, strict=True):
            self.entries.append(np.stack([np.full(rows.size, factor), rows, column.ravel()]))
        self.limits += limit.ravel().tolist()

    def mean_at_most(self, limit: float, variables: NDArray) -> None:
        count = variables.size
        row = np.full(count, len(self.limits))
        self.entries.append(np.stack([np.full(count, 1 / count), row, variables]))
        self.limits.append(limit)

    def minimum(self, method: str) -> float:
        factors, *places = np.hstack(self.entries)
        shape = (len(self.limits), len(self.prices))
        matrix = coo_array((factors, np.array(places, dtype=int)), shape=shape)
        solved = linprog(self.prices, matrix, self.limits, method=method)
        assert solved.success, solved.message
        return solved.fun


def common_width(
    legs: NDArray, weights: Sequence[ArrayLike], given: float | None = None, method: str = "highs"
) -> float:
    arrivals, program = legs.cumsum(axis=1), Program()
    samples, stops = legs.shape
    start = program.variables((stops,), 0)
    width = program.variables((), np.broadcast_to(weights[0], stops).sum())
    earliness = program.variables(legs.shape, np.divide(weights[1], samples))
    lateness = program.variables(legs.shape, np.divide(weights[2], samples))
    program.at_most(arrivals, (1, start), (-1, earliness))
    program.at_most(-arrivals, (-1, start), (-1, width), (-1, lateness))
    if given is not None:
        program.at_most(given, (1, width))
        program.at_most(-given, (-1, width))
    return program.minimum(method)


def waiting(
    legs: NDArray,
    weights: Sequence[ArrayLike],
    price: float,
    shift: float | None = None,
    *,
    least: float = 0,
    most: float | None = None,
    common: bool = False,
    method: str = "highs",
) -> float:
    program, (samples, stops) = Program(), legs.shape
    earliest = program.variables((stops,), np.negative(weights[0]))
    latest = program.variables((stops,), weights[0])
    lateness = program.variables(legs.shape, np.divide(weights[2], samples))
    served = program.variables(legs.shape, price / samples * (np.arange(stops) == stops - 1))
    program.at_most(-legs[:, 0], (-1, served[:, 0]))
    program.at_most(-legs[:, 1:], (1, served[:, :-1]), (-1, served[:, 1:]))
    program.at_most(0, (1, earliest), (-1, served))
    program.at_most(0, (1, served), (-1, latest), (-1, lateness))
    program.at_most(-least, (1, earliest), (-1, latest))
    if most is not None:
        program.at_most(most, (-1, earliest), (1, latest))
    if common:
        width = program.variables((), 0)
        for sign in (1, -1):
            program.at_most(0, (sign, latest), (-sign, earliest), (-sign, width))
    if shift is not None:
        program.mean_at_most(shift, served[:, -1])
    return program.minimum(method) - price * legs.sum(axis=1).mean()
