"""The arcs of a log, fitted when they are first asked for."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from whenabouts._errors import InputError
from whenabouts.forecast.contract import ArcTimes, without_depot
from whenabouts.forecast.dwells import Dwells, delays_of
from whenabouts.forecast.empirical.past_runs import ENOUGH
from whenabouts.forecast.empirical.pools import ASSUMED_SPREAD
from whenabouts.forecast.learned.arcs.ends import Ends, Measure
from whenabouts.forecast.learned.arcs.mean import HALF_LIFE, PAD, Mean, fit_mean
from whenabouts.forecast.learned.arcs.pace import Pace, fit_pace
from whenabouts.forecast.learned.arcs.past import PastLegs
from whenabouts.forecast.learned.arcs.spread import Spread, fit_spread
from whenabouts.forecast.learned.features import Features, Inputs, Known
from whenabouts.forecast.times import DRAWS
from whenabouts.runs import Runs
from whenabouts.times.numbers import Bools, Floats, Ints, or_else

_LATEST_ROWS = 100_000
_PAIRS_AT_A_TIME = 32_768
_ROUNDS = 2
# The share of the legs that must have a measure, or `service`, for it to be used.
_COMMON = 0.25
# Distances serve every pair alike, so planned legs replace them only if they err this much less.
_CLEARLY_BETTER = 0.9
# A leg of which nothing is known, and which no one planned, is as long as this share of all are.
_LONG = 0.9


class _Fit(NamedTuple):
    mean: Mean
    spread: Spread
    #: The mean error, in seconds, on days that it had not seen.
    error: float


class ArcModel:
    """Has a fit for each measure of a leg, with `service` and without. All share one pace."""

    def __init__(self, log: Runs) -> None:
        self._log = log

    def __call__(self, plan: Runs) -> ArcTimes:
        """The times between the rows of a plan."""
        if not self.is_possible:
            raise InputError(
                f"Choosing routes needs a history of at least {ENOUGH} legs with a time at both "
                f"ends, and this one has {len(self._past.legs.took)}.",
                kind="too_few",
            )
        return self._past.times(plan)

    @property
    def is_possible(self) -> bool:
        """Whether the log has enough legs."""
        return len(self._past.legs.took) >= ENOUGH

    @cached_property
    def _past(self) -> "_Past":
        latest = np.argsort(self._log.start, kind="stable")[::-1]
        latest = latest[: 1 + np.cumsum(self._log.lengths[latest]).searchsorted(_LATEST_ROWS)]
        return _Past(self._log.take(latest[::-1]))


class _Past:
    """The latest runs of a log, and the fits to them so far."""

    def __init__(self, log: Runs) -> None:
        self._log, self._names, self._dwells = log, Known.of(log), Dwells(log)
        self._depotless = bool(2 * without_depot(log).sum() > len(log))
        self._ends = Ends(log, self._names, depotless=self._depotless)
        self.legs = PastLegs.of(Features(log, self._names, Inputs(True, True, True, True)))
        self._enough = max(_COMMON * len(self.legs.took), ENOUGH)
        self._measures = [m for m in Measure if self._having(m, False).sum() >= self._enough]
        stays = self._ends.stays[self.legs.start]
        self._service = (self._having(Measure.NOTHING, True) & stays).sum() >= self._enough
        self._fits: dict[tuple[Measure, bool], _Fit] = {}

    def times(self, plan: Runs) -> ArcTimes:
        ends, pace = Ends(plan, self._names, depotless=self._depotless), self._pace[0]
        between = _Between(ends, self._order, self._fit, self._service, self._long)
        stay, dwell = between.stay.copy(), self._dwells.at(plan)
        stay[plan.stops] = or_else(dwell, stay[plan.stops])
        return ArcTimes(
            between,
            stay,
            pace.over(plan),
            pace.slowness(self._names.drivers.numbers(plan.drivers)),
            self._fit(self._measures[0], self._service).spread.correlation,
            self._delays,
            Measure.DISTANCE in self._measures,
        )

    def _having(self, measure: Measure, service: bool) -> Bools:
        start, end = self.legs[:2]
        facts = self._ends.size(measure, start, end) + (self._ends.service[start] if service else 0)
        return ~np.isnan(facts)

    def _kept(self, measure: Measure, service: bool) -> Bools:
        kept = self._having(measure, service)
        return kept if kept.sum() >= ENOUGH else self._having(measure, False)

    @cached_property
    def _pace(self) -> tuple[Pace, Floats]:
        """With it, each leg's factor. The pace and the means are fitted in turn."""
        measure, factor, mean = self._measures[0], np.ones(len(self.legs.took)), None
        legs = self.legs.take(kept := self._kept(measure, self._service))
        driver = self._names.drivers.numbers(self._log.drivers)[self.legs.run]
        for _ in range(_ROUNDS):
            usual = legs._replace(took=legs.took / factor[kept])
            mean = fit_mean(self._ends, usual, measure, self._service, mean)[1]
            pace, factor[kept] = fit_pace(
                legs._replace(took=legs.took + PAD), mean + PAD, driver[kept]
            )
        factor[~kept] = (pace.at(self.legs.clock) * pace.slowness(driver))[~kept]
        return pace, factor

    def _fit(self, measure: Measure, service: bool) -> _Fit:
        if (measure, service) not in self._fits:
            factor = self._pace[1][kept := self._kept(measure, service)]
            legs = self.legs.take(kept)
            legs = legs._replace(took=legs.took / factor)
            rough = fit_mean(self._ends, legs, measure, service, None)[1]
            mean, ahead, plain = fit_mean(self._ends, legs, measure, service, rough)
            spread = fit_spread(self._ends, legs, mean.line, (ahead, plain), factor)
            error = np.average(np.abs(legs.took - ahead), weights=legs.weights(HALF_LIFE))
            self._fits[measure, service] = _Fit(mean, spread, float(error))
        return self._fits[measure, service]

    @cached_property
    def _order(self) -> list[Measure]:
        """The measures that the log has, from the best."""
        if len(self._measures) == len(Measure):
            distance, planned = (self._fit(m, self._service).error for m in self._measures[:2])
            if planned < _CLEARLY_BETTER * distance:
                return [Measure.PLANNED, Measure.DISTANCE, Measure.NOTHING]
        return self._measures

    @cached_property
    def _long(self) -> float:
        return float(np.quantile(self.legs.took, _LONG))

    @cached_property
    def _delays(self) -> Floats:
        """Without real departures, the delay is what the first leg's mean leaves unexplained."""
        if len(delays := delays_of(log := self._log)):
            return delays
        rows = log.stops[~np.isnan(log.arrival[log.stops])]
        rows = rows[np.lexsort((log.arrival[rows], log.run[rows]))]
        rows = rows[np.diff(log.run[rows], prepend=-1) > 0]
        start = log.offsets[log.run[rows]]
        between = _Between(self._ends, self._order, self._fit, self._service, self._long)
        delays = np.where(
            log.departed[log.run[rows]],
            -log.planned[start],
            log.arrival[rows] - between(start, rows)[0],
        )
        delays = delays[~np.isnan(delays)][-DRAWS:]
        return delays if len(delays) else np.zeros(1)


class _Between:
    """The times between the rows of one plan, each from the best fit for what is known of it."""

    def __init__(
        self,
        ends: Ends,
        measures: list[Measure],
        fit: Callable[[Measure, bool], _Fit],
        service: bool,
        long: float,
    ) -> None:
        self._ends, self._measures, self._fit, self._long = ends, measures, fit, long
        told = ~np.isnan(ends.service)
        self._service = told & service & (told & ends.stays).any()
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

    def _prepare(self, measure: Measure, service: bool) -> "_Prepared":
        if (measure, service) not in self._prepared:
            mean, spread, _ = self._fit(measure, service)
            prepared = _Prepared(*mean.of(self._ends), spread.of(self._ends, mean.line))
            self._prepared[measure, service] = prepared
        return self._prepared[measure, service]


class _Prepared(NamedTuple):
    means: Callable[[Ints, Ints, Floats], Floats]
    stay: Floats
    deviations: Callable[[Ints, Ints, Floats, Floats], Floats]
