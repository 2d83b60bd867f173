"""Shrinks a few days of arc times towards a factor model, and draws many days from that.

A route chosen on the days themselves picks the arcs whose noise happened to be small, or to cancel.
Here each arc's loadings and own variance move towards those of arcs like it, by as much as the
days leave them in doubt (empirical Bayes), and correlations no larger than noise are dropped.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from whenabouts._errors import InputError
from whenabouts._memory import require_memory
from whenabouts._messages import Message
from whenabouts.routing.problem import Problem
from whenabouts.times import Samples
from whenabouts.times.numbers import Floats

Arcs = NDArray[np.int64]

FEWEST_DAYS = 5
_MOST_FACTORS = 40
# The shares of a factor's deviation that may be drawn afresh, and not taken from a real day.
_BLURS = np.array([0.15, 0.25, 0.4, 0.6, 0.8, 1.0])
_MOST_COMPARED_DAYS = 300
# Variances below this share of the whole are rounding.
_TINY = 1e-10
# So many times are drawn at once, which stay in the cache.
_BLOCK = 2**15


class _Model(NamedTuple):
    #: A row for each day, and a column for each factor.
    scores: Floats
    #: A row for each arc.
    loadings: Floats
    own_sd: Floats
    #: What the factors leave, of all arcs and days, in own deviations. It carries the skew.
    shocks: Floats


def shrink_problem(problem: Problem, draws: int, seed: int) -> Problem:
    """The problem on `draws` days of the shrunk model, in place of its own."""
    times = problem.network.times
    if problem.legs is None or not isinstance(times, Samples):
        raise InputError(
            Message(
                "{@shrink} is for observed samples, but the network's times are {given}",
                given=type(times).__name__,
            ),
            kind="contradictory",
        )
    if problem.network._timed:
        raise InputError(
            Message("{@shrink} takes no {@slots} and no pace, whose risks are tested on real days"),
            kind="contradictory",
        )
    if min(len(problem.legs), draws) < FEWEST_DAYS:
        few_draws = Message("{@samples} is {draws}", draws=draws)
        few_days = Message("the network has {days}", days=len(problem.legs))
        raise InputError(
            Message(
                "{@shrink} needs at least {least} samples, but {lack}",
                least=FEWEST_DAYS,
                lack=few_draws if draws < FEWEST_DAYS else few_days,
            ),
            kind="too_few",
        )
    return problem.on(shrunk(problem.legs, problem.arcs, draws, seed))


def shrunk(legs: Floats, arcs: Arcs, draws: int, seed: int) -> Floats:
    """`draws` days like `legs`, with the same means. An arc that never varied stays fixed."""
    require_memory(8 * len(arcs) * (2 * draws + 6 * len(legs)), f"shrinking {len(arcs):,} arcs")
    mean, random = legs.mean(axis=0), np.random.default_rng([seed, 2])
    drawn = np.repeat(mean[:, None], draws, axis=1)
    if (varied := np.flatnonzero(np.ptp(legs, axis=0) > _TINY * mean)).size:
        model = _fitted(legs[:, varied], arcs[varied])
        scores, step = _new_scores(model.scores, draws, random).T, max(_BLOCK // draws, 1)
        for block in (slice(first, first + step) for first in range(0, len(varied), step)):
            part = random.choice(model.shocks, (len(varied[block]), draws))
            part *= (model.own_sd[block] / np.maximum(part.std(axis=1), _TINY))[:, None]
            part += model.loadings[block] @ scores
            drawn[varied[block]] += part - part.mean(axis=1, keepdims=True)
    return drawn.T


def _fitted(legs: Floats, arcs: Arcs) -> _Model:
    days, mean = len(legs), legs.mean(axis=0)
    size = np.log(np.maximum(mean, 1e-3 * legs.std(axis=0)))
    scale = np.sqrt(_variances(legs - mean, days - 1, size, arcs))
    scaled = (legs - mean) / scale
    scores = _scores(scaled)
    loadings = scores.T @ scaled / (days - 1)
    rest, freedom = scaled - scores @ loadings, days - 1 - scores.shape[1]
    own = _variances(rest * scale, freedom, size, arcs) / scale**2
    shocks = (rest / np.sqrt(own)).ravel()
    # The doubt about an arc's mean and loadings is, to a new day, more variance of its own.
    unknown = own * (1 + 1 / days)
    for loading in loadings:
        loading[:], doubt = _pooled(loading, own / (days - 1), size, arcs)
        unknown += doubt
    return _Model(scores, (loadings * scale).T, np.sqrt(unknown) * scale, shocks)


def _variances(deviations: Floats, freedom: int, size: Floats, arcs: Arcs) -> Floats:
    """Each column's variance, pooled on a log scale."""
    squares = deviations**2
    seen = np.maximum(squares.sum(axis=0) / freedom, _TINY * np.exp(2 * size))
    # Heavy tails make a variance less sure than its degrees of freedom say.
    kurtosis = np.mean((squares / seen) ** 2) * (len(squares) / freedom) ** 2
    noise = max(kurtosis * (freedom + 2) / freedom - 1, 2) / max(freedom - 1, 1)
    pooled = np.exp(_pooled(np.log(seen), np.full(len(seen), noise), size, arcs)[0])
    variances: Floats = pooled * np.mean(seen / pooled)
    return variances


