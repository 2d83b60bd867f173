"""A file's own headers and cells, as text, whether or not it can be understood."""

import csv
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl

from whenabouts._errors import InputError
from whenabouts.io import Reading
from whenabouts.io.base.columns import Finder
from whenabouts.io.base.limits import COLUMNS
from whenabouts.io.base.notes import ReadNotes
from whenabouts.io.engines import engine_kind
from whenabouts.io.files.delimited import SEPARATORS
from whenabouts.io.files.encodings import text_blocks
from whenabouts.io.files.sources import batches, is_workbook
from whenabouts.io.layouts.headers import StopFinder
from whenabouts.io.stops.runs import STOPS

_SHOWN, _NEIGHBOURS, _LONGEST_CELL = 5, 2, 120


class _Everything(StopFinder):
    """Takes the same row for the header as a log's reader does, and wants every column."""

    headers: Sequence[str] = ()

    def find(self, headers: Sequence[str]) -> dict[str, int]:
        self.headers = list(headers)
        return {f"cell {index}": index for index in range(len(headers))}


def excerpt(path: Path, reading: Reading, row: int | None = None) -> dict[str, Any]:
    """The headers, and the first rows or those around `row`, each after its number."""
    finder = _Everything(STOPS, reading, ReadNotes(str(path)))
    rows: list[tuple[Any, ...]] = []
    # What could be read before a fault is shown beside it.
    with suppress(InputError):
        for frame in () if engine_kind(path, reading) else batches(path, finder, reading):
            numbered = frame.select("row", pl.exclude("row"))
            if row is None:
                rows += numbered.head(_SHOWN).rows()
                break
            rows += numbered.filter((pl.col("row") - row).abs() <= _NEIGHBOURS).rows()
            if rows and rows[-1][0] >= row + _NEIGHBOURS:
                break
    if row is not None and all(number != row for number, *_ in rows):
        rows = _lines_around(path, reading, finder.notes, row) or rows
    return {
        "headers": finder.headers,
        "found": _by_name(finder.headers, reading),
        "rows": [[number, *map(_text, cells)] for number, *cells in rows],
        "sheets": _sheets(path),
    }


def _lines_around(
    path: Path, reading: Reading, notes: ReadNotes, row: int
) -> list[tuple[Any, ...]]:
    """The same of text that is no table at this row, for a cell too many or an open quote."""
    form, rows = notes.facts.get("format", ""), list[tuple[Any, ...]]()
    separator = next((s for s, word in SEPARATORS.items() if f"separated by {word}" in form), None)
    if separator is not None:
        with suppress(InputError, csv.Error):
            lines = _lines(text_blocks(path, reading, notes))
            numbered = enumerate(csv.reader(lines, delimiter=separator, skipinitialspace=True), 1)
            for number, cells in islice(numbered, max(row - 1 - _NEIGHBOURS, 0), row + _NEIGHBOURS):
                rows.append((number, *cells[:COLUMNS]))
    return rows


def _lines(blocks: Iterable[str]) -> Iterator[str]:
    held = ""
    for block in blocks:
        *lines, held = (held + block).split("\n")
        yield from (f"{line}\n" for line in lines)
    if held:
        yield held


def _by_name(headers: Sequence[str], reading: Reading) -> dict[str, str]:
    """The columns that the headers alone settle, for a file that was refused."""
    notes = ReadNotes("")
    with suppress(InputError):
        Finder([replace(column, required=False) for column in STOPS], reading, notes).find(headers)
    return notes.columns


def _text(cell: object) -> str:
    text = "" if cell is None else str(cell)
    return text if len(text) <= _LONGEST_CELL else f"{text[:_LONGEST_CELL]}…"


def _sheets(path: Path) -> list[str]:
    import fastexcel

    with suppress(fastexcel.FastExcelError):
        return fastexcel.read_excel(path.read_bytes()).sheet_names if is_workbook(path) else []
    return []
