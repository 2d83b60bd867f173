"""Checks a network's slots and its pace."""

import math
from collections.abc import Callable

import numpy as np

from whenabouts._errors import InputError
from whenabouts._messages import Message, entry
from whenabouts.times.numbers import Floats, floats, require

MAX_PACE_POINTS = 100_000
# Draws are driven in single precision, in which the squares of such times still fit.
_LATEST, _SLOWEST = 1e13, 1e3


def slots_of(slots: object, customers: int, label: Callable[[int], str]) -> tuple[Floats, Floats]:
    """The starts and the ends, with an infinity for each open side."""
    starts, ends = _pair(slots, "slots", "the slots' starts, and their ends")
    for side, (times, absent) in enumerate(((starts, -math.inf), (ends, math.inf))):
        if times.shape != (customers,):
            raise InputError(
                Message(
                    "{side} has shape {shape}, but there are {customers:,} customers",
                    side=entry("slots", side),
                    shape=times.shape,
                    customers=customers,
                )
            )
        times[np.isnan(times)] = absent
        known = np.where(times == absent, 0, times)
        rule = "it must be a time since the vehicles left, or NaN for none"
        require(known, lambda time: abs(time) <= _LATEST, entry("slots", side), rule)
    if (backwards := np.flatnonzero(ends < starts)).size:
        first = int(backwards[0])
        raise InputError(
            Message(
                "in {@slots}, that of {customer} ends at {end:g}, before it starts at {start:g}",
                customer=label(first + 1),
                end=ends[first],
                start=starts[first],
            )
        )
    return _frozen(starts, ends)


def pace_of(pace: object) -> tuple[Floats, Floats]:
    clock, factors = _pair(pace, "pace", "the times, and the factor at each")
    if clock.ndim != 1 or clock.shape != factors.shape or not 0 < clock.size <= MAX_PACE_POINTS:
        raise InputError(
            Message(
                "{@pace} needs from 1 to {limit:,} times and a factor for each, but their shapes "
                "are {times} and {factors}",
                limit=MAX_PACE_POINTS,
                times=clock.shape,
                factors=factors.shape,
            )
        )
    require(clock, lambda time: abs(time) <= _LATEST, entry("pace", 0), "it must be a time")
    if (falls := np.flatnonzero(np.diff(clock) <= 0)).size:
        raise InputError(
            Message(
                "{point} is {time:g}, but the times must rise, and the one before is {before:g}",
                point=entry(entry("pace", 0), falls[0] + 1),
                time=clock[falls[0] + 1],
                before=clock[falls[0]],
            )
        )
    rule = f"a factor is above 0, and at most {_SLOWEST:,.0f}"
    require(factors, lambda factor: (factor > 0) & (factor <= _SLOWEST), entry("pace", 1), rule)
    return _frozen(clock, factors)


def _pair(given: object, name: str, parts: str) -> tuple[Floats, Floats]:
    listed = list(given) if isinstance(given, np.ndarray) and given.ndim == 2 else given
    if not isinstance(listed, tuple | list) or len(listed) != 2:
        raise InputError(Message("{name} must be a pair: {parts}", name=entry(name), parts=parts))
    first, second = (
        floats(part, entry(name, k)).astype(np.float64) for k, part in enumerate(listed)
    )
    return first, second


def _frozen(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    first.flags.writeable = second.flags.writeable = False
    return first, second
