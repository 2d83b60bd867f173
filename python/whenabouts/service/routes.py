"""The four routes of the API: their fields, and the library's function behind each."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import polars as pl

from whenabouts._errors import InputError, InputWarning, placed
from whenabouts._messages import Message, Option
from whenabouts.forecast.model import Model
from whenabouts.io import Reading
from whenabouts.io.files.write import as_text_times
from whenabouts.planning.assign import assign
from whenabouts.planning.live.update import update
from whenabouts.planning.offers import MOST_ORDERS, offer
from whenabouts.planning.reorder import reorder
from whenabouts.service import limits
from whenabouts.service.fields import OPTIONS, Field, arguments, reading_from, table
from whenabouts.times.numbers import thread_count
from whenabouts.windows import Risk


class Route(NamedTuple):
    """`POST /v1/NAME`."""

    name: str
    function: Callable[..., Any]
    fields: dict[str, Field]
    required: tuple[str, ...]
    #: The answer's field for the resulting table.
    result: str

    def answer(self, body: Any, model: Model | None, reading: Reading) -> str:
        """The resulting table of a parsed body, as JSON."""
        given = arguments(body, self.fields)
        for name in self.required:
            if name not in given:
                problem = Message("The body needs {option}.", option=Option(name))
                raise InputError(problem, kind="missing", field=name)
        if model is None and "spread" not in given:
            raise self._no_history()
        risk = Risk(**{side: given.pop(side) for side in ("early", "late") if side in given})
        if "reading" in given:
            reading = reading_from(given.pop("reading"), reading)
        if "threads" in self.fields:
            most = max(thread_count(None) // 2, 1)
            given["threads"] = min(given.get("threads", most), most)
        try:
            result: pl.DataFrame = self.function(history=model, risk=risk, reading=reading, **given)
        except InputError as error:
            if (field := self._field_of(error)) is None:
                raise
            raise placed(error, field=field) from None
        return as_text_times(result, "T").write_json()

    def _no_history(self) -> InputError:
        cause = "The service was started without --history, so it has no travel times."
        if "spread" not in self.fields:
            return InputError(cause, kind="missing")
        problem = Message(
            '{cause} Give a {@spread}, such as "25%", for windows around the planned times.',
            cause=cause,
        )
        return InputError(problem, kind="missing")

    def _field_of(self, error: InputError) -> str | None:
        """The table that an error is about. The library calls `so_far` the plan."""
        plan = "so_far" if "so_far" in self.fields else "plan"
        fields = {"the plan": plan, "the promised windows": "promised", "the orders": "orders"}
        return fields.get(error.place.get("source", "the plan" if "run" in error.place else ""))


def _offer(orders: list[Any], slots: list[Any], **options: Any) -> pl.DataFrame:
    if len(orders) * len(slots) > limits.ROWS:
        problem = f"The orders times the slots may be at most {limits.ROWS:,}."
        raise InputError(problem, kind="too_large")
    return offer(orders=orders, slots=slots, **options)


def _reorder(time_limit: float = limits.TIME_LIMIT, **options: Any) -> pl.DataFrame:
    if time_limit > (most := limits.MOST_TIME_LIMIT):
        message = Message("{@time_limit} is cut to {most} seconds, the service's limit.", most=most)
        warnings.warn(InputWarning(message), stacklevel=1)
    return reorder(time_limit=min(time_limit, most), **options)


def _route(
    function: Callable[..., Any], result: str, required: dict[str, Field], options: str
) -> Route:
    others = {name: OPTIONS[name] for name in ("early", "late", *options.split(), "reading")}
    return Route(function.__name__.strip("_"), function, required | others, (*required,), result)


_PLAN = "A row for each stop, with each run's rows in the planned order."

ASSIGN = _route(assign, "windows", {"plan": table("plan", _PLAN, "Stop")}, "method shape spread")
UPDATE = _route(
    update,
    "windows",
    {
        "promised": table("promised", "The `windows` of assign, or of the last update.", "Window"),
        "so_far": table("so_far", "The plan, with the times that have happened.", "Stop"),
    },
    "method now tell_above tell_narrower shape spread",
)
OFFER = _route(
    _offer,
    "offers",
    {
        "plan": table("plan", _PLAN, "Stop"),
        "orders": table("orders", "A row for each new order.", "Order", MOST_ORDERS),
        "slots": OPTIONS["slots"],
    },
    "seed threads",
)
REORDER = _route(
    _reorder,
    "plan",
    {"plan": table("plan", _PLAN, "Stop", limits.REORDER_ROWS)},
    "move budget total_budget solver time_limit seed threads",
)
ROUTES = (ASSIGN, UPDATE, OFFER, REORDER)
