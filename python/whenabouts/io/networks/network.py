"""A network from a table of observations, an engine's matrix or a benchmark instance."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from whenabouts._errors import InputError, placed
from whenabouts._memory import require_memory
from whenabouts._messages import Message, Option
from whenabouts.io.base import limits
from whenabouts.io.base.notes import ReadNotes, some
from whenabouts.io.base.options import Reading, checked, suggestion
from whenabouts.io.engines import vrplib
from whenabouts.io.engines.matrix import read_matrix
from whenabouts.io.engines.schedule import unit
from whenabouts.io.files.sources import Source, as_path, new_notes
from whenabouts.io.networks.arcs import read_arcs
from whenabouts.routing.generate import Kind, generate_times, kind_of
from whenabouts.routing.network import MAX_CUSTOMERS, Network
from whenabouts.times import Moments, Normal, Samples
from whenabouts.times.numbers import Floats, whole


@dataclass(frozen=True)
class _Places:
    """What a source says. `times` has a row for each sample, or one row of means."""

    names: list[str]
    arcs: NDArray[np.int64]
    times: Floats
    depot: int
    service: Floats | None = None
    coordinates: Floats | None = None
    demands: Floats | None = None
    capacity: float | None = None
    #: When each place opens and closes, if slots are asked for.
    windows: Floats | None = None


def read_network(
    source: Source,
    *,
    model: Kind | None = None,
    depot: str | None = None,
    customers: int | None = None,
    slots: bool = False,
    mean_radius: float = 0,
    cov_radius: float = 0,
    samples: int = 1000,
    seed: int = 0,
    reading: Reading | None = None,
) -> Network:
    """Read a network. Where a source has only mean times, `generate_times` makes up the rest.

    Parameters
    ----------
    source
        A file or table with the columns `sample`, `from`, `to` and `time`; a Solomon or VRPLIB
        instance; an OSRM table; or a VROOM input with a matrix.
    model
        ``"sample"``, ``"robust"`` or ``"normal"``. The default is the first for observations,
        the second for means or with a radius, and the third for means with `slots`.
    depot
        The depot's name. By default it is the one that the source marks, or that is called so.
    customers
        Keep only this many, from the first.
    slots
        Take the time windows of an instance or a VROOM input as booked slots. They then count
        from the depot's opening, when the vehicles leave. Its closing is not kept.
    mean_radius, cov_radius
        As in `Moments`, for the robust model.
    samples, seed
        For generated times.
    reading
        How to read a file that does not speak for itself.

    Warns
    -----
    InputWarning
        If times are generated, the depot is guessed, time windows are ignored, or part of the
        source is set aside.

    Raises
    ------
    InputError
        - ``"invalid"``: a time is negative or is given twice with two values, the source is a
          solution, a time window cannot be a slot, or an argument is out of range.
        - ``"missing"``: there is no such file, column or `depot`, or no time window for `slots`.
        - ``"contradictory"``: a radius comes with a `model` other than the robust one, or the
          robust one with `slots`.
        - ``"ambiguous"``: several places may be the depot, or the file can be read in two ways.
        - ``"unreadable"``: the file is damaged.
        - ``"too_few"``: more than half of the samples lack an arc.
        - ``"too_large"``: there are more than 10,000 customers, or the network does not fit in
          memory.

    Examples
    --------
    >>> wa.read_network("network.csv")
    Network(8 customers, 72 arcs, Samples)
    >>> wa.read_network("network.csv", model="robust", customers=5)
    Network(5 customers, 30 arcs, Moments)
    """
    reading, notes = checked(reading), new_notes(source, "the network")
    doubted = bool(mean_radius or cov_radius)
    if model is not None and kind_of(model) != "robust" and doubted:
        radius = "mean_radius" if mean_radius else "cov_radius"
        raise InputError(
            Message(
                "{radius} contradicts {@model} {model}: radii are for the robust model",
                radius=Option(radius),
                model=model,
            ),
            kind="contradictory",
        )
    if not isinstance(slots, bool):
        raise InputError(Message("{@slots} must be True or False, not {given!r:.40}", given=slots))
    if slots and (doubted or model == "robust"):
        raise InputError(
            Message(
                "{@slots} contradicts the robust model, which {option} asks for: the chance of "
                "missing a slot takes the sample or the normal one",
                option=Option("model" if model else "mean_radius" if mean_radius else "cov_radius"),
            ),
            kind="contradictory",
        )
    if (path := as_path(source)) and path.is_file() and vrplib.is_instance(path):
        places = _from_instance(path, reading, depot, customers, slots, notes)
    elif path and path.is_file() and vrplib.recognises(path):
        notes.refuse("this is a solution. Give its instance, or use `whenabouts assign`.")
    elif matrix := read_matrix(source, reading, notes):
        known = ~np.isnan(matrix.seconds)
        first = 0 if depot is None else _find(depot, matrix.names, notes)
        places = _Places(matrix.names, np.argwhere(known), matrix.seconds[known][None], first)
        if matrix.windows and _wanted(slots, notes):
            places = replace(places, windows=matrix.windows())
    else:
        names, arcs, times, start, _ = read_arcs(source, reading)
        name = _depot_among(names, start, notes) if depot is None else depot
        places = _Places(names, arcs, times, _find(name, names, notes))
    places = _select(places, _order(len(places.names), places.depot, customers, notes))
    if not len(places.arcs):
        notes.refuse("there is no time between two different places")
    booked = _slots(places, notes) if slots else None
    if len(places.times) == 1:
        law = _generated(places, model or ("normal" if slots else "robust"), samples, seed, notes)
    else:
        law = _observed(places.times, model or ("robust" if doubted else "sample"))
    if doubted:
        assert isinstance(law, Moments)
        law = Moments.from_factors(law.mean, *law._factors(), mean_radius, cov_radius)
    try:
        network = Network(
            places.arcs,
            law,
            names=places.names,
            coordinates=places.coordinates,
            demands=None if places.demands is None else places.demands[1:],
            capacity=places.capacity,
            slots=booked,
        )
    except InputError as error:
        raise placed(error, source=notes.name) from None
    notes.warn()
    return network


def fleet_of(path: Path, reading: Reading) -> int | None:
    """How many vehicles a network's file lists, if it does."""
    if vrplib.is_instance(path):
        return vrplib.read_instance(path, reading).vehicles
    return matrix.vehicles if (matrix := read_matrix(path, reading)) else None


