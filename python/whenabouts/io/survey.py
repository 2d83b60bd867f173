"""How a file is understood, whatever it holds."""

from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from whenabouts.io.account import Table
from whenabouts.io.columns import Finder, named
from whenabouts.io.documents import is_json_object
from whenabouts.io.engines import vrplib
from whenabouts.io.engines.matrix import is_matrix, read_matrix
from whenabouts.io.engines.node import Node
from whenabouts.io.options import Reading
from whenabouts.io.plans import read_plan
from whenabouts.io.read import read_table
from whenabouts.io.runs import STOPS, read_log
from whenabouts.io.sources import Source, as_path, batches, new_account
from whenabouts.io.values import Cells, given

_ARCS = named("sample from! to! time!")


def survey(source: Source, reading: Reading, kind: str | None) -> tuple[dict[str, Any], Table]:
    """Plain facts about a `log`, a `plan` or a `network`, and its table."""
    kind = kind or _kind(source, reading)
    table = {"log": read_log, "plan": read_plan, "network": _read_arcs}[kind](source, reading)
    frame, account = table.frame, table.account
    facts: dict[str, Any] = {"kind": kind, **account.facts}
    facts |= {"columns": account.columns, "unused columns": account.unused, "rows": len(frame)}
    if kind == "network":
        facts["places"] = pl.concat([frame["from"], frame["to"]]).n_unique()
        facts["arcs"] = frame.n_unique(["from", "to"])
        facts["samples"] = frame["sample"].n_unique() if "sample" in frame.columns else 1
    else:
        stops = frame.group_by("run").len()["len"] - 1
        times = pl.concat([frame[name] for name in ("arrival", "departure", "planned")])
        facts["runs"] = len(stops)
        facts["stops in a run"] = {"least": stops.min(), "most": stops.max()}
        facts["distinct stops"] = frame["stop"].n_unique()
        facts["time zone"] = table.zone or "none"
        facts["first time"], facts["last time"] = str(times.min()), str(times.max())
        if kind == "log":
            lacking = (frame["position"] > 0) & frame["arrival"].is_null()
            facts["stops without an arrival"] = lacking.sum()
    return facts | {"warnings": account.doubts, "set aside": account.summary()}, table


def _kind(source: Source, reading: Reading) -> str:
    path = as_path(source)
    if path and is_json_object(path):
        document = Node.load(source, reading, "")
        if isinstance(document.value, dict):
            return "network" if is_matrix(document) else "plan"
    elif path and path.is_file() and (vrplib.recognises(path) or vrplib.is_instance(path)):
        return "plan"
    wanted = [replace(column, required=False) for column in (*STOPS, *named("from to"))]
    account = new_account(source, "the table")
    head = next(batches(source, Finder(wanted, reading, account), reading))
    if {"from", "to"} & set(head.columns) and not {"run", "stop"} <= set(head.columns):
        return "network"
    cells = Cells(head["row"], reading, account)
    later = ~head["run"].is_first_distinct() if "run" in head.columns else pl.Series([True])
    actual = (head[name] for name in ("arrival", "departure") if name in head.columns)
    return "log" if any((given(t, cells).is_not_null() & later).any() for t in actual) else "plan"


def _read_arcs(source: Source, reading: Reading) -> Table:
    matrix = read_matrix(source, reading)
    if matrix is None:
        return read_table(source, _ARCS, reading)
    tails, heads = np.nonzero(~np.isnan(matrix.seconds))
    names, account = pl.Series(matrix.names), new_account(source, "the network")
    account.facts["format"] = "a routing engine's matrix"
    arcs = {"from": names[tails], "to": names[heads], "time": matrix.seconds[tails, heads]}
    return Table(pl.DataFrame(arcs), account)
