"""A plan's rows as visits with loads, and the checks before stops are put in new places."""

import numpy as np
import polars as pl

from whenabouts._errors import InputError
from whenabouts._messages import Message
from whenabouts.io import Table
from whenabouts.io.base.frames import changes, with_series
from whenabouts.io.base.notes import ReadNotes
from whenabouts.io.layouts.parcels import AGAIN, once_each
from whenabouts.io.stops.first_rows import ADDED_START
from whenabouts.runs import Runs
from whenabouts.times.numbers import Bools, Ints, or_else


def visit_numbers(plan: pl.DataFrame) -> Ints:
    """Per row: its visit. The parcels of one visit have one number."""
    if AGAIN not in plan.columns:
        return np.arange(len(plan))
    numbers: Ints = np.cumsum(~plan[AGAIN].fill_null(False).to_numpy()) - 1
    return numbers


def visits_of(plan: pl.DataFrame) -> pl.DataFrame:
    """A row for each visit, with the demand of all its parcels."""
    visits = once_each(plan)
    if visits is plan or "demand" not in plan.columns:
        return visits
    demand = np.bincount(visit_numbers(plan), or_else(plan["demand"].to_numpy()))
    return with_series(visits, pl.Series("demand", demand))


def require_places(plan: Runs, work: str) -> None:
    """Refuse a stop without coordinates. `work` is what needs them."""
    unplaced = np.isnan(plan.numbers("lat") + plan.numbers("lon"))
    if (
        unplaced.any()
        and (unplaced := unplaced & (plan.table["stop"] != ADDED_START).to_numpy()).any()
    ):
        raise InputError(
            Message("{stop} has no `lat` and `lon`, which {work} needs.", work=work),
            kind="missing",
            **plan.place(int(unplaced.argmax())),
        )


def check_loads(plan: Table, *others: Table) -> None:
    """Where the plan has capacities, refuse those and the demands that cannot be kept to."""
    if not _has(plan, "capacity"):
        return
    capacity, firsts = plan.frame["capacity"].to_numpy(), changes(plan.frame["run"])
    _refuse(plan, capacity < 0, "capacity", "is below 0")
    least = np.fmin.reduceat(capacity, np.flatnonzero(firsts))[np.cumsum(firsts) - 1]
    _refuse(plan, capacity > least, "capacity", "is not the same throughout its run")
    for table in (plan, *others):
        if _has(table, "demand"):
            _refuse(table, table.frame["demand"].to_numpy() < 0, "demand", "is below 0")
        elif table is not plan or changes(plan.frame["stop"])[~firsts].any():
            message = Message(
                "there is no `demand`, so its stops take none of the runs' `capacity`. If a column "
                "has it, name it as demand=HEADER with {@Reading.columns}."
            )
            ReadNotes(table.name, warnings=[message]).warn()


def _has(table: Table, name: str) -> bool:
    return name in table.frame.columns and table.frame[name].count() > 0


def _refuse(table: Table, wrong: Bools, name: str, fault: str) -> None:
    if wrong.any():
        row, value = table.frame.select("row", name).row(int(wrong.argmax()))
        problem = Message(
            "the {name} {value:g} {fault}. If the column means something else, leave it out as "
            "{name}= with {@Reading.columns}.",
            name=name,
            value=value,
            fault=fault,
        )
        table.notes.refuse(problem, row)
