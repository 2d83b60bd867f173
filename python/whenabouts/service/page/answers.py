"""The page's three questions, answered by the commands' code, as plain data."""

import base64
import io
from dataclasses import replace
from datetime import timedelta
from typing import Any

from whenabouts import _demo
from whenabouts._errors import InputError, placed, worded
from whenabouts._messages import Option, message_of
from whenabouts.backtesting import backtest
from whenabouts.forecast.model import Model, headline_of, model_of, open_history
from whenabouts.io import read_log, write_table
from whenabouts.io.base.notes import Table
from whenabouts.io.files.write import write_csv
from whenabouts.io.layouts.parcels import once_each
from whenabouts.io.survey import survey
from whenabouts.planning.batch import plan_for
from whenabouts.planning.shape import Shape
from whenabouts.planning.tabulate import assign_runs
from whenabouts.report.content import Page, Timeline
from whenabouts.report.html import as_svg, within_limits
from whenabouts.report.pages.backtest import backtest_page
from whenabouts.report.pages.windows import UNTESTED, windows_page
from whenabouts.report.survey import lines_of
from whenabouts.runs import Runs
from whenabouts.service.errors import error_json
from whenabouts.service.page.cells import excerpt
from whenabouts.service.page.choices import Asked, ReadAs, Role, on_the_page
from whenabouts.service.page.uploads import Upload
from whenabouts.windows import Risk

Answer = dict[str, Any]

# Learning once a week, and not each day, keeps the wait short.
_REFIT = 7
_SAID_APART = ("take care", "kind", "columns", "decisions", "warnings", "set aside")


def check(upload: Upload) -> Answer:
    """How the plan was understood, or the log if there is no plan."""
    role: Role = "plan" if "plan" in upload.asked.files else "log"
    path, reading = upload.path(role), upload.reading(role)
    facts, notes = survey(path, reading, role)
    doubts = [notes.headline, *notes.warnings] if notes.headline else notes.warnings
    cells = excerpt(path, reading)
    named = (value for text in doubts for _, value in message_of(text).fields())
    return {
        "facts": {k: " ".join(lines_of(k, v)) for k, v in facts.items() if k not in _SAID_APART},
        "columns": facts["columns"],
        "decisions": [
            {"text": message_of(text).worded(on_the_page), "otherwise": _one_click(options, cells)}
            for text, options in notes.decisions
        ],
        "doubts": [message_of(text).worded(on_the_page) for text in doubts],
        "set_aside": facts["set aside"],
        "options": [option.name for option in named if isinstance(option, Option)],
        "cells": cells,
    }


def _one_click(options: dict[str, Any], cells: Answer) -> dict[str, Any] | None:
    """The options that undo a decision, unless one is only an example, as a zone or a start is."""
    known = ReadAs.model_fields.keys() - {"time_zone", "start"}
    real = set(options.get("columns", {}).values()) <= {"", *cells["headers"]}
    return options if options and options.keys() <= known and real else None


def windows(upload: Upload, served: Model | None) -> Answer:
    """The plan's windows and their workbook, from the log or else the server's model."""
    risk, shape = _promise(upload.asked)
    past = served if served and upload.asked.with_model else _log(upload)
    path = upload.path("plan")
    history, reading = open_history(past, upload.reading("plan"))
    plan = plan_for(history, path, reading)
    model = model_of(history, "auto", reading=reading, zone=plan.zone)
    runs = Runs.from_plan(once_each(plan.frame))
    table = assign_runs(runs, model, risk, shape, parcels=plan.frame)
    page = replace(windows_page(table, plan, ()), warning=headline_of(history))
    write_table(table, workbook := upload.folder / "windows.xlsx")
    timelines, left_out = within_limits(page.timelines) if page.timelines else ([], "")
    return _told(page, charts=("map", "positions")) | {
        "verdict": page.verdict.removesuffix(UNTESTED).strip(),
        "tables": [table._asdict() for table in page.tables],
        "caption": f"{page.timelines and page.timelines.caption} {left_out}".strip(),
        "timelines": [_drawn(timeline) for timeline in timelines],
        "workbook": base64.b64encode(workbook.read_bytes()).decode(),
    }


def held(upload: Upload) -> Answer:
    """How such windows would have done on the log's last days."""
    risk, shape = _promise(upload.asked)
    log = _log(upload)
    options: dict[str, Any] = {"risk": risk, "method": "auto", "shape": shape, "refit": _REFIT}
    try:
        result = backtest(log, evening_before=True, **options)
        when = "the evening before, from each run's planned start"
    except InputError as error:
        if error.kind != "missing":
            raise
        result = backtest(log, **options)
        when = "as each vehicle left, since the log has no planned starts"
    how = f"Each day was promised {when}. What was known was learned anew every {_REFIT} days."
    page = backtest_page(replace(result, notes=(how, *result.notes)))
    return _told(page, charts=("weeks", "levels"))


def demo() -> Answer:
    """The generated firm's log and plan, as CSV."""
    firm, files = _demo.generate(), {}
    for role, table in (("log", firm.log), ("plan", _demo.with_some_slots(firm.plan))):
        write_csv(table, text := io.BytesIO())
        files[role] = text.getvalue().decode()
    return files


def refusal(error: InputError, upload: Upload, *, with_cells: bool) -> Answer:
    """An error, with the file that it is about and the cells around its row."""
    role = upload.role_of(error.place.get("source"))
    found = error_json(error, on_the_page)["error"] | {"file": role}
    found["cause"] = worded(placed(error, source=None, row=None), on_the_page)
    if with_cells and role in ("log", "plan"):
        found["cells"] = excerpt(upload.path(role), upload.reading(role), error.place.get("row"))
    return {"error": found}


def _log(upload: Upload) -> Table:
    return read_log(upload.path("log"), upload.reading("log"))


def _promise(asked: Asked) -> tuple[Risk, Shape]:
    step = timedelta(minutes=asked.step_minutes) or None
    return Risk(asked.early, asked.late), Shape(step=step)


def _told(page: Page, charts: tuple[str, ...]) -> Answer:
    """A report's words and figures, and these of its charts."""
    words = ("subtitle", "lead", "detail", "verdict", "tone", "warning", "notes")
    return {name: getattr(page, name) for name in words} | {
        "facts": [fact._asdict() for fact in page.facts],
        "charts": [
            {"title": chart.title, "caption": chart.caption, "svg": as_svg(chart)}
            for chart in page.charts
            if chart.kind in charts
        ],
    }


def _drawn(line: Timeline) -> Answer:
    """A timeline whose times are shares of its axis."""

    def along(*times: float) -> list[float]:
        return [round(line.place(time), 4) for time in times]

    return {
        "name": line.name,
        "summary": line.summary,
        "ticks": [[*along(time), text] for time, text in line.ticks],
        "stops": [
            {
                "name": stop.name,
                "text": stop.window,
                "remark": stop.remark,
                "at_risk": stop.at_risk,
                "window": along(stop.earliest, stop.latest),
                "eta": along(stop.eta),
                "slot": stop.slot and along(*stop.slot),
            }
            for stop in line.stops
        ],
    }
