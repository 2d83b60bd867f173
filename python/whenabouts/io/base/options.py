"""The options that settle how an ambiguous file is read."""

import codecs
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date, datetime, timedelta
from difflib import get_close_matches
from functools import cache
from typing import Any, Literal
from zoneinfo import ZoneInfo, available_timezones

import polars as pl

from whenabouts._errors import InputError
from whenabouts._messages import Message, Option
from whenabouts.io.base.forks import refuse_dead_threads
from whenabouts.io.base.options_file import read_options

#: What a `status` can mean.
STATUSES = ("served", "failed", "skipped", "cancelled", "pending")
#: The columns that are filled in only as a run is driven.
AFTERWARDS = ("arrival", "departure", "status")
#: What a word for an event can mean.
EVENTS = ("arrival", "departure", "other")
_LAYOUTS = (None, "stops", "events", "legs", "parcels", "wide")
_FIRST_ROWS = (None, "depot", "customer")


@dataclass(frozen=True, kw_only=True)
class Reading:
    """How to read files that do not speak for themselves. Most files need none of this.

    Parameters
    ----------
    columns
        Our name for a column, and the file's: ``{"run": "Tour"}``. With ``{"late": ""}``, no column
        is taken as `late`. Several headers may name a run: ``{"run": "Courier+Date"}``.
    time_zone
        The zone of times without an offset, such as ``"Europe/Berlin"``. Times with an offset
        are converted to it.
    day_first
        Whether ``03/04/2024`` is in April.
    decimal
        The decimal mark, ``"."`` or ``","``.
    encoding
        The encoding of a text file, such as ``"cp1250"``.
    sheet
        The name of a workbook's sheet.
    start
        The moment from which relative times count, and the day of times that have no date. Dates
        without a year follow it.
    time_unit
        What 1 means in relative times, and in a VRPLIB or PyVRP instance. A second by default.
    problem
        The input that a routing engine was given: a path, parsed JSON, or PyVRP's
        ``ProblemData``. It adds coordinates, and customers' time windows as booked slots.
    first_row
        ``"customer"`` if runs have no row for their depot. Each first row then gets a window
        around its `planned` time. ``"depot"`` is the default, and saying so ends the warning
        about first rows that look like customers. A `Model` remembers ``"customer"``.
    features
        Your own columns to learn from, numbers or categories: ``["items", "rain"]``. The log and
        the plan both need them. A `Model` remembers them.
    statuses
        What your words in `status` mean, where they are not known: ``{"X9": "cancelled"}``. The
        meanings are served, failed, skipped, cancelled and pending.
    layout
        What a row is, where the headers and values mislead: one of ``"stops"``, ``"events"``,
        ``"legs"``, ``"parcels"``, or ``"wide"`` for a row per run.
    events
        What your words for events mean, where they are not known: ``{"E1": "arrival"}``. The
        meanings are arrival, departure and other.
    daily_runs
        Whether a run's name stands for a new run on each day. By default it does if its `seq` or
        its stops begin again.
    keep_bulk
        Learn from the times of stops that seem to have been closed in bulk. By default they are
        set aside.

    Raises
    ------
    InputError
        - ``"invalid"``: an option has the wrong type, the zone or the encoding is unknown, or
          `start` is not a time.
        - ``"contradictory"``: a feature is known only after the arrival, as `departure` is.

    Examples
    --------
    >>> table = pl.read_csv("plan.csv").rename({"run": "Fahrt"})
    >>> reading = wa.Reading(columns={"run": "Fahrt"}, time_zone="Europe/Berlin")
    >>> wa.read_plan(table, reading)["planned"].dtype.time_zone
    'Europe/Berlin'
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    time_zone: str | None = None
    day_first: bool | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    start: datetime | date | str | None = None
    time_unit: timedelta | None = None
    problem: str | os.PathLike[str] | Any = None
    first_row: Literal["depot", "customer"] | None = None
    features: Sequence[str] = ()
    statuses: Mapping[str, str] = field(default_factory=dict)
    layout: Literal["stops", "events", "legs", "parcels", "wide"] | None = None
    events: Mapping[str, str] = field(default_factory=dict)
    daily_runs: bool | None = None
    keep_bulk: bool | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping) or not all(
            isinstance(name, str) for pair in self.columns.items() for name in pair
        ):
            raise InputError(
                Message(
                    '{@Reading.columns} must map our names to the file\'s, as in {{"run": "Tour"}}'
                )
            )
        object.__setattr__(self, "columns", dict(self.columns))
        if self.time_zone is not None:
            _check_zone(self.time_zone)
        if self.day_first not in (None, True, False):
            raise InputError(
                Message(
                    "{@Reading.day_first} must be True or False, not {day_first!r}",
                    day_first=self.day_first,
                )
            )
        if self.decimal not in (None, ".", ","):
            raise InputError(
                Message(
                    "{@Reading.decimal} must be '.' or ',', not {decimal!r}", decimal=self.decimal
                )
            )
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.time_unit is not None and not (
            isinstance(self.time_unit, timedelta) and self.time_unit > timedelta(0)
        ):
            raise InputError(
                Message(
                    "{@Reading.time_unit} must be a positive timedelta, not {time_unit!r}",
                    time_unit=self.time_unit,
                )
            )
        origin(self)
        if not isinstance(self.first_row, str | None) or self.first_row not in _FIRST_ROWS:
            raise InputError(
                Message(
                    "{@Reading.first_row} must be 'depot' or 'customer', not {given!r}",
                    given=self.first_row,
                )
            )
        object.__setattr__(self, "features", _checked_features(self.features))
        object.__setattr__(self, "statuses", _checked_statuses(self.statuses))
        _check_layout(self)
        object.__setattr__(self, "events", {str(k): v for k, v in self.events.items()})

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Reading":
        """Read the options from a TOML file, such as ``whenabouts check --save`` writes.

        Parameters
        ----------
        path
            A file whose keys are this class's arguments. A `problem` is found from its folder.

        Raises
        ------
        InputError
            - ``"missing"``: there is no such file.
            - ``"unreadable"``, ``"too_large"``: it is not TOML, or is over 1 MB.
            - ``"other_release"``: a newer release wrote it, in a version that this one lacks.
            - ``"invalid"``, ``"contradictory"``: a key is unknown, or its value is refused.

        Examples
        --------
        >>> from pathlib import Path
        >>> _ = Path("firm.toml").write_text('time_zone = "Europe/Berlin"')
        >>> wa.Reading.load("firm.toml").time_zone
        'Europe/Berlin'
        """
        options, known = read_options(path), [option.name for option in fields(cls)]
        try:
            for name in options:
                if name not in known:
                    raise InputError(f"{name!r} is not an option.{suggestion(name, known)}")
            return cls(**options)
        except InputError as error:
            # The file's keys have no dashes, whichever way the options are spelt elsewhere.
            problem = error._message.worded(lambda option: option.name)
            raise InputError(problem, kind=error.kind, source=str(path)) from None


def origin(reading: Reading) -> datetime | None:
    """The option `start` as a date-time."""
    start = reading.start
    if start is None or isinstance(start, datetime):
        return start
    try:
        return datetime.fromisoformat(str(start))
    except ValueError:
        raise InputError(
            Message(
                "{@Reading.start} must be a time such as 2024-03-25 08:00, not {start!r}",
                start=start,
            )
        ) from None


def checked(reading: Reading | None) -> Reading:
    """The caller's options, or the defaults. All work on tables begins here."""
    refuse_dead_threads()
    if not isinstance(reading, Reading | None):
        raise InputError(
            Message(
                "{@reading} must be a whenabouts.Reading, not {given}", given=type(reading).__name__
            )
        )
    return reading or Reading()


