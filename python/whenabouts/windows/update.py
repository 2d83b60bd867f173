"""Samples of the rest of a route, given how it has gone so far."""

import numpy as np

from whenabouts.times.numbers import Floats

_MOST_TERMS = 3
_SAMPLES_PER_TERM = 40
# One hold-up says little about the legs to come, so this share of spans is cut at each end.
_UNUSUAL = 0.02
_LEAST_TAIL = 0.1


def remaining_legs(legs: Floats, seen: Floats) -> Floats:
    """Samples of the legs after the stops whose arrivals are `seen`, with NaN for a missing one.

    Each sample's later legs are regressed on its earlier ones, and moved to where they would lie
    had it begun as this run did. For normal legs with one shared factor this tends to the exact
    conditional distribution; in general it keeps the skew and the correlation of the samples.
    """
    known, rest = np.flatnonzero(~np.isnan(seen)), legs[:, len(seen) :]
    count = len(legs)
    terms = min(len(known), count // _SAMPLES_PER_TERM, _MOST_TERMS)
    if not terms:
        return rest
    spans = np.diff(legs[:, : len(seen)].cumsum(axis=1)[:, known], axis=1, prepend=0)
    unusual = int(_UNUSUAL * count)
    usual = np.sort(spans, axis=0)[[unusual, -1 - unusual]]
    spans = np.vstack([spans, np.diff(seen[known], prepend=0)]).clip(*usual)
    blocks = np.add.reduceat(spans, np.arange(terms) * len(known) // terms, axis=1)
    blocks -= blocks[:-1].mean(axis=0)
    past, this = blocks[:-1], blocks[-1]

    # Blocks that differ only by rounding error have nothing to say.
    past[:, np.ptp(past, axis=0) <= 1e-9 * np.abs(spans).max()] = 0
    inverse, mean = np.linalg.pinv(past, 1e-9), rest.mean(axis=0)
    slopes = inverse @ (rest - mean)
    # A sample's own residual is too small, as the fit has seen it.
    leverage = np.minimum((past * inverse.T).sum(axis=1), 0.5)
    errors = (rest - mean - past @ slopes) / (1 - leverage)[:, None]
    moved: Floats = mean + this @ slopes + errors
    return moved


def outlasting(leg: Floats, elapsed: float) -> Floats:
    """Samples of a leg that is known to take longer than `elapsed`, in the same order of rank.

    Beyond nearly all samples, the time still to go is that of the slowest tenth.
    """
    order = np.argsort(leg, kind="stable")
    ordered = leg[order]
    if elapsed <= ordered[0]:
        return leg
    passed = min(elapsed, ordered[int((len(leg) - 1) * (1 - _LEAST_TAIL))])
    to_go = ordered[ordered >= passed] - passed
    longer = np.empty_like(leg)
    longer[order] = elapsed + to_go[(2 * np.arange(len(leg)) + 1) * len(to_go) // (2 * len(leg))]
    return longer
