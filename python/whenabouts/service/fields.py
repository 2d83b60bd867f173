"""A body's JSON as the library's arguments. Only what is listed here gets through.

The library takes text in place of a table for a path, so each field's type is checked first.
"""

from codecs import BOM_UTF8
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple, NoReturn

from pydantic_core import from_json

from whenabouts._durations import duration
from whenabouts._errors import InputError, Kind
from whenabouts._messages import Message, Option
from whenabouts._wording import share
from whenabouts.forecast.methods import FITTERS
from whenabouts.io import Reading
from whenabouts.io.base.options import suggestion
from whenabouts.planning.shape import Shape
from whenabouts.routing.stages import SOLVERS
from whenabouts.service import limits

_TYPES: dict[type, str] = {
    dict: "object", list: "array", str: "string", int: "integer", float: "number", bool: "boolean",
    type(None): "null",
}  # fmt: skip
_NESTED = frozenset((dict, list))
_LARGEST = 2**64


class Field(NamedTuple):
    """A field's JSON Schema, and what makes an argument of a value that has one of its types."""

    schema: dict[str, Any]
    convert: Callable[[Any], Any] | None = None


def parsed(body: bytes) -> Any:
    """Strict JSON in UTF-8, within the limits on nesting and on the length of a text."""
    try:
        document = from_json(body.removeprefix(BOM_UTF8), allow_inf_nan=False)
    except ValueError as error:
        if "recursion limit" in str(error):
            raise _too_deep() from None
        hint = " Write null for NaN." * (b"NaN" in body)
        raise InputError(f"The body is not JSON: {error}.{hint}", kind="unreadable") from None
    level = [document]
    for _ in range(limits.NESTING + 1):
        if not (level := _inside(level)):
            return document
    raise _too_deep()


def _too_deep() -> InputError:
    problem = f"The body's lists and objects are more than {limits.NESTING} deep."
    return InputError(problem, kind="too_large")


def _inside(level: list[Any]) -> list[Any]:
    """The values in these lists and objects. The last level, of cells, takes no loop in Python."""
    if max(map(len, filter(str.__instancecheck__, level)), default=0) > limits.TEXT:
        problem = f"A text in the body has more than {limits.TEXT:,} characters."
        raise InputError(problem, kind="too_large")
    if _NESTED.isdisjoint(map(type, level)):
        return []
    objects = [value for value in level if type(value) is dict]
    if max(map(len, set().union(*objects)), default=0) > limits.NAME:
        problem = f"A name in the body has more than {limits.NAME} characters."
        raise InputError(problem, kind="too_large")
    lists = (value for value in level if type(value) is list)
    return [*chain.from_iterable(map(dict.values, objects)), *chain.from_iterable(lists)]


def arguments(given: Any, fields: Mapping[str, Field], inside: str = "") -> dict[str, Any]:
    """An object's fields, converted. One that is null is left out."""
    owner = f"`{inside.lower()}`" if inside else "The body"
    if not isinstance(given, dict):
        raise InputError(f"{owner} must be a JSON object, not {_a(_TYPES[type(given)])}.")
    found = {}
    for name, value in given.items():
        if name not in fields:
            hint = suggestion(name, fields) or f" Its fields are {', '.join(fields)}."
            raise InputError(f"{owner} has no field {name!r}.{hint}", field=name)
        if value is not None:
            found[name] = _argument(Option(name, inside), value, fields[name])
    return found


def _argument(option: Option, value: Any, field: Field) -> Any:
    wanted, kind = field.schema["type"], _TYPES[type(value)]
    wanted = [wanted] if isinstance(wanted, str) else wanted
    try:
        if kind not in wanted and not (kind == "integer" and "number" in wanted):
            raise ValueError(f"it must be {' or '.join(map(_a, wanted))}, not {_a(kind)}")
        if kind in ("integer", "number") and not abs(value) < _LARGEST:
            raise ValueError("the number is too large")
        return field.convert(value) if field.convert else value
    except InputError:
        raise
    except ValueError as error:
        problem = Message("{option}: {cause}.", option=option, cause=str(error))
        raise InputError(problem, field=option.owner.lower() or option.name) from None


def _a(kind: str) -> str:
    return kind if kind == "null" else f"{'an' if kind[0] in 'aio' else 'a'} {kind}"


def table(name: str, text: str, row: str, most: int = limits.ROWS) -> Field:
    """The field of this name, whose rows are described by the schema called `row`."""

    def refuse(problem: str, row: int | None = None, kind: Kind = "invalid") -> NoReturn:
        zero = None if row is None else 0
        raise InputError(
            problem, kind=kind, source=f"`{name}`", field=name, row=row, counting_from=zero
        )

    def checked(rows: list[Any]) -> list[Any]:
        if not rows:
            refuse("it has no rows.", kind="missing")
        if len(rows) > most:
            refuse(f"it has {len(rows):,} rows, and the limit is {most:,}.", kind="too_large")
        is_flat = set(map(type, rows)) == {dict} and _NESTED.isdisjoint(
            map(type, chain.from_iterable(map(dict.values, rows)))
        )
        for number, cells in enumerate(() if is_flat else rows):
            if type(cells) is not dict:
                refuse(f"a row must be an object, not {_a(_TYPES[type(cells)])}.", number)
            for column in (column for column, cell in cells.items() if type(cell) in _NESTED):
                refuse(f"{column!r} must be a text, a number, true, false or null.", number)
        if len(set().union(*rows)) > limits.COLUMNS:
            refuse(f"it has more than {limits.COLUMNS} columns.", kind="too_large")
        return rows

    items = {"$ref": f"#/components/schemas/{row}"}
    return _field("array", text, checked, items=items, minItems=1, maxItems=most)