def options_of(reading: Reading, **changes: Any) -> dict[str, Any]:
    """The arguments that make a reading, with some changed."""
    return {option.name: getattr(reading, option.name) for option in fields(Reading)} | changes


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or nothing."""
    spellings = {name.casefold(): name for name in known}
    close = get_close_matches(word.casefold(), spellings, n=1)
    return f" Did you mean {spellings[close[0]]!r}?" if close else ""


def known_too_late(feature: str) -> Message:
    """The message for a feature that is one of the columns in `AFTERWARDS`."""
    return Message(
        "{feature!r} is known only after the arrival, so it cannot be one of the "
        "{@Reading.features}",
        feature=feature,
    )


def _checked_features(features: object) -> tuple[str, ...]:
    names = [features] if isinstance(features, str) else features
    if not isinstance(names, Sequence) or not all(isinstance(n, str) and n.strip() for n in names):
        raise InputError(
            Message(
                "{@Reading.features} must be a list of column names, not {given!r}", given=features
            )
        )
    for name in names:
        if name.strip().casefold() in AFTERWARDS:
            raise InputError(known_too_late(name), kind="contradictory")
    return tuple(dict.fromkeys(names))


def _checked_statuses(statuses: object) -> dict[str, str]:
    if not isinstance(statuses, Mapping):
        raise InputError(
            Message('{@Reading.statuses} must map your words to ours, as in {{"X9": "cancelled"}}')
        )
    for meaning in statuses.values():
        if not isinstance(meaning, str) or meaning not in STATUSES:
            raise InputError(
                Message(
                    "{@Reading.statuses}: {meaning!r} is not one of {known}.{hint}",
                    meaning=meaning,
                    known=", ".join(STATUSES),
                    hint=suggestion(str(meaning), STATUSES) or " Your word comes first.",
                )
            )
    return {str(word): meaning for word, meaning in statuses.items()}


def _check_layout(reading: Reading) -> None:
    if not isinstance(reading.layout, str | None) or reading.layout not in _LAYOUTS:
        raise InputError(
            Message(
                "{@Reading.layout} must be one of {known}, not {given!r}",
                known=", ".join(_LAYOUTS[1:]),
                given=reading.layout,
            )
        )
    events = reading.events
    if not isinstance(events, Mapping) or any(str(m) not in EVENTS for m in events.values()):
        raise InputError(
            Message(
                "{@Reading.events} must map your words to arrival, departure or other, not "
                "{given!r}",
                given=events,
            )
        )
    for name in ("daily_runs", "keep_bulk"):
        if not isinstance(given := getattr(reading, name), bool | None):
            raise InputError(
                Message(
                    "{option} must be True or False, not {given!r}",
                    option=Option(name, "Reading"),
                    given=given,
                )
            )


def _check_zone(name: str) -> None:
    try:
        ZoneInfo(name)
        _try_in_polars(name)
    except (KeyError, ValueError, OSError, TypeError, pl.exceptions.PolarsError):
        hint = suggestion(str(name), available_timezones() - {str(name)})
        raise InputError(
            Message(
                "{@Reading.time_zone}: {name!r} is not a time zone such as Europe/Berlin.{hint}",
                name=name,
                hint=hint,
            )
        ) from None


@cache
def _try_in_polars(zone: str) -> None:
    """A system's files also have names that are no zone, such as `Factory` and `localtime`."""
    pl.Series(dtype=pl.Datetime).dt.replace_time_zone(zone)


def _check_encoding(name: str) -> None:
    try:
        "a".encode(name)
        codecs.getincrementaldecoder(name)
    except (LookupError, TypeError, ValueError):
        raise InputError(
            Message(
                "{@Reading.encoding}: {name!r} is not an encoding such as utf-8 or cp1252",
                name=name,
            )
        ) from None
