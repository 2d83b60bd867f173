"""Ids, numbers, shares, durations and flags, from however they were written."""

import re
from dataclasses import dataclass

import numpy as np
import polars as pl

from whenabouts._durations import UNITS, seconds_in
from whenabouts._messages import Message
from whenabouts.io.base.columns import DURATIONS, UNIT_WORDS, unit_in
from whenabouts.io.base.frames import FEW_ROWS
from whenabouts.io.base.notes import ReadNotes
from whenabouts.io.base.options import Reading

MISSING = ["", "-", "--", "–", "—", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "\\n"]
_SECONDS = {"milliseconds": 1e-3, "seconds": 1.0, "minutes": 60.0, "hours": 3600.0}
_UNITS = {word: _SECONDS[unit] for word, unit in UNIT_WORDS.items()} | UNITS
FLAGS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass
class Cells:
    """What the conversion of a column needs to know besides its values."""

    rows: pl.Series
    reading: Reading
    notes: ReadNotes
    # A log can do without a few unreadable values. A plan cannot.
    lenient: bool = False

    def first(self, where: pl.Series, values: pl.Series) -> tuple[int, object]:
        index = where.arg_true()[0]
        value = values[index]
        return self.rows[index], value[:60] if isinstance(value, str) else value

    def header(self, values: pl.Series) -> str:
        return repr(self.notes.columns.get(values.name, values.name))

    def settle(self, given: pl.Series, read: pl.Series, expected: str) -> None:
        """Refuse, or set aside, the values that were given and could not be read."""
        if read.null_count() == given.null_count():
            return
        lost = given.is_not_null() & read.is_null()
        if not self.lenient or lost.sum() > max(1, given.count() / 5) or not read.count():
            row, value = self.first(lost, given)
            self.notes.refuse(f"{value!r} in {self.header(given)} is not {expected}", row)
        self.notes.put_aside(self.rows.filter(lost), f"not {expected}", given.name)


def as_text(values: pl.Series, cells: Cells) -> pl.Series:
    """Any column of single values as text."""
    if values.dtype.is_nested() or values.dtype in (pl.Object, pl.Duration):
        cells.notes.refuse(f"the column {cells.header(values)} cannot be of type {values.dtype}")
    try:
        return values.cast(pl.String)
    except pl.exceptions.PolarsError:
        cells.notes.refuse(f"the column {cells.header(values)} does not hold text")


def given(values: pl.Series, cells: Cells) -> pl.Series:
    """Trimmed text, with the usual spellings of a missing value as null."""
    text = as_text(values, cells)
    if len(text) <= FEW_ROWS and all(map(_is_tidy, set(text.to_list()) - {None})):
        return text
    text = text.str.strip_chars()
    if (text.str.len_bytes() != text.str.len_chars()).any():
        # Full-width digits, and the many kinds of space.
        text = text.str.normalize("NFKC")
    if not (text.str.len_bytes() <= 4).any():
        return text
    return blank(text, text.str.to_lowercase().is_in(MISSING))


def _is_tidy(text: str) -> bool:
    return text.isascii() and text == text.strip() and text.lower() not in MISSING


def blank(values: pl.Series, where: pl.Series) -> pl.Series:
    """The values, with null in the given places."""
    return pl.select(pl.when(where).then(None).otherwise(values).alias(values.name)).to_series()


def ids(values: pl.Series, cells: Cells) -> pl.Series:
    if values.dtype.is_float():
        # pandas makes floats of whole numbers as soon as one is missing.
        values = values.fill_nan(None)
        if (huge := values.abs() >= 2 ** (53 if values.dtype == pl.Float64 else 24)).any():
            row, value = cells.first(huge, values)
            cells.notes.refuse(
                f"the id {value} in {cells.header(values)} is a float and has lost digits. "
                "Load the column as text.",
                row,
            )
        return values.cast(pl.String).str.strip_suffix(".0")
    if isinstance(values.dtype, pl.Datetime):
        return values.dt.to_string("%F %T%.f")
    text = as_text(values, cells)
    if str(text.max()).endswith(".0") and text.str.ends_with(".0").all():
        cells.notes.add_warning(
            f"the ids in {cells.header(values)} all end in .0, as if saved as floats. "
            "Ids are text, so 7.0 is not the 7 of another file."
        )
    if values.dtype.is_integer() or not _any_match(text, r"^(?:$|['=]|.[.,].+E)"):
        return text
    if (rounded := text.str.contains(r"^\d[.,]\d+E\+\d\d$")).any():
        row, value = cells.first(rounded, text)
        cells.notes.add_warning(
            f"ids such as {value} in row {row} were rounded by a spreadsheet, so different ones "
            f"may have become the same. Save {cells.header(values)} as text."
        )
    if "separated" not in cells.notes.facts.get("format", ""):
        return blank(text, text == "")
    # The two ways to keep a spreadsheet from running a cell or dropping its zeros.
    text = text.str.replace(r"^'('*[=+\-@\t\r])", "$1").str.replace(r'^="([^"]*)"$', "$1")
    return blank(text, text == "")


def _any_match(text: pl.Series, pattern: str) -> bool:
    if len(text) > FEW_ROWS:
        return bool(text.str.contains(pattern).any())
    return any(re.search(pattern, value) for value in set(text.to_list()) - {None})


