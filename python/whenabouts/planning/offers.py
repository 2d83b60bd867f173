"""The slots that a new order can be promised, and the runs that would take it."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import polars as pl

from whenabouts._durations import DAY
from whenabouts._errors import InputError, InputWarning
from whenabouts._messages import Message
from whenabouts._progress import progress
from whenabouts._wording import day
from whenabouts.forecast.model import model_of, open_history
from whenabouts.io import Reading, Source, Table, read_plan
from whenabouts.io.base import limits
from whenabouts.io.base.frames import repeated, with_series
from whenabouts.io.plans import read_orders
from whenabouts.planning.fleet import Fleet, local_days
from whenabouts.planning.offered_slots import Slots, slot_times
from whenabouts.planning.plan_windows import one_risk
from whenabouts.planning.visits import check_loads, require_places, visits_of
from whenabouts.runs import Runs, to_datetimes, utc_offsets
from whenabouts.times.numbers import Floats, Ints, seed_of, thread_count
from whenabouts.windows import Risk

#: The orders of one call, and the rows of the runs that one slot is judged against.
MOST_ORDERS, MOST_ROWS = 10_000, 10_000
_ORDERS_AT_A_TIME = 50
# How long after the last time in its rows a run can still take a slot of the next day.
_INTO_THE_NIGHT = 6 * 3600
# No run of a plan has this name, since an empty id is a missing one.
_UNPLACED = ""


def offer(
    plan: Source,
    orders: Source,
    history: Source,
    slots: Slots,
    risk: Risk | None = None,
    *,
    seed: int = 0,
    threads: int | None = None,
    reading: Reading | None = None,
) -> pl.DataFrame:
    """Say which slots each new order can be promised, on which run, and at what extra driving.

    A run can take an order if it has room, and if that order and everyone already on the run then
    stay within their late risks. A customer who is past that risk already must be no worse off.
    Each order is judged alone against the plan, whose stops keep their order.

    Parameters
    ----------
    plan, history
        As for `reorder`. A fitted `Model` spares each call the fitting.
    orders
        A table with a row for each order: `stop`, `lat`, `lon`, the model's features, and any of
        `demand`, `service`, `pause`, `early`, `late`, `not_before`, `slot_start` and `slot_end`.
    slots
        Pairs of a start and an end, as date-times or in ISO 8601. Without a zone they are on the
        plan's clock, and without a date on its day. The vehicle waits for a slot's start.
    risk
        For the stops and the orders that have no `early` or `late` of their own.
    seed, threads
        For the draws on which runs are judged. A seed gives one result on any number of threads.
    reading
        How to read files that do not speak for themselves.

    Returns
    -------
    polars.DataFrame
        A row for each order and slot, in their order: `stop`, `slot_start`, `slot_end`, the `run`
        of that day that takes it with the least extra driving, the stop that it comes `after`,
        those `extra` seconds, and its own `late_risk`. The last four are null if no run can.

    Raises
    ------
    InputError
        - ``"invalid"``: an argument has the wrong type or range, a slot does not end after its
          start, or a `demand` or a `capacity` is below 0.
        - ``"missing"``: there are no slots or no orders, or a stop has no `lat` and `lon`.
        - ``"ambiguous"``: a slot or an order has a time zone and the plan has none, or a slot has
          no date and the plan has several days.
        - ``"too_few"``: the history has too few legs with `lat` and `lon`.
        - ``"too_large"``: there are more than 500 slots, 10,000 orders, or 10,000 rows in the runs
          of a slot's day.
        - The kinds of `read_plan` and `Model.load`, for a table or a model that cannot be read.

    Examples
    --------
    >>> slots = [("09:00", "10:00"), ("10:00", "11:00")]
    >>> offers = wa.offer("booked.csv", "orders.csv", "log.csv", slots)
    >>> offers.columns
    ['stop', 'slot_start', 'slot_end', 'run', 'after', 'extra', 'late_risk']
    """
    risk, seed, threads = one_risk(risk), seed_of(seed), thread_count(threads)
    history, reading = open_history(history, reading)
    table = read_plan(plan, reading, loads=True)
    runs, zone = Runs.from_plan(visits_of(table.frame)), table.zone
    days = [date(1970, 1, 1) + timedelta(n) for n in np.unique(local_days(runs)).tolist()]
    starts, ends = slot_times(slots, zone, days)
    new = _orders(orders, reading, zone, days[0])
    require_places(runs, "an offer")
    check_loads(table, new)
    groups = list(_by_runs(runs, starts, ends, zone))
    for numbers, _ in groups:
        size = int(runs.lengths[numbers].sum())
        limits.within(size, MOST_ROWS, "the number of rows on a slot's day", table.name)
    if not groups:
        first = day(days[0])
        message = f"No slot is on a day on which the plan has a run. Its first is on {first}."
        warnings.warn(message, InputWarning, 2)

    model = model_of(history, "auto", reading=reading, zone=zone)
    count, shape = len(new.frame), (len(new.frame), len(starts))
    found = _Found(np.full(shape, None), np.full(shape, None), *np.full((2, *shape), np.nan))
    with progress("Offering", count * len(groups), "orders") as advance:
        for numbers, wanted in groups:
            those = runs if len(numbers) == len(runs) else runs.take(numbers)
            fleet = Fleet(_with_orders(those, new.frame), model, risk)
            for first_order in range(0, count, _ORDERS_AT_A_TIME):
                some = np.arange(first_order, min(first_order + _ORDERS_AT_A_TIME, count))
                rows = len(fleet.plan.table) - count + some
                best = _best(fleet, rows, (starts[wanted], ends[wanted]), seed, threads)
                for column, values in zip(found, best, strict=True):
                    column[np.ix_(some, wanted)] = values
                advance(len(some))
    return pl.DataFrame(
        {
            "stop": new.frame["stop"].gather(np.repeat(np.arange(count), len(starts))),
            "slot_start": to_datetimes(np.tile(starts, count), zone),
            "slot_end": to_datetimes(np.tile(ends, count), zone),
            "run": pl.Series(found.run.ravel().tolist(), dtype=pl.String),
            "after": pl.Series(found.after.ravel().tolist(), dtype=pl.String),
            "extra": pl.Series(found.extra.ravel().round(), nan_to_null=True),
            "late_risk": pl.Series(found.late.ravel().round(6), nan_to_null=True),
        }
    )


class _Found(NamedTuple):
    """As (orders, slots), with `None` or NaN where there is no offer."""

    run: np.ndarray
    after: np.ndarray
    extra: Floats
    late: Floats


def _orders(orders: Source, reading: Reading, zone: str | None, first_day: date) -> Table:
    """The orders, with their times on the plan's clock."""
    table = read_orders(orders, replace(reading, time_zone=zone, start=reading.start or first_day))
    limits.within(len(table.frame), MOST_ORDERS, "the number of orders", table.name)
    if zone is None and table.zone is not None:
        problem = Message(
            "its times have a zone, and the plan's have none. Give the plan's with "
            "{@Reading.time_zone}."
        )
        raise InputError(problem, kind="ambiguous", source=table.name)
    return table


