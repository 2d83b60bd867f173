"""A log or a plan as flat arrays of seconds."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from whenabouts._errors import InputError
from whenabouts.io.base.frames import changes, micros, missing, repeated
from whenabouts.times.numbers import Bools, Floats, Ints, or_else

_PER_RUN = ("start", "utc_offset", "departed")


@dataclass(frozen=True, eq=False)
class Runs:
    """Runs laid end to end. Each run's first row is where it starts, and the rest are its stops.

    Times are seconds from the run's start, with NaN where there is none. `arrival`, `departure`
    and `planned` are net of pauses and of waiting for `not_before`, so that a model never scales
    those as travel time.

    Attributes
    ----------
    table
        The rows themselves, as `io` reads them: run after run, each in the planned order.
    offsets
        Run r has the rows from `offsets[r]` up to `offsets[r + 1]`.
    start, utc_offset
        Per run: the Unix time at which its clock starts, and what to add for the local clock.
    departed
        Per run: whether the clock starts at a real time. If not, it starts at the planned one,
        and the delay in leaving is part of the first leg.
    arrival, departure, planned
        Per row. On a first row, `arrival` is 0 if the run has `departed`, and minus `planned` is
        the delay in leaving. `arrival` need not rise along a run, as drivers leave the plan, and
        is below 0 where a stop was reached before a start that is only planned.
    held
        Per row: the seconds of pauses and waiting that were taken off its `arrival`. They are
        those of the stops that were really served before it.
    """

    table: pl.DataFrame
    offsets: Ints
    start: Floats
    utc_offset: Floats
    departed: Bools
    arrival: Floats
    departure: Floats
    planned: Floats
    held: Floats

    @classmethod
    def from_plan(cls, table: pl.DataFrame) -> "Runs":
        """The runs of a plan, as `io` reads it. Each must have a time on its first row."""
        runs = _arrange(table)
        if (untimed := np.flatnonzero(np.isnan(runs.start))).size:
            name = runs.table["run"][int(runs.offsets[untimed[0]])]
            raise InputError(
                "it has no start: its first row needs a `departure` or a `planned` time.",
                run=name,
            )
        return runs

    @classmethod
    def from_log(cls, table: pl.DataFrame) -> "Runs":
        """The runs of a log, as `io` reads it.

        One whose first row has no time starts at the stop where it was first seen.
        """
        real = [pl.col(c).is_not_null() for c in ("departure", "arrival") if c in table.columns]
        timed = pl.any_horizontal(real or [pl.lit(False)])
        if "planned" in table.columns:
            timed |= pl.col("planned").is_not_null() & pl.col("run").is_first_distinct()
        begun = table.select(timed.cast(pl.UInt32).cum_sum().over("run") > 0).to_series()
        if begun.all():
            return _arrange(table)
        run = np.cumsum(changes(table["run"]))
        seen = np.fmin(_unix(table, "arrival"), _unix(table, "departure"))
        rows = np.flatnonzero(begun.to_numpy())
        late = rows[np.isin(run[rows], run[~begun.to_numpy()])]
        late = late[np.lexsort((seen[late], run[late]))]
        later = ~np.isin(rows, late[np.diff(run[late], prepend=0) > 0])
        return _arrange(table[rows[np.lexsort((later, run[rows]))]])

    def __len__(self) -> int:
        return len(self.start)

    @cached_property
    def lengths(self) -> Ints:
        """Per run: its rows, the first included."""
        return np.diff(self.offsets)

    @cached_property
    def run(self) -> Ints:
        """Per row: the number of its run."""
        return np.repeat(np.arange(len(self)), self.lengths)

    @property
    def position(self) -> Ints:
        """Per row: 0 at the start, 1 at the first stop, and so on."""
        return np.arange(self.offsets[-1]) - np.repeat(self.offsets[:-1], self.lengths)

    @cached_property
    def stops(self) -> Ints:
        """The rows that get a window: all but each run's first."""
        return np.flatnonzero(self.position > 0)

    @cached_property
    def stop_offsets(self) -> Ints:
        """As `offsets`, for arrays with a value per stop. Every run has one row fewer there."""
        return self.offsets - np.arange(len(self.offsets))

    @cached_property
    def drivers(self) -> pl.Series:
        """Per run: the first driver named on any of its rows."""
        if "driver" not in self.table.columns:
            return repeated(None, len(self), pl.String())
        if len(self) == 1 and self.table["driver"][0] is not None:
            return self.table["driver"].slice(0, 1)
        named = np.append(np.flatnonzero(~missing(self.table["driver"])), len(self.table))
        # A run that names none gets its own last row, which is null.
        rows = np.minimum(named[named.searchsorted(self.offsets[:-1])], self.offsets[1:] - 1)
        drivers: pl.Series = self.table["driver"][rows]
        return drivers

    def rows_of(self, run: int) -> slice:
        """Where a run lies in an array with a value per row."""
        return slice(int(self.offsets[run]), int(self.offsets[run + 1]))

    def latest(self, runs: Ints, rows: int) -> Ints:
        """The last of these runs that make up so many rows."""
        return runs[-1 - np.cumsum(self.lengths[runs[::-1]]).searchsorted(rows) :]

    def numbers(self, column: str) -> Floats:
        """Per row: a column such as `lat`, `pause` or `early`. All NaN if there is none."""
        return _numbers(self.table, column)

    def seconds(self, column: str) -> Floats:
        """Per row: a column of times as elapsed seconds from the start, with nothing taken off."""
        return _unix(self.table, column) - self.start[self.run]

    def place(self, row: int) -> dict[str, Any]:
        """The place of an error about a row."""
        return self.table.select("run", "stop").row(int(row), named=True)

    def take(self, runs: Ints) -> "Runs":
        """These runs alone, in this order."""
        lengths = self.lengths[runs]
        offsets = np.concatenate([[0], np.cumsum(lengths)])
        rows = np.arange(offsets[-1]) + np.repeat(self.offsets[runs] - offsets[:-1], lengths)
        arrays = {
            field.name: getattr(self, field.name)[runs if field.name in _PER_RUN else rows]
            for field in fields(self)
            if field.name not in ("table", "offsets")
        }
        return Runs(self.table[rows], offsets, **arrays)

    def chunks(self, rows: int) -> Iterator["Runs"]:
        """Whole runs in order, about this many rows at a time."""
        edges = np.flatnonzero(np.diff(self.offsets[:-1] // rows)) + 1
        for runs in np.split(np.arange(len(self)), edges):
            yield self.take(runs) if edges.size else self


def _arrange(table: pl.DataFrame) -> Runs:
    firsts = np.flatnonzero(changes(table["run"]))
    offsets = np.append(firsts, table.height)
    run = np.repeat(np.arange(len(firsts)), np.diff(offsets))

    arrival, departure, planned, not_before = (
        _unix(table, column) for column in ("arrival", "departure", "planned", "not_before")
    )
    real = np.where(np.isnan(departure[firsts]), arrival[firsts], departure[firsts])
    departed = ~np.isnan(real)
    planned[firsts] = np.fmax(planned[firsts], not_before[firsts])
    start = np.where(departed, real, planned[firsts])
    arrival[firsts] = real

    pause = or_else(_numbers(table, "pause"))
    pause[firsts] = 0

    def held_before(reached: Floats, *, driven: bool) -> tuple[Floats, Floats]:
        wait = or_else(np.maximum(not_before - reached, 0))
        wait[firsts] = 0
        # Summed in whole microseconds, so that a run's total owes nothing to the runs before it.
        total = np.round((pause + wait) * 1e6).astype(np.int64)
        order = _driven_order(np.fmin(reached, departure), run) if driven and total.any() else ...
        total[order] = np.cumsum(total[order])
        return (total - total[firsts][run]) / 1e6 - wait, wait

    held, wait = held_before(arrival, driven=True)
    zero = start[run]
    return Runs(
        table=table,
        offsets=offsets,
        start=start,
        utc_offset=utc_offsets(start, zone_of(table)),
        departed=departed,
        arrival=arrival - zero - held,
        departure=departure - zero - held - wait,
        planned=planned - zero - held_before(planned, driven=False)[0],
        held=held,
    )


def _driven_order(seen: Floats, run: Ints) -> Ints:
    """The rows, each run's from its start by when they were seen. One unseen follows the last."""
    seen = np.where(np.diff(run, prepend=-1) > 0, -np.inf, seen)
    last = np.maximum.accumulate(np.arange(len(seen)) * ~np.isnan(seen))
    return np.lexsort((seen[last], run))


def zone_of(table: pl.DataFrame) -> str | None:
    """The time zone of a table's times, if they have one."""
    zones = (dtype.time_zone for dtype in table.dtypes if isinstance(dtype, pl.Datetime))
    return next((zone for zone in zones if zone), None)


def utc_offsets(unix: Floats, zone: str | None) -> Floats:
    """The seconds by which the local clock is ahead at each of these moments."""
    if zone is None:
        return np.zeros_like(unix)
    moments = to_datetimes(unix, zone)
    return (micros(moments.dt.replace_time_zone(None)) - micros(moments)) / 1e6


def to_datetimes(unix: Floats, zone: str | None) -> pl.Series:
    """Unix seconds as date-times, with null for NaN."""
    counts = pl.Series(np.round(unix * 1e6), nan_to_null=True).cast(pl.Int64)
    return counts.cast(pl.Datetime("us", zone))


def _numbers(table: pl.DataFrame, column: str) -> Floats:
    if column not in table.columns:
        return np.full(table.height, np.nan)
    return table.get_column(column).to_numpy().astype(np.float64)


def _unix(table: pl.DataFrame, column: str) -> Floats:
    times = table.get_column(column) if column in table.columns else None
    if times is None or times.null_count() == table.height:
        return np.full(table.height, np.nan)
    return micros(times) / 1e6
