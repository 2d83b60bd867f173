"""The option that asks a command for an HTML page."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from whenabouts._errors import InputError

if TYPE_CHECKING:
    import polars as pl

    from whenabouts.io import Reading
    from whenabouts.planning.outlook import Change
    from whenabouts.planning.shape import Shape
    from whenabouts.windows import Risk


def _writable(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    if path is not None:
        from whenabouts.io.files.atomic import check_writable

        # Also keeps a slip of the hand from writing a page over the log.
        if path.suffix.lower() not in (".html", ".htm"):
            raise InputError(
                f"cannot write the report to {path}: its name must end in .html", kind="unwritable"
            )
        check_writable(path)
    return path


report_option = click.option(
    "--report",
    type=click.Path(path_type=Path),
    metavar="FILE.html",
    callback=_writable,
    help="Also write a page with charts, which works offline.",
)


def assign_and_report(
    plan: "Path | pl.DataFrame",
    report: Path,
    *,
    risk: "Risk",
    shape: "Shape",
    reading: "Reading",
    **history: Any,
) -> "pl.DataFrame":
    """Do as `assign` does, and write a page that sets the windows beside those at other risks."""
    from whenabouts.forecast.model import model_of, open_history
    from whenabouts.io.layouts.parcels import once_each
    from whenabouts.planning.batch import plan_for
    from whenabouts.planning.levels import other_levels
    from whenabouts.planning.tabulate import assign_runs
    from whenabouts.report import write_report
    from whenabouts.runs import Runs

    history["history"], reading = open_history(history.get("history"), reading)
    table = plan_for(history["history"], plan, reading)
    runs = Runs.from_plan(once_each(table.frame))
    model = model_of(**history, reading=reading, zone=table.zone)
    windows = assign_runs(runs, model, risk, shape, parcels=table.frame)
    levels = other_levels(runs, model, risk, shape)
    write_report(windows, report, plan=table, alternatives=levels, history=history["history"])
    return windows


def reorder_and_report(
    plan: Path, history: Path, report: Path, *, risk: "Risk", reading: "Reading", **options: Any
) -> "Change":
    """Do as `reorder` does, and write a page of the plan before and after, all from one fit."""
    from dataclasses import replace

    from whenabouts.forecast.model import headline_of, model_of, open_history
    from whenabouts.io import Reading, read_plan
    from whenabouts.planning.assign import assign
    from whenabouts.planning.reorder import reordered
    from whenabouts.report.output import write_page
    from whenabouts.report.pages.change import change_page

    opened, reading = open_history(history, reading)
    table = read_plan(plan, reading, loads=True)
    model = model_of(opened, "auto", reading=reading, zone=table.zone)
    old = assign(table, model, risk, reading=reading)
    change = reordered(table, model, risk, reading=reading, **options)
    # The new plan has our own columns and types, whatever it took to read the given one.
    plainly = Reading(first_row=reading.first_row, features=reading.features)
    new = assign(change.plan, model, risk, reading=plainly)
    write_page(replace(change_page(change, old, new), warning=headline_of(opened)), report)
    return change