def _wanted(slots: bool, notes: ReadNotes) -> bool:
    """For a source that has time windows."""
    if not slots:
        notes.add_warning(
            Message("its time windows were ignored. Keep them as booked slots with {@slots}.")
        )
    return slots


def _slots(places: _Places, notes: ReadNotes) -> tuple[Floats, Floats]:
    """The customers' windows, on a clock that starts when the depot opens."""
    if places.windows is None:
        notes.refuse(Message("it has no time windows to take as {@slots}"), kind="missing")
    opens, closes = places.windows.T
    leaves = opens[0] if np.isfinite(opens[0]) else 0.0
    faults = {
        "ends before it starts": closes < opens,
        f"ends before the vehicles leave, at {leaves:.10g}": closes < leaves,
    }
    for fault, wrong in faults.items():
        for node in np.flatnonzero(wrong)[:1]:
            window = f"{opens[node]:.10g} to {closes[node]:.10g}"
            notes.refuse(f"the time window of {places.names[node]!r}, {window}, {fault}")
    home = places.arcs[:, 1] == 0
    last = places.arcs[home, 0]
    back = places.times[0, home] + (0 if places.service is None else places.service[last])
    # Instances are made on distances that are cut or rounded, which a hundredth allows for.
    if (closes[last] + back - leaves > 1.01 * (closes[0] - leaves)).any():
        notes.add_warning(
            f"routes do not keep to the depot's closing at {closes[0]:.10g}: a vehicle that keeps "
            "every slot may be back later"
        )
    return np.maximum(opens[1:] - leaves, 0), closes[1:] - leaves


