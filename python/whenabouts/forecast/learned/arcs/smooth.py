"""A smooth positive curve through noisy ratios: a penalised linear spline with a log link.

How smooth it is, up to flat, is chosen by how well some days predict the others.
"""

import numpy as np

from whenabouts.times.numbers import Floats, Ints

_FOLDS = 5
# In rows' worth of evidence, from the stiffest on. A curve must gain this many rows' worth of
# squared error over a flat line, since chance gains less.
_STIFFNESS, _WORTH = 4.0 ** np.arange(8, 0, -1), 4.0
# Beside bends, slopes and the level cost a little, so that the curve returns to 1 far from any row.
_SLOPES, _LEVEL = 0.05, 0.5
_STEPS = 4


def smooth(
    place: Floats, ratio: Floats, weight: Floats, day: Ints, knots: int, *, round_trip: bool = False
) -> Floats:
    """The mean `ratio` at each knot. A `place` counts knots, and may go round to the first."""
    low = np.minimum(place.astype(np.int64), knots - 2 + round_trip)
    high, share = (low + 1) % knots, place - low
    fold, size = day % _FOLDS * knots, _FOLDS * knots

    def totals(values: Floats) -> Floats:
        parts = ((low, 1 - share), (high, share))
        sums = [np.bincount(fold + at, weight * part * values, size) for at, part in parts]
        return np.reshape(sums[0] + sums[1], (_FOLDS, knots))

    steps = np.roll(np.eye(knots), 1, axis=1) - np.eye(knots)
    across = np.bincount(fold + low, weight * share * (1 - share), size).reshape(_FOLDS, knots)
    products = totals(np.ones(len(place)))[:, None] * np.eye(knots)
    products -= np.einsum("fk,ki,kj->fij", across, steps, steps)
    bends = np.einsum("ik,kj", steps, steps)
    if not round_trip:
        steps, bends = steps[:-1], bends[:-2]
    rough = np.einsum("ki,kj", bends, bends) + _SLOPES * np.einsum("ki,kj", steps, steps)
    whole, sums = products.sum(axis=0) + _LEVEL * np.eye(knots), totals(ratio - 1)

    def loss(stiffness: float) -> float:
        others = sums.sum(axis=0) - sums
        fits = np.linalg.solve(whole - products + stiffness * rough, others[..., None])[..., 0]
        return float(np.einsum("fi,fij,fj", fits, products, fits) - 2 * (fits * sums).sum())

    losses, logs = np.array([loss(stiffness) for stiffness in _STIFFNESS]), np.zeros(knots)
    if -losses.min() <= _WORTH * (weight * (ratio - 1) ** 2).mean():
        return np.ones(knots)
    whole += _STIFFNESS[losses.argmin()] * rough
    for _ in range(_STEPS):
        now = logs[low] + share * (logs[high] - logs[low])
        wanted = np.linalg.solve(whole, totals(now + ratio / np.exp(now) - 1).sum(axis=0))
        logs += np.clip(wanted - logs, -1, 1)
    return np.exp(logs)
