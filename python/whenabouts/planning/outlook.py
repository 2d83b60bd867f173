"""How a plan is expected to go, and what reordering changes in that."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from whenabouts.planning.fleet import NOWHERE, Fleet, leg_ends
from whenabouts.times.numbers import Floats, Ints

_NODES_AT_A_TIME = 2_000


class Outlook(NamedTuple):
    """A plan's stops and runs, on the times that reordering works with."""

    #: The plan's rows, with `late_risk`, the chance of missing the slot or null, and `at_risk`.
    table: pl.DataFrame
    #: `run`, its customers as `stops`, `driving` and `duration` in seconds, `load` and `capacity`.
    #: A duration is driving and stays, without waiting or pauses. No capacity is null.
    runs: pl.DataFrame


class Change(NamedTuple):
    """A reordered plan, with the outlooks for the plan as given and for this one."""

    plan: pl.DataFrame
    before: Outlook
    after: Outlook


def prospects(fleet: Fleet, routes: Sequence[Ints], seed: int) -> tuple[Floats, pl.DataFrame]:
    """On these routes: each row's chance of missing its slot or NaN, and `Outlook.runs`."""
    plan, risks = fleet.plan, np.full(len(fleet.plan.table), np.nan)
    sizes = np.array([len(route) for route in routes])
    left, reached = leg_ends(fleet.start, routes, fleet.end)
    run = np.repeat(np.arange(len(routes)), sizes + 1)
    duration = np.bincount(run, fleet.legs(left, reached)[0]) * (sizes > 0)
    stays = np.bincount(run, fleet.stay[left])

    has_slot = np.isfinite(fleet.closes)
    booked = np.unique(run[has_slot[reached] & (reached != NOWHERE)])
    booked = booked[sizes[booked] > 0]
    lots = np.cumsum(sizes[booked] + 2) // _NODES_AT_A_TIME
    for runs in (booked[lots == lot] for lot in np.unique(lots)):
        board = fleet.board(runs, [routes[run] for run in runs], seed)
        real = board.rows != NOWHERE
        risks[board.rows[real]] = board.day.risks(board.routes)[real]
    risks[~has_slot] = risks[fleet.start] = np.nan

    capacity = np.where(np.isfinite(fleet.capacity), fleet.capacity, np.nan)
    return risks, pl.DataFrame(
        {
            "run": plan.table["run"].gather(fleet.start),
            "stops": sizes + fleet.start - plan.offsets[:-1],
            "driving": np.maximum(duration - stays, 0),
            "duration": duration,
            "load": np.bincount(run, fleet.demand[left]),
            "capacity": pl.Series(capacity, nan_to_null=True),
        }
    )
