"""Windows for the runs of a plan, as a table."""

import os
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, overload

import numpy as np
import polars as pl

from whenabouts._progress import progress
from whenabouts.history.forecast import Forecast, Model
from whenabouts.history.methods import check_method
from whenabouts.history.promise import Asked, one_risk, promise
from whenabouts.history.runs import Floats, Runs, to_datetimes, zone_of
from whenabouts.history.shape import Shape, shape_of
from whenabouts.history.shaping import Promises
from whenabouts.io import Reading, Source
from whenabouts.io.options import checked
from whenabouts.windows import Risk

# Bounds the memory for samples, and paces the progress bar.
ROWS_AT_A_TIME = 20_000

_OVERRUN = "the run is expected to outlast the shift, so it does not wait for windows"


@overload
def assign(
    plan: Source,
    history: Source | Model | None = ...,
    risk: Risk | None = ...,
    method: str = ...,
    *,
    shape: Shape | None = ...,
    spread: float | None = ...,
    reading: Reading | None = ...,
) -> pl.DataFrame: ...


@overload
def assign(
    plan: Source,
    history: Source | Model | None = ...,
    risk: Risk | None = ...,
    method: str = ...,
    *,
    shape: Shape | None = ...,
    spread: float | None = ...,
    reading: Reading | None = ...,
    output: str | os.PathLike[str],
    client: Any = ...,
) -> None: ...


def assign(
    plan: Source,
    history: Source | Model | None = None,
    risk: Risk | None = None,
    method: str = "auto",
    *,
    shape: Shape | None = None,
    spread: float | None = None,
    reading: Reading | None = None,
    output: str | os.PathLike[str] | None = None,
    client: Any = None,
) -> pl.DataFrame | None:
    """Give each stop of a plan its window, from a log of past runs.

    Parameters
    ----------
    plan, history
        Paths, or Polars, pandas or Arrow tables, with a row for each stop. `history` may also be
        a fitted model.
    risk
        The shares of early and late arrivals to allow, at stops that have no `early` or `late`
        of their own. The default is 5% on each side.
    method
        ``"sample"``, ``"robust"``, ``"normal"``, ``"learned"`` or ``"auto"``.
    shape
        Rules on width, the clock and waiting.
    spread
        In place of a history: how much a leg varies about its planned time, as a share of it.
    reading
        How to read files that do not speak for themselves.
    output
        Write the result here and return nothing, so that a plan of any size passes through in
        bounded memory. A file's extension picks its format. A folder, such as ``"windows/"``,
        gets Parquet files, and a second call writes only those that are missing.
    client
        A ``dask.distributed.Client``, whose workers read a Parquet plan and write to the folder.

    Returns
    -------
    polars.DataFrame
        A row for each plan row but each run's first, in the plan's order: `run`, `stop`, `eta`,
        `earliest`, `latest`, the `early_risk` and `late_risk` that the window really carries,
        the `method` used, the past `runs` that it rests on, and a `note` on any fallback. Booked
        slots add `slot_risk` and `slot_at_risk`, and waiting adds `wait` and `finish`.
    """
    from whenabouts.history.batch import Job

    risk, shape = one_risk(risk), shape_of(shape)
    check_method(method)
    return Job(plan, history, risk, method, shape, spread, checked(reading)).run(output, client)


def assign_runs(
    plan: Runs,
    model: Model,
    risk: Risk,
    shape: Shape,
    advance: Callable[[float], object] | None = None,
) -> pl.DataFrame:
    """The result of `assign` for these runs. A run's rows do not depend on the other runs."""
    tables = []
    bar = nullcontext(advance) if advance else progress("Assigning", len(plan), "runs")
    with bar as advance:
        for runs in plan.chunks(ROWS_AT_A_TIME // 20 if shape.waits else ROWS_AT_A_TIME):
            forecast = model.forecast(runs, guarantee=shape.guarantee and not shape.waits)
            found = promise(runs, forecast, risk, shape)
            tables.append(tabulate(runs, forecast, found, risk, shape))
            advance(len(runs))
    return in_plan_order(pl.concat(tables))


def tabulate(
    plan: Runs, forecast: Forecast, found: Promises, risk: Risk, shape: Shape
) -> pl.DataFrame:
    """Windows as the columns of `assign`, with each one's `row` in the plan where that is known."""
    run, zone = plan.run[plan.stops], zone_of(plan.table)
    start = plan.start[run]

    def on_clock(seconds: Floats) -> pl.Series:
        return to_datetimes(np.round(start + seconds, 3), zone)

    eta = np.round(start + found.eta) - start
    table = plan.table.select(pl.col("^(run|stop|row)$"))[plan.stops].select(
        "run",
        "stop",
        pl.exclude("run", "stop"),
        eta=on_clock(eta),
        earliest=on_clock(found.earliest),
        latest=on_clock(found.latest),
        early_risk=found.early.round(6),
        late_risk=found.late.round(6),
        method=forecast.method.cast(pl.String),
        runs=pl.Series(forecast.runs, dtype=pl.Int64),
        note=forecast.note.cast(pl.String),
    )
    if {"slot_start", "slot_end"} & set(plan.table.columns):
        table = table.with_columns(_slots(Asked(plan, risk), found, shape))
    if shape.waits or "not_before" in plan.table.columns:
        finish = eta[plan.offsets[run + 1] - run - 2]
        wait = pl.Series(found.wait.round() * 1e6, nan_to_null=True).cast(pl.Int64)
        table = table.with_columns(wait=wait.cast(pl.Duration("us")), finish=on_clock(finish))
        if shape.shift is not None:
            over = pl.Series(finish > shape.shift.total_seconds() + 1)
            both = pl.concat_str("note", pl.lit(_OVERRUN), separator="; ", ignore_nulls=True)
            table = table.with_columns(note=pl.when(over).then(both).otherwise("note"))
    return table


def _slots(asked: Asked, found: Promises, shape: Shape) -> list[pl.Series]:
    """A slot is at risk if it is missed more often than was accepted, in all or on one side."""
    starts, ends = ~np.isnan(asked.slot_start), ~np.isnan(asked.slot_end)
    chance = found.slot_risk.round(6)
    at_risk = chance > asked.early * (starts & (not shape.waits)) + asked.late * ends + 1e-9
    for cut_off, carried, accepted in (
        (found.earliest <= asked.slot_start + 1e-3, found.early, asked.early),
        (found.latest >= asked.slot_end - 1e-3, found.late, asked.late),
    ):
        at_risk |= cut_off & (np.minimum(carried, chance) > accepted + 1e-9)
    return [
        pl.Series("slot_risk", np.where(starts | ends, chance, np.nan), nan_to_null=True),
        pl.Series("slot_at_risk", at_risk & (starts | ends)),
    ]


def in_plan_order(table: pl.DataFrame) -> pl.DataFrame:
    """Undo the sorting of a plan whose runs were interleaved or out of order."""
    if "row" not in table.columns:
        return table
    return table.sort("row", maintain_order=True).drop("row")