def _from_instance(
    path: Path,
    reading: Reading,
    depot: str | None,
    customers: int | None,
    slots: bool,
    notes: ReadNotes,
) -> _Places:
    instance = vrplib.read_instance(path, reading)
    size, scale = len(instance.service), unit(reading)
    names = [str(node) for node in range(size)]
    first = instance.depot if depot is None else _find(depot, names, notes)
    # Choosing here spares the matrix of all the places that are left out.
    order = _order(size, first, customers, notes)
    require_memory(64 * len(order) ** 2, f"a complete network of {len(order):,} places")
    arcs = np.argwhere(~np.eye(len(order), dtype=bool))
    booked = np.isfinite(instance.windows).any() and _wanted(slots, notes)
    if instance.rules:
        notes.add_warning(f"routes do not keep to its {', '.join(instance.rules)}")
    limited = instance.capacity is not None and instance.demands is not None
    if not limited and (instance.capacity is not None or instance.demands is not None):
        notes.add_warning("loads are not limited: that takes one capacity, and one demand a node")
    return _Places(
        [names[node] for node in order],
        arcs,
        instance.distances(*order[arcs.T])[None] * scale,
        0,
        np.where(order == first, 0, instance.service[order]) * scale,
        None if instance.metric == "EXPLICIT" else instance.geometry[order],
        None if instance.demands is None else instance.demands[order],
        instance.capacity if limited else None,
        instance.windows[order] * scale if booked else None,
    )


def _depot_among(names: list[str], first: str, notes: ReadNotes) -> str:
    for hits in (
        [name for name in names if name.casefold() == "depot"],
        [name for name in names if name == "0"],
        [name for name in names if "depot" in name.casefold()],
    ):
        if len(hits) == 1:
            return hits[0]
        if hits:
            notes.refuse(
                Message("any of {hits} may be the depot. Name it with {@depot}.", hits=some(hits)),
                kind="ambiguous",
            )
    notes.add_warning(
        Message(
            "took {first!r}, where the first row starts, as the depot. Name it with {@depot}.",
            first=first,
        )
    )
    return first


def _find(depot: object, names: list[str], notes: ReadNotes) -> int:
    if (name := str(depot)) not in names:
        notes.refuse(
            Message(
                "{@depot} {name!r} is not among {names}.{hint}",
                name=name,
                names=some(names),
                hint=suggestion(name, names),
            ),
            kind="missing",
        )
    return names.index(name)


def _order(size: int, depot: int, customers: int | None, notes: ReadNotes) -> NDArray[np.int64]:
    """The places that are kept, the depot first."""
    if size < 2:
        notes.refuse("there are no customers")
    count = size - 1 if customers is None else whole(customers, "customers", 1, size - 1)
    limits.within(count, MAX_CUSTOMERS, "the number of customers", notes.name)
    return np.append(depot, np.delete(np.arange(size), depot)[:count])


def _select(places: _Places, order: NDArray[np.int64]) -> _Places:
    """Renumber the places. An instance, which alone has more by place, is in order already."""
    numbers = np.full(len(places.names), -1)
    numbers[order] = np.arange(len(order))
    arcs = numbers[places.arcs]
    kept = np.flatnonzero((arcs >= 0).all(axis=1))
    names = [places.names[node] for node in order]
    windows = None if places.windows is None else places.windows[order]
    return replace(
        places, names=names, arcs=arcs[kept], times=places.times[:, kept], depot=0, windows=windows
    )


def _observed(times: Floats, model: Kind) -> Samples | Moments | Normal:
    if model == "sample":
        return Samples(times)
    mean = times.mean(axis=0)
    spread = (times - mean) / np.sqrt(len(times) - 1)
    if len(times) > len(mean):
        spread = np.linalg.qr(spread, mode="r")
    return (Moments if model == "robust" else Normal).from_factors(mean, spread.T, 0.0)


def _generated(
    places: _Places, model: Kind, samples: int, seed: int, notes: ReadNotes
) -> Samples | Moments | Normal:
    notes.add_warning(
        "it has one time for each arc, so their uncertainty is generated, with deviations of "
        "1% to 20%. The windows hold for that, and say nothing of real traffic."
    )
    law = generate_times(places.arcs, places.times[0], seed=seed)
    assert isinstance(law, Moments)
    # Service takes a fixed time, on the arcs that leave the customer.
    mean = law.mean + (0 if places.service is None else places.service[places.arcs[:, 0]])
    if model == "robust":
        return Moments.from_factors(mean, *law._factors())
    normal = Normal.from_factors(mean, *law._factors())
    return normal if model == "normal" else normal.sample(samples, seed)
