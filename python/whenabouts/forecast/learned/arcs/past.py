"""The legs that a log shows, as they were driven."""

from typing import NamedTuple

import numpy as np

from whenabouts.forecast.empirical.driven import driven_order
from whenabouts.forecast.learned.features import Features
from whenabouts.runs import Runs
from whenabouts.times.numbers import Bools, Floats, Ints, or_else

# An arrival this soon after `not_before` may have been logged once the wait was over.
_ON_OPENING = 90.0
_HEAP = 0.05


def hides_waits(log: Runs) -> bool:
    """Whether arrivals seem to be logged only once any wait is over."""
    after = (log.seconds("arrival") - log.seconds("not_before"))[log.stops]
    on_opening, early = ((after >= 0) & (after < _ON_OPENING)).sum(), (after < 0).sum()
    return bool(on_opening > max(early, _HEAP * (~np.isnan(after)).sum()))


class PastLegs(NamedTuple):
    """Run after run, each in the order driven."""

    start: Ints
    end: Ints
    #: The seconds from the start of one service to the next arrival, without pauses.
    took: Floats
    #: The local Unix time at which it began.
    clock: Floats
    run: Ints
    day: Ints

    @classmethod
    def of(cls, features: Features) -> "PastLegs":
        """Those with a time at both ends."""
        log, order = features.runs, driven_order(features.runs)
        start, end, run = order[log.stops - 1], order[log.stops], log.run[log.stops]
        arrival, opens = log.seconds("arrival"), log.seconds("not_before")
        began = np.where(
            log.position > 0, np.maximum(arrival, or_else(opens, -np.inf)), log.arrival
        )
        took = log.arrival[end] - log.arrival[start]
        kept = took >= 0
        if hides_waits(log):
            # To keep the legs that turned out not to wait would be to keep the slow ones, so only
            # those that could not have waited count.
            kept &= ~(began[start] < opens[end])
        clock = began[start] + (log.start + log.utc_offset)[run]
        return cls(start, end, took, clock, run, features.fold).take(kept)

    def take(self, kept: Bools) -> "PastLegs":
        return PastLegs._make(column[kept] for column in self)

    def before(self, values: Floats) -> Floats:
        """Per leg: the sum over the earlier legs of its run."""
        totals: Floats = np.cumsum(values) - values
        totals -= totals[self.run.searchsorted(self.run)]
        return totals

    def weights(self, half_life: float) -> Floats:
        """What each leg still counts for, where that halves in so many days."""
        weights: Floats = 0.5 ** ((self.day.max() - self.day) / half_life)
        return weights
