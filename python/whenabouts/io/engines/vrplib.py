"""VRPLIB and Solomon solutions, timed by driving their routes through the instance."""

import math
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from whenabouts._messages import Message
from whenabouts.io.base.notes import ReadNotes, Table
from whenabouts.io.base.options import Reading
from whenabouts.io.engines.schedule import Schedule, unit
from whenabouts.io.files.documents import read_text
from whenabouts.io.files.encodings import opening
from whenabouts.io.files.sources import as_path
from whenabouts.times.numbers import Floats

Nodes = list[int] | NDArray[np.int64]

_ROUNDINGS: dict[str, Callable[[Floats], Floats]] = {
    "exact": lambda distance: distance,
    "rounded": lambda distance: np.floor(distance + 0.5),
    "cut to one decimal": lambda distance: np.floor(distance * 10) / 10,
    "rounded down": np.floor,
    "rounded up": np.ceil,
    "in thousandths": lambda distance: np.round(distance * 1000),
}
# The literature rounds EUC_2D in three ways. The solution's cost tells which.
_METRICS = {
    "EUC_2D": ["exact", "rounded", "cut to one decimal"],
    "FLOOR_2D": ["rounded down"],
    "CEIL_2D": ["rounded up"],
    "EXACT_2D": ["in thousandths"],
    "EXPLICIT": ["exact"],
}
_OF_NODES = {
    f"{name}_SECTION"
    for name in ("NODE_COORD", "DEMAND", "TIME_WINDOW", "SERVICE_TIME", "RELEASE_TIME")
}
_RULES = {
    "pickup_and_delivery": "pickups and deliveries",
    "backhaul": "backhauls",
    "release_time": "release times",
    "vehicles_reload_depot": "reloads",
    "vehicles_allowed_clients": "allowed clients",
    "vehicles_max_distance": "limits on distance",
    "vehicles_max_duration": "limits on duration",
    "distance": "limits on distance",
    "prize": "prizes",
    "mutually_exclusive_group": "exclusive groups",
}


@dataclass
class Instance:
    metric: str
    # A matrix of travel times if the metric is EXPLICIT, and coordinates otherwise.
    geometry: Floats
    service: Floats
    release: Floats
    windows: Floats
    depot: int
    demands: Floats | None
    capacity: float | None
    vehicles: int | None
    #: What else it asks of routes.
    rules: list[str]

    def legs(self, route: list[int]) -> Floats:
        """A route's legs, with the one back to the depot."""
        return self._lengths([self.depot, *route], [*route, self.depot])

    def distances(self, tails: Nodes, heads: Nodes) -> Floats:
        """Rounded only where the metric leaves no choice."""
        return _ROUNDINGS[_METRICS[self.metric][0]](self._lengths(tails, heads))

    def _lengths(self, tails: Nodes, heads: Nodes) -> Floats:
        if self.metric == "EXPLICIT":
            return self.geometry[tails, heads]
        lengths: Floats = np.linalg.norm(self.geometry[tails] - self.geometry[heads], axis=1)
        return lengths


def recognises(path: Path) -> bool:
    return bool(re.search(r"^\s*Route\s*#?\s*\d+\s*:[ \t\d]*$", opening(path), re.MULTILINE))


def is_instance(path: Path) -> bool:
    return bool(re.search(r"^\s*(DIMENSION\s*:|NUMBER +CAPACITY)", opening(path), re.MULTILINE))


def read(path: Path, reading: Reading, notes: ReadNotes) -> Table:
    source = _find_instance(path, reading, notes)
    instance = read_instance(source, reading)
    notes.facts |= {"format": "VRPLIB solution", "instance": str(source)}
    routes, cost = _read_routes(path, reading, notes)
    size = len(instance.service)
    for customer in (customer for route in routes for customer in route):
        if not 0 <= customer < size:
            notes.refuse(f"{source} has no customer {customer}: its last is {size - 1}")
    legs = [instance.legs(route) for route in routes]
    every = np.concatenate([np.zeros(0), *legs])
    ways = _METRICS[instance.metric]
    way = next((w for w in ways if abs(_ROUNDINGS[w](every).sum() - cost) < 0.051), ways[0])
    notes.facts["travel times"] = f"the instance's distances, {way}"

    served = {instance.depot}.union(*routes)
    schedule = Schedule(notes, unassigned=[str(k) for k in range(size) if k not in served])
    scale = unit(reading)
    windows, service = (instance.windows * scale).tolist(), (instance.service * scale).tolist()
    for number, (route, lengths) in enumerate(zip(routes, legs, strict=True), 1):
        releases = (release * scale for release in _releases(route, instance))
        time = max(windows[instance.depot][0], next(releases))
        schedule.start(str(number), str(instance.depot), time)
        for customer, leg in zip(route, _ROUNDINGS[way](lengths) * scale, strict=False):
            opens, closes = windows[customer]
            time += float(leg)
            if customer == instance.depot:
                schedule.hold(wait=(wait := max(next(releases) - time, 0)))
            else:
                schedule.visit(str(customer), time, wait := max(opens - time, 0), [(opens, closes)])
            time += wait + service[customer]
    return schedule.table(reading, dates=False)


