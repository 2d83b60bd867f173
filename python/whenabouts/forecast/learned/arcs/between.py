"""The times between the rows of one plan, each from the best fit for what is known of it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from whenabouts.forecast.empirical.pools import ASSUMED_SPREAD
from whenabouts.forecast.learned.arcs.ends import Ends, Measure
from whenabouts.forecast.learned.arcs.mean import Mean
from whenabouts.forecast.learned.arcs.spread import Spread
from whenabouts.times.numbers import Floats, Ints, or_else

_PAIRS_AT_A_TIME = 32_768


class Fit(NamedTuple):
    """For the legs that have one measure, with `service` or without."""

    mean: Mean
    spread: Spread
    #: The mean error, in seconds, on days that it had not seen.
    error: float


class _Prepared(NamedTuple):
    means: Callable[[Ints, Ints, Floats], Floats]
    stay: Floats
    deviations: Callable[[Ints, Ints, Floats, Floats], Floats]


class Between:
    """Tries the `measures` in turn. A leg of which nothing is known is taken to be `long`."""

    def __init__(
        self,
        ends: Ends,
        measures: list[Measure],
        fit: Callable[[Measure, bool], Fit],
        service: bool,
        long: float,
    ) -> None:
        self._ends, self._measures, self._fit, self._long = ends, measures, fit, long
        told, run = ~np.isnan(ends.service), ends.runs.run
        self._service = told & service & (np.bincount(run, told & ends.stays) > 0)[run]
        self._prepared: dict[tuple[Measure, bool], _Prepared] = {}
        measure = Measure.DISTANCE if Measure.DISTANCE in measures else measures[0]
        usual = np.zeros(len(told))
        for kind in np.unique(self._service).tolist():
            usual = np.where(self._service == kind, self._prepare(measure, kind).stay, usual)
        # A log without `service` cannot say what it means, so it counts where it is unusually long.
        self._longer = or_else(np.maximum(ends.service - usual, 0)) * (not service)
        #: Per row: the part of the legs from it that is not driving.
        self.stay: Floats = usual + self._longer

    def __call__(self, start: Ints, end: Ints) -> tuple[Floats, Floats]:
        start, end = np.broadcast_arrays(start, end)
        found = np.empty((2, start.size))
        for first in range(0, start.size, _PAIRS_AT_A_TIME):
            part = slice(first, first + _PAIRS_AT_A_TIME)
            found[:, part] = self._some(start.flat[part], end.flat[part])
        return found[0].reshape(start.shape), found[1].reshape(start.shape)

    def _some(self, start: Ints, end: Ints) -> Floats:
        ends, found = self._ends, np.zeros((2, len(start)))
        left = ~ends.made_up[start]
        for measure in self._measures:
            if not left.any():
                break
            size = ends.size(measure, start, end)
            known = left & ~np.isnan(size)
            for service in (False, True):
                if len(at := np.flatnonzero(known & (self._service[start] == service))):
                    found[:, at] = self._by(measure, service, start[at], end[at], size[at])
            left &= ~known
        return found

    def _by(
        self, measure: Measure, service: bool, start: Ints, end: Ints, size: Floats
    ) -> tuple[Floats, Floats]:
        means, _, deviations = self._prepare(measure, service)
        mean = means(start, end, size)
        if measure is not Measure.PLANNED:
            mean += self._longer[start]
        deviation = deviations(start, end, size, mean)
        if measure is Measure.NOTHING:
            blind = self._fit(measure, service).spread.seen.recall(self._ends.arc(start, end)) == 0
            mean = np.maximum(mean, self._long * (blind & ~self._ends.follows(start, end)))
            deviation = np.maximum(deviation, 2 * ASSUMED_SPREAD * mean * blind)
        return mean, deviation

    def _prepare(self, measure: Measure, service: bool) -> _Prepared:
        if (measure, service) not in self._prepared:
            mean, spread, _ = self._fit(measure, service)
            prepared = _Prepared(*mean.of(self._ends), spread.of(self._ends, mean.line))
            self._prepared[measure, service] = prepared
        return self._prepared[measure, service]
