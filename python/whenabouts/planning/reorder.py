"""Better routes for the runs of a plan, on any method's travel times."""

import time
import warnings
from collections.abc import Callable
from datetime import timedelta

import numpy as np
import polars as pl

from whenabouts._errors import InputError, InputWarning
from whenabouts._messages import Message, Option
from whenabouts._progress import progress
from whenabouts._wording import counted, percent
from whenabouts.forecast.model import model_of, open_history
from whenabouts.io import Reading, Source, read_plan
from whenabouts.io.base.frames import with_series
from whenabouts.io.base.notes import some
from whenabouts.io.stops.first_rows import ADDED_START
from whenabouts.io.stops.runs import as_given
from whenabouts.planning.fleet import NOWHERE, Fleet
from whenabouts.planning.outlook import Change, Outlook, prospects
from whenabouts.planning.plan_windows import one_risk
from whenabouts.planning.rerouting import Rerouting
from whenabouts.planning.visits import check_loads, require_places, visit_numbers, visits_of
from whenabouts.routing.budgets import Budget
from whenabouts.routing.stages import EXACT, check_solver
from whenabouts.runs import OWN, Runs
from whenabouts.times.numbers import Bools, Floats, Ints, seed_of, thread_count
from whenabouts.windows import Risk

#: In one run; and the stops and the runs of a plan whose runs are searched together.
MOST_STOPS, MOST_TOGETHER, MOST_RUNS = 300, 2_500, 500
_LEAST_SECONDS, _MOST_SECONDS = 0.05, 1e7


def reorder(
    plan: Source,
    history: Source,
    risk: Risk | None = None,
    *,
    move: bool = False,
    budget: float | timedelta | str | None = None,
    total_budget: float | timedelta | str | None = None,
    solver: str = "auto",
    time_limit: float = 60,
    seed: int = 0,
    threads: int | None = None,
    reading: Reading | None = None,
) -> pl.DataFrame:
    """Put a plan's stops in the order that keeps their slots, and whose windows cost least.

    Parameters
    ----------
    plan, history
        As for `assign`. Both need `lat` and `lon`. A log is learned from, and a fitted model
        keeps its own method.
    risk
        For the stops that have no `early` or `late` of their own. A slot is kept if the chance of
        being served after its end is within the late risk.
    move
        Let stops change between the runs of one day, within their `demand` and `capacity`.
    budget, total_budget
        Limits on the expected driving and stays of each run, and of all together. Each is a
        duration, in seconds or as a `timedelta`, or a share of the least that keeps the slots,
        such as ``"110%"``. By default there is no more driving than in the plan as given, unless
        its slots need more.
    solver, seed, threads
        As for `solve`. ``"search"`` and ``"cbc"`` leave a run with slots, waiting or pauses as it
        is, with a warning.
    time_limit
        In seconds, shared among the runs.
    reading
        How to read files that do not speak for themselves.

    Returns
    -------
    polars.DataFrame
        The plan in its new order, for `assign`. A run that changed keeps `planned` on its first
        row only. The vehicle waits for a slot's start, which `not_before` says. With `move`, a run
        may be left without customers. Where first rows are customers, they stay first.

    Warns
    -----
    InputWarning
        For stops whose slots are still at risk, and for runs that are left as they are.

    Raises
    ------
    InputError
        - ``"invalid"``: an argument has the wrong type or range, a run's first row has no time, or
          with `move` a `demand` or a `capacity` is below 0.
        - ``"missing"``: a stop has no `lat` and `lon`.
        - ``"contradictory"``: ``"search"`` or ``"cbc"`` comes with `move` or a `total_budget`.
        - ``"too_few"``: the history has too few legs with `lat` and `lon`.
        - ``"too_large"``: a run has more than 300 stops, or more than the `solver` takes; or with
          `move` or a `total_budget`, the plan has more than 2,500 stops or 500 runs.
        - The kinds of `read_plan` and `Model.load`, for a table or a model that cannot be read.

    Examples
    --------
    >>> plan = wa.read_plan("plan.csv").head(6)
    >>> better = wa.reorder(plan, "log.csv", budget="110%")
    >>> sorted(better["stop"]) == sorted(plan["stop"])
    True
    """
    return reordered(
        plan,
        history,
        risk,
        move=move,
        budget=budget,
        total_budget=total_budget,
        solver=solver,
        time_limit=time_limit,
        seed=seed,
        threads=threads,
        reading=reading,
    ).plan