def _field(
    types: str, text: str, convert: Callable[[Any], Any] | None = None, **schema: Any
) -> Field:
    listed = types.split()
    return Field({"type": listed if listed[1:] else types, "description": text, **schema}, convert)


def properties(fields: Mapping[str, Field]) -> dict[str, Any]:
    """The part of an object's schema that lists these fields and no others."""
    listed = {name: field.schema for name, field in fields.items()}
    return {"properties": listed, "additionalProperties": False}


def _share(text: str, **schema: Any) -> Field:
    def convert(value: Any) -> Any:
        return share(value) if isinstance(value, str) else value

    return _field("number string", f'{text} A share, such as 0.05 or "5%".', convert, **schema)


def _duration(text: str) -> Field:
    return _field("string", f'{text} A duration, such as "30min".', duration)


def _budget(text: str) -> Field:
    def convert(value: Any) -> Any:
        return duration(value) if isinstance(value, str) and "%" not in value else value

    forms = 'Seconds, a duration such as "8h", or a share of the least, such as "110%".'
    return _field("number string", f"{text} {forms}", convert)


def _words(text: str) -> Field:
    return _field("object", text, additionalProperties={"type": "string"})


def _menu(widths: list[Any]) -> list[Any]:
    if len(widths) > limits.COLUMNS:
        raise ValueError(f"it may have at most {limits.COLUMNS} widths")
    return [duration(str(width)) for width in widths]


_SHAPE = {
    "width": _field(
        "string",
        'One width for all stops, such as "30min", or "common" for each run\'s best.',
        lambda text: text if text == "common" else duration(text),
    ),
    "min_width": _duration("No window is narrower than this."),
    "max_width": _duration("No window is wider than this."),
    "menu": _field("array", "The widths to choose from.", _menu, items={"type": "string"}),
    "step": _duration("Windows start and end on this step of the local clock."),
    "wait_cost": _field("number", "Wait when early, at this price a minute."),
    "shift": _duration("Wait when early, while a run is expected to end within this time."),
    "guarantee": _field("boolean", "Wider windows, whose risks are bounds. Not for an update."),
}
# `problem` names a file, and `encoding` and `sheet` are about one.
_READING = {
    "columns": _words('Our name for a column, and yours: {"run": "Tour"}.'),
    "time_zone": _field("string", "The zone of times without an offset, and of the answer."),
    "day_first": _field("boolean", "Whether 03/04/2024 is in April."),
    "decimal": _field("string", "The decimal mark of numbers in texts.", enum=[".", ","]),
    "start": _field("string", "When relative times start, or the day of times without a date."),
    "time_unit": _duration("What 1 means in relative times."),
    "first_row": _field("string", "What each run's first row is.", enum=["depot", "customer"]),
    "features": _field("array", "Your own columns in the model.", items={"type": "string"}),
    "statuses": _words('What your words in `status` mean: {"X9": "cancelled"}.'),
    "layout": _field("string", "What a row is: stops, events, legs, parcels or wide."),
    "events": _words('What your words for events mean: {"E1": "arrival"}.'),
    "daily_runs": _field("boolean", "Whether a run's name stands for a new run on each day."),
    "keep_bulk": _field("boolean", "Keep the times of stops that seem closed in bulk."),
}


def shape_from(given: Any) -> Shape:
    """The `Shape` of a JSON object."""
    return Shape(**arguments(given, _SHAPE, "Shape"))


def reading_from(given: Any, base: Reading | None = None) -> Reading:
    """A `Reading` with the options of a JSON object in place of those of `base`."""
    options = arguments(given, _READING, "Reading")
    for name, value in options.items():
        if isinstance(value, dict | list) and len(value) > limits.COLUMNS:
            problem = Message(
                "{option} has more than {most} entries.",
                option=Option(name, "Reading"),
                most=limits.COLUMNS,
            )
            raise InputError(problem, kind="too_large", field="reading")
    return replace(base or Reading(), **options)


#: Every field but the tables, by the name of its argument in Python.
OPTIONS = {
    "early": _share("The accepted risk of arriving before the window.", default=0.05),
    "late": _share("The accepted risk of arriving after the window.", default=0.05),
    "method": _field("string", "By default, that of the model.", enum=list(FITTERS)),
    "spread": _share("For a service without a history: how much a leg varies."),
    "shape": _field("object", "Rules for the windows.", shape_from, **properties(_SHAPE)),
    "reading": _field("object", "How to read the tables.", **properties(_READING)),
    "now": _field("string", "No further stop has been reached by this time."),
    "tell_above": _share("Tell a customer whose chance of a miss is above this.", default=0.25),
    "tell_narrower": _duration("Also tell a customer whose window is narrower by this much."),
    "slots": _field(
        "array",
        "Pairs of a start and an end, in ISO 8601 or as times of the plan's day.",
        items={"type": "array", "items": {"type": "string"}, "minItems": 2, "maxItems": 2},
    ),
    "move": _field("boolean", "Let stops change between the runs of one day.", default=False),
    "budget": _budget("The limit on each run's driving and stays."),
    "total_budget": _budget("The limit on all runs together."),
    "solver": _field("string", "How to search.", enum=list(SOLVERS), default="auto"),
    "time_limit": _field(
        "number string",
        f'Seconds, or a duration such as "20s". More than {limits.MOST_TIME_LIMIT} s is cut.',
        lambda value: duration(value).total_seconds() if isinstance(value, str) else value,
        default=limits.TIME_LIMIT,
    ),
    "seed": _field("integer", "For the draws on which runs are judged.", default=0),
    "threads": _field("integer", "At most, and by default, half of the machine's cores."),
}
