"""Times for a sequence that has hardly been driven, built leg by leg.

Each leg is drawn from the past legs that are most like it, and one factor shared by the whole run
gives the correlation seen in the log. Past legs are those really driven, whatever was planned.
"""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from whenabouts.forecast import factor
from whenabouts.forecast.contract import without_depot
from whenabouts.forecast.empirical.driven import (
    IN_ORDER,
    as_driven,
    delays_of,
    driven_order,
    straying_of,
)
from whenabouts.forecast.empirical.past_runs import ENOUGH, PastRuns
from whenabouts.forecast.empirical.pools import (
    ASSUMED_SPREAD,
    SECONDS_ADDED,
    Groups,
    PastLegs,
    Source,
    Trend,
    doubted,
    logarithm,
)
from whenabouts.forecast.empirical.stays import ArcStays, StayLine, stays_of
from whenabouts.forecast.times import LegSources
from whenabouts.runs import Runs, earth
from whenabouts.times.numbers import Bools, Floats, Ints

_METRES_ADDED = 50.0
# What is taken for granted where the log is too short to say.
_ASSUMED_CORRELATION = 0.3
_RUNS_ASSUMED = 5


class Basis(IntEnum):
    """What a leg's time is taken from."""

    #: There is no leg, as the run begins at this customer.
    START = 0
    OWN = 1
    FEW = 2
    PLANNED = 3
    DISTANCE = 4
    STAY = 5
    ASSUMED = 6
    PASSED = 7
    ANY = 8
    NOTHING = 9


class Drawn(NamedTuple):
    """How to draw the leg to each stop of a plan, and what that rests on."""

    sources: LegSources
    basis: Ints
    #: The past legs between the same stops, and the past runs behind the leg's spread.
    seen: Ints
    runs: Ints


class _Facts(NamedTuple):
    """Per leg: what is known before it is driven, with NaN for what is not."""

    arcs: Ints
    planned: Floats
    metres: Floats
    stays: Floats

    @property
    def distance(self) -> Floats:
        return np.log(self.metres + _METRES_ADDED)

    @property
    def drives(self) -> list[Floats]:
        """Measures of the leg without its stay, from the best to one that says nothing."""
        return [np.maximum(self.planned - self.stays, 0), self.metres, 0 * self.stays]


