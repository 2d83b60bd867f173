"""A better order for the stops of each run of a plan, on any method's travel times."""

import time
import warnings

import numpy as np
import polars as pl

from whenabouts._errors import InputError, InputWarning, Kind
from whenabouts._messages import Message
from whenabouts._progress import progress
from whenabouts.forecast.contract import Forecaster
from whenabouts.forecast.factor import normal_law
from whenabouts.forecast.model import model_of, open_history
from whenabouts.io import Reading, Source, read_plan
from whenabouts.io.base.notes import some
from whenabouts.io.stops.first_rows import ADDED_START
from whenabouts.io.stops.runs import as_given
from whenabouts.planning.plan_windows import StopRequests, one_risk
from whenabouts.routing import Network, solve
from whenabouts.runs import Runs
from whenabouts.times.numbers import Bools, Ints
from whenabouts.windows import Risk

MOST_STOPS = 300
_BOUND_TO_TIMES = ("slot_start", "slot_end", "not_before")
_LEAST_SECONDS = 0.05


def reorder(
    plan: Source,
    history: Source,
    risk: Risk | None = None,
    *,
    budget: float | str | None = None,
    solver: str = "auto",
    time_limit: float = 60,
    seed: int = 0,
    threads: int | None = None,
    reading: Reading | None = None,
) -> pl.DataFrame:
    """Put each run's stops in the order whose windows cost least, on times from a history.

    Parameters
    ----------
    plan, history
        As for `assign`. Both need `lat` and `lon`. A log is learned from, and a fitted model
        keeps its own method.
    risk
        For the stops that have no `early` or `late` of their own.
    budget
        The limit on each run's expected duration, in seconds or as a share of the shortest, such
        as ``"110%"``. By default a run may take as long as in the order given.
    solver, seed, threads
        As for `solve`.
    time_limit
        In seconds, shared among the runs.
    reading
        How to read files that do not speak for themselves.

    Returns
    -------
    polars.DataFrame
        The plan in its new order, for `assign`. A run whose order changed keeps `planned` on its
        first row only. A run with booked slots, waiting or pauses stays as it is, with a warning.
        Where first rows are customers, they stay first.

    Raises
    ------
    InputError
        - ``"invalid"``: an argument has the wrong type or range, or a run's first row has no time.
        - ``"missing"``: a stop has no `lat` and `lon`.
        - ``"too_few"``: the history has fewer than 6 runs with `lat` and `lon`.
        - ``"too_large"``: a run has more than 300 stops, or more than the `solver` takes.
        - The kinds of `read_plan` and `Model.load`, for a table or a model that cannot be read.

    Examples
    --------
    >>> plan = wa.read_plan("plan.csv").head(6)
    >>> better = wa.reorder(plan, "log.csv", budget="110%")
    >>> sorted(better["stop"]) == sorted(plan["stop"])
    True
    """
    risk = one_risk(risk)
    history, reading = open_history(history, reading)
    table = read_plan(plan, reading)
    # Without a depot, a run starts at its first customer, who therefore stays first.
    runs = Runs.from_plan(table.frame.filter(pl.col("stop") != ADDED_START))
    _check(runs)
    model = model_of(history, "auto", reading=reading, zone=table.zone)
    requests, rows = StopRequests(runs, risk), np.arange(len(runs.table))
    given = [runs.table[name] for name in _BOUND_TO_TIMES if name in runs.table]
    timed = [column.is_not_null().to_numpy() for column in given]
    bound = np.any([*timed, runs.numbers("pause") > 0], axis=0) & (runs.position > 0)
    bound = np.bincount(runs.run, bound, len(runs)) > 0
    left = {"have booked slots, waiting or pauses": np.flatnonzero(bound).tolist()}

    free = np.flatnonzero(~bound & (runs.lengths > 2)).tolist()
    if not (isinstance(time_limit, int | float) and time_limit > 0):
        raise InputError(
            Message(
                "{@time_limit} must be a positive number of seconds, not {time_limit!r}",
                time_limit=time_limit,
            )
        )
    spent = 0.0
    with progress("Reordering", len(free), "runs") as advance:
        for done, run in enumerate(free):
            network, duration = _network(model, runs.take(np.array([run])))
            stops = runs.stops_of(run)
            customers, began = network.customers, time.monotonic()
            found = solve(
                network,
                Risk(requests.early[stops][:customers], requests.late[stops][:customers]),
                budget=duration * (1 + 1e-9) if budget is None else budget,
                start=[list(range(1, customers + 1))] if budget is None else None,
                solver=solver,
                time_limit=max((time_limit - spent) / (len(free) - done), _LEAST_SECONDS),
                seed=seed,
                threads=threads,
            )
            spent += time.monotonic() - began
            if found.interrupted:
                raise KeyboardInterrupt
            if found.routes:
                first = runs.offsets[run]
                rows[first + 1 : first + 1 + customers] = first + np.array(found.routes[0])
            else:
                left.setdefault("have no order that was found to fit the budget", []).append(run)
            advance(1)

    for reason, numbers in left.items():
        if numbers:
            names = some(runs.table["run"].gather(runs.offsets[numbers]).to_list())
            warnings.warn(f"Runs left as they are, which {reason}: {names}", InputWarning, 2)
    return _in_order(runs, rows)


def _check(plan: Runs) -> None:
    unplaced = np.isnan(plan.numbers("lat") + plan.numbers("lon"))
    faults: tuple[tuple[Bools, Kind, str], ...] = (
        (unplaced, "missing", "has no `lat` and `lon`, which reordering needs"),
        (
            plan.position > MOST_STOPS,
            "too_large",
            f"is past the {MOST_STOPS} stops that can be reordered",
        ),
    )
    for wrong, kind, problem in faults:
        if wrong.any():
            row = plan.table.row(int(wrong.argmax()), named=True)
            raise InputError(
                f"stop {row['stop']!r} {problem}.", kind=kind, run=row["run"], stop=row["stop"]
            )


def _network(model: Forecaster, run: Runs) -> tuple[Network, float]:
    """A run's network, and the duration of its given order."""
    found = model.arcs(run)
    if not found.by_distance:
        raise InputError("Reordering needs a history with `lat` and `lon`.", kind="too_few")
    closed = run.table["stop"][0] == run.table["stop"][-1]
    nodes = len(run.table) - closed
    arcs = np.argwhere(~np.eye(nodes, dtype=bool))
    moments = found.between(arcs[:, 0], np.where(arcs[:, 1] > 0, arcs[:, 1], -1 % len(run.table)))
    mean, deviation = np.array(moments) * (closed | (arcs[:, 1] > 0))
    times = normal_law(mean, deviation, found.correlation)
    given = arcs[:, 1] == (arcs[:, 0] + 1) % (arcs.max() + 1)
    return Network(arcs, times), float(times.mean[given].sum())


def _in_order(plan: Runs, rows: Ints) -> pl.DataFrame:
    moved = np.bincount(plan.run, rows != np.arange(len(rows)), len(plan)) > 0
    stale = pl.Series(moved[plan.run] & (plan.position > 0))
    table = as_given(plan.table[rows])
    table = table.with_columns(pl.when(~stale).then(pl.col("planned", "arrival", "departure")))
    return table.select(column for column in table if column.count() or not len(table))