def _releases(route: list[int], instance: Instance) -> list[float]:
    """When the goods for each trip are ready. The depot within a route is a reload."""
    ready = [0.0]
    for node in route:
        if node == instance.depot:
            ready.append(0.0)
        else:
            ready[-1] = max(ready[-1], float(instance.release[node]))
    return ready


def _find_instance(path: Path, reading: Reading, notes: ReadNotes) -> Path:
    if reading.problem is not None:
        return as_path(reading.problem) or notes.refuse("its instance must be given as a path")
    beside = (
        file for file in map(path.with_suffix, (".vrp", ".VRP", ".txt", ".TXT")) if file != path
    )
    return next(filter(Path.is_file, beside), None) or notes.refuse(
        Message(
            "a solution has no times without its instance, and there is no {stem}.vrp or "
            "{stem}.txt beside it. Name it with {@Reading.problem}.",
            stem=path.stem,
        ),
        kind="missing",
    )


def _read_routes(path: Path, reading: Reading, notes: ReadNotes) -> tuple[list[list[int]], float]:
    from vrplib.parse import parse_solution

    lines = read_text(path, reading, notes).replace("\t", " ").split("\n")
    routes, cost = [], math.nan
    # Line by line, so that an error has a place.
    for row, line in enumerate(lines, 1):
        # The parser would take a count such as "Routes: 5" for a route.
        if "Route" in line and not re.match(r"\s*Route(?![a-z])", line):
            continue
        try:
            parsed: dict[str, Any] = parse_solution(line)
            routes += parsed["routes"]
        except (ValueError, IndexError, TypeError):
            notes.refuse(f"{line.strip()[:60]!r} is not a route such as 'Route #1: 8 5 3'", row)
        if isinstance(found := parsed.get("cost"), int | float) and abs(found) < 1e15:
            cost = found
    return routes, cost


def read_instance(path: Path, reading: Reading) -> Instance:
    from vrplib.parse import parse_solomon

    notes = ReadNotes(str(path))
    text = read_text(path, reading, notes)
    solomon = "_SECTION" not in text
    try:
        with warnings.catch_warnings():
            # Filters hold for all threads, so this one leaves out the package's own warnings.
            warnings.filterwarnings("error", module="vrplib|numpy")
            warnings.simplefilter("error", RuntimeWarning)
            # Without the matrix that coordinates imply, an instance of any size fits in memory.
            data = parse_solomon(text, compute_edge_weights=False) if solomon else _parse(text)
            # Whatever is no whole number is parsed as -1 there.
            if solomon and not re.fullmatch(r"[-\d\s]*", text.rpartition("TIME")[2]):
                raise ValueError("its table must hold whole numbers")
            return _checked(data)
    except Exception as error:
        # The parser raises whatever its damaged input happens to cause.
        reason = f"it has no {error}" if isinstance(error, KeyError) else str(error)
        notes.refuse(
            f"this is no VRPLIB or Solomon instance ({' '.join(reason.split()):.200})",
            kind="unreadable",
        )


def _parse(text: str) -> dict[str, Any]:
    """As `vrplib` does, but with keys after sections, and with each of TSPLIB's matrix formats."""
    from vrplib.parse import parse_vrplib

    keys, sections = list[str](), [[""]]
    for line in text.splitlines():
        if line.strip() == "EOF":
            break
        if re.match(r"\s*(#|COMMENT|NAME)", line):
            continue
        if "_SECTION" in line:
            sections.append([line.strip(" \t:")])
        elif line.strip():
            (keys if ":" in line else sections[-1]).append(line)
    lines, weights = keys, None
    for name, *rows in sections:
        if name == "EDGE_WEIGHT_SECTION":
            weights = np.array(" ".join(rows).split(), float)
        else:
            lines += [name, *(_by_node(name, rows) if name in _OF_NODES else rows)]
    data: dict[str, Any] = parse_vrplib("\n".join(lines), compute_edge_weights=False)
    if weights is not None:
        data["edge_weight"] = _matrix(weights, data["edge_weight_format"])
    return data


