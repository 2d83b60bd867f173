"""A plan's runs as vehicles on a `Day`, with the travel times of a history."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from whenabouts._durations import DAY
from whenabouts._errors import InputError
from whenabouts.forecast.contract import Forecaster
from whenabouts.forecast.factor import shares
from whenabouts.io.stops.first_rows import ADDED_START
from whenabouts.planning.plan_windows import StopRequests
from whenabouts.routing.day import Day, Routes, Stops, Vehicles
from whenabouts.runs import Runs
from whenabouts.times.numbers import Bools, Floats, Ints, or_else
from whenabouts.windows import Risk

#: The row of an open end, which is wherever the last stop is.
NOWHERE = -1

_NO_ROWS: Ints = np.empty(0, np.int64)
# Bounds the memory that a method takes for its arcs.
_ARCS_AT_A_TIME = 200_000
# No run is still out so long after its start.
_PACE_NEEDED = 7 * DAY


@dataclass(frozen=True, eq=False)
class Board:
    """Some runs on one `Day`."""

    day: Day
    #: By node: its row of the plan, or `NOWHERE`.
    rows: Ints
    #: The runs as they were given, in nodes.
    routes: Routes
    #: The nodes of the orders.
    orders: list[int]
    #: The Unix time at which the day's clock shows 0.
    origin: float

    def in_rows(self, routes: Routes) -> list[Ints]:
        return [self.rows[route] for route in routes]


class Fleet:
    """What is fixed of each run, and what each row asks for. A route is the rows of its customers.

    A run without a depot starts at its first customer, who is therefore on no route.
    """

    def __init__(self, plan: Runs, model: Forecaster, risk: Risk) -> None:
        self.plan, self.times = plan, model.arcs(plan)
        if not self.times.by_distance:
            raise InputError(
                "Putting stops in new places needs a history with `lat` and `lon`, and this one "
                "has too few legs with them.",
                kind="too_few",
            )
        self._weight = None if risk._width is None else float(risk._width)
        firsts, lasts, names = plan.offsets[:-1], plan.offsets[1:] - 1, plan.table["stop"]
        added = (names.gather(firsts) == ADDED_START).to_numpy()
        #: Per run: the rows where it starts and ends.
        self.start: Ints = firsts + added
        base, lat, lon = self.start[plan.run], plan.numbers("lat"), plan.numbers("lon")
        self.demand = or_else(plan.numbers("demand"))
        self.demand[firsts] = 0
        # A depot may have one name as a start and another as an end.
        there = (lat == lat[base]) & (lon == lon[base]) & (self.demand == 0) & ~added[plan.run]
        home = there | (names == names.gather(base)).to_numpy()
        self.end: Ints = np.where(home[lasts] & (lasts > self.start), lasts, NOWHERE)
        beyond = lasts + (self.end == NOWHERE)
        self.routes = [np.arange(a, b) for a, b in zip(self.start + 1, beyond, strict=True)]
        # A first customer is served even on a run that is otherwise empty, so that stay puts off
        # the leaving, and is no part of a route's duration.
        self._before_leaving = np.where(np.arange(len(base)) == base, self.times.stay, 0.0)
        #: Per row: the stay that its legs include.
        self.stay: Floats = self.times.stay - self._before_leaving
        #: Per run: the number of the local day on which it starts.
        self.day: Ints = local_days(plan)

        asked = StopRequests(plan, risk)
        self.early, self.late = np.full(len(base), risk.early), np.full(len(base), risk.late)
        self.early[plan.stops], self.late[plan.stops] = asked.early, asked.late
        zero = plan.start[plan.run]
        #: Per row, in Unix seconds.
        self.opens = or_else(
            zero + np.fmax(*map(plan.seconds, ("slot_start", "not_before"))), -np.inf
        )
        self.closes = or_else(zero + plan.seconds("slot_end"), np.inf)
        self.pause = or_else(plan.numbers("pause"))
        #: Per row: a driver's break or a call at the run's depot, which no other run can take.
        self._pinned: Bools = (self.pause > 0) | home
        #: Per run, and infinite for no limit.
        self.capacity = or_else(np.fmin.reduceat(plan.numbers("capacity"), firsts), np.inf)

        bound = np.isfinite(self.opens) | np.isfinite(self.closes) | (self.pause > 0)
        #: Per run: whether it has slots, waiting or pauses.
        self.timed: Bools = np.logical_or.reduceat(bound & (np.arange(len(base)) > base), firsts)

    def legs(self, starts: Ints, ends: Ints) -> tuple[Floats, Floats]:
        """The mean and deviation between rows. The way to `NOWHERE` is the stay alone."""
        mean, deviation = self.stay[starts], np.zeros(len(starts))
        real = np.flatnonzero(ends != NOWHERE)
        for first in range(0, len(real), _ARCS_AT_A_TIME):
            some = real[first : first + _ARCS_AT_A_TIME]
            mean[some], deviation[some] = self.times.between(starts[some], ends[some])
        served = real[self._before_leaving[starts[real]] > 0]
        mean[served] = np.maximum(mean[served] - self._before_leaving[starts[served]], 0)
        deviation[served] = np.minimum(deviation[served], mean[served])
        return mean, deviation

    def pace_during(self, start: float, seconds: float) -> tuple[Floats, Floats]:
        """The points that give the pace for so long from a Unix time, counted from that time."""
        clock, factors = self.times.pace
        first, last = clock.searchsorted([start, start + seconds])
        needed = slice(max(first - 1, 0), last + 1)
        return clock[needed] - start, factors[needed]

    def board(
        self,
        runs: Ints,
        routes: Sequence[Ints],
        seed: int,
        *,
        pools: Ints | None = None,
        orders: Ints = _NO_ROWS,
        loaded: bool = False,
    ) -> Board:
        """These runs with these routes, and `orders` that are on none.

        `pools` has a number for each run, ascending. Stops may go anywhere on the runs that share
        one. Without it, there are only the routes' own arcs and those to and from the orders.
        Capacities count only if the vehicles are `loaded`.
        """
        count, edges = len(runs), np.cumsum([1, *map(len, routes)])
        customers = np.concatenate([*routes, orders])
        # Node 0 is the first start. The other starts, and then the ends, follow the customers.
        starts = np.append(0, len(customers) + np.arange(1, count))
        ends = len(customers) + count + np.arange(count)
        rows = np.concatenate(
            [self.start[runs[:1]], customers, self.start[runs[1:]], self.end[runs]]
        )
        nodes = [list(range(a, b)) for a, b in pairwise(edges.tolist())]
        new = np.arange(edges[-1], len(customers) + 1)

        first, beyond = np.zeros(len(rows), np.int64), np.full(len(rows), count)
        if pools is None:
            arcs = _driven_arcs(starts, nodes, ends, new)
        else:
            arcs = np.concatenate(list(_pooled_arcs(pools, starts, edges, ends)))
            own, placed = np.repeat(np.arange(count), np.diff(edges)), slice(1, edges[-1])
            pinned = self._pinned[rows[placed]]
            first[placed] = np.where(pinned, own, pools.searchsorted(pools[own]))
            beyond[placed] = np.where(pinned, own + 1, pools.searchsorted(pools[own], "right"))

        leaves, real = self.plan.start[runs], rows != NOWHERE
        origin = float(leaves.min())
        stops = Stops(
            np.where(real, self.opens[rows] - origin, -np.inf),
            np.where(real, self.closes[rows] - origin, np.inf),
            self.pause[rows] * real,
            first,
            beyond,
        )
        room = np.maximum(self.capacity[runs] - self.demand[self.start[runs]], 0)
        vehicles = Vehicles(
            starts,
            ends,
            leaves - origin + self._before_leaving[self.start[runs]],
            ~self.plan.departed[runs],
            self.times.slowness[runs],
            room if loaded else np.full(count, np.inf),
        )
        demands = np.zeros(len(rows) - 1)
        demands[: len(customers)] = self.demand[customers] * loaded
        mean, deviation = self.legs(rows[arcs[:, 0]], rows[arcs[:, 1]])
        shared, alone = shares(self.times.correlation)
        day = Day.of_forecast(
            arcs,
            (mean, shared * deviation[:, None], alone * deviation),
            self._weights(np.where(real, rows, rows[0])[1:]),
            demands,
            len(customers),
            stops,
            vehicles,
            self.pace_during(origin, leaves.max() - origin + _PACE_NEEDED),
            self.times.delays,
            seed,
        )
        return Board(day, rows, nodes, new.tolist(), origin)

    def _weights(self, rows: Ints) -> Floats:
        early, late = self.early[rows], self.late[rows]
        width = self._weight or min(early.min(), late.min())
        return np.stack([np.full(len(rows), width), width / early, width / late])


def local_days(plan: Runs) -> Ints:
    """Per run: the number of the local day on which it starts."""
    return ((plan.start + plan.utc_offset) // DAY).astype(np.int64)


def pairs(starts: Ints, ends: Ints) -> Ints:
    """The arcs from each of `starts` to each of `ends`, without loops."""
    arcs = np.column_stack([np.repeat(starts, len(ends)), np.tile(ends, len(starts))])
    return np.compress(arcs[:, 0] != arcs[:, 1], arcs, axis=0)


def leg_ends(starts: Ints, routes: Sequence[Ints | list[int]], ends: Ints) -> tuple[Ints, Ints]:
    """Where each leg of the routes begins, and where it ends."""
    left = np.concatenate([[start, *route] for start, route in zip(starts, routes, strict=True)])
    reached = np.concatenate([[*route, end] for route, end in zip(routes, ends, strict=True)])
    return left, reached


def _driven_arcs(starts: Ints, routes: Routes, ends: Ints, orders: Ints) -> Ints:
    left, reached = leg_ends(starts, routes, ends)
    return np.concatenate(
        [np.column_stack([left, reached]), pairs(left, orders), pairs(orders, reached)]
    )


def _pooled_arcs(pools: Ints, starts: Ints, edges: Ints, ends: Ints) -> Iterator[Ints]:
    yield np.column_stack([starts, ends])
    firsts = np.flatnonzero(np.diff(pools, prepend=pools[0] - 1))
    for first, beyond in pairwise([*firsts, len(pools)]):
        customers = np.arange(edges[first], edges[beyond])
        yield pairs(starts[first:beyond], customers)
        yield pairs(customers, np.append(customers, ends[first:beyond]))
