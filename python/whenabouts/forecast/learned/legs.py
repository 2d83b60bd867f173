"""Each leg's time and spread, from fading averages.

A leg starts as a rough guess, which is multiplied in turn by how legs like it have compared with
theirs: those of its length, its stops, its driver, its hour. Its spread is found the same way. On
a log, each row sees earlier days only, so it looks just as a row of tomorrow's plan will.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from whenabouts._durations import DAY
from whenabouts.forecast.learned.averages import FAST, LATEST, SLOW, Guess, Recall
from whenabouts.forecast.learned.features import Features
from whenabouts.forecast.learned.keys import Keys, cell, octave, pair, slot
from whenabouts.forecast.learned.trees import FeatureMatrix
from whenabouts.times.numbers import Bools, Floats, Ints

#: Added to every leg, so that ratios of very short ones stay tame.
PAD = 30.0
_ROUGH_LEG, _ROUGH_SPEED, _ROUGH_SPREAD = 300.0, 8.0, 0.4
_OFTEN = np.array([0, 2, 8])


class Legs(NamedTuple):
    """Per stop: the leg to it, and that leg's mean error."""

    time: Floats
    spread: Floats
    #: Whether it was never driven, and whether it then has no planned time or distance either.
    new: Bools
    blind: Bools
    #: What each group of averages has added to the legs so far.
    steps: list[FeatureMatrix]


def legs_of(features: Features, source: Recall) -> Legs:
    """The legs of the planned order."""
    arc = pair(features.stop(back=1), features.stop(), len(features.names.stops))
    seen = source.count("seen", arc).astype(np.float32)
    guess, kind, steps = _times(features, source, arc)
    spread = _spreads(features, source, guess, kind, arc, seen)
    return Legs(guess.ahead - PAD, spread, seen == 0, (seen == 0) & (kind == 2), steps)


def _times(
    features: Features, source: Recall, arc: Ints
) -> tuple[Guess, Ints, list[FeatureMatrix]]:
    """The padded legs, what each was first guessed from, and what groups of averages added."""
    planned, distance = features.planned_leg, features.distance
    kind = np.where(~np.isnan(planned), 0, np.where(~np.isnan(distance), 1, 2)).astype(np.int8)
    # A planned leg includes the stay at the stop before.
    flat = _ROUGH_LEG + features.stay
    rough = np.choose(kind, [planned + PAD, flat + distance / _ROUGH_SPEED, flat])
    truth = features.legs(rough) + PAD if source.learns else None
    guess = source.refine("any leg", 0 * kind, SLOW, Guess(flat, flat, truth), broad=True)
    guess = Guess(
        np.where(kind == 2, guess.ahead, rough), np.where(kind == 2, guess.after, rough), truth
    )
    guess = source.refine("kind", kind, SLOW, guess, broad=True)
    size = octave(np.where(kind == 0, planned + PAD, distance + 30), 2).astype(np.int16)
    del planned, flat

    def of_the_leg() -> Keys:
        yield "size", pair(kind, size, 256)
        yield "distance", np.where(kind == 0, octave(distance / rough + 0.1, 2), -1)
        yield "first", 2 * kind + (features.position == 1)

    def of_the_stops() -> Keys:
        yield "arc", arc
        yield "origin", features.stop(back=1)
        yield "stop", features.stop()
        yield "arc and plan", pair(arc, np.where(kind == 0, octave(rough, 8), -1), 256)

    def of_the_driver() -> Keys:
        yield "driver", features.driver
        yield "driver and size", pair(features.driver, size // 3, 256)

    def of_the_place() -> Keys:
        yield "area", cell(features.place(), 800)
        yield "block", cell(features.place(), 150)
        yield "block left", cell(features.place(back=1), 150)

    def of_the_run() -> Keys:
        yield "length", octave(features.runs.lengths, 2)[features.run]
        yield "to go", octave(features.runs.lengths[features.run] - features.position, 1)

    def of_the_clock() -> Keys:
        clock, weekday = (
            _leaving(features, guess),
            ((features.start // DAY + 3) % 7).astype(np.int8),
        )
        yield "half hour", slot(clock, 1800)
        hour = slot(clock, 3600)
        del clock
        yield "weekday", weekday
        yield "weekend hour", hour * 3 + np.maximum(weekday - 4, 0)
        yield "arc and hour", pair(arc, hour, 24)
        yield "driver and hour", pair(features.driver, hour, 24)
        yield "arc and weekend hour", pair(arc, hour * 2 + (weekday > 4), 48)
        yield "arc and start", pair(arc, slot(features.start, 900), 96)
        yield "arc and driver", pair(arc, features.driver, len(features.names.drivers))

    def refined(group: Keys) -> Guess:
        better = guess
        for name, keys in group:
            better = source.refine(name, keys, SLOW, better)
        return better

    steps, guess = [], refined(of_the_leg())
    before, guess = guess.ahead, _by_own_columns(features, source, guess)
    own = [features.so_far(guess.ahead - before).astype(np.float32)] if features.own else []
    guess = refined(of_the_stops())
    for group in (of_the_driver, of_the_place, of_the_run, of_the_clock):
        before, guess = guess.ahead, refined(group())
        steps.append(features.so_far(guess.ahead - before).astype(np.float32))
    guess = source.refine("arc lately", arc, FAST, source.refine("lately", 0 * kind, LATEST, guess))
    return guess._replace(ahead=np.maximum(guess.ahead, PAD)), kind, steps + own


def _spreads(
    features: Features,
    source: Recall,
    guess: Guess,
    kind: Ints,
    arc: Ints,
    seen: NDArray[np.float32],
) -> Floats:
    missed = None if guess.truth is None else np.abs(guess.truth - guess.ahead) + 1
    spread = Guess(rough := _ROUGH_SPREAD * guess.ahead, rough, missed)
    # Tomorrow's arcs have been seen a day more than any of the log's, and must share their bins.
    most = source.constants("most seen", lambda: [seen.max()])
    novelty = kind * 8 + _OFTEN.searchsorted(np.minimum(seen, most))

    def keys() -> Keys:
        yield "size", pair(novelty, octave(guess.ahead, 2), 256)
        for name, group, _ in features.own:
            yield f"to {name}", group[features.runs.stops]
            yield f"from {name}", group[features.runs.stops - 1]
        yield "arc", arc
        yield "driver", features.driver
        yield "hour", slot(_leaving(features, guess), 3600)

    spread = source.refine("spread by novelty", novelty, SLOW, spread, broad=True)
    for name, key in keys():
        spread = source.refine(f"spread by {name}", key, SLOW, spread)
    return spread.ahead


def _leaving(features: Features, guess: Guess) -> Floats:
    """The local time at which each leg is expected to begin."""
    return features.start + features.so_far(guess.ahead - PAD) - (guess.ahead - PAD)


def _by_own_columns(features: Features, source: Recall, guess: Guess) -> Guess:
    """A column tells on the leg to its stop, or on the next, which includes the stay there."""
    for name, group, score in features.own:
        for side, rows in (("to", features.runs.stops), ("from", features.runs.stops - 1)):
            if score is not None:
                share = score[rows]
                seconds = share * _ROUGH_LEG / guess.ahead
                guess = source.tilt(f"seconds {side} {name}", seconds, guess)
                guess = source.tilt(f"share {side} {name}", share, guess)
            guess = source.refine(f"{side} {name}", group[rows], SLOW, guess)
    return guess
