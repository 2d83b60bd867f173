"""The sample model in plain Python, written to be read. The tests use it as an oracle."""

import math
from collections.abc import Sequence
from fractions import Fraction


def window(arrivals: Sequence[float], early: float, late: float) -> tuple[float, float]:
    """The cheapest window: the ⌈Q × risk⌉-th arrival from each end, and never before 0."""
    ordered = sorted(arrivals)
    # A risk is read as the decimal that it prints as, since 100 * 0.07 is above 7 in floats.
    first, last = (math.ceil(len(ordered) * Fraction(str(risk))) for risk in (early, late))
    return max(ordered[first - 1], 0.0), max(ordered[-last], 0.0)


def windows(
    legs: Sequence[Sequence[float]], early: float, late: float
) -> list[tuple[float, float]]:
    """A window for each stop. `legs` holds the samples of one leg after another."""
    arrivals, found = [0.0] * len(legs[0]), []
    for leg in legs:
        arrivals = [arrival + time for arrival, time in zip(arrivals, leg, strict=True)]
        found.append(window(arrivals, early, late))
    return found


def cost(
    arrivals: Sequence[float], earliest: float, latest: float, weights: Sequence[float]
) -> float:
    """The weighted width, mean earliness and mean lateness of a window."""
    width, early, late = weights
    missed = (early * max(earliest - t, 0) + late * max(t - latest, 0) for t in arrivals)
    return width * (latest - earliest) + math.fsum(missed) / len(arrivals)
