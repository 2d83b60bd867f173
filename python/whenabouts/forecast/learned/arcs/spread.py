"""How much a leg varies about its mean, and how the legs of a run hang together.

Both come from errors on days that the mean had not seen. They are then set so that lognormal legs
have the upper tails that the log shows, over stretches of one leg and of many.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from whenabouts.forecast.empirical.past_runs import ENOUGH
from whenabouts.forecast.empirical.pools import ASSUMED_SPREAD, doubted, predicted
from whenabouts.forecast.learned.arcs.ends import Ends
from whenabouts.forecast.learned.arcs.mean import HALF_LIFE, PAD, Line
from whenabouts.forecast.learned.arcs.past import PastLegs
from whenabouts.forecast.learned.arcs.smooth import smooth
from whenabouts.forecast.learned.averages import FadingAverages, Rows, fading
from whenabouts.times.numbers import Bools, Floats, Ints

_KNOTS, _NEARLY_ALL = 12, (0.005, 0.995)
# An arc is familiar once it has been driven so often.
_OFTEN = 3
# With fewer legs of its own, a kind of leg is partly judged by how much known ones differ.
_LEGS_TO_STAND_ALONE = 100
_LEAST, _LEAST_IF_NEW = 0.02, 0.1
# The deviation of a drive outside the sizes seen, as a share of the part that is outside, and of a
# drive to or from a district, of so many metres, where the log has never been.
_BEYOND, _ELSEWHERE, _DISTRICT = 0.4, 0.25, 5000.0
# A lognormal with a deviation of more means than this has a lower 95% point, not a higher one.
_WIDEST = 3.0
_STRETCHES, _MOST_STRETCHES = (1, 2, 4, 8, 16), 10_000
_LEVELS, _SCORES = np.array([0.9, 0.95, 0.98]), np.array([1.2816, 1.6449, 2.0537])
_ASSUMED_CORRELATION, _RUNS_ASSUMED = 0.3, 5


class Spread(NamedTuple):
    """Variances are in squares of the padded mean."""

    #: The variance at some logarithms of the padded mean.
    knots: Floats
    variances: Floats
    #: Factors on it: by `_novelty`, and the shares that the stops at each end add.
    novelties: Floats
    stops: tuple[FadingAverages, FadingAverages]
    #: The least variance, by `_novelty`.
    least: Floats
    seen: FadingAverages
    #: The drives of nearly all legs lie between these, and their ends in these districts.
    drives: Floats
    districts: Ints
    correlation: float = 0.0

    def of(self, ends: Ends, line: Line) -> Callable[[Ints, Ints, Floats, Floats], Floats]:
        """The deviations of legs by their rows, their size and their mean."""
        leaving, reaching = (1 + averages.recall(ends.stop) for averages in self.stops)
        elsewhere = ~np.isin(ends.cells(_DISTRICT), self.districts) & (len(self.districts) > 0)

        def deviations(start: Ints, end: Ints, size: Floats, mean: Floats) -> Floats:
            arcs, padded, drive = ends.arc(start, end), mean + PAD, line.drive(size)
            novelty = _novelty(self.seen.recall(arcs), arcs >= 0)
            variance = np.interp(np.log(padded), self.knots, self.variances)
            variance *= self.novelties[novelty] * leaving[start] * reaching[end]
            variance = np.maximum(variance, self.least[novelty]) * padded**2
            variance += (_BEYOND * (drive - np.clip(drive, *self.drives))) ** 2
            variance += (_ELSEWHERE * drive * (elsewhere[start] | elsewhere[end])) ** 2
            return np.minimum(np.sqrt(variance), _WIDEST * mean)

        return deviations


def fit_spread(
    ends: Ends, legs: PastLegs, line: Line, means: tuple[Floats, Floats], factor: Floats
) -> Spread:
    """From legs at the usual pace, their `means` as `fit_mean` gives them, and their pace."""
    mean, plain = means
    padded, weight, ones = mean + PAD, legs.weights(HALF_LIFE), np.ones(len(mean))
    squares = ((legs.took - mean) / padded) ** 2 + 1e-6
    squares = np.minimum(squares, np.quantile(squares, _NEARLY_ALL[1]))
    overall = float(np.average(squares, weights=weight))
    low, high = np.quantile(np.log(padded), _NEARLY_ALL)
    knots = np.linspace(low, high + 0.01, _KNOTS)
    place = np.interp(np.log(padded), knots, np.arange(_KNOTS))
    variances = overall * smooth(place, squares / overall, weight, legs.day, _KNOTS)
    variance = np.interp(np.log(padded), knots, variances)

    arcs = ends.arc(legs.start, legs.end)
    seen, before, _ = fading(Rows(arcs, legs.day, ones, ones), None)
    visits = [fading(Rows(ends.stop[r], legs.day, ones, ones), None)[1] for r in legs[:2]]
    novelty = _novelty(before, visits[0] * visits[1] > 0)
    counts = np.bincount(novelty, minlength=3)
    novelties = (np.bincount(novelty, squares / variance, 3) + ENOUGH) / (counts + ENOUGH)
    variance *= novelties[novelty]
    stops = []
    for rows in (legs.start, legs.end):
        excess = np.minimum(squares / variance, 25)
        excess = excess / excess.mean() - 1
        found, before, _ = fading(Rows(ends.stop[rows], legs.day, excess, ones), HALF_LIFE, excess)
        stops.append(FadingAverages(found.keys, np.maximum(found.values, -0.8)))
        variance *= 1 + np.maximum(before, -0.8)

    scale, correlation = _tails(legs, factor, mean, np.sqrt(variance) * padded)
    runs, several = (int((np.bincount(legs.run) > least).sum()) for least in (0, 1))
    scale *= predicted(np.sqrt(overall), runs, ASSUMED_SPREAD) / np.sqrt(overall)
    # Where the same few arcs are always driven, the log has never put a new one to the test.
    off_line = np.sqrt(np.mean(((legs.took - plain) / (plain + PAD)).clip(-1, 2) ** 2))
    off_line = doubted(off_line, len(seen.keys), ASSUMED_SPREAD)
    untested = np.maximum(1 - np.cumsum(counts[::-1])[::-1] / _LEGS_TO_STAND_ALONE, 0)
    least = np.maximum(untested * off_line**2, _LEAST_IF_NEW**2)
    least[0] = _LEAST**2
    districts = np.unique(ends.cells(_DISTRICT)[np.append(legs.start, legs.end)])
    return Spread(
        knots,
        variances * scale**2,
        np.maximum.accumulate(novelties),
        (stops[0], stops[1]),
        least,
        seen,
        np.quantile(line.drive(ends.size(line.measure, legs.start, legs.end)), _NEARLY_ALL),
        districts[districts >= 0],
        (several * correlation + _RUNS_ASSUMED * _ASSUMED_CORRELATION) / (several + _RUNS_ASSUMED),
    )


def _novelty(driven: Floats, stops_known: Bools) -> Ints:
    """0 for a familiar arc, 1 for another between known stops, and 2 for the rest."""
    return np.where(driven >= _OFTEN, 0, 2 - stops_known)


def _tails(legs: PastLegs, factor: Floats, mean: Floats, deviation: Floats) -> tuple[float, float]:
    """The factor on the deviations, and the correlation, with the least pinball loss.

    The sum of a stretch of legs is taken to be lognormal too (Fenton and Wilkinson).
    """
    columns = factor * np.array([legs.took, mean, deviation])
    totals = np.cumsum(np.pad([*columns, columns[2] ** 2], ((0, 0), (1, 0))), axis=1)
    stretches, weights = [], []
    for length in _STRETCHES:
        first = np.flatnonzero(legs.run[length - 1 :] == legs.run[: max(len(mean) - length + 1, 0)])
        first = first[:: 1 + len(first) // _MOST_STRETCHES]
        stretches.append(totals[:, first + length] - totals[:, first])
        # Each length counts alike, unless few runs have it.
        weights.append(legs.weights(HALF_LIFE)[first] / (len(first) + _MOST_STRETCHES / 10))
    took, centre, together, apart = np.hstack(stretches)
    weight = np.concatenate(weights) / np.sqrt(apart + 1)

    def loss(scale: float, correlation: float) -> float:
        variance = scale**2 * ((1 - correlation) * apart + correlation * together**2)
        sigma = np.sqrt(np.log1p(np.minimum(variance / centre**2, _WIDEST**2)))
        miss = took - centre * np.exp(sigma * _SCORES[:, None] - sigma**2 / 2)
        level = _LEVELS[:, None]
        return float((weight * np.maximum(level * miss, (level - 1) * miss) / (1 - level)).sum())

    # A pattern search over the logarithm of the factor and the root of the correlation.
    best, step = (loss(1, 0.09), 0.0, 0.3), 0.16
    moves = ((1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1))
    while step > 0.015:
        tried = ((best[1] + step * a, best[2] + step * b) for a, b in moves)
        inside = ((a, b) for a, b in tried if -0.5 < a < 1 and 0 <= b < 0.97)
        found = min((loss(np.exp(a), b**2), a, b) for a, b in inside)
        best, step = (found, step) if found[0] < best[0] else (best, step / 2)
    return float(np.exp(best[1])), best[2] ** 2
