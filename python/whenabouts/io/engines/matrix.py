"""Mean travel times between places, from an OSRM table or a VROOM input."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from whenabouts._memory import require_memory
from whenabouts.io.base.notes import ReadNotes
from whenabouts.io.base.options import Reading, checked
from whenabouts.io.engines import osrm, vroom
from whenabouts.io.engines.fields import has
from whenabouts.io.engines.schedule import UNIX_FROM
from whenabouts.io.files.documents import is_json_object
from whenabouts.io.files.node import Node
from whenabouts.io.files.sources import Source, as_path

_T = TypeVar("_T", int, float)
_WINDOWS = (
    "jobs.time_windows vehicles.time_window shipments.pickup.time_windows "
    "shipments.delivery.time_windows"
)
_RULES = {
    "order of pickup and delivery": "shipments.pickup",
    "capacities": "vehicles.capacity",
    "skills": "jobs.skills shipments.skills",
    "breaks": "vehicles.breaks",
    "limits on routes": "vehicles.max_tasks vehicles.max_travel_time vehicles.max_distance",
    "times by type of vehicle": "jobs.service_per_type jobs.setup_per_type",
}


class Matrix(NamedTuple):
    """Seconds from each place to each other, with NaN for no arc. The depot comes first."""

    names: list[str]
    seconds: NDArray[np.float64]
    #: Gives each place's time window, if there are any. It refuses those that cannot be slots.
    windows: Callable[[], NDArray[np.float64]] | None = None
    vehicles: int | None = None


def read_matrix(
    source: Source, reading: Reading | None = None, notes: ReadNotes | None = None
) -> Matrix | None:
    """An engine's matrix, or None if the source is not an engine's JSON.

    A place goes by its index in the matrix. Where a VROOM input has tasks, they are the customers.
    """
    path = as_path(source)
    if not (is_json_object(path) if path else isinstance(source, dict)):
        return None
    document = Node.load(source, checked(reading), "the network")
    if not isinstance(document.value, dict):
        return None
    if not any(document[key] for key in ("durations", "matrices", "matrix", "code", "vehicles")):
        return None
    if document["code"] or document["durations"]:
        matrix = _osrm(document)
    else:
        matrix = _vroom(document)
        rules = [rule for rule, paths in _RULES.items() if has(document, paths)]
        if rules and notes is not None:
            notes.add_warning(f"routes do not keep to its {', '.join(rules)}")
    np.fill_diagonal(matrix.seconds, np.nan)
    return matrix


def is_matrix(document: Node) -> bool:
    if not isinstance(document.value, dict):
        return False
    grids = (document[key].value for key in ("durations", "matrix"))
    return has(document, "matrices", dict) or any(
        isinstance(grid, list) and all(isinstance(row, list) for row in grid[:1]) for grid in grids
    )


def _osrm(response: Node) -> Matrix:
    if not response["durations"] and (response["routes"] or response["trips"]):
        response.refuse("holds routes, not a matrix. `whenabouts assign` gives them windows.")
    osrm.check(response)
    grid = _grid(response["durations"])
    sources, targets = (
        [point["location"].pair() for point in response[side]]
        for side in ("sources", "destinations")
    )
    if sources == targets and grid.shape[0] == grid.shape[1]:
        return Matrix([str(index) for index in range(len(grid))], grid)
    if grid.shape != (len(sources), len(targets)):
        response["durations"].refuse("must have a row per source and a column per destination")
    nodes = {place: index for index, place in enumerate(dict.fromkeys(sources + targets))}
    require_memory(8 * len(nodes) ** 2, f"A matrix of {len(nodes):,} places")
    seconds = np.full((len(nodes), len(nodes)), np.nan)
    seconds[np.ix_([nodes[p] for p in sources], [nodes[p] for p in targets])] = grid
    return Matrix([str(index) for index in nodes.values()], seconds)


def _vroom(problem: Node) -> Matrix:
    vehicles, matrices = list(problem["vehicles"]), problem["matrices"]
    profiles = {vehicle["profile"].text("car") for vehicle in vehicles}
    if len(profiles) > 1:
        problem["vehicles"].refuse(f"must share one profile, not {', '.join(sorted(profiles))}")
    if not matrices and not problem["matrix"]:
        problem.refuse("is a VROOM input without matrices, so it has no travel times")
    durations = (
        matrices[min(profiles, default="car")]["durations"] if matrices else problem["matrix"]
    )
    grid = _grid(durations)
    if grid.shape[0] != grid.shape[1]:
        durations.refuse("must be square")

    def place(node: Node) -> int:
        if node.index() >= len(grid):
            node.expect(f"less than {len(grid)}, the size of the matrix")
        return node.index()

    def shared(key: str, read: Callable[[Node], _T]) -> _T | None:
        values = {read(vehicle[key]) for vehicle in vehicles if vehicle[key]}
        if len(values) > 1:
            problem["vehicles"].refuse(f"must share one {key}")
        return min(values, default=None)

    if (speed := shared("speed_factor", Node.length)) == 0:
        problem["vehicles"].refuse("must have a speed_factor above 0")
    start, end = shared("start_index", place), shared("end_index", place)
    depot = next(index for index in (start, end, 0) if index is not None)
    if tasks := vroom.tasks_of(problem):
        order = [depot, *(place(task["location_index"]) for task in tasks.values())]
        ids = vroom.names_of(tasks)
        names = [f"location {depot}", *(ids[key] for key in tasks)]
    else:
        order = [depot, *(index for index in range(len(grid)) if index not in (depot, end))]
        names = [str(index) for index in order]
    require_memory(8 * len(order) ** 2, f"A matrix of {len(order):,} places")
    seconds = grid[np.ix_(order, order)]
    # A route without a start begins at its first task, and one without an end stops at its last.
    if start is not None or end is not None:
        seconds[:, 0] = 0 if end is None else grid[order, end]
        seconds[0] = 0 if start is None else grid[start, order]
    seconds /= speed or 1
    seen = set()
    for node, task in enumerate(tasks.values(), 1):
        # Tasks at one place share their setup.
        seconds[node] += task["service"].length(0) + task["setup"].length(0) * (
            order[node] not in seen
        )
        seen.add(order[node])
    windows = partial(_windows, problem, len(order)) if has(problem, _WINDOWS) else None
    return Matrix(names, seconds, windows, len(vehicles) or None)


def _windows(problem: Node, places: int) -> NDArray[np.float64]:
    """The vehicles' time window, and then each task's."""
    windows = np.tile([0.0, math.inf], (places, 1))
    for node, task in enumerate(vroom.tasks_of(problem).values(), 1):
        if len(slots := vroom._slots(task)) > 1:
            task["time_windows"].refuse(f"has {len(slots)} windows, and a customer has one slot")
        if slots and slots[0][0] > vroom._LAST_SECOND:
            task["time_windows"].refuse("is past the end of VROOM's clock, which counts seconds")
        if slots:
            windows[node] = slots[0]
    shifts = [vehicle["time_window"] for vehicle in problem["vehicles"]]
    hours = [shift.pair() if shift else (0.0, math.inf) for shift in shifts]
    if len({opens for opens, _ in hours}) > 1:
        problem["vehicles"].refuse("must share the start of one time_window, to keep slots")
    windows[0] = min(hours, default=windows[0])
    if windows[0, 0] < UNIX_FROM <= windows[:, 0].max():
        problem["vehicles"].refuse("need a time_window in Unix time, as the tasks', to leave at")
    return windows


def _grid(durations: Node) -> NDArray[np.float64]:
    if not len(durations) or not (width := len(durations.at(0))):
        durations.expect("a matrix")
    rows = []
    for row in durations:
        if len(row) != width:
            row.refuse(f"has {len(row)} entries, and the first row {width}")
        # Most rows need no look at each cell.
        plain = (
            set(map(type, row.value)) <= {int, float}
            and 0 <= min(row.value) <= sum(row.value) < 1e15
        )
        rows.append(np.array(row.value if plain else [cell.length(np.nan) for cell in row], float))
    return np.array(rows)
