"""The places to visit, and the arcs between them."""

from collections import Counter
from collections.abc import Sequence, Sized

import numpy as np
from numpy.typing import ArrayLike, NDArray

from whenabouts._errors import InputError
from whenabouts._messages import Message, entry
from whenabouts.routing.clock import pace_of, slots_of
from whenabouts.times import Moments, Times
from whenabouts.times.numbers import Floats, amount, floats, require

MAX_CUSTOMERS = 10_000


class Network:
    """A directed network, complete or sparse. Node 0 is the depot, and the others are customers.

    Parameters
    ----------
    arcs
        Integers of shape ``(m, 2)``: where each arc starts and ends.
    times
        The arcs' travel times, with one leg for each arc. An arc's time includes the service at
        its start.
    names, coordinates
        For each node, the depot first. Names appear in messages and summaries.
    demands
        For each customer. A list that starts with a 0 for the depot is taken too.
    capacity
        The demand that one vehicle can carry.
    slots
        The starts and the ends of booked slots, each with a value for each customer. NaN or an
        infinity leaves that side open. Vehicles leave at time 0, and wait for a slot to start.
    pace
        Rising times, and a factor for each. An arc's time is multiplied by the factor at the
        moment when the arc begins: linear between the points, and level beyond them. Budgets
        count neither the pace nor waiting.

    Raises
    ------
    InputError
        - ``"invalid"``: an arc is a loop or is repeated, a node is not a whole number from 0 to
          10,000, a name is repeated, or an argument does not cover the arcs or the nodes; a
          slot ends before it starts; or the times of `pace` do not rise, or a factor is not
          above 0.
        - ``"contradictory"``: `slots` or `pace` comes with `Moments`.
        - ``"missing"``: there is a `capacity` but no `demands`.

    Examples
    --------
    >>> times = wa.Normal([10, 12, 9], np.eye(3))
    >>> wa.Network([(0, 1), (1, 2), (2, 0)], times, names=["Depot", "Mill", "Quay"])
    Network(2 customers, 3 arcs, Normal)
    """

    def __init__(
        self,
        arcs: ArrayLike,
        times: Times,
        *,
        names: Sequence[str] | None = None,
        coordinates: ArrayLike | None = None,
        demands: ArrayLike | None = None,
        capacity: float | None = None,
        slots: tuple[ArrayLike, ArrayLike] | None = None,
        pace: tuple[ArrayLike, ArrayLike] | None = None,
    ) -> None:
        self._arcs = _arcs_of(arcs)
        self._nodes = max(int(self._arcs.max()) + 1, len(names) if isinstance(names, Sized) else 0)
        self._names = None if names is None else _names_of(names, self._nodes)
        self._refuse_loops_and_repeats()
        if not isinstance(times, Times):
            raise InputError(
                Message(
                    "{@times} must be Samples, Moments, Normal or LogNormal, not {given}",
                    given=type(times).__name__,
                )
            )
        if times._layout.kind != "route" or times._layout.stops != len(self._arcs):
            given = str(times._layout).replace("stops", "legs")
            raise InputError(f"there are {len(self._arcs):,} arcs, but the times cover {given}")
        self._times = times
        self._coordinates = None if coordinates is None else _places(coordinates, self._nodes)
        self._demands = None if demands is None else _demands_of(demands, self.customers)
        self._capacity = None if capacity is None else amount(capacity, "capacity", positive=True)
        if capacity is not None and demands is None:
            raise InputError(
                Message("{@capacity} needs {@demands}, one for each customer"), kind="missing"
            )
        self._slots = None if slots is None else slots_of(slots, self.customers, self._label)
        self._pace = None if pace is None else pace_of(pace)
        if self._timed and isinstance(times, Moments):
            raise InputError(
                Message(
                    "{@slots} and {@pace} contradict Moments: the moments of the arcs do not give "
                    "those of an arrival after a wait. Give samples or a distribution"
                ),
                kind="contradictory",
            )

    @property
    def arcs(self) -> NDArray[np.int64]:
        """Where each arc starts and ends."""
        return self._arcs

    @property
    def times(self) -> Times:
        """The arcs' travel times."""
        return self._times

    @property
    def customers(self) -> int:
        """The customers are the nodes from 1 to this."""
        return self._nodes - 1

    @property
    def names(self) -> tuple[str, ...]:
        """Each node's name, or else its number as text."""
        return self._names or tuple(map(str, range(self._nodes)))

    @property
    def coordinates(self) -> Floats | None:
        """Each node's position."""
        return self._coordinates

    @property
    def demands(self) -> Floats | None:
        """Each customer's demand, from node 1."""
        return self._demands

    @property
    def capacity(self) -> float | None:
        """The demand that one vehicle can carry."""
        return self._capacity

    @property
    def slots(self) -> tuple[Floats, Floats] | None:
        """When each customer's slot starts and ends, from node 1. An open side is infinite."""
        return self._slots

    @property
    def pace(self) -> tuple[Floats, Floats] | None:
        """Times, and the factor on the arcs that begin at each."""
        return self._pace

    @property
    def _timed(self) -> bool:
        return self._slots is not None or self._pace is not None

    def __repr__(self) -> str:
        size = f"{self.customers:,} customers, {len(self._arcs):,} arcs"
        return f"Network({size}, {type(self._times).__name__})"

    def _label(self, node: int) -> str:
        """How a message refers to `node`."""
        name = "" if self._names is None else f" ({self._names[node]})"
        return f"customer {node}{name}" if node else f"the depot{name}"

    def _refuse_loops_and_repeats(self) -> None:
        start, end = self._arcs.T
        if (loops := np.flatnonzero(start == end)).size:
            raise InputError(
                Message(
                    "{arc} leads from {place} to itself",
                    arc=entry("arcs", loops[0]),
                    place=self._label(end[loops[0]]),
                )
            )
        keys = start * self._nodes + end
        order = np.argsort(keys, kind="stable")
        if (repeats := np.flatnonzero(np.diff(keys[order]) == 0)).size:
            first, second = order[repeats[0] :][:2]
            raise InputError(
                Message(
                    "{first} and {second} both lead from {start} to {end}",
                    first=entry("arcs", first),
                    second=entry("arcs", second),
                    start=self._label(start[first]),
                    end=self._label(end[first]),
                )
            )

    def _require_reachable(self) -> None:
        """Name a customer that no vehicle can get to, or get back from."""
        start, end = self._arcs.T
        if len(start) == self._nodes * self.customers:
            return
        faults = {"cannot be reached from": (start, end), "has no way back to": (end, start)}
        for fault, (near, far) in faults.items():
            if (missed := _unreached(near, far, self._nodes)).size:
                more = f", and so it is with {missed.size - 1:,} more" if missed.size > 1 else ""
                raise InputError(f"{self._label(missed[0])} {fault} {self._label(0)}{more}")