def _by_node(section: str, rows: list[str]) -> list[str]:
    """The parser drops the number that each row starts with, and goes by their order."""
    numbered = {float(row.split()[0]): row for row in rows}
    if len(numbered) < len(rows):
        raise ValueError(f"its {section} has two rows for one node")
    return [numbered[node] for node in sorted(numbered)]


def _matrix(numbers: Floats, form: str) -> Floats:
    if form == "FULL_MATRIX":
        return numbers.reshape(math.isqrt(len(numbers)), -1)
    if not (parts := re.fullmatch("(LOWER|UPPER)(_DIAG)?_(ROW|COL)", form)):
        raise ValueError(f"EDGE_WEIGHT_FORMAT must be FULL_MATRIX or a triangle, not {form}")
    gap = 0 if parts[2] else 1
    size = (math.isqrt(8 * len(numbers) + 1) - 1) // 2 + gap
    # One triangle by columns is the other by rows.
    lower = (parts[1] == "LOWER") == (parts[3] == "ROW")
    rows, columns = np.tril_indices(size, -gap) if lower else np.triu_indices(size, gap)
    if len(rows) != len(numbers):
        raise ValueError(f"its {len(numbers)} edge weights do not fill a triangle")
    matrix = np.zeros((size, size))
    matrix[rows, columns] = matrix[columns, rows] = numbers
    return matrix


def _checked(data: dict[str, Any]) -> Instance:
    rules = [rule for key, rule in _RULES.items() if key in data]
    rules += ["open ends"] * (data.get("type") == "OVRP")
    if "pickup_and_delivery" in data:
        # LKH-3's columns: demand, earliest, latest, service, and the pickup and the delivery.
        table = np.array(data["pickup_and_delivery"], float)
        data = data | {"time_window": table[:, 1:3], "service_time": table[:, 3]}
    metric = "EXPLICIT" if "edge_weight" in data else data.get("edge_weight_type", "EUC_2D")
    if metric not in _METRICS:
        raise ValueError(f"EDGE_WEIGHT_TYPE must be one of {', '.join(_METRICS)}")
    geometry = np.array(data["edge_weight" if metric == "EXPLICIT" else "node_coord"], float)
    size = len(geometry)
    if geometry.shape != (size, size if metric == "EXPLICIT" else 2):
        raise ValueError("its matrix or coordinates have the wrong shape")
    if data.get("dimension", size) != size:
        raise ValueError(f"its DIMENSION is {data['dimension']}, but it has {size} nodes")
    depots = np.atleast_1d(data.get("depot", 0))
    if len(depots) != 1 or not 0 <= depots[0] < size:
        raise ValueError("it must have one depot, since a solution does not say which is used")
    service, release = (
        np.broadcast_to(np.array(data.get(name, 0), float), size)
        for name in ("service_time", "release_time")
    )
    windows = np.array(data.get("time_window", [-math.inf, math.inf]), float)
    numbers = np.concatenate([geometry.ravel(), service, release])
    if not (abs(numbers) < 1e15).all() or np.isnan(windows).any():
        raise ValueError("a number is missing or too large")
    if service.min() < 0 or (metric == "EXPLICIT" and geometry.min() < 0):
        raise ValueError("a service or travel time is negative")
    if "time_window" in data and windows.shape != (size, 2):
        raise ValueError(f"each of its {size} nodes must have one time window, of two numbers")
    windows = np.broadcast_to(windows, (size, 2))
    demands = np.array(data["demand"], float) if "demand" in data else None
    # Several kinds of load, or a capacity for each vehicle, concern only who solves it.
    single = demands is not None and demands.shape == (size,)
    capacity = data.get("capacity") if isinstance(data.get("capacity"), int | float) else None
    depot = int(depots[0])
    if np.ndim(data.get("service_time", 0)) == 0:
        # One time for all is the customers'. A reload does not take it.
        service = np.where(np.arange(size) == depot, 0, service)
    demands = demands if single else None
    vehicles = data.get("vehicles") if isinstance(data.get("vehicles"), int) else None
    return Instance(
        metric, geometry, service, release, windows, depot, demands, capacity, vehicles, rules
    )
