"""Generated batches of routes, and the quickest NumPy code that we know for their windows."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

SAMPLES, STOPS = 1000, 50
LAYOUTS = ("rows are samples", "rows are stops")
#: The ends of a window at 5% and 5%, counted from 0.
RANKS = (49, 950)


@cache
def sampled(routes: int, layout: str) -> NDArray:
    """Skewed legs that share a factor for the day, with shape ``(routes, samples, stops)``."""
    random = np.random.default_rng(1)
    legs = random.lognormal(1.5, 0.35, (routes, SAMPLES, STOPS))
    legs *= random.lognormal(0, 0.12, (routes, SAMPLES, 1))
    if layout == "rows are stops":
        return np.ascontiguousarray(legs.swapaxes(1, 2)).swapaxes(1, 2)
    return legs


@cache
def factors(routes: int) -> tuple[NDArray, NDArray, NDArray]:
    """The legs' means, their loadings on three factors, and their own deviations."""
    random = np.random.default_rng(2)
    mean = random.uniform(3, 12, (routes, STOPS))
    return mean, mean[..., None] * random.uniform(0, 0.12, (routes, STOPS, 3)), 0.2 * mean


def numpy_windows(routes: int, layout: str) -> NDArray:
    """One route at a time stays in the cache, which beats whole-batch calls."""
    return np.array([_ends(np.array(route.T, order="C")) for route in sampled(routes, layout)])


def numpy_fused(routes: int) -> NDArray:
    """Draws lognormal legs in float32, with NumPy's quickest generator and no new arrays."""
    mean, loadings, own_sd = factors(routes)
    variance = (loadings**2).sum(axis=2) + own_sd**2
    log_variance = np.log1p(variance / mean**2)
    scale = np.sqrt(log_variance / variance)
    shared = (loadings * scale[..., None]).astype(np.float32)
    own = (own_sd * scale).astype(np.float32)[..., None]
    centre = (np.log(mean) - log_variance / 2).astype(np.float32)[..., None]
    random = np.random.Generator(np.random.SFC64(0))
    noise, found = np.empty((STOPS + 3, SAMPLES), np.float32), np.empty((routes, 2, STOPS))
    for r in range(routes):
        random.standard_normal(out=noise, dtype=np.float32)
        legs = noise[:STOPS]
        legs *= own[r]
        legs += shared[r] @ noise[STOPS:]
        legs += centre[r]
        found[r] = _ends(np.exp(legs, out=legs))
    return found


def _ends(legs: NDArray) -> list[NDArray]:
    """Overwrites `legs`, which has a row for each stop. Both loops beat NumPy's single calls."""
    for k in range(1, STOPS):
        legs[k] += legs[k - 1]
    ends = []
    for rank in RANKS:
        legs.partition(rank, axis=1)
        ends.append(legs[:, rank].copy())
    return ends