def reordered(
    plan: Source,
    history: Source,
    risk: Risk | None = None,
    *,
    move: bool = False,
    budget: float | timedelta | str | None = None,
    total_budget: float | timedelta | str | None = None,
    solver: str = "auto",
    time_limit: float = 60,
    seed: int = 0,
    threads: int | None = None,
    reading: Reading | None = None,
) -> Change:
    """The result of `reorder`, with the outlooks before and after."""
    risk, seed, threads = one_risk(risk), seed_of(seed), thread_count(threads)
    each, total = _budget(budget, "budget"), _budget(total_budget, "total_budget")
    _check_options(move, total, solver, time_limit)
    history, reading = open_history(history, reading)
    table = read_plan(plan, reading, loads=True)
    runs, together = Runs.from_plan(visits_of(table.frame)), move or total is not None
    require_places(runs, "reordering")
    if move:
        check_loads(table)
    _check_size(runs, together=together)
    fleet = Fleet(runs, model_of(history, "auto", reading=reading, zone=table.zone), risk)

    seconds, began = min(time_limit, _MOST_SECONDS), time.monotonic()
    with progress("Reordering", seconds if seconds < _MOST_SECONDS else None, "s") as advance:
        search = Rerouting(fleet, move, each, total, solver, seed, threads, _timer(advance))
        routes, left = (_all_together if together else _one_by_one)(search, began + seconds)
    kept = np.zeros(len(runs), bool)
    for reason, numbers in left.items():
        kept[numbers] = True
        names = some(runs.table["run"].gather(runs.offsets[numbers]).to_list())
        warnings.warn(f"Runs left as they are, which {reason}: {names}", InputWarning, 3)

    visits = visit_numbers(table.frame)
    new, order = _rearranged(table.frame, visits, fleet, routes, kept)
    before = _outlook(table.frame, visits, fleet, *prospects(fleet, fleet.routes, seed))
    after = _outlook(new, visits[order], fleet, *prospects(fleet, routes, seed))
    _warn_of_risks(after.table)
    return Change(_as_plan(new), before, after)


def _budget(value: object, name: str) -> Budget | None:
    seconds = value.total_seconds() if isinstance(value, timedelta) else value
    return None if value is None else Budget.of(seconds, name)


def _check_options(move: object, total: Budget | None, solver: object, time_limit: object) -> None:
    if not isinstance(move, bool | np.bool_):
        raise InputError(Message("{@move} must be True or False, not {move!r}", move=move))
    if not (isinstance(time_limit, int | float) and time_limit > 0):
        raise InputError(
            Message(
                "{@time_limit} must be a positive number of seconds, not {time_limit!r}",
                time_limit=time_limit,
            )
        )
    check_solver(solver)
    if solver in EXACT and (move or total):
        raise InputError(
            Message(
                "{@solver} {solver} takes one run at a time, so it contradicts {option}. Use auto "
                "or heuristic.",
                solver=solver,
                option=Option("move" if move else "total_budget"),
            ),
            kind="contradictory",
        )


def _check_size(plan: Runs, *, together: bool) -> None:
    if (past := np.flatnonzero(plan.position > MOST_STOPS)).size:
        raise InputError(
            Message("{stop} is past the {most} stops that can be reordered.", most=MOST_STOPS),
            kind="too_large",
            **plan.place(past[0]),
        )
    if together and (len(plan.stops) > MOST_TOGETHER or len(plan) > MOST_RUNS):
        raise InputError(
            Message(
                "With {@move} or a {@total_budget}, a plan may have {stops:,} stops and {runs} "
                "runs, and this has {size}. Give one day or one depot at a time.",
                stops=MOST_TOGETHER,
                runs=MOST_RUNS,
                size=f"{counted(len(plan.stops), 'stop')} in {counted(len(plan), 'run')}",
            ),
            kind="too_large",
        )


def _timer(advance: Callable[[float], object]) -> Callable[[float], None]:
    """A function that moves a bar by the time since it was last called."""
    last = time.monotonic()

    def tick(_: float) -> None:
        nonlocal last
        before, last = last, time.monotonic()
        advance(last - before)

    return tick


_Found = tuple[list[Ints], dict[str, list[int]]]


def _all_together(search: Rerouting, deadline: float) -> _Found:
    """Each run's route, and for each reason the runs that are left as they are."""
    fleet = search.fleet
    runs = np.argsort(fleet.day, kind="stable")
    if not any(map(len, fleet.routes)):
        return fleet.routes, {}
    if (found := search.together(runs, deadline - time.monotonic())) is None:
        limits = "the budgets and capacities" if search.move else "the budgets"
        return fleet.routes, {f"have no routes that were found to fit {limits}": runs.tolist()}
    return [found[place] for place in np.argsort(runs)], {}