class LegTimes:
    """What a log says about single legs, and about the order in which they are driven."""

    def __init__(self, log: Runs, past_runs: PastRuns) -> None:
        self._past_runs, order = past_runs, driven_order(log)
        driven, kept = as_driven(log, order), np.diff(order, prepend=-1) == 1
        facts, seconds = self._facts(driven), _since(driven, driven.arrival)
        # The plan has no time for a leg that it did not plan.
        facts = facts._replace(planned=np.where(kept, facts.planned, np.nan))
        legs = PastLegs(logarithm(seconds), log.run, facts.arcs)
        self._runs, self._arcs = legs.support(~np.isnan(legs.took))
        self.stays = ArcStays(facts.arcs, facts.stays, seconds)

        store = [factor.normal_quantiles()]
        usual_stay = legs.took - self.stays.shift(facts.arcs, facts.stays)
        self._own = own = Groups.of(facts.arcs, usual_stay, store)
        self._passed = Groups.of(
            np.concatenate([past_runs.arcs(driven, back) for back in (2, 3)]),
            np.concatenate([logarithm(_since(driven, driven.arrival, back)) for back in (2, 3)]),
            store,
        )
        self._any = Groups.of(np.zeros_like(facts.arcs), legs.took, store)

        # Each leg against the mean of the others on its arc, less the error of that mean.
        arc = own.find(facts.arcs)
        others = np.where(own.size[arc] > 1, own.size[arc] - 1, np.nan)
        usual = (own.mean[arc] * (others + 1) - usual_stay) / others
        erred = own.mean[arc] + (usual_stay - usual) / np.sqrt(1 + 1 / others)
        planned, distance = logarithm(facts.planned), facts.distance
        self._few = Trend(own.mean[arc], legs._replace(took=erred), 1, store)
        self._planned = Trend(planned, legs, 1, store)
        self._distance = Trend(distance, legs, _slope(distance, legs.took), store)
        lines = (StayLine(facts.stays, drive, seconds) for drive in facts.drives)
        self._by_stay = [
            (line, Trend(line.at(facts.stays, drive), legs, 1, store))
            for line, drive in zip(lines, facts.drives, strict=True)
            if not np.isnan(facts.stays).all()
        ]
        self._values = np.concatenate(store)

        scores = (legs.took - self._any.mean[0]) / max(self._any.spread[0], 1e-9)
        stayed = self._from_stays(facts)
        for better in (
            self._distance.scores(distance, legs.took),
            self._planned.scores(planned, legs.took),
            (legs.took - stayed.centre) / stayed.spread,
            self._few.scores(own.mean[arc], erred),
        ):
            scores = np.where(np.isnan(better), scores, better)
        self.correlation = _correlation(scores, log.run)
        self.delays, self.delays_seen = delays_of(driven, log)
        self._straying, self.turns = IN_ORDER, log.arrival
        if not kept.all():
            usual_legs = self._usual(log, facts, seconds, kept)
            self._straying, self.turns = straying_of(log, order, *usual_legs)

    def sources(self, plan: Runs) -> Drawn:
        """How to draw the leg to each stop of a plan."""
        facts = _Facts._make(fact[plan.stops] for fact in self._facts(plan))
        arc, passed = self._own.find(facts.arcs), self._passed.find(facts.arcs)
        seen, count = self._own.size[arc], len(arc)
        shift, planned = self.stays.shift(facts.arcs, facts.stays), logarithm(facts.planned)
        own, few = self._own.source_or_assumed(arc, shift, self._runs), self._few_runs(arc, shift)
        any_leg = self._any.source_or_assumed(np.zeros(count, np.int64), 0, self._runs)
        none = Source.normal(logarithm(np.zeros(count)), 0, self.delays_seen)
        options = [
            none,
            own,
            few.where(few.usable, own),
            self._planned.for_new_legs(planned),
            self._distance.for_new_legs(facts.distance),
            self._from_stays(facts),
            Source.normal(planned, ASSUMED_SPREAD),
            self._passed.source_or_assumed(passed, 0, self._runs).at_least(ASSUMED_SPREAD),
            any_leg.at_least(doubted(any_leg.spread, self._arcs, 2 * ASSUMED_SPREAD)),
            none,
        ]
        usable = np.array([option.usable for option in options])
        usable[Basis.START] = without_depot(plan)[plan.run[plan.stops]]
        usable[Basis.START] &= plan.position[plan.stops] == 1
        usable[Basis.OWN] &= own.runs >= ENOUGH
        basis = usable.argmax(axis=0)
        # Of those that the log has put to the test, the one that errs least.
        tested = slice(Basis.FEW, Basis.STAY + 1)
        spreads = np.where(usable[tested], [option.spread for option in options[tested]], np.inf)
        tried = (basis > Basis.OWN) & usable[tested].any(axis=0)
        basis = np.where(tried, Basis.FEW + spreads.argmin(axis=0), basis)

        _, first, size, centre, scale, runs = (
            np.choose(basis, field) for field in zip(*options, strict=True)
        )
        ranks = _ranks(1 << int(plan.lengths.max(initial=1)).bit_length(), self.correlation)
        pools = self._values, first.astype(np.int64), size.astype(np.int64), centre, scale
        # Past runs may join a plan part of the way along, where the first stay is not theirs.
        stays = np.where(plan.position[plan.stops] > 1, facts.stays, np.nan)
        rest = stays, np.zeros(count), self._straying
        seen = np.where(basis == Basis.PASSED, self._passed.size[passed], seen)
        sources = LegSources(*pools, SECONDS_ADDED, ranks, *rest)
        return Drawn(sources, basis, seen, runs.astype(np.int64))

    def _facts(self, runs: Runs) -> _Facts:
        planned = _since(runs, runs.planned)
        return _Facts(self._past_runs.arcs(runs), planned, _metres(runs), stays_of(runs))

    def _few_runs(self, arc: Ints, shift: Floats) -> Source:
        """An arc's own mean, which is unsure itself, with the errors of other arcs of its size."""
        found = self._few.source(self._own.mean[arc])
        found = found.at_least(doubted(found.spread, found.runs, ASSUMED_SPREAD))
        unsure = np.sqrt(1 + 1 / np.maximum(self._own.size[arc], 1))
        return found._replace(
            spread=found.spread * unsure, centre=found.centre + shift, scale=found.scale * unsure
        )

    def _from_stays(self, facts: _Facts) -> Source:
        """By the first line for which a leg has what it takes."""
        best = Source.normal(np.full(len(facts.stays), np.nan), np.nan)
        for (line, trend), drive in zip(self._by_stay, facts.drives, strict=False):
            best = best.where(best.usable, trend.for_new_legs(line.at(facts.stays, drive)))
        return best

    def _usual(self, log: Runs, driven: _Facts, seconds: Floats, kept: Bools) -> list[Floats]:
        """Per row: the usual seconds of the leg to it, in the planned order and in the driven one.

        A leg off the plan counts as it was, unless its arc or distance says what is usual.
        """
        both = []
        for facts in (self._facts(log), driven):
            own = self._own.source(self._own.find(facts.arcs), 0, 0)
            best = own.where(own.size >= ENOUGH, self._distance.source(facts.distance))
            measured = best.usable
            for other in (
                self._planned.source(logarithm(facts.planned)),
                own,
                self._any.source(np.zeros_like(facts.arcs), 0, 0),
            ):
                best = best.where(best.usable, other)
            both.append(np.maximum(np.exp(best.centre + best.spread**2 / 2) - SECONDS_ADDED, 0))
        return [both[0], np.where(kept | measured | np.isnan(seconds), both[1], seconds)]