def numbers(values: pl.Series, cells: Cells) -> pl.Series:
    if values.dtype.is_numeric():
        read = values.cast(pl.Float64)
        if np.isfinite(read.to_numpy()).sum() == read.count():
            return read
        source = read = read.fill_nan(None)
    else:
        source = given(values, cells)
        read = decimals(source, cells)
    read = blank(read, ~read.is_finite())
    cells.settle(source, read, "a number")
    return read


def shares(values: pl.Series, cells: Cells) -> pl.Series:
    if values.dtype.is_numeric():
        return numbers(values, cells)
    text = given(values, cells)
    read = numbers(text.str.strip_suffix("%"), cells)
    return read / (1 + 99 * text.str.ends_with("%").cast(pl.Float64))


def seconds(values: pl.Series, cells: Cells) -> pl.Series:
    """Plain numbers, or durations as the command's flags take them."""
    if values.dtype == pl.Duration:
        return values.dt.total_microseconds() / 1e6
    bare = _bare_unit(values.name, cells)
    text = values if values.dtype.is_numeric() else given(values, cells)
    if text.dtype.is_numeric() or not text.str.contains(r"[:a-df-zA-DF-Z]").any():
        return numbers(text, cells) if bare == 1 else numbers(text, cells) * bare
    if form := {60: "0:$1:$2", 3600: "$1:$2:00"}.get(int(bare)):
        text = text.str.replace(r"^([0-9]+):([0-9]{2})$", form)
        text = text.str.replace(r"^0:([0-9]):", "0:0$1:")
    # One amount may have any decimal mark, which takes the whole column to settle.
    parts = text.str.to_lowercase().str.extract_groups(r"^([^a-z:]*\d)\s*([a-z]*)$").struct
    unit = parts.field("2").replace_strict(
        _UNITS | {"": bare}, default=None, return_dtype=pl.Float64
    )
    read = decimals(parts.field("1").alias(text.name), cells) * unit
    # A sheet shows a duration as a time on its day zero.
    rest = blank(text, read.is_not_null()).str.replace(r"^1899-12-3\d ", "")
    known = {value: seconds_in(value) for value in rest.drop_nulls().unique()}
    read = read.fill_null(rest.replace_strict(known, default=None, return_dtype=pl.Float64))
    read = blank(read, ~read.is_finite())
    cells.settle(text, read, "a duration such as 900, 15min or 0:15:00")
    return read


def unit_of(name: str, notes: ReadNotes) -> str | None:
    """The unit that a column of durations has in a row of units, or in its header."""
    return notes.facts.get(f"unit of {name}") or unit_in(notes.columns.get(name, name))[1]


def _bare_unit(name: str, cells: Cells) -> float:
    """The seconds that a plain 1 stands for."""
    unit = unit_of(name, cells.notes) if name in DURATIONS else None
    if unit is None or unit == "seconds":
        return 1
    header = cells.notes.columns.get(name, name)
    cells.notes.decide(f"the numbers in {header!r} are {unit}, as the file says")
    return _SECONDS[unit]


def flags(values: pl.Series, cells: Cells) -> pl.Series:
    text = given(values, cells)
    read = text.str.to_lowercase().replace_strict(FLAGS, default=None, return_dtype=pl.Boolean)
    cells.settle(text, read, "true or false")
    return read


def decimals(text: pl.Series, cells: Cells) -> pl.Series:
    """Text as floats, with the decimal mark settled from the whole column. Null if unreadable."""
    read = text.cast(pl.Float64, strict=False)
    semicolons = "semicolons" in cells.notes.facts.get("format", "")
    if read.null_count() == text.null_count() and not semicolons and cells.reading.decimal != ",":
        return read
    text = text.str.replace_all(r"(\d)[\s'’](\d{3})", "$1$2").str.replace("−", "-")
    mark = _decimal_mark(text, cells, semicolons)
    if mark == ",":
        cells.notes.facts["decimal mark"] = "comma"
    group = "." if mark == "," else ","
    grouped = text.str.contains(rf"^[-+]?[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+(?:[{mark}]\d*)?$")
    if text.name not in ("lat", "lon"):
        text = text.str.replace_all(group, "", literal=True).zip_with(grouped, text)
    return text.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)


def _decimal_mark(text: pl.Series, cells: Cells, semicolons: bool) -> str:
    unclear = text.str.contains(r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$")
    clear = text.filter(~unclear)
    commas = clear.str.contains(r"^[^,]*,\d+$|\.\d{3}\.").any()
    points = clear.str.contains(r"^[^.]*\.\d+$|,\d{3},").any()
    if commas != points:
        cells.notes.settled.setdefault("decimal", "," if commas else ".")
        return "," if commas else "."
    if cells.reading.decimal:
        return cells.reading.decimal
    if text.name in ("lat", "lon"):
        return "," if text.str.contains(",").any() else "."
    if not semicolons:
        unclear &= text.str.contains(",")
    if unclear.any():
        row, value = cells.first(unclear, text)
        cells.notes.refuse_ambiguous(
            Message(
                "{value!r} in {header} may have a decimal mark or a thousands mark. Name the "
                "decimal mark with {@Reading.decimal}.",
                value=value,
                header=cells.header(text),
            ),
            row,
        )
    return "."