def _unreached(near: NDArray[np.int64], far: NDArray[np.int64], nodes: int) -> NDArray[np.intp]:
    order = np.argsort(near, kind="stable")
    successors = np.split(far[order], np.searchsorted(near[order], np.arange(1, nodes)))
    reached, waiting = np.arange(nodes) == 0, [0]
    while waiting:
        onward = successors[waiting.pop()]
        onward = onward[~reached[onward]]
        reached[onward] = True
        waiting += onward.tolist()
    return np.flatnonzero(~reached)


def _arcs_of(arcs: ArrayLike) -> NDArray[np.int64]:
    ends = floats(arcs, "arcs")
    if ends.ndim != 2 or ends.shape[1] != 2 or not ends.size:
        raise InputError(
            Message(
                "{@arcs} has shape {shape}, but must be (arcs, 2), and not empty", shape=ends.shape
            )
        )
    require(ends, lambda e: (e >= 0) & (e == np.floor(e)), "arcs", "nodes are numbered 0, 1, 2, …")
    rule = f"the limit is {MAX_CUSTOMERS:,} customers, numbered from 1"
    require(ends, lambda e: e <= MAX_CUSTOMERS, "arcs", rule)
    numbered = ends.astype(np.int64, order="C")
    numbered.flags.writeable = False
    return numbered


def _names_of(names: Sequence[str], nodes: int) -> tuple[str, ...]:
    if isinstance(names, str) or not isinstance(names, Sized) or len(names) != nodes:
        raise InputError(
            Message("{@names} must list all {nodes:,} nodes, the depot first", nodes=nodes)
        )
    texts = tuple(map(str, names))
    name, count = Counter(texts).most_common(1)[0]
    if count > 1:
        raise InputError(Message("{@names} has {name!r} {count} times", name=name, count=count))
    return texts


def _places(coordinates: ArrayLike, nodes: int) -> Floats:
    places = floats(coordinates, "coordinates").astype(np.float64)
    if places.shape != (nodes, 2):
        raise InputError(
            Message(
                "{@coordinates} has shape {shape}, but must be ({nodes}, 2)",
                shape=places.shape,
                nodes=nodes,
            )
        )
    require(places, np.isfinite, "coordinates", "it must be finite")
    return places


def _demands_of(demands: ArrayLike, customers: int) -> Floats:
    loads = floats(demands, "demands").astype(np.float64)
    require(loads, lambda d: np.isfinite(d) & (d >= 0), "demands", "it must be 0 or more")
    if loads.shape == (customers + 1,) and loads[0] == 0:
        return loads[1:]
    if loads.shape != (customers,):
        raise InputError(
            Message(
                "{@demands} has shape {shape}, but there are {customers:,} customers",
                shape=loads.shape,
                customers=customers,
            )
        )
    return loads
