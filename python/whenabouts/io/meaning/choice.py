"""A column that was found by its name is kept only if its values fit, unless the user named it.

Otherwise the next header with such a name is tried. Each choice is a change of `Reading.columns`,
so it holds for every piece of a large file, and the user can make the opposite one.
"""

from collections.abc import Callable
from dataclasses import replace

import polars as pl

from whenabouts._messages import Message
from whenabouts.io.base.columns import COLUMNS, DURATIONS, OWN, candidates, plain
from whenabouts.io.base.frames import without
from whenabouts.io.base.notes import ReadNotes
from whenabouts.io.base.options import Reading
from whenabouts.io.cells import placeholders, values
from whenabouts.io.cells.values import Cells
from whenabouts.io.meaning import stop_numbers
from whenabouts.io.meaning.fits import Fit, fit, number, sample
from whenabouts.io.meaning.samples import Samples

Loaded = tuple[pl.DataFrame, Cells]

_TIMES = ("arrival", "departure", "planned", "planned_departure")
#: Our own names for these are everyday words, and so are the other names of the second lot.
_COMMON = ("early", "late", "service", "demand", "capacity")
_COMMON_ALIASES = (*_TIMES, "seq", "pause", "date")
_HOLDS = {
    "time": "times",
    "date": "dates",
    "number": "numbers",
    "seconds": "durations",
    "share": "risks such as 0.05 or 5%",
}
#: Without a unit, durations that are all at most this many seconds are more likely minutes.
_LIKE_MINUTES = {"pause": 45, "service": 15}


class _Choices:
    """The headers that are to replace the found ones, with "" for none, and what to say of it."""

    def __init__(self) -> None:
        self.columns: dict[str, str] = {}
        self._said: list[tuple[str, dict[str, str], bool]] = []

    def make(self, text: str, new: dict[str, str], undo: dict[str, str], *, warn: bool) -> None:
        self.columns |= new
        self._said.append((text, undo, warn))

    def tell(self, notes: ReadNotes) -> None:
        for text, undo, warn in self._said:
            notes.decide(text, columns=undo)
            if warn:
                notes.add_warning(Message("{text}. Choose with {@Reading.columns}.", text=text))


def by_values(
    load: Callable[[Reading], Loaded],
    reading: Reading,
    samples: Samples,
    *,
    ahead: bool,
    past_stops: pl.Series | None,
) -> Loaded:
    """What `load` gives once the columns fit. Its cells have the reading that says which they are.

    A table that is `ahead` is of runs not yet driven. `past_stops` are the stops of its log.
    """
    raw, cells = load(reading)
    notes, choices = cells.notes, _Choices()
    _replace_misfits(raw, cells, samples, choices, ahead=ahead)
    if found := stop_numbers.place_instead(raw, cells, samples, past_stops):
        choices.make(*found, warn=False)
    if ahead:
        _take_arrivals_as_planned(raw, cells, choices)
    if choices.columns:
        reading = replace(reading, columns={**reading.columns, **choices.columns})
        if any(choices.columns.values()):
            raw, cells = load(reading)
        else:
            notes.unused += [notes.columns.pop(name) for name in choices.columns]
            raw, cells = without(raw, *choices.columns), replace(cells, reading=reading)
    choices.tell(cells.notes)
    _doubt_seconds(raw, cells)
    return raw, cells


def _replace_misfits(
    raw: pl.DataFrame, cells: Cells, samples: Samples, choices: _Choices, *, ahead: bool
) -> None:
    notes, reading = cells.notes, cells.reading
    fits = {
        name: fit(name, notes.columns[name], raw.get_column(name))
        for name in raw.columns
        if name in COLUMNS and name in notes.columns and COLUMNS[name].kind != "text"
    }
    if all(own == Fit.GOOD for own in fits.values()):
        return
    counts_on = reading.start is not None or reading.time_unit is not None or "date" in raw
    for name, own in fits.items():
        header = notes.columns[name]
        if own == Fit.GOOD or name in reading.columns or "risk" in plain(header):
            continue
        text = f"{header!r} does not hold {_HOLDS[COLUMNS[name].kind]}, so "
        rivals = (h for h in candidates(name, notes.unused) if samples.could_be(name, h))
        if rival := next(rivals, None):
            text += f"{rival!r} is taken as {name!r}"
            choices.make(text, {name: rival}, {name: header}, warn=False)
            continue
        percentages = name in ("early", "late") and _like_percentages(raw[name], own)
        if percentages and ahead:
            # Left in, so that the error asks whether 5 is 5%.
            continue
        alias = name in _COMMON_ALIASES and plain(header) != plain(name)
        unlike = own == Fit.NONE or (own == Fit.POOR and not counts_on)
        # The only times stay, so that the error names a value.
        needed = name in _TIMES and not any(fits.get(other) == Fit.GOOD for other in _TIMES)
        if not needed and (own == Fit.FLAGS or (unlike and (alias or name in _COMMON))):
            is_feature = header in (notes.columns.get(OWN + n) for n in reading.features)
            plain_case = own == Fit.FLAGS or (name in ("date", "early", "late") and not percentages)
            warn = not (is_feature or plain_case)
            choices.make(text + "it is not used", {name: ""}, {name: header}, warn=warn)


def _like_percentages(column: pl.Series, own: Fit) -> bool:
    """Whether it has a few small numbers, as risks without their % would be."""
    numbers = {number(text) for text in sample(column)}
    return own != Fit.FLAGS and len(numbers) <= 3 and all(n and 0 < n <= 25 for n in numbers)


def _take_arrivals_as_planned(raw: pl.DataFrame, cells: Cells, choices: _Choices) -> None:
    """Nothing has arrived yet, so a plan's only time is the planner's if every row has it."""
    if "arrival" not in raw or "arrival" in cells.reading.columns or "arrival" in choices.columns:
        return
    others = {name for name in _TIMES[1:] if name in raw and choices.columns.get(name) != ""}
    runs = raw["run"].n_unique() if "run" in raw else 1
    if raw["arrival"].null_count() > runs or raw["arrival"].count() <= runs:
        return
    if (others := {name for name in others if sample(raw[name])}) - {"departure"}:
        return
    arrival = values.given(raw["arrival"], cells)
    lacking = placeholders.emptied([arrival], _quiet(cells), real=False)[0].null_count()
    header = cells.notes.columns["arrival"]
    if others and lacking <= runs:
        # With departures too, it may as well be a past day that is planned again.
        text = f"{header!r} is on every stop, but is not taken as the planned arrival"
        choices.make(text, {}, {"planned": header}, warn=True)
    elif not lacking:
        text = f"{header!r} is the plan's only time and is on every row, so it is taken as the "
        new = {"planned": header, "arrival": ""}
        choices.make(text + "planned arrival", new, {"arrival": header}, warn=True)


def _quiet(cells: Cells) -> Cells:
    return replace(cells, notes=cells.notes.fork())


def _doubt_seconds(raw: pl.DataFrame, cells: Cells) -> None:
    for name in DURATIONS:
        if name not in raw or values.unit_of(name, cells.notes):
            continue
        column = raw[name]
        if column.dtype.is_numeric():
            most = column.max()
        else:
            numbers = [number(text) for text in sample(column)]
            most = None if None in numbers else max(filter(None, numbers), default=None)
        if isinstance(most, int | float) and 0 < most <= _LIKE_MINUTES[name]:
            header = cells.notes.columns[name]
            cells.notes.add_warning(
                f"{header!r} is read as seconds, but is at most {most:g}. If it is in minutes, "
                f"call it '{header} (min)'."
            )
