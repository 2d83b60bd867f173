"""Every call to CBC, and every use of python-mip's internals.

python-mip takes a coefficient at a time, which costs more than a small program's solution. So rows
and solutions pass as whole arrays, through the library that it has loaded.
"""

import math
import signal
from collections.abc import Callable

import mip
import numpy as np

from whenabouts.routing.solvers.mip.tours import Outcome, Row, Tours
from whenabouts.times.numbers import Floats, Ints

try:
    from mip.cbc import cbc_set_parameter, cbclib, ffi
except ImportError as error:
    # Where CBC does not load, mip logs the cause and carries on without these names.
    raise ImportError(f"{error}; `verbose` shows why") from error

ffi.cdef(
    """
    void Cbc_loadProblem(void *model, int columns, int rows, const int *starts, const int *index,
        const double *value, const double *lower, const double *upper, const double *cost,
        const double *row_lower, const double *row_upper);
    int Cbc_getNodeCount(void *model);
    int Cbc_isSecondsLimitReached(void *model);
    """,
    override=True,
)

# cffi holds a lock while it first looks a function up. Were a model collected just then, its
# destructor would wait for that lock for ever, unless it has been looked up before.
_DELETE_MODEL = cbclib.Cbc_deleteModel

#: The rows, columns and values of a sparse matrix.
Entries = tuple[Ints, Ints, Floats]
#: Returns rows that a point breaks, and is told whether the point is integral.
Separate = Callable[[Floats, bool], list[Row]]

# CBC's own cuts and heuristics do not pay. Its small searches within a node skip the callbacks.
_SETTINGS = {"heur": "off", "cuts": "off", "lift": "off", "passCuts": "1", "depthMiniBab": "-999"}
_LAZY_SETTINGS = {
    # Unless one of its own generators is on, CBC turns the lazy one off after the root.
    "probing": "on",
    # Left alone, it passes over the generators at most deep nodes.
    "cutDepth": "1",
    "passTreeCuts": "-2",
    # The bound of this search is not used, and depth first each basis is close to the last.
    "nodeStrategy": "depth",
}


class LinearProgram:
    """Minimises `cost` over columns between `lower` and `upper`. The first rows are equations."""

    def __init__(
        self, cost: Floats, lower: Floats, upper: Floats, entries: Entries, sums: Floats
    ) -> None:
        self._model = ffi.gc(cbclib.Cbc_newModel(), _DELETE_MODEL)
        self._columns, self.rows = len(cost), len(sums)
        rows, columns, values = entries
        order = np.argsort(columns, kind="stable")
        starts = np.searchsorted(columns[order], np.arange(len(cost) + 1))
        numbers = map(_doubles, (values[order], lower, upper, cost, sums, sums))
        cbclib.Cbc_loadProblem(
            self._model, len(cost), len(sums), _ints(starts), _ints(rows[order]), *numbers
        )
        cbclib.Cbc_setLogLevel(self._model, 0)
        cbclib.Cbc_setLPmethod(self._model, cbclib.LPM_Dual)

    def limit(self, columns: Ints, values: Floats, most: float) -> int:
        """Add the row ``values @ x[columns] <= most``, and return its index."""
        cbclib.Cbc_addRow(
            self._model, b"", len(columns), _ints(columns), _doubles(values), b"L", most
        )
        self.rows += 1
        return self.rows - 1

    def solve(self) -> tuple[Floats, Floats] | None:
        """The columns' values and the rows' duals, or `None` if CBC found no optimum."""
        if cbclib.Cbc_resolve(self._model):
            return None
        point = _copied(cbclib.Cbc_getColSolution(self._model), self._columns)
        duals = _copied(cbclib.Cbc_getRowPrice(self._model), self.rows)
        return (point, duals) if np.isfinite(point.sum() + duals.sum()) else None


