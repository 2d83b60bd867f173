"""Any source of a table, as frames of the wanted columns in their own types."""

import os
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import polars as pl

from whenabouts._errors import InputError
from whenabouts.io.base import limits
from whenabouts.io.base.columns import Finder
from whenabouts.io.base.notes import ReadNotes
from whenabouts.io.base.options import Reading, suggestion
from whenabouts.io.files import folders, parquet
from whenabouts.io.files.delimited import delimited
from whenabouts.io.files.documents import is_json, read_json
from whenabouts.io.files.nested import records
from whenabouts.io.files.workbooks import workbook

# A path, or a Polars, pandas or Arrow table. The last two are not ours to import.
Source: TypeAlias = str | os.PathLike[str] | pl.DataFrame | pl.LazyFrame | Any


def as_path(source: Source) -> Path | None:
    """The file or folder that a source names, if it names one."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = Path(source).expanduser()
    if not os.path.exists(path):  # noqa: PTH110 (unlike Path.exists, it takes any string)
        beside = os.listdir(path.parent) if os.path.isdir(path.parent) else []  # noqa: PTH112, PTH208
        raise InputError(
            f"there is no file of this name.{suggestion(path.name, beside)}",
            kind="missing",
            source=str(source)[:200],
        )
    return path


def new_notes(source: Source, name: str) -> ReadNotes:
    """Empty notes, under the file's name or else the given one."""
    return ReadNotes(str(source) if isinstance(source, str | os.PathLike) else name)


def batches(source: Source, finder: Finder, reading: Reading) -> Iterator[pl.DataFrame]:
    """At least one frame. Text and Parquet come in pieces of bounded size."""
    path = as_path(source)
    if path is None:
        finder.notes.facts["format"] = "a table in memory"
        yield _from_memory(source, finder, reading)
    elif files := parquet_files(path):
        yield from _parquet(path, files, finder, reading)
    elif path.is_dir():
        files = folders.tables_in(path)
        yield from folders.end_to_end(path, files, finder, reading, partial(_file, reading=reading))
    else:
        yield from _file(path, finder, reading)


def _file(path: Path, finder: Finder, reading: Reading) -> Iterator[pl.DataFrame]:
    if is_workbook(path):
        yield workbook(path, finder, reading)
    elif is_json(path):
        finder.notes.facts["format"] = "JSON records"
        yield records(read_json(path, reading), finder, reading)
    else:
        yield from delimited(path, finder, reading)


def parquet_files(path: Path) -> list[Path]:
    """The files of a folder of Parquet, or the file if it is one."""
    if not path.is_dir():
        return [path] if _magic(path) == b"PAR1" else []
    files = folders.tables_in(path)
    return files if files[0].suffix.lower() in folders.PARQUET else []


def is_workbook(path: Path) -> bool:
    return not path.is_dir() and _magic(path) in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def _magic(path: Path) -> bytes:
    if not path.is_file():
        raise InputError(
            "this is not a regular file. Save its content to one first.",
            kind="unreadable",
            source=str(path),
        )
    with path.open("rb") as file:
        return file.read(4)


def _parquet(
    path: Path, files: list[Path], finder: Finder, reading: Reading
) -> Iterator[pl.DataFrame]:
    notes = finder.notes
    notes.from_zero = True
    notes.facts["format"] = "Parquet" if len(files) == 1 else f"{len(files):,} Parquet files"
    notes.files = [(file, parquet.count_rows(file)) for file in files]
    notes.expected_rows = sum(size for _, size in notes.files)
    limits.within(notes.expected_rows, limits.ROWS, "the number of rows", notes.name)
    row, notes.parts = 0, []
    for file, size in notes.files:
        notes.parts += [(row, str(file), True)] * (file != path)
        columns = folders.path_columns(file, path, reading)
        yield from parquet_rows(file, columns, finder, range(size), row)
        row += size


def parquet_rows(
    file: Path, of_path: dict[str, str | None], finder: Finder, rows: range, first: int
) -> Iterator[pl.DataFrame]:
    """Rows of a Parquet file, numbered from `first`, with the columns that its path gives."""
    read = partial(parquet.read_rows, file, start=rows.start, end=rows.stop, row=first)
    return folders.with_path(read, finder, of_path)


def _from_memory(table: Any, finder: Finder, reading: Reading) -> pl.DataFrame:
    finder.notes.from_zero = True
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(table, pandas.DataFrame):
        names = list(enumerate(table.index.names))
        levels = [k for k, name in names if name is not None and name not in table.columns]
        table = table.reset_index(levels) if levels else table
        found = finder.find([str(name) for name in table.columns])
        columns = {name: _from_pandas(table.iloc[:, index]) for name, index in found.items()}
        return pl.DataFrame(columns).with_columns(row=pl.int_range(pl.len(), dtype=pl.Int64))
    if isinstance(table, list) or (isinstance(table, dict) and _is_nested(table)):
        return records(table, finder, reading, typed=True)
    if not isinstance(table, pl.DataFrame | pl.LazyFrame):
        if not (isinstance(table, dict) or hasattr(table, "__arrow_c_stream__")):
            finder.notes.refuse(
                f"expected a path, or a Polars, pandas or Arrow table, not {type(table).__name__}"
            )
        try:
            table = pl.DataFrame(parquet.named_zones(table), strict=False)
        except (pl.exceptions.PolarsError, TypeError, ValueError) as error:
            finder.notes.refuse(f"this is not a table ({error})")
    headers = table.columns if isinstance(table, pl.DataFrame) else table.collect_schema().names()
    wanted = {name: headers[index] for name, index in finder.find(headers).items()}
    if isinstance(table, pl.LazyFrame):
        table = table.select(pl.selectors.by_name({*wanted.values(), *headers[:1]})).collect()
    rows = pl.Series("row", np.arange(len(table)), pl.Int64)
    return pl.DataFrame([*(table[header].alias(name) for name, header in wanted.items()), rows])


def _from_pandas(column: Any) -> pl.Series:
    if column.dtype != object:
        try:
            return pl.Series(column)
        except (ImportError, ValueError, TypeError, pl.exceptions.PolarsError):
            pass
    # Mixed objects, offsets that are no zone, or no pyarrow: text is read like any file's.
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    return pl.Series([None if missing else str(cell) for cell, missing in cells], dtype=pl.String)


def _is_nested(table: dict[Any, Any]) -> bool:
    """Whether it is a parsed document, and not a table as a list for each column."""
    firsts = (v[0] if isinstance(v, list) and v else v for v in table.values())
    return any(isinstance(first, dict) for first in firsts) and not {"run", "stop"} <= set(table)