def _since(runs: Runs, times: Floats, back: int = 1) -> Floats:
    """Per row: the time since `back` rows before, or NaN if there is none or it is negative."""
    seconds = times - np.roll(times, back)
    return np.where((runs.position >= back) & (seconds >= 0), seconds, np.nan)


def _metres(runs: Runs) -> Floats:
    """Per row: the distance from the row before, or NaN."""
    points = earth.directions(np.radians(runs.numbers("lat")), np.radians(runs.numbers("lon")))
    metres = earth.RADIUS * np.linalg.norm(points - np.roll(points, 1, axis=1), axis=0)
    return np.where(runs.position > 0, metres, np.nan)


def _slope(x: Floats, y: Floats) -> float:
    known = ~np.isnan(x + y)
    if known.sum() < ENOUGH or np.ptp(x[known]) == 0:
        return 1.0
    covariance = np.cov(x[known], y[known])
    return float(np.clip(covariance[0, 1] / covariance[0, 0], 0, 1))


def _correlation(scores: Floats, run: Ints) -> float:
    """The mean correlation between two legs of one run."""
    known = ~np.isnan(scores)
    scores, run = np.clip(scores[known], -3, 3), run[known]
    legs = np.bincount(run)
    products = np.bincount(run, scores) ** 2 - np.bincount(run, scores**2)
    several = legs > 1
    seen = products[several] / (legs * (legs - 1))[several]
    total = seen.sum() + _ASSUMED_CORRELATION * _RUNS_ASSUMED
    return float(np.clip(total / (seen.size + _RUNS_ASSUMED), 0, 0.95))


@lru_cache(maxsize=16)
def _ranks(legs: int, correlation: float) -> NDArray[np.uint16]:
    return factor.scores(legs, correlation).argsort(axis=1).argsort(axis=1).astype(np.uint16)
