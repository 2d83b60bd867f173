"""A leg's mean at the usual pace: a stay, a drive that rises with its size, and what places add.

What a place or an arc adds is an average, shrunk by as much as best predicts other days.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from whenabouts.forecast.learned.arcs.backfit import Backfit
from whenabouts.forecast.learned.arcs.ends import Ends, Measure
from whenabouts.forecast.learned.arcs.past import PastLegs
from whenabouts.forecast.learned.averages import FadingAverages
from whenabouts.forecast.learned.keys import pair
from whenabouts.times.numbers import Floats, Ints, or_else

#: Added to a mean wherever errors are counted as shares of it, so that short legs stay tame.
PAD = 30.0
HALF_LIFE = 60.0
_LEGS_PER_KNOT, _MOST_KNOTS, _NEARLY_ALL = 50, 8, 0.995
# What is taken for granted before the log is seen: the seconds per unit of size, and by how much a
# slope may differ from the next, as a share of the seconds per unit of whole legs.
_SLOPES = {Measure.DISTANCE: 1 / 8, Measure.PLANNED: 1.0, Measure.NOTHING: 0.0}
_BEND = 0.2
# The legs of one arc say no more of the curve than so many legs of different arcs.
_LEGS_PER_ARC = 20
# A leg counts as at most this many times its mean, so that one breakdown is no trend.
_MOST_RATIO = 6.0
# Together, averages leave at least this share of a leg.
_LEAST_SHARE = 0.1
_SWEEPS = 2
_BLOCK, _AREAS = 150.0, (3000.0, 800.0)


class Effect(NamedTuple):
    """Groups of rows that add seconds, or a share of the drive, to the legs from or to them."""

    name: str
    at_end: bool
    keys: Ints
    of_drive: bool = False


class Line(NamedTuple):
    """The mean before any place is told apart."""

    measure: Measure
    #: Whether it takes the `service` at the start.
    service: bool
    #: The drive is linear between these sizes, and goes on as it ended.
    knots: Floats
    slopes: Floats
    #: For the columns of `_terms`.
    rates: Floats

    def drive(self, size: Floats) -> Floats:
        """The seconds that the size accounts for."""
        seconds = np.append(0, np.cumsum(np.diff(self.knots) * self.slopes))
        beyond = self.slopes[-1] * np.maximum(size - self.knots[-1], 0)
        drive: Floats = np.interp(size, self.knots, seconds) + beyond
        return drive

    def seconds(self, ends: Ends) -> Floats:
        """As (2, rows): what each row adds as a start, and as an end."""
        seconds = np.zeros((2, len(ends.stop)))
        for rate, (at_end, term) in zip(self.rates, _terms(ends, self.service), strict=True):
            seconds[int(at_end)] += rate * term
        return seconds


class Mean(NamedTuple):
    """A line, and the averages that correct it."""

    line: Line
    averages: dict[str, FadingAverages]
    #: Makes up for the long hold-ups that were cut short in fitting.
    level: float

    def of(self, ends: Ends) -> tuple[Callable[[Ints, Ints, Floats], Floats], Floats]:
        """The means of legs by their rows and their size, and the stay at each row."""
        plain = self.line.seconds(ends)
        seconds, shares = plain.copy(), np.zeros(plain.shape)
        for name, at_end, keys, of_drive in _effects(ends, self.line.measure):
            (shares if of_drive else seconds)[int(at_end)] += self.averages[name].recall(keys)

        def means(start: Ints, end: Ints, size: Floats) -> Floats:
            drive = self.line.drive(size)
            mean = (
                seconds[0, start]
                + seconds[1, end]
                + drive * (1 + shares[0, start] + shares[1, end])
            )
            least = _least(plain[0, start] + plain[1, end] + drive)
            mean = np.maximum(mean, least)
            for name, either_way in _ARCS:
                if len(self.averages[name].keys):
                    arcs = ends.arc(start, end, either_way=either_way)
                    mean += (mean + PAD) * self.averages[name].recall(arcs)
            kept: Floats = self.level * np.maximum(mean, least)
            return kept

        return means, self.level * ends.stays * np.maximum(seconds[0] - self.line.rates[0], 0)


_ARCS = (("pair", True), ("arc", False))


def fit_mean(
    ends: Ends, legs: PastLegs, measure: Measure, service: bool, rough: Floats | None
) -> tuple[Mean, Floats, Floats]:
    """With it, per leg: its mean from other days alone, and that of the line alone.

    The legs are at the usual pace. An earlier fit's `rough` means say how much each may err.
    """
    size, weight = ends.size(measure, legs.start, legs.end), legs.weights(HALF_LIFE)
    scale = PAD + (np.full(len(size), legs.took.mean()) if rough is None else rough)
    effects = list(_effects(ends, measure))
    keys = {name: keys[legs.end if at_end else legs.start] for name, at_end, keys, _ in effects}
    keys |= {name: ends.arc(legs.start, legs.end, either_way=both) for name, both in _ARCS}
    fit = Backfit(keys, legs.day, weight)
    for _ in range(_SWEEPS):
        took = np.minimum(legs.took, _MOST_RATIO * scale)
        line = _fit_line(ends, legs._replace(took=took - fit.added), measure, service, scale)
        drive, seconds = line.drive(size), line.seconds(ends)
        plain = seconds[0, legs.start] + seconds[1, legs.end] + drive
        if rough is None:
            scale = PAD + np.maximum(plain + fit.unseen, _least(plain))
        left = np.minimum(legs.took, _MOST_RATIO * scale) - plain
        for name, _, _, of_drive in effects:
            fit.refit(name, drive if of_drive else np.ones(len(drive)), left, scale)
    # An arc's own average takes only what its two ends leave.
    for name, _ in _ARCS:
        fit.refit(name, PAD + np.maximum(plain + fit.added, _least(plain)), left, scale)
    ahead = np.maximum(plain + fit.unseen, _least(plain))
    took = np.minimum(legs.took, 3 * _MOST_RATIO * scale)
    level = float(((weight * took).sum() + PAD) / ((weight * ahead).sum() + PAD))
    return Mean(line, fit.averages, level), level * ahead, level * np.maximum(plain, _least(plain))


def _least(plain: Floats) -> Floats:
    return np.maximum(_LEAST_SHARE * plain, 1)


def _terms(ends: Ends, service: bool) -> Iterator[tuple[bool, Floats]]:
    """Per row, and whether each acts on the leg to the row rather than on the one from it."""
    yield False, (~ends.stays).astype(np.float64)
    yield False, ends.stays.astype(np.float64)
    if service:
        yield False, or_else(ends.service)
    for _, _, score in ends.own:
        if score is not None:
            yield from ((False, score), (True, score))


def _effects(ends: Ends, measure: Measure) -> Iterator[Effect]:
    for name, group, _ in ends.own:
        yield Effect(f"from {name}", False, group)
        yield Effect(f"to {name}", True, group)
    yield Effect("origin", False, pair(ends.stop, 1 * ends.stays, 2))
    yield Effect("stop", True, ends.stop)
    if measure is Measure.DISTANCE:
        yield Effect("block left", False, pair(ends.cells(_BLOCK), 1 * ends.stays, 2))
        yield Effect("block", True, ends.cells(_BLOCK))
        for metres in _AREAS:
            yield Effect(f"out of {metres}", False, ends.cells(metres), of_drive=True)
            yield Effect(f"into {metres}", True, ends.cells(metres), of_drive=True)


def _fit_line(ends: Ends, legs: PastLegs, measure: Measure, service: bool, scale: Floats) -> Line:
    """Least squares in shares of `scale`, with no negative slope or stay."""
    from scipy.optimize import lsq_linear

    size = ends.size(measure, legs.start, legs.end)
    count = min(1 + len(size) // _LEGS_PER_KNOT, _MOST_KNOTS)
    knots = np.unique([0, *np.quantile(size, np.arange(1, count + 1) / count * _NEARLY_ALL)])
    knots = knots if len(knots) > 1 else np.arange(2.0)
    pieces = np.clip(size - knots[:-1, None], 0, np.append(np.diff(knots)[:-1], np.inf)[:, None])
    terms = [term[legs.end if at_end else legs.start] for at_end, term in _terms(ends, service)]
    table = np.vstack([pieces, terms, legs.took]) / scale
    _, arc, driven = np.unique(ends.arc(legs.start, legs.end), False, True, True)
    table *= np.sqrt(legs.weights(HALF_LIFE) / (1 + (driven[arc] - 1) / _LEGS_PER_ARC))
    # `einsum` adds in one order, where BLAS's would depend on the number of threads.
    products = np.einsum("ik,jk", table, table)

    # Each prior is a row more: a sum of coefficients, its likely value, and how far off it may be.
    first, unit, usual = len(pieces), np.eye(len(table)), legs.took.mean() + PAD
    whole = usual / (size.mean() + 1)
    priors = [(unit[k] - unit[k + 1], 0.0, _BEND * whole) for k in range(first - 1)]
    priors += [(unit[:first].mean(axis=0), _SLOPES[measure], max(whole, _SLOPES[measure]))]
    priors += [(unit[first] - unit[first + 1], 0.0, 2 * usual), (unit[first + 1], 0.0, 10 * usual)]
    if service:
        priors += [(unit[first + 2], float(measure is not Measure.PLANNED), 0.5)]
    priors += [(row, 0.0, usual / 2) for row in unit[first + 2 + service : -1]]
    noise = min(float(np.mean((legs.took / scale - 1) ** 2)), 1) + 1e-3
    for row, value, doubt in priors:
        products += np.outer(*2 * [row + value * unit[-1]]) * noise / doubt**2

    norm = np.sqrt(np.diag(products)) + 1e-9
    root = np.linalg.cholesky(products / np.outer(norm, norm) + 1e-10 * unit).T
    least = np.where(np.arange(len(table) - 1) < first + 2, 0, -np.inf)
    found = lsq_linear(root[:, :-1], root[:, -1], (least, np.inf), "bvls").x * norm[-1] / norm[:-1]
    return Line(measure, service, knots, found[:first], found[first:])
