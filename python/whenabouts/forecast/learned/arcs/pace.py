"""How much slower legs are by the clock, by the day of the week and by the driver."""

from typing import NamedTuple

import numpy as np

from whenabouts._durations import DAY
from whenabouts.forecast.empirical.past_runs import evenly
from whenabouts.forecast.factor import scores
from whenabouts.forecast.learned.arcs.past import PastLegs
from whenabouts.forecast.learned.arcs.smooth import smooth
from whenabouts.forecast.learned.averages import (
    FAST,
    NO_AVERAGES,
    SLOW,
    FadingAverages,
    Rows,
    fading,
)
from whenabouts.forecast.times import DRAWS
from whenabouts.runs import Runs
from whenabouts.times.numbers import Floats, Ints, or_else

_KNOTS = 48
_STEP = DAY // _KNOTS
_HALF_LIFE = 90.0
# A pace is given from this many knots before a run's start, and for two days.
_BEFORE, _AFTER = 4, 2 * _KNOTS
# A run's legs so far say how slow it is, as if so many more had been as usual.
_USUAL_LEGS = 8.0
_MOST_RATIO = 4.0
# The hour that a leg meets is found by driving its run so many times.
_TRIALS = 20


class Pace(NamedTuple):
    """Factors on a leg's mean."""

    #: For each half hour of a week from Monday, and linear between those.
    week: Floats = np.ones(7 * _KNOTS)
    #: By what share each driver is slower, and everyone has been of late.
    drivers: FadingAverages = NO_AVERAGES
    lately: float = 0.0

    def at(self, clock: Floats) -> Floats:
        """For legs that begin at these local Unix times."""
        knots = np.arange(len(self.week) + 1)
        return np.interp(_place(clock), knots, np.append(self.week, self.week[0]))

    def slowness(self, driver: Ints) -> Floats:
        """For runs with these drivers."""
        return (1 + self.drivers.recall(driver)) * (1 + self.lately)

    def over(self, plan: Runs) -> tuple[Floats, Floats]:
        """Ascending Unix times that cover the plan's runs, and the pace at each."""
        if not len(plan):
            return np.zeros(1), np.ones(1)
        offset = plan.utc_offset[0]
        firsts, runs = np.unique((plan.start + offset) // _STEP, return_index=True)
        knots = np.unique(firsts[:, None] + np.arange(-_BEFORE, _AFTER))
        latest = runs[np.maximum(firsts.searchsorted(knots + _BEFORE, "right") - 1, 0)]
        unix = knots * _STEP - offset
        return unix, self.at(unix + plan.utc_offset[latest])


def fit_pace(legs: PastLegs, mean: Floats, driver: Ints) -> tuple[Pace, Floats]:
    """From each leg's mean. With it comes each leg's factor, as its driver was known by then."""
    ratio = np.minimum(legs.took / mean, _MOST_RATIO)
    ratio /= max(ratio.mean(), 1e-9)
    place, weight = _place(legs.clock), legs.weights(_HALF_LIFE)
    weekday = (place // _KNOTS).astype(np.int64)

    def day_curve(ratio: Floats, weight: Floats) -> Floats:
        return smooth(place % _KNOTS, ratio, weight, legs.day, _KNOTS, round_trip=True)

    # Late hours are reached by the slow runs, which must not be taken for slow hours.
    so_far = legs.before(np.ones(len(ratio))) + _USUAL_LEGS
    pace = Pace(np.tile(day_curve(ratio, weight), 7))
    own = ratio / (1 + legs.before(ratio / pace.at(legs.clock) - 1) / so_far)
    pace = Pace(np.tile(day_curve(own / max(own.mean(), 1e-9), weight), 7))
    if (weekday > 4).any() and (weekday <= 4).any():
        for days in (range(5), range(5, 7)):
            change = day_curve(own / pace.at(legs.clock), weight * np.isin(weekday, days))
            pace.week.reshape(7, _KNOTS)[days] *= change

    def average(keys: Ints, half_life: float, factor: Floats) -> tuple[FadingAverages, Floats]:
        # The legs of a run err together, so each run counts once.
        _, firsts, run = np.unique(legs.run, return_index=True, return_inverse=True)
        excess = np.bincount(run, ratio) / np.bincount(run, factor) - 1
        rows = Rows(keys[firsts], legs.day[firsts], excess, np.ones(len(firsts)))
        found, before, _ = fading(rows, half_life, excess)
        return found, factor * (1 + before[run])

    pace.week[:] /= np.average(pace.at(legs.clock), weights=mean)
    weekdays, factor = average(weekday, _HALF_LIFE, pace.at(legs.clock))
    pace.week[:] *= np.repeat(1 + weekdays.recall(np.arange(7)), _KNOTS)
    drivers, factor = average(driver, SLOW, factor)
    lately, factor = average(0 * driver, FAST, factor)
    return Pace(pace.week, drivers, float(lately.values.sum())), factor


def met(
    pace: Pace, plan: Runs, legs: tuple[Floats, Floats], correlation: float, delays: Floats
) -> Floats:
    """Per stop: the mean pace that the leg to it meets, from the legs' means and deviations."""
    stops, (mean, deviation), places = plan.stops, legs, int(plan.lengths.max()) - 1
    sigma, factor = np.sqrt(np.log1p((deviation / (mean + 1e-9)) ** 2)), np.ones(len(mean))
    opens, pause = plan.seconds("not_before")[stops], or_else(plan.numbers("pause")[stops])
    seen, zero = plan.seconds("arrival")[stops], plan.start + plan.utc_offset
    runs = np.arange(len(plan))
    clock = ~plan.departed[:, None] * np.sort(delays)[evenly(_TRIALS, len(delays))]
    for place, score in enumerate(scores(places, correlation)[:, evenly(_TRIALS, DRAWS)]):
        going = plan.lengths[runs] > place + 1
        runs, clock = runs[going], clock[going]
        at = plan.stop_offsets[runs, None] + place
        now = pace.at(zero[runs, None] + clock)
        factor[at] = now.mean(axis=1, keepdims=True)
        clock += now * mean[at] * np.exp(sigma[at] * (score - sigma[at] / 2)) + pause[at]
        clock = np.fmax(np.where(np.isnan(seen[at]), clock, seen[at]), opens[at])
    return factor


def _place(clock: Floats) -> Floats:
    """In knots since Monday began."""
    return (clock + 3 * DAY) % (7 * DAY) / _STEP
