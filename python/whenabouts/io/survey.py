"""How a file is understood, whatever it holds."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from whenabouts._errors import InputError
from whenabouts.io.base.columns import OWN, Finder, named
from whenabouts.io.base.notes import ReadNotes, Table
from whenabouts.io.base.options import Reading
from whenabouts.io.cells.values import Cells, given
from whenabouts.io.engines import engine_kind, vrplib
from whenabouts.io.engines.matrix import read_matrix
from whenabouts.io.files.sources import Source, as_path, batches, new_notes
from whenabouts.io.layouts.reshape import laid_out
from whenabouts.io.networks.arcs import read_arcs
from whenabouts.io.plans import read_log, read_plan
from whenabouts.io.stops.features import features_of
from whenabouts.io.stops.first_rows import ADDED_START
from whenabouts.io.stops.runs import STOPS, stop_finder


def survey(source: Source, reading: Reading, kind: str | None) -> tuple[dict[str, Any], ReadNotes]:
    """Plain facts about a `log`, a `plan` or a `network`, and the notes on its reading."""
    kind = kind or _kind(source, reading)
    if kind == "network":
        sizes, notes = _network(source, reading)
    else:
        table = (
            read_log(source, reading) if kind == "log" else read_plan(source, reading, loads=True)
        )
        sizes, notes = _runs(table, kind), table.notes
    ours = {name: header for name, header in notes.columns.items() if not name.startswith(OWN)}
    columns = {"columns": ours, "unused columns": notes.unused}
    faults = {
        "decisions": notes.decisions,
        "warnings": notes.warnings,
        "set aside": notes.summary(),
    }
    first = {"take care": notes.headline} if notes.headline else {}
    return {**first, "kind": kind, **notes.facts, **columns, **sizes, **faults}, notes


def _runs(table: Table, kind: str) -> dict[str, Any]:
    frame = table.frame
    stops = frame.group_by("run").len()["len"] - 1
    given = frame.filter(pl.col("stop") != ADDED_START)
    times = pl.concat([frame[name] for name in ("arrival", "departure", "planned")])
    lacking = ((frame["position"] > 0) & frame["arrival"].is_null()).sum()
    turns = pl.col("arrival").filter(pl.col("position") > 0).drop_nulls().diff().cast(pl.Int64)
    strayed = frame.group_by("run").agg(strayed=(turns < 0).any())["strayed"].sum()
    of_log = {"stops without an arrival": lacking, "runs out of order": strayed}
    kinds = {
        n: "categories" if frame[OWN + n].dtype == pl.String else "numbers"
        for n in features_of(frame)
    }
    statuses = (
        dict(frame["status"].drop_nulls().value_counts(sort=True).rows())
        if "status" in frame
        else {}
    )
    return {
        "rows": len(given),
        "runs": len(stops),
        "stops in a run": {"least": stops.min(), "most": stops.max()},
        "distinct stops": given["stop"].n_unique(),
        "time zone": table.zone or "none",
        "first time": str(times.min()),
        "last time": str(times.max()),
        **(of_log if kind == "log" else {}),
        **({"features": kinds} if kinds else {}),
        **({"statuses": statuses} if statuses else {}),
    }


def _network(source: Source, reading: Reading) -> tuple[dict[str, Any], ReadNotes]:
    notes, path = new_notes(source, "the network"), as_path(source)
    if path and path.is_file() and vrplib.is_instance(path):
        notes.facts["format"] = "VRPLIB or Solomon instance"
        places = len(vrplib.read_instance(path, reading).service)
        shape = (1, places * (places - 1))
    elif matrix := read_matrix(source, reading):
        notes.facts["format"] = "a routing engine's matrix"
        places, shape = len(matrix.names), (1, int(np.isfinite(matrix.seconds).sum()))
    else:
        observed = read_arcs(source, reading)
        places, shape, notes = len(observed.names), observed.times.shape, observed.notes
    return {"places": places, "arcs": shape[1], "samples": shape[0]}, notes


def _kind(source: Source, reading: Reading) -> str:
    if kind := engine_kind(source, reading):
        return kind
    wanted = [replace(column, required=False) for column in (*STOPS, *named("from to"))]
    notes = new_notes(source, "the table")
    head = next(batches(source, Finder(wanted, reading, notes), reading))
    arcs = {"from", "to"} & set(head.columns) and not {"run", "stop"} <= set(head.columns)
    try:
        head = laid_out(
            next(batches(source, stop_finder(reading, notes), reading)), reading, notes, plan=False
        )
    except InputError:
        return "network" if arcs else "log"
    if arcs and "event" not in head.columns:
        return "network"
    cells = Cells(head["row"], reading, notes)
    later = ~head["run"].is_first_distinct() if "run" in head.columns else pl.Series([True])
    actual = (head[name] for name in ("arrival", "departure") if name in head.columns)
    return "log" if any((given(t, cells).is_not_null() & later).any() for t in actual) else "plan"
