"""What is known of the two ends of a leg, before anyone has chosen to drive it."""

from enum import Enum
from functools import cached_property

import numpy as np

from whenabouts.forecast.learned.features import Known
from whenabouts.forecast.learned.keys import cell, pair
from whenabouts.forecast.learned.own import Values
from whenabouts.io.stops.first_rows import ADDED_START
from whenabouts.runs import Runs, earth
from whenabouts.times.numbers import Bools, Floats, Ints


class Measure(Enum):
    """What says how long a leg is."""

    DISTANCE = "distance"
    PLANNED = "planned"
    NOTHING = "nothing"


class Ends:
    """Arrays with a value per row of a log or a plan. A leg is a start row and an end row."""

    def __init__(self, runs: Runs, names: Known, *, depotless: bool) -> None:
        self.runs, self.names = runs, names
        self.stop = names.stops.numbers(runs.table["stop"])
        #: A start that was made up lies at whichever customer comes first.
        self.made_up: Bools = (runs.table["stop"] == ADDED_START).to_numpy()
        #: Whether a leg from here begins with a stay.
        self.stays: Bools = (runs.position > 0) | (depotless & ~self.made_up)
        self.service = np.where(self.stays, runs.numbers("service"), 0)
        self._lat, self._lon = np.radians(runs.numbers("lat")), np.radians(runs.numbers("lon"))
        self._cells: dict[float, Ints] = {}

    @cached_property
    def own(self) -> list[Values]:
        """The firm's own columns, `service` aside."""
        return [
            column.of(self.runs) for name, column in self.names.own.items() if name != "service"
        ]

    def cells(self, metres: float) -> Ints:
        """The square of this size in which each row lies."""
        if metres not in self._cells:
            place = iter((earth.RADIUS * self._lat, earth.metres_east(self._lat, self._lon)))
            self._cells[metres] = cell(place, metres)
        return self._cells[metres]

    def size(self, measure: Measure, start: Ints, end: Ints) -> Floats:
        """Each leg's metres, its planned seconds, or 0. NaN where the measure is not known."""
        if measure is Measure.NOTHING:
            return np.zeros(len(start))
        if measure is Measure.PLANNED:
            return np.where(self.follows(start, end), self._planned[end], np.nan)
        metres: Floats = np.sqrt(sum((axis[start] - axis[end]) ** 2 for axis in self._points))
        return metres

    def follows(self, start: Ints, end: Ints) -> Bools:
        """Whether each leg is one of the planned order."""
        follows: Bools = (end == start + 1) & (self.runs.run[start] == self.runs.run[end])
        return follows

    def arc(self, start: Ints, end: Ints, *, either_way: bool = False) -> Ints:
        """A number for each leg's two stops, or -1 if the log lacks one of them."""
        first, second = self.stop[start], self.stop[end]
        if either_way:
            first, second = np.minimum(first, second), np.maximum(first, second)
        return pair(first, second, len(self.names.stops))

    @cached_property
    def _points(self) -> Floats:
        return earth.RADIUS * earth.directions(self._lat, self._lon)

    @cached_property
    def _planned(self) -> Floats:
        legs = np.diff(self.runs.planned, prepend=np.nan)
        return np.where(legs >= 0, legs, np.nan)