def _by_runs(
    plan: Runs, starts: Floats, ends: Floats, zone: str | None
) -> Iterator[tuple[Ints, Ints]]:
    """Runs, and the slots that just those may take: the slots of their day, or of their night."""
    first, last = ((times + utc_offsets(times, zone)) / DAY for times in (starts, ends))
    named = np.fmax.reduce([plan.seconds(name) for name in ("planned", "slot_start", "not_before")])
    busy = plan.start + np.fmax(np.fmax.reduceat(named, plan.offsets[:-1]), 0)
    days = local_days(plan)
    begun = days < last[:, None]
    able = begun & ((days + 1 > first[:, None]) | (starts[:, None] < busy + _INTO_THE_NIGHT))
    slots: dict[bytes, list[int]] = {}
    for slot in np.flatnonzero(able.any(axis=1)).tolist():
        slots.setdefault(able[slot].tobytes(), []).append(slot)
    for alike in slots.values():
        yield np.flatnonzero(able[alike[0]]), np.array(alike)


def _with_orders(plan: Runs, orders: pl.DataFrame) -> Runs:
    """The plan with one more run, which starts as the first does and has the orders as stops."""
    rows = pl.concat([plan.table.head(1), orders], how="diagonal")
    position = pl.Series("position", np.arange(len(rows)), pl.Int32)
    rows = with_series(rows, repeated(_UNPLACED, len(rows), pl.String(), "run"), position)
    return Runs.from_plan(pl.concat([plan.table, rows], how="diagonal", rechunk=True))


def _best(
    fleet: Fleet, orders: Ints, slots: tuple[Floats, Floats], seed: int, threads: int
) -> _Found:
    """The offers for the orders on these rows, from all runs but the last."""
    runs = np.arange(len(fleet.plan) - 1)
    board = fleet.board(runs, fleet.routes[:-1], seed, orders=orders, loaded=True)
    times = slots[0] - board.origin, slots[1] - board.origin
    run, place, longer, late = board.day.offers(board.routes, board.orders, times, threads)
    taken, start = run >= 0, fleet.start[run]
    extra = np.maximum(longer - fleet.stay[orders][:, None], 0)

    def named(column: str, rows: Ints) -> np.ndarray:
        names = fleet.plan.table[column].gather((rows * taken).ravel()).to_numpy()
        return np.where(taken, names.reshape(taken.shape), np.array(None))

    return _Found(named("run", start), named("stop", start + place), extra, late)
