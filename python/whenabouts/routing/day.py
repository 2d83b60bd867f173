"""A day with a clock: slots, waiting, pauses, the pace of each hour, and vehicles that differ.

Times are plain numbers on one clock. Nodes 1 to `customers` are customers. Node 0 and those above
the customers are where vehicles start and end. Routes are lists of customers, one for each vehicle,
so a vehicle that stays at home has an empty one. Rust reads the records by field name.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from whenabouts import _core
from whenabouts.times.numbers import Bools, Floats, Ints

Routes = list[list[int]]
Goal = Literal["windows", "driving", "longest"]

# The draws on which a route is judged. A learned model's own errors outweigh those of far fewer.
DRAWS, _DRAWS_OF_A_FORECAST = 32_768, 8_192


class Stops(NamedTuple):
    """A value for each node. Those of a vehicle's end count too, and those of its start do not."""

    #: The vehicle waits until `opens`, and is late after `closes`. Either may be infinite.
    opens: Floats
    closes: Floats
    #: A fixed time on the leg to the stop, which no budget counts.
    pause: Floats
    #: Only the vehicles from `first` up to, but without, `beyond` may serve it.
    first: Ints
    beyond: Ints


class Vehicles(NamedTuple):
    """A value for each vehicle."""

    start: Ints
    end: Ints
    leaves: Floats
    #: Whether it leaves later than that by one of the day's delays.
    delayed: Bools
    #: Multiplies its legs, as the pace does. No budget counts it.
    slowness: Floats
    capacity: Floats


class Limits(NamedTuple):
    """On the sum of the arcs' plain means: for each vehicle, and for all together."""

    budgets: Floats
    total: float = math.inf


class Effort(NamedTuple):
    """Without `iterations`, a search ends when it has long found nothing better."""

    seconds: float
    iterations: int | None = None
    seed: int = 0
    threads: int = 1


class Offers(NamedTuple):
    """As (orders, slots). Where no vehicle can take an order, there is -1 or NaN."""

    vehicle: Ints
    #: How many of the route's customers come before the order.
    place: Ints
    #: By how much the route's duration grows.
    longer: Floats
    late: Floats


@dataclass(frozen=True, eq=False)
class Day:
    """Judges routes on draws of their arcs, and searches for good ones."""

    _day: _core.Day

    @classmethod
    def of(
        cls,
        instance: _core.Instance,
        customers: int,
        stops: Stops,
        vehicles: Vehicles,
        pace: tuple[Floats, Floats] | None,
        *,
        lognormal: bool,
        seed: int,
        delays: Floats | None = None,
        draws: int = DRAWS,
    ) -> "Day":
        """`instance` has the arcs' times, and the weights and demands of all nodes from 1."""
        clock, factors = (np.zeros(1), np.ones(1)) if pace is None else pace
        return cls(
            _core.Day(
                instance,
                customers,
                stops,
                vehicles,
                (clock.tolist(), factors.tolist()),
                [] if delays is None else delays.tolist(),
                (lognormal, draws, seed),
            )
        )

    @classmethod
    def of_forecast(
        cls,
        arcs: NDArray[np.int64],
        times: tuple[Floats, Floats, Floats],
        weights: Floats,
        demands: Floats,
        customers: int,
        stops: Stops,
        vehicles: Vehicles,
        pace: tuple[Floats, Floats] | None,
        delays: Floats,
        seed: int,
    ) -> "Day":
        """From lognormal `times`: the arcs' means, loadings as (arcs, factors) and own deviations.

        `weights`, as (3, nodes - 1), and `demands` are for all nodes from 1.
        """
        rates = [0.0] * len(demands)
        instance = _core.Instance.from_factors(
            arcs, weights, demands.tolist(), *times, 0, 0, rates, True
        )
        return cls.of(
            instance,
            customers,
            stops,
            vehicles,
            pace,
            lognormal=True,
            seed=seed,
            delays=delays,
            draws=_DRAWS_OF_A_FORECAST,
        )

    def durations(self, routes: Routes) -> list[float]:
        """What the budgets limit: 0 for an empty route, and infinite where an arc is missing."""
        return self._day.durations(routes)

    def fits(self, routes: Routes, limits: Limits) -> bool:
        """Whether the routes serve everyone once, within the capacities and budgets."""
        return self._day.fits(routes, limits)

    def at_risk(self, routes: Routes) -> list[int]:
        """The nodes whose chance of being late is not shown to be within their risk."""
        return self._day.at_risk(routes)

    def risks(self, routes: Routes) -> Floats:
        """By node, the chance of being late on draws that no search sees. NaN if not on a route."""
        return np.array(self._day.risks(routes))

    def legs(self, vehicle: int, route: Sequence[int]) -> NDArray[np.float32]:
        """Draws of the legs to the customers, at the pace that they meet, as (draws, stops)."""
        return self._day.draws(vehicle, route, False).T

    def starts(self, vehicle: int, route: Sequence[int]) -> NDArray[np.float32]:
        """In the same draws, when service starts, counted from when the vehicle is to leave."""
        return self._day.draws(vehicle, route, True).T

    @cached_property
    def hopeless(self) -> list[tuple[int, float]]:
        """The customers whose slot provably no route can keep, each with its least risk."""
        return self._day.hopeless()

    def improve(
        self,
        goal: Goal,
        start: Routes,
        limits: Limits,
        effort: Effort,
        tick: Callable[[float], object],
        width: float | None = None,
    ) -> tuple[Routes, BaseException | None]:
        """The best routes found, and the exception that ended the work early, if one did.

        They serve every customer, those that `start` leaves out too, and are never worse than a
        whole `start`. What counts first is the capacities, budgets and arcs, then by how much
        customers are past their risks, and then the goal. `tick` hears the best score so far.
        """
        return self._day.improve(goal, width, start, limits, effort, tick)

    def offers(
        self, routes: Routes, orders: Sequence[int], slots: tuple[Floats, Floats], threads: int = 1
    ) -> Offers:
        """Where each of the customers `orders`, alone, best joins the routes in each slot.

        Everyone on the route stays within their risk, or is no worse off if past it already. The
        order's own `opens` and `closes` hold beside the slot's. Only the routes' own arcs, and
        those to and from the orders, are needed.
        """
        found = self._day.offers(routes, orders, list(zip(*slots, strict=True)), threads)
        columns = (np.array(column).reshape(len(orders), len(slots[0])) for column in found)
        return Offers(*columns)