def _one_by_one(search: Rerouting, deadline: float) -> _Found:
    fleet, left = search.fleet, dict[str, list[int]]()
    routes = list(fleet.routes)
    free = [run for run, route in enumerate(routes) if len(route) > 1]
    if search.solver in EXACT and (timed := [run for run in free if fleet.timed[run]]):
        left[f"have booked slots, waiting or pauses that {search.solver} cannot take"] = timed
        free = [run for run in free if not fleet.timed[run]]
    for done, run in enumerate(free):
        seconds = max((deadline - time.monotonic()) / (len(free) - done), _LEAST_SECONDS)
        if fleet.timed[run]:
            found = search.together(np.array([run]), seconds)
        else:
            found = search.alone(run, seconds)
        if found is None:
            left.setdefault("have no order that was found to fit the budget", []).append(run)
        else:
            routes[run] = found[0]
        search.tick(0)
    return routes, left


def _rearranged(
    table: pl.DataFrame, visits: Ints, fleet: Fleet, routes: list[Ints], kept: Bools
) -> tuple[pl.DataFrame, Ints]:
    """The table with these routes, and each row's old place. The `kept` runs stay as they are."""
    plan = fleet.plan
    runs = [
        np.r_[first : start + 1, route, np.full(int(end != NOWHERE), end)]
        for first, start, route, end in zip(
            plan.offsets, fleet.start, routes, fleet.end, strict=False
        )
    ]
    sequence = np.concatenate(runs)
    place = np.argsort(sequence)[visits]
    order = np.argsort(place, kind="stable")
    run = np.repeat(np.arange(len(runs)), list(map(len, runs)))[place[order]]
    new, moved = table[order], run != plan.run[visits[order]]
    if moved.any():
        heads = visits.searchsorted(fleet.start)
        for name in _of_runs(table, heads[plan.run[visits]]):
            own = table.group_by("run", maintain_order=True).agg(
                value=pl.col(name).drop_nulls().first()
            )
            wanted = pl.Series(np.isin(order, heads)) | (pl.Series(moved) & new[name].is_not_null())
            new = with_series(new, own["value"].gather(run).zip_with(wanted, new[name]).alias(name))

    later = (visits > fleet.start[plan.run[visits]])[order]
    stale = np.array([not np.array_equal(*pair) for pair in zip(routes, fleet.routes, strict=True)])
    if "slot_start" in new.columns:
        given = pl.col("not_before") if "not_before" in new.columns else pl.lit(None)
        waits = pl.Series(later & ~kept[run]) & (pl.col("slot_start") > given).fill_null(True)
        # Times that were planned without the wait would be taken for quicker driving.
        unplanned = new.select(
            (waits & (pl.col("planned") < pl.col("slot_start"))).fill_null(False)
        )
        stale[run[unplanned.to_series().to_numpy()]] = True
        new = new.with_columns(not_before=pl.when(waits).then("slot_start").otherwise(given))
    fresh = pl.Series(~(stale[run] & later))
    return new.with_columns(pl.when(fresh).then(pl.col("planned", "arrival", "departure"))), order


def _of_runs(table: pl.DataFrame, heads: Ints) -> list[str]:
    """The columns that describe a run: ours, and features that never differ from its first row."""
    features = (column for column in table if column.name.startswith(OWN))
    ours = [name for name in ("run", "driver", "capacity") if name in table.columns]
    return ours + [c.name for c in features if c.eq_missing(c.gather(heads)).all()]


def _as_plan(table: pl.DataFrame) -> pl.DataFrame:
    return as_given(pl.DataFrame([column for column in table if column.count()]))


def _outlook(
    table: pl.DataFrame, visits: Ints, fleet: Fleet, risks: Floats, runs: pl.DataFrame
) -> Outlook:
    visits = visits[(table["stop"] != ADDED_START).to_numpy()]
    stated = pl.Series("late_risk", risks[visits], nan_to_null=True)
    at_risk = pl.Series("at_risk", risks[visits] > fleet.late[visits])
    return Outlook(_as_plan(table).with_columns(stated, at_risk), runs)


def _warn_of_risks(table: pl.DataFrame) -> None:
    worst = table.filter("at_risk").sort("late_risk", descending=True, maintain_order=True)
    if len(worst):
        rows = worst.select("stop", "run", "late_risk").head(11).rows()
        names = [f"{stop[:24]!r} on {run[:20]!r} ({percent(risk)})" for stop, run, risk in rows]
        warnings.warn(
            f"{counted(len(worst), 'stop')} would still miss the slot more often than the late "
            f"risk accepts: {some(names, 10)}",
            InputWarning,
            4,
        )