def _pooled(seen: Floats, noise: Floats, size: Floats, arcs: Arcs) -> tuple[Floats, Floats]:
    """Estimates, with their variances, of what was `seen` through `noise` of that variance.

    They lean on a line in the arcs' `size`, and on the arcs with the same start or the same end.
    """
    line = np.column_stack([np.ones(len(size)), size - size.mean()])
    usual = line @ np.linalg.lstsq(line, seen)[0]
    for ends in arcs.T:
        _, node, counts = np.unique(ends, return_inverse=True, return_counts=True)
        if len(counts) < len(seen):
            means = np.bincount(node, seen - usual) / counts
            within = np.sum((seen - usual - means[node]) ** 2) / (len(seen) - len(counts))
            usual += (means * _trust(means, within / counts))[node]
    trust = _trust(seen - usual, noise)
    return usual + trust * (seen - usual), trust * noise


def _trust(seen: Floats, noise: Floats) -> Floats:
    """The share of each value to keep, if the true ones are scattered about 0."""
    scatter = max(float(np.mean(seen**2 - noise)), 0.0)
    return scatter / np.maximum(scatter + noise, np.finfo(float).tiny)


def _scores(scaled: Floats) -> Floats:
    """Each day's values of the principal components that stand out from noise, at variance 1."""
    days, arcs = scaled.shape
    wide = days <= arcs
    values, vectors = np.linalg.eigh(scaled @ scaled.T if wide else scaled.T @ scaled)
    values, vectors = values[::-1], vectors[:, ::-1]
    count = 0
    while count < min(_MOST_FACTORS, days - 3, arcs - 1) and values[count] > _TINY * values[0]:
        rows, columns = days - 1 - count, arcs - count
        # The largest eigenvalue that noise would give, were all the rest noise (Marchenko-Pastur).
        if values[count] < values[count:].sum() * (rows**-0.5 + columns**-0.5) ** 2:
            break
        count += 1
    unit = vectors[:, :count] if wide else scaled @ vectors[:, :count] / np.sqrt(values[:count])
    scores: Floats = unit * np.sqrt(days - 1)
    return scores


def _new_scores(scores: Floats, draws: int, random: np.random.Generator) -> Floats:
    """Real days' scores, blurred: they keep their skew and their modes as far as those are sure."""
    days, factors = scores.shape
    blur = np.array([_blur(column[:: -(-days // _MOST_COMPARED_DAYS)]) for column in scores.T])
    # Student's t, since the mean and the deviation of a factor are estimates too.
    fresh = random.standard_t(days - 1, (draws, factors)) * np.sqrt(1 + 1 / days)
    real = scores[np.resize(random.permutation(days), draws)]
    blurred: Floats = np.sqrt(1 - blur**2) * real + blur * fresh
    return blurred


def _blur(scores: Floats) -> float:
    """The blur under which each day is likeliest, given the others. At 1 the factor is normal."""
    blurs = _BLURS[:, None, None]
    density = np.exp(-0.5 * ((scores[:, None] - np.sqrt(1 - blurs**2) * scores) / blurs) ** 2)
    others = (density / blurs * (1 - np.eye(len(scores)))).sum(axis=2)
    likelihood = np.log(np.maximum(others, np.finfo(float).tiny)).sum(axis=1)
    weights = np.exp(likelihood - likelihood.max())
    return float(weights @ _BLURS / weights.sum())
