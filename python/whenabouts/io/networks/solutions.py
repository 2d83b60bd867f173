"""Solved routes as a table, and as a document."""

import math
from collections.abc import Sequence
from typing import Any

import polars as pl

from whenabouts.routing import Network, Solution
from whenabouts.windows import Windows

_VERSION = 1
_FACTS = (
    "status", "message", "cost", "bound", "gap", "budget", "total_budget", "shortest", "width",
    "durations", "solver", "nodes", "cuts", "seconds", "interrupted", "fresh_cost", "fresh_misses",
)  # fmt: skip


def as_table(found: Solution) -> pl.DataFrame:
    """A row for each stop in driving order, with times counted from its route's start."""
    stops = [
        {"run": str(number), **stop, "status": found.status}
        for number, route in enumerate(_stops(found), 1)
        for stop in route
    ]
    floats = {} if found.network.slots is None else {"slot_end": pl.Float64}
    return pl.DataFrame(stops, schema_overrides=floats)


def sweep_table(solutions: Sequence[Solution]) -> pl.DataFrame:
    """The stops of each solution that has routes, under its budget and its driving time."""
    return pl.concat(
        as_table(found).select(
            pl.lit(found.total_budget or found.budget, pl.Float64).alias("budget"),
            pl.lit(sum(found.durations)).alias("driving"),
            pl.all(),
        )
        for found in solutions
        if found.routes
    )


def as_document(found: Solution) -> dict[str, Any]:
    """All of a solution in JSON's types, with `None` for what is infinite."""
    names = found.network.names
    return {
        "version": _VERSION,
        **{fact: _finite(getattr(found, fact)) for fact in _FACTS},
        "depot": names[0],
        "routes": [[names[stop] for stop in route] for route in found.routes],
        "windows": _stops(found),
        "trace": [list(map(_finite, row)) for row in found.trace.tolist()],
    }


def _stops(found: Solution) -> list[list[dict[str, Any]]]:
    names = found.network.names
    return [
        [
            {
                "stop": names[stop],
                "earliest": float(windows.earliest[index]),
                "latest": float(windows.latest[index]),
                "early_risk": float(windows.early[index]),
                "late_risk": float(windows.late[index]),
                "cost": float(windows.cost[index]),
                **_booked(found.network, stop, windows, index),
            }
            for index, stop in enumerate(route)
        ]
        for route, windows in zip(found.routes, found.windows, strict=True)
    ]


def _booked(network: Network, stop: int, windows: Windows, index: int) -> dict[str, object]:
    if network.slots is None:
        return {}
    opens, closes = (float(side[stop - 1]) for side in network.slots)
    return {
        "slot_start": opens,
        "slot_end": _finite(closes),
        "slot_risk": float(windows.slot_risk[index]),
        "wait": float(windows.wait[index]),
    }


def _finite(value: object) -> object:
    return None if isinstance(value, float) and not math.isfinite(value) else value
