"""The slots that a caller would like to offer, as times on a plan's clock."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from itertools import islice
from typing import NoReturn
from zoneinfo import ZoneInfo

import numpy as np
import polars as pl

from whenabouts._errors import InputError, Kind
from whenabouts._messages import Message, Text, entry
from whenabouts.times.numbers import Floats

MOST_SLOTS = 500

Moment = datetime | time | str
Slots = Iterable[Sequence[Moment]]

_CLOCK = re.compile(r"([01]?[0-9]|2[0-4]):([0-5][0-9])(?::([0-5][0-9]))?")
_YEARS = range(1900, 2200)


def slot_times(slots: Slots, zone: str | None, days: Sequence[date]) -> tuple[Floats, Floats]:
    """Their starts and ends in Unix seconds, for a plan in this zone with runs on these days."""
    if isinstance(slots, pl.DataFrame):
        slots = slots.iter_rows()
    if not isinstance(slots, Iterable) or isinstance(slots, str | bytes | Mapping):
        raise InputError(
            Message("{@slots} must be a list of (start, end) times, not {given!r:.80}", given=slots)
        )
    given = list(islice(slots, MOST_SLOTS + 1))
    if not given:
        raise InputError(Message("{@slots} is empty: give at least one."), kind="missing")
    if len(given) > MOST_SLOTS:
        message = Message("There may be at most {most} {@slots}.", most=MOST_SLOTS)
        raise InputError(message, kind="too_large")
    starts, ends = np.array([_Slot(n, zone, days).read(pair) for n, pair in enumerate(given)]).T
    return starts.copy(), ends.copy()


class _Slot:
    """Reads the slot of one number."""

    def __init__(self, number: int, zone: str | None, days: Sequence[date]) -> None:
        self._number, self._zone, self._days = number, zone, days

    def read(self, pair: object) -> tuple[float, float]:
        pair = list(pair) if isinstance(pair, np.ndarray) and pair.ndim else pair
        if not isinstance(pair, list | tuple) or len(pair) != 2:
            self._refuse(Message("must be a start and an end, not {pair!r:.80}", pair=pair))
        start, end = map(self._parsed, pair)
        if isinstance(start, timedelta):
            if len(self._days) > 1:
                self._refuse("needs a date, as the plan has runs on several days", "ambiguous")
            start = datetime.combine(self._days[0], time()) + start
        if isinstance(end, timedelta):
            # A clock time is the next one after the start, if that is within half a day.
            end = datetime.combine(start.date(), time(), start.tzinfo) + end
            end += timedelta(days=int(start - end >= timedelta(hours=12)))
        opens, closes = self._unix(start), self._unix(end)
        if closes <= opens:
            self._refuse(f"ends at {end}, which is not after its start at {start}")
        return opens, closes

    def _parsed(self, given: object) -> datetime | timedelta:
        """A date-time, or a time of day as the time since midnight."""
        value = given.astype("datetime64[us]").item() if isinstance(given, np.datetime64) else given
        if isinstance(value, time) and value.tzinfo is None:
            return datetime.combine(date.min, value) - datetime.min
        if isinstance(value, str) and (clock := _CLOCK.fullmatch(value.strip())):
            return timedelta(hours=int(clock[1]), minutes=int(clock[2]), seconds=int(clock[3] or 0))
        if isinstance(value, str) and len(value.strip()) > len("2025-07-01"):
            with suppress(ValueError):
                value = datetime.fromisoformat(value.strip())
        if not isinstance(value, datetime) or value.year not in _YEARS:
            problem = Message(
                "has {given!r:.80}, which is not a time such as 2025-07-01T08:00 or 08:00, from "
                "1900 to 2199",
                given=given,
            )
            self._refuse(problem)
        return value

    def _unix(self, moment: datetime) -> float:
        if moment.utcoffset() is not None:
            if self._zone is None:
                problem = Message(
                    "has a time zone, and the plan has none. Give the plan's with "
                    "{@Reading.time_zone}"
                )
                self._refuse(problem, "ambiguous")
            return moment.timestamp()
        zone = ZoneInfo(self._zone) if self._zone else UTC
        plain = datetime.combine(moment.date(), moment.time(), zone)
        first, second = (plain.replace(fold=fold).timestamp() for fold in (0, 1))
        if first > second:
            self._refuse(f"has {moment}, which the clocks in {self._zone} skip")
        if first < second:
            twice = f"has {moment}, which comes twice in {self._zone}. Give it with its offset"
            self._refuse(twice, "ambiguous")
        return first

    def _refuse(self, problem: Text, kind: Kind = "invalid") -> NoReturn:
        slot = entry("slots", self._number)
        raise InputError(Message("{slot} {problem}.", slot=slot, problem=problem), kind=kind)
