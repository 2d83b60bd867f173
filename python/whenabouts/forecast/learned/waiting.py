"""The forecast of runs that wait on the way.

A wait moves all that follows it to a later hour. It also wipes out what came before, so that a
stop's risk rests on a few legs, whose errors no longer cancel as they do along a whole run. The
arcs' smooth means then serve better, as far as the log shows them to be as good as the forecast's.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from whenabouts.forecast.learned.arcs import ArcModel, PlannedLegs, hides_waits
from whenabouts.forecast.learned.baseline import Outlook
from whenabouts.forecast.learned.features import Features
from whenabouts.forecast.learned.legs import PAD
from whenabouts.forecast.times import SCORES, Curves
from whenabouts.times.numbers import Bools, Floats, or_else

_SHARES = (0.0, 0.25, 0.5, 0.75, 1.0)
# The forecast has seen the runs that it is tested on, so arcs may seem this much worse.
_AS_GOOD = 1.04
_RISK, _SCORE = 0.05, 1.6


class Ahead(NamedTuple):
    """Some runs, and their forecast as if they never waited."""

    features: Features
    outlook: Outlook
    curves: Curves

    def waiting(self) -> Bools:
        """Per stop: whether its run will usually wait before its last stop."""
        plan, features = self.features.runs, self.features
        due = self.curves.middle + features.so_far(or_else(plan.numbers("pause")[plan.stops]))
        waits = plan.seconds("not_before")[plan.stops] > due
        waits[plan.stop_offsets[1:] - 1] = False
        return features.total(waits) > 0

    def legs(self, arcs: ArcModel) -> PlannedLegs:
        """What the arcs say of the same legs."""
        features, leg = self.features, self.outlook.leg
        return arcs.as_planned(features.runs, features.start + features.so_far(leg) - leg)

    @property
    def steps(self) -> Floats:
        """The legs that the curves imply, or NaN where they hold more than a leg."""
        first = self.features.position == 1
        steps = np.where(first, self.curves.mean, np.diff(self.curves.mean, prepend=0))
        return np.where(first & (not self.features.inputs.departed), np.nan, steps)


class Blend(NamedTuple):
    """The `share` of each leg that is taken from the arcs, once times `level`."""

    share: float = 0.0
    level: float = 1.0
    #: Whether the arcs also say how much each arrival varies.
    widths: bool = False

    @classmethod
    def of(cls, latest: Ahead, arcs: ArcModel) -> "Blend":
        """The greatest share whose windows are about as cheap as any, on a log's latest runs."""
        log, steps, arrival = latest.features.runs, latest.steps, latest.features.arrival
        unseen = replace(latest.features, runs=replace(log, table=log.table.drop("arrival")))
        legs = latest._replace(features=unseen).legs(arcs)
        total = legs.mean[~np.isnan(steps)].sum()
        if latest.outlook.strays or total == 0 or np.isnan(arrival).all():
            return cls()
        # Arcs know nothing of how the delay in leaving differs from run to run.
        whole = latest.features.inputs.departed
        if hides_waits(log):
            # The forecast has taken those waits for driving, and the test would favour it for that.
            return cls(1.0, widths=whole)
        # The forecast's level follows the last days, and the arcs' is steadier: they meet halfway.
        level = float(np.sqrt(max(np.nansum(steps), 0) / total))
        blends = [cls(share, level) for share in _SHARES]
        if whole and log.held.any():
            # The forecast has mistaken some of these runs' later hours for spread.
            blends.append(cls(1.0, level, widths=True))
        every = np.ones(len(steps), bool)
        costs = [_cost(blend.apply(latest, legs, every).curves, arrival) for blend in blends]
        return max(
            b for b, cost in zip(blends, costs, strict=True) if cost <= _AS_GOOD * min(costs)
        )

    def apply(self, ahead: Ahead, legs: PlannedLegs, where: Bools) -> Ahead:
        """The forecast at the real hours, for the stops of some whole runs."""
        (features, outlook, curves), steps = ahead, ahead.steps
        share, own = self.share * ~np.isnan(steps), outlook.leg * legs.later
        leg = own + share * (self.level * legs.mean - own)
        change = leg - outlook.leg + share * or_else(outlook.leg - steps)
        spread = outlook.leg_spread * legs.later
        theirs = legs.deviation * features.total(spread) / (features.total(legs.deviation) + 1e-9)
        spread += share * (theirs - spread)
        wider = (features.so_far(leg) + PAD) / (features.so_far(outlook.leg) + PAD)
        mean = curves.mean + features.so_far(change)

        centre = outlook.centre + features.so_far(leg - outlook.leg)
        middle = mean + wider * (curves.middle - curves.mean)
        if self.widths:
            low, high = (_quantile(curves, score) for score in (-_SCORE, _SCORE))
            first, last = _ends(features, legs, mean)
            wider = (last - first) / (high - low)
            middle = last - wider * (high - curves.middle)
        below, above = wider * curves.below, wider * curves.above
        return Ahead(
            features,
            outlook._replace(
                leg=np.where(where, leg, outlook.leg),
                leg_spread=(spread := np.where(where, spread, outlook.leg_spread)),
                centre=np.where(where, centre, outlook.centre),
            ),
            curves._replace(
                middle=np.where(where, middle, curves.middle),
                below=np.where(where, below, curves.below),
                above=np.where(where, above, curves.above),
                mean=np.where(where, mean, curves.mean),
                leg_spread=spread,
            ),
        )


def _ends(features: Features, legs: PlannedLegs, mean: Floats) -> tuple[Floats, Floats]:
    """The window of a lognormal arrival with this mean, and the variance of the legs' sum."""
    own, shared = features.so_far(legs.deviation**2), features.so_far(legs.deviation) ** 2
    mean = np.maximum(mean, 1)
    sigma = np.sqrt(np.log1p((1 + own + legs.correlation * (shared - own)) / mean**2))
    median = mean * np.exp(-(sigma**2) / 2)
    return median * np.exp(-_SCORE * sigma), median * np.exp(_SCORE * sigma)


def _quantile(curves: Curves, score: float) -> Floats:
    errors = curves.errors[:, np.abs(SCORES - score).argmin()]
    error = np.interp(curves.row, np.arange(len(errors)), errors)
    return curves.middle + error * np.where(error < 0, curves.below, curves.above)


def _cost(curves: Curves, arrival: Floats) -> float:
    """The pinball loss of the two ends of a window."""
    early, late = _quantile(curves, -_SCORE), _quantile(curves, _SCORE)
    missed = np.maximum(early - arrival, 0) + np.maximum(arrival - late, 0)
    return float(np.nansum(_RISK * (late - early) + missed))
