"""The arcs of a log, fitted when they are first asked for."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from whenabouts._errors import InputError
from whenabouts.forecast.contract import ArcTimes, without_depot
from whenabouts.forecast.dwells import Dwells, delays_of
from whenabouts.forecast.empirical.past_runs import ENOUGH
from whenabouts.forecast.learned.arcs.between import Between, Fit
from whenabouts.forecast.learned.arcs.ends import Ends, Measure
from whenabouts.forecast.learned.arcs.mean import HALF_LIFE, PAD, fit_mean
from whenabouts.forecast.learned.arcs.pace import Pace, fit_pace, met
from whenabouts.forecast.learned.arcs.past import PastLegs
from whenabouts.forecast.learned.arcs.spread import fit_spread
from whenabouts.forecast.learned.features import Features, Inputs, Known
from whenabouts.forecast.times import DRAWS
from whenabouts.runs import Runs
from whenabouts.times.numbers import Bools, Floats, or_else

_LATEST_ROWS = 100_000
_ROUNDS = 2
# The share of the legs that must have a measure, or `service`, for it to be used.
_COMMON = 0.25
# Distances serve every pair alike, so planned legs replace them only if they err this much less.
_CLEARLY_BETTER = 0.9
# A leg of which nothing is known, and which no one planned, is as long as this share of all are.
_LONG = 0.9


class PlannedLegs(NamedTuple):
    """Per stop: the leg to it, at the hour that it meets after pauses and waiting."""

    mean: Floats
    deviation: Floats
    #: How many times longer that makes it than a model finds whose clock stops for those.
    later: Floats
    correlation: float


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

    def as_planned(self, plan: Runs, net: Floats) -> PlannedLegs:
        """The leg to each stop, which would begin at the local times `net` if nothing held it."""
        return self._past.as_planned(plan, net)

    @property
    def is_possible(self) -> bool:
        """Whether the log has enough legs."""
        return len(self._past.legs.took) >= ENOUGH

    @cached_property
    def _past(self) -> "_Past":
        log = self._log
        return _Past(log.take(log.latest(np.argsort(log.start, kind="stable"), _LATEST_ROWS)))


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
        self._fits: dict[tuple[Measure, bool], Fit] = {}

    def times(self, plan: Runs) -> ArcTimes:
        between, pace = self._between(plan), self._pace[0]
        stay, dwell = between.stay.copy(), self._dwells.at(plan)
        stay[plan.stops] = or_else(dwell, stay[plan.stops])
        return ArcTimes(
            between,
            stay,
            pace.over(plan),
            pace.slowness(self._names.drivers.numbers(plan.drivers)),
            self._correlation,
            self._delays,
            Measure.DISTANCE in self._measures,
        )

    def as_planned(self, plan: Runs, net: Floats) -> PlannedLegs:
        pace, stops = self._pace[0], plan.stops
        slowness = pace.slowness(self._names.drivers.numbers(plan.drivers))[plan.run[stops]]
        mean, deviation = (slowness * part for part in self._between(plan)(stops - 1, stops))
        factor = met(pace, plan, (mean, deviation), self._correlation, self._delays)
        later = factor / self._net_pace.at(net)
        return PlannedLegs(mean * factor, deviation * factor, later, self._correlation)

    @property
    def _correlation(self) -> float:
        return self._fit(self._measures[0], self._service).spread.correlation

    def _between(self, plan: Runs) -> Between:
        ends = Ends(plan, self._names, depotless=self._depotless)
        return Between(ends, self._order, self._fit, self._service, self._long)

    def _having(self, measure: Measure, service: bool) -> Bools:
        start, end = self.legs[:2]
        facts = self._ends.size(measure, start, end) + (self._ends.service[start] if service else 0)
        return ~np.isnan(facts)

    def _kept(self, measure: Measure, service: bool) -> Bools:
        kept = self._having(measure, service)
        return kept if kept.sum() >= ENOUGH else self._having(measure, False)

    @cached_property
    def _pace(self) -> tuple[Pace, Floats]:
        return self._fit_pace(self.legs)

    @cached_property
    def _net_pace(self) -> Pace:
        """By a clock that stops for pauses and waiting."""
        log, legs = self._log, self.legs
        net = (log.start + log.utc_offset)[legs.run] + log.arrival[legs.start]
        return self._fit_pace(legs._replace(clock=net))[0] if log.held.any() else self._pace[0]

    def _fit_pace(self, every: PastLegs) -> tuple[Pace, Floats]:
        """With it, each leg's factor. The pace and the means are fitted in turn."""
        measure, factor, mean = self._measures[0], np.ones(len(every.took)), None
        legs = every.take(kept := self._kept(measure, self._service))
        driver = self._names.drivers.numbers(self._log.drivers)[every.run]
        padded = legs._replace(took=legs.took + PAD)
        for _ in range(_ROUNDS):
            usual = legs._replace(took=legs.took / factor[kept])
            mean = fit_mean(self._ends, usual, measure, self._service, mean)[1]
            pace, factor[kept] = fit_pace(padded, mean + PAD, driver[kept])
        factor[~kept] = (pace.at(every.clock) * pace.slowness(driver))[~kept]
        return pace, factor

    def _fit(self, measure: Measure, service: bool) -> Fit:
        if (measure, service) not in self._fits:
            factor = self._pace[1][kept := self._kept(measure, service)]
            legs = self.legs.take(kept)
            legs = legs._replace(took=legs.took / factor)
            rough = fit_mean(self._ends, legs, measure, service, None)[1]
            mean, ahead, plain = fit_mean(self._ends, legs, measure, service, rough)
            spread = fit_spread(self._ends, legs, mean.line, (ahead, plain), factor)
            error = np.average(np.abs(legs.took - ahead), weights=legs.weights(HALF_LIFE))
            self._fits[measure, service] = Fit(mean, spread, float(error))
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
        between = self._between(log)
        delays = np.where(
            log.departed[log.run[rows]],
            -log.planned[start],
            log.arrival[rows] - between(start, rows)[0],
        )
        delays = delays[~np.isnan(delays)][-DRAWS:]
        return delays if len(delays) else np.zeros(1)
