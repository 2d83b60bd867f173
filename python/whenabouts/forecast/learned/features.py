"""What is known of each stop before its run, and what then happened."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from whenabouts._durations import DAY
from whenabouts.forecast.learned.averages import FIRST_WEEK
from whenabouts.forecast.learned.own import Column, Values, columns_of
from whenabouts.io.base.frames import missing
from whenabouts.runs import Names, Runs, earth
from whenabouts.times.numbers import Bools, Floats, Ints, or_else

_LONGEST_BREAK = 4
_NEARLY_ALL = 0.8
_MOST_KEPT = 200_000
_SLIPS = 0.01
_Value = TypeVar("_Value")


class Inputs(NamedTuple):
    """Which of the optional facts a model uses. It is calibrated on exactly these."""

    departed: bool
    planned: bool
    places: bool
    driver: bool
    service: bool = False


def inputs_of(runs: Runs) -> Bools:
    """Per run, as (runs, 5): which of the `Inputs` it has."""

    def on_any_stop(known: Bools) -> Bools:
        return np.bincount(runs.run[runs.stops], known[runs.stops], len(runs)) > 0

    placed = ~np.isnan(runs.numbers("lat") + runs.numbers("lon"))
    driven = ~missing(runs.drivers)
    planned, service = (on_any_stop(~np.isnan(v)) for v in (runs.planned, runs.numbers("service")))
    return np.column_stack([runs.departed, planned, on_any_stop(placed), driven, service])


class Known(NamedTuple):
    """The stops, the drivers and the own columns of a log."""

    stops: Names
    drivers: Names
    own: dict[str, Column]

    @classmethod
    def of(cls, log: Runs) -> "Known":
        return cls(Names(log.table["stop"]), Names(log.drivers), columns_of(log))


class _Kept(Generic[_Value]):
    """Keeps its value for a plan, but not for a large log, which has little room."""

    def __init__(self, make: Callable[["Features"], _Value]) -> None:
        self._make = make

    def __get__(self, features: "Features", owner: type) -> _Value:
        value = self._make(features)
        if len(features.run) <= _MOST_KEPT:
            vars(features)[self._make.__name__] = value
        return value


@dataclass(frozen=True, eq=False)
class Features:
    """Arrays with a value per stop. What `inputs` leaves out is NaN, or -1 for a number."""

    runs: Runs
    names: Known
    inputs: Inputs

    @cached_property
    def run(self) -> NDArray[np.int32]:
        """The number of the stop's run."""
        return np.repeat(np.arange(len(self.runs), dtype=np.int32), self.runs.lengths - 1)

    @cached_property
    def position(self) -> NDArray[np.int32]:
        """1 at a run's first stop."""
        return (self.runs.stops - self.runs.offsets[self.run]).astype(np.int32)

    @_Kept
    def delay(self) -> Floats:
        """How long after its planned start the run left."""
        return -self.runs.planned[self.runs.offsets[:-1]][self.run]

    @_Kept
    def lead(self) -> Floats:
        """How long before the run's own clock the model's starts."""
        return np.zeros(len(self.run)) if self.inputs.departed else or_else(self.delay)

    @_Kept
    def start(self) -> Floats:
        """The local Unix time at which the model's clock starts."""
        return (self.runs.start + self.runs.utc_offset)[self.run] - self.lead

    @_Kept
    def planned(self) -> Floats:
        """The planned arrival."""
        return self._if(self.inputs.planned, self.runs.planned[self.runs.stops] + self.lead)

    @_Kept
    def planned_leg(self) -> Floats:
        """The planned time from the stop before."""
        planned = self.runs.planned.copy()
        firsts = self.runs.offsets[:-1]
        planned[firsts] = or_else(planned[firsts])
        legs = np.diff(planned)[self.runs.stops - 1]
        return self._if(self.inputs.planned, np.where(legs >= 0, legs, np.nan))

    @property
    def stay(self) -> Floats:
        """The planned service at the stop before, or 0. The start's is over when the run leaves."""
        if not self.inputs.service:
            return np.zeros(len(self.run))
        service = self.runs.numbers("service")[self.runs.stops - 1]
        return np.where(np.isnan(service) | (self.position == 1), 0, service)

    @cached_property
    def own(self) -> list[Values]:
        """The firm's own columns, per row."""
        used = (c for name, c in self.names.own.items() if name != "service" or self.inputs.service)
        return [column.of(self.runs) for column in used]

    def stop(self, back: int = 0) -> Ints:
        """The number of this stop, or of one before it."""
        return self._stop_numbers[self.runs.stops - back].astype(np.int64)

    @_Kept
    def driver(self) -> Ints:
        """The number of the run's driver."""
        return self._driver_numbers[self.run]

    def place(self, back: int = 0) -> Iterator[Floats]:
        """Metres north and then east, of this stop or of one before it."""
        yield self._north[self.runs.stops - back]
        yield self._east[self.runs.stops - back]

    def metres_from(self, rows: Ints) -> Floats:
        """How far each stop is from one of the runs' rows, or 0 where that is not known."""
        north, east = (axis[self.runs.stops] - axis[rows] for axis in (self._north, self._east))
        return or_else(np.hypot(north, east))

    @_Kept
    def _north(self) -> Floats:
        return earth.RADIUS * self._radians("lat")

    @_Kept
    def _east(self) -> Floats:
        return earth.metres_east(self._radians("lat"), self._radians("lon"))

    @cached_property
    def distance(self) -> Floats:
        """The metres from the stop before, in a straight line."""
        lat, lon = self._radians("lat"), self._radians("lon")
        squares = np.diff(np.sin(lat)) ** 2
        for along in (np.cos, np.sin):
            squares += np.diff(np.cos(lat) * along(lon)) ** 2
        metres: Floats = earth.RADIUS * np.sqrt(squares[self.runs.stops - 1])
        return metres

    @property
    def remoteness(self) -> Floats:
        """The metres to the nearer of the stop's neighbours in the plan."""
        return np.fmin(self.distance, self.shifted(self.distance, 1))

    @property
    def arrival(self) -> Floats:
        """What is to be forecast. NaN also where the run's start is not of the model's kind."""
        delay = -self.runs.planned[self.runs.offsets[:-1]]
        lead = np.where(self.runs.departed, 0, np.nan) if self.inputs.departed else delay
        arrival: Floats = self.runs.arrival[self.runs.stops]
        arrival += lead[self.run]
        return arrival

    @cached_property
    def day(self) -> Ints:
        """The day of the run, from 0. A long break counts as a few days, so as not to erase all."""
        days, day = np.unique((self.runs.start + self.runs.utc_offset) // DAY, return_inverse=True)
        steps = np.minimum(np.diff(days, prepend=days[0]), _LONGEST_BREAK)
        return np.cumsum(steps).astype(np.int64)[day][self.run]

    @cached_property
    def turn(self) -> Ints:
        """Per run: how many started before it."""
        return np.argsort(np.argsort(self.runs.start, kind="stable"))

    @cached_property
    def fold(self) -> Ints:
        """The day. If one day has nearly all the runs, they take turns to stand for a week's."""
        runs = np.bincount(self.day[self.position == 1])
        return (
            self.turn[self.run] % FIRST_WEEK if runs.max() > _NEARLY_ALL * runs.sum() else self.day
        )

    @cached_property
    def visits(self) -> Ints:
        """The stops that have an arrival, run after run in the order driven."""
        arrival = self.runs.arrival[self.runs.stops]
        timed = np.flatnonzero(~np.isnan(arrival))
        run, arrival = self.run[timed], arrival[timed]
        if ((np.diff(arrival) < 0) & (np.diff(run) == 0)).any():
            timed = timed[np.lexsort((arrival, run))]
        return timed.astype(np.int32)

    @property
    def strays(self) -> bool:
        """Whether more visits go back in the planned order than slips of the log would explain."""
        return bool((np.diff(self.visits) < 0).sum() > _SLIPS * len(self.visits))

    @property
    def late_start(self) -> Floats:
        """Per run: its delay in leaving or, if it has no depot, in reaching its first customer."""
        delay = np.where(self._depotless, np.nan, -self.runs.planned[self.runs.offsets[:-1]])
        firsts = self.visits[np.diff(self.run[self.visits], prepend=-1) != 0]
        firsts = firsts[self._depotless[self.run[firsts]]]
        delay[self.run[firsts]] = self.runs.arrival[self.runs.stops[firsts]]
        return delay

    @cached_property
    def _depotless(self) -> Bools:
        """Per run: whether its clock starts at its first customer's planned time."""
        depotless: Bools = ~self.runs.departed & (
            self.runs.planned[self.runs.offsets[:-1] + 1] == 0
        )
        return depotless

    def legs(self, guess: Floats) -> Floats:
        """The legs as driven: the time to each stop from the one that was served before it.

        Legs around a missing arrival share their time as `guess` does.
        """
        visits, took = self.visits, np.full(len(guess), np.nan)
        arrival, run = self.runs.arrival[self.runs.stops[visits]], self.run[visits]
        first = np.diff(run, prepend=-1) != 0
        took[visits] = np.where(first, arrival * ~self._depotless[run], np.diff(arrival, prepend=0))
        opens = (self.position == 1) | np.roll(~np.isnan(took), 1)
        span = np.cumsum(opens) - 1
        legs: Floats = guess * (took[np.roll(opens, -1)] / np.bincount(span, guess))[span]
        return np.maximum(legs, 0)

    def take(self, runs: Ints) -> tuple["Features", Ints]:
        """The features of these runs alone, and where each of their stops is here."""
        some = replace(self, runs=self.runs.take(runs))
        return some, self.runs.stop_offsets[runs][some.run] + some.position - 1

    def total(self, values: Floats | Bools) -> Floats:
        """The sum over the stop's run."""
        return np.bincount(self.run, values)[self.run].astype(np.float64, copy=False)

    def most(self, values: Floats | Ints) -> Floats:
        """The greatest in the stop's run, NaN aside. Every run must have a stop."""
        most: Floats = np.fmax.reduceat(values, self.runs.stop_offsets[:-1])[self.run]
        return most

    def shifted(self, values: Floats, ahead: int) -> Floats:
        """The value so many stops ahead in the plan, or NaN if the run has no stop there."""
        place = self.position + ahead
        inside = (place > 0) & (place < self.runs.lengths[self.run])
        return np.where(inside, np.roll(values, -ahead), np.nan)

    def ranks(self, values: Floats) -> Ints:
        """How many stops of the run have a lesser value, or an equal one and come before."""
        ranks = np.empty(len(values), np.int64)
        ranks[np.lexsort((values, self.run))] = self.position - 1
        return ranks

    def so_far(self, values: Floats | Bools) -> Floats:
        """Running totals within each run."""
        # Whole thousandths add exactly, so that a run's totals owe nothing to the runs before it.
        parts = np.rint(np.minimum(values, 1e12) * 1e3).astype(np.int64)
        total = parts.cumsum()
        if len(self.runs) > 1:
            firsts = np.minimum(self.runs.stop_offsets[:-1], len(total) - 1)
            total -= (total[firsts] - parts[firsts])[self.run]
        totals: Floats = total / 1e3
        return totals

    @cached_property
    def _stop_numbers(self) -> NDArray[np.int32]:
        return self.names.stops.numbers(self.runs.table["stop"]).astype(np.int32)

    @cached_property
    def _driver_numbers(self) -> Ints:
        numbers = self.names.drivers.numbers(self.runs.drivers)
        return numbers if self.inputs.driver else np.full_like(numbers, -1)

    def _radians(self, column: str) -> Floats:
        return self._if(self.inputs.places, np.radians(self.runs.numbers(column)))

    @staticmethod
    def _if(used: bool, values: Floats) -> Floats:
        return values if used else np.full_like(values, np.nan)