class Master:
    """An integer program in CBC, without the columns that are bounded by 0 when it is made.

    The rows that `tours` gains, and the columns that it drops, are taken up at the next solve.
    """

    def __init__(self, tours: Tours, *, verbose: bool) -> None:
        self._tours, self._loaded = tours, 0
        self._model = model = mip.Model(solver_name=mip.CBC)
        self._handle = model.solver._model
        # Any other number of threads, even 1, starts CBC's parallel search, which callbacks crash.
        model.verbose, model.threads = int(verbose), 0
        model.max_mip_gap = model.max_mip_gap_abs = 0
        # Preprocessing renumbers the columns.
        model.preprocess, model.lp_method = 0, mip.LP_Method.DUAL
        self._set(_SETTINGS | ({"branchPriorities": "columnOrder"} if tours.ordered else {}))
        # Strong branching takes half the time, and saves no nodes.
        for parameter in (cbclib.INT_PARAM_STRONG_BRANCHING, cbclib.INT_PARAM_NUMBER_BEFORE):
            cbclib.Cbc_setIntParam(self._handle, parameter, 0)
        #: The columns of `tours` that CBC has.
        self.columns = np.flatnonzero(tours.upper)
        self._places = np.full(len(tours.cost), -1)
        self._places[self.columns] = np.arange(len(self.columns))
        binaries = set(tours.binaries)
        for column in self.columns.tolist():
            model.add_var(
                lb=tours.lower[column],
                ub=tours.upper[column],
                obj=tours.cost[column],
                var_type=mip.BINARY if column in binaries else mip.CONTINUOUS,
            )
        #: The rows of `tours` that CBC has.
        self._rows: list[int] = []
        #: Whether a row cannot hold with the columns that are left.
        self._void = False

    def relax(self) -> tuple[float, Floats, Floats] | None:
        """The linear relaxation's value, solution and duals, if CBC finds them."""
        self._load()
        if self._void or self._model.optimize(relax=True) != mip.OptimizationStatus.OPTIMAL:
            return None
        duals = np.zeros(self._loaded)
        duals[self._rows] = _copied(cbclib.Cbc_getRowPrice(self._handle), len(self._rows))
        point = self._point(cbclib.Cbc_getColSolution(self._handle))
        return self._model.objective_value, point, duals

    def solve(self, cutoff: float, seconds: float, separate: Separate | None = None) -> Outcome:
        """Search below `cutoff`. With `separate` the outcome's bound cannot be trusted."""
        model, handle = self._model, self._handle
        self._load()
        if self._void:
            return Outcome([], math.inf, 0, True)
        if separate:
            self._set(_LAZY_SETTINGS)
            model.cuts_generator = model.lazy_constrs_generator = _Generator(self, separate)
        if math.isfinite(cutoff):
            model.cutoff = cutoff
        status = model.optimize(max_seconds=seconds)
        # Stopped by the clock within the first linear program, CBC may call it infeasible.
        stopped = cbclib.Cbc_isSecondsLimitReached(handle)
        points = [
            self._point(cbclib.Cbc_savedSolution(handle, index))
            for index in range(model.num_solutions)
        ]
        nodes = max(cbclib.Cbc_getNodeCount(handle), 0)
        if status.name in ("OPTIMAL", "INFEASIBLE") and not stopped:
            return Outcome(points, model.objective_value if points else math.inf, nodes, True)
        branched = nodes and status.name in ("FEASIBLE", "NO_SOLUTION_FOUND")
        return Outcome(points, model.objective_bound if branched else 0.0, nodes, False)

    def _set(self, settings: dict[str, str]) -> None:
        for name, value in settings.items():
            cbc_set_parameter(self._model.solver, name, value)

    def _load(self) -> None:
        for place in np.flatnonzero(np.array(self._tours.upper)[self.columns] == 0).tolist():
            self._model.vars[place].ub = 0
        for index, row in enumerate(self._tours.rows[self._loaded :], self._loaded):
            entries = self._entries(row)
            if entries[0]:
                cbclib.Cbc_addRow(self._handle, b"", *entries)
                self._rows.append(index)
            elif row.limit < 0 or (row.limit and row.sense == "="):
                self._void = True
        self._loaded = len(self._tours.rows)

    def _entries(self, row: Row) -> tuple[int, object, object, bytes, float]:
        places = self._places[row.columns]
        kept = places >= 0
        sense = b"L" if row.sense == "<" else b"E"
        return int(kept.sum()), _ints(places[kept]), _doubles(row.values[kept]), sense, row.limit

    def _point(self, pointer: object) -> Floats:
        point = np.zeros(len(self._places))
        point[self.columns] = _copied(pointer, len(self.columns))
        return point


class _Generator(mip.ConstrsGenerator):  # type: ignore[misc]
    """Asks for rows at every point of the tree."""

    def __init__(self, master: Master, separate: Separate) -> None:
        self._master, self._separate = master, separate

    def generate_constrs(self, model: mip.Model, depth: int = 0, npass: int = 0) -> None:
        # CBC's handlers allocate, and so turn a crash into a hang when the heap is damaged.
        for crash in (signal.SIGABRT, signal.SIGSEGV):
            signal.signal(crash, signal.SIG_DFL)
        if model.num_cols != len(self._master.columns):
            return
        point = self._master._point(cbclib.Osi_getColSolution(model.solver.osi))
        for row in self._separate(point, not model.fractional):
            cbclib.OsiCuts_addGlobalRowCut(model.solver.osi_cutsp, *self._master._entries(row))


def _copied(pointer: object, count: int) -> Floats:
    """An array of CBC's, which it may free at its next call."""
    return np.frombuffer(ffi.buffer(pointer, 8 * count)).copy()


def _ints(values: Ints) -> object:
    return ffi.from_buffer("int[]", values.astype(np.int32))


def _doubles(values: Floats) -> object:
    return ffi.from_buffer("double[]", np.ascontiguousarray(values, np.float64))
