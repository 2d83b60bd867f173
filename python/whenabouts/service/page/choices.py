"""What the page lets a dispatcher choose, and what it calls each choice."""

from dataclasses import replace
from datetime import timedelta
from functools import cache
from typing import Any, Literal
from zoneinfo import available_timezones

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from whenabouts._errors import InputError
from whenabouts._messages import Option, in_words
from whenabouts.io import Reading
from whenabouts.io.stops.runs import STOPS

#: The files of a request. `problem` is the input that a routing engine was given.
Role = Literal["log", "plan", "problem"]

_LABELS = {
    "columns": "Columns",
    "sheet": "Sheet",
    "day_first": "Order of dates",
    "time_zone": "Time zone",
    "first_row": "First row of a run",
    "layout": "Each row is",
    "decimal": "Decimal mark",
    "encoding": "Encoding",
    "start": "Start of the plan",
    "time_unit": "Unit of time",
    "daily_runs": "A run's name",
    "keep_bulk": "Stops closed in bulk",
    "problem": "The engine's input",
}
_ENCODINGS = ("utf-8", "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256",
              "cp1257", "cp874", "cp932", "gbk", "cp949", "cp950")  # fmt: skip
_LISTS: dict[str, dict[Any, str]] = {
    "day_first": {True: "day first: 03/04 is in April", False: "month first: 03/04 is in March"},
    "first_row": {"depot": "is the depot", "customer": "is a customer"},
    "layout": {
        "stops": "a stop",
        "events": "an arrival or a departure",
        "legs": "a drive between two stops",
        "parcels": "a parcel",
        "wide": "a whole run",
    },
    "decimal": {".": "point: 1.5", ",": "comma: 1,5"},
    "encoding": {name: name for name in _ENCODINGS},
    "time_unit": {unit: unit for unit in ("milliseconds", "seconds", "minutes", "hours")},
    "daily_runs": {True: "is used again each day", False: "stands for one run only"},
    "keep_bulk": {True: "learn from them", False: "set them aside"},
}
_COLUMNS = {
    "run": "Run or route",
    "stop": "Stop or customer",
    "arrival": "Real arrival",
    "departure": "Real departure",
    "planned": "Planned arrival",
    "seq": "Number of the stop",
    "lat": "Latitude",
    "lon": "Longitude",
    "early": "Own risk of being early",
    "late": "Own risk of being late",
    "slot_start": "Booked slot, start",
    "slot_end": "Booked slot, end",
    "service": "Time at the stop",
}


class _Strict(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class ReadAs(_Strict):
    """The arguments of `Reading` that a request may give. None of them is a path."""

    columns: dict[str, str] = {}
    sheet: str | None = None
    day_first: bool | None = None
    time_zone: str | None = None
    first_row: str | None = None
    layout: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    start: str | None = None
    time_unit: str | None = None
    daily_runs: bool | None = None
    keep_bulk: bool | None = None

    def over(self, base: Reading) -> Reading:
        options = self.model_dump(exclude_none=True)
        # Zones and encodings are looked up as files, so only the listed ones get that far.
        for name, values in _lists().items():
            if name in options and options[name] not in values:
                raise InputError(f"“{_LABELS[name]}” cannot be {options[name]!r:.80}.")
        if self.time_unit:
            options["time_unit"] = timedelta(**{self.time_unit: 1})
        options["columns"] = {**base.columns, **self.columns}
        return replace(base, **options)


class File(_Strict):
    """A file whose bytes follow. Its name is only ever shown."""

    name: str = Field(min_length=1, max_length=300)
    size: int = Field(ge=0)
    reading: ReadAs = ReadAs()


class Asked(_Strict):
    """The first line of a request."""

    files: dict[Role, File]
    with_model: bool = False
    """Whether the plan goes with the server's model, and not with a log."""
    early: float = 0.05
    late: float = 0.05
    step_minutes: int = Field(0, ge=0, le=1440)


def asked_in(line: bytes) -> Asked:
    try:
        return Asked.model_validate_json(line)
    except ValidationError as error:
        first = error.errors()[0]
        field = ".".join(map(str, first["loc"]))[:100] or "the first line"
        raise InputError(f"{field}: {first['msg']}") from None


def on_the_page(option: Option) -> str:
    """An option in an error or a warning, by the label of its list."""
    return f"“{_LABELS[option.name]}”" if option.name in _LABELS else in_words(option)


def offered() -> dict[str, Any]:
    """The lists from which the page builds its forms."""
    names = [column.name for column in STOPS] + ["date"]
    return {
        "labels": _LABELS,
        "lists": {name: list(values.items()) for name, values in _lists().items()},
        "columns": {n: _COLUMNS.get(n, n.replace("_", " ").capitalize()) for n in names},
    }


@cache
def _lists() -> dict[str, dict[Any, str]]:
    return _LISTS | {"time_zone": {zone: zone for zone in sorted(available_timezones())}}
