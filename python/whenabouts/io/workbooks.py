"""Spreadsheets, read as a grid of text."""

import zipfile
from pathlib import Path

import polars as pl

from whenabouts._errors import InputError
from whenabouts._memory import require_memory
from whenabouts.io.columns import Finder
from whenabouts.io.delimited import HEADER_ROWS, tidy
from whenabouts.io.options import Reading, option, suggestion


def workbook(path: Path, finder: Finder, reading: Reading) -> pl.DataFrame:
    """The wanted columns of the sheet that has them."""
    account = finder.account
    try:
        sheets = _sheets(path, reading)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        # The parser panics on some damaged files, and a panic is no `Exception`.
        account.refuse(f"the workbook cannot be read ({str(error).partition(chr(10))[0]})")
    headers = {
        name: max(
            ((finder.score(cells), -row) for row, cells in enumerate(grid[:HEADER_ROWS].rows())),
            default=(-1, 0),
        )
        for name, grid in sheets.items()
    }
    best = max((score for score, _ in headers.values()), default=-1)
    if best < 0:
        account.refuse("the workbook is empty")
    chosen = [name for name, (score, _) in headers.items() if score >= min(best, 3)]
    if len(chosen) > 1 and best > 1:
        account.refuse(f"the sheets {', '.join(chosen)} all fit. Choose with {option('sheet')}.")
    grid, row = sheets[chosen[0]], -headers[chosen[0]][1]
    account.facts["format"] = f"workbook, sheet {chosen[0]!r}, header in row {row + 1}"
    names = [(cell or "").strip() for cell in grid.row(row)]
    return tidy(grid[row + 1 :], finder.find(names), names, row + 2)


def _sheets(path: Path, reading: Reading) -> dict[str, pl.DataFrame]:
    import fastexcel

    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(part.file_size for part in archive.infolist())
        require_memory(4 * size, f"Reading {path}")
    book = fastexcel.read_excel(path.read_bytes())
    names = book.sheet_names
    if reading.sheet in names:
        names = [reading.sheet]
    elif reading.sheet is not None and len(names) > 1:
        raise InputError(
            f"{path}: there is no sheet {reading.sheet!r} among {', '.join(names)}."
            f"{suggestion(str(reading.sheet), names)}"
        )
    return {
        name: pl.DataFrame(book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string"))
        for name in names
    }
