"""The files of one request, in a folder that lasts as long as the request.

A body is one line of JSON, which lists the files, and then their bytes end to end.
"""

import asyncio
import gzip
import os
import zipfile
import zlib
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

from whenabouts._errors import InputError
from whenabouts.forecast.archive import is_model_file
from whenabouts.io import Reading
from whenabouts.io.base.limits import within
from whenabouts.service.errors import RefusedError
from whenabouts.service.page.choices import Asked, Role, asked_in

#: Of each file.
FILE_BYTES, UNPACKED_BYTES, PARQUET_ROWS = 250_000_000, 1_000_000_000, 5_000_000
_LINE_BYTES, _BLOCK = 65_536, 1 << 22


@dataclass(frozen=True)
class Upload:
    """What was asked, and where its files are. Readers tell a format from the content alone."""

    asked: Asked
    folder: Path
    served: Reading
    """The options with which the server was started, which go with its model."""

    def path(self, role: Role) -> Path:
        if role not in self.asked.files:
            raise InputError(f"There is no {role}. Drop one in first.", kind="missing")
        return self.folder / role

    def reading(self, role: Role) -> Reading:
        base = self.served if self.asked.with_model else Reading()
        if role == "plan" and "problem" in self.asked.files:
            base = replace(base, problem=self.path("problem"))
        return self.asked.files[role].reading.over(base)

    def role_of(self, source: object) -> Role | None:
        """The file that an error's place names."""
        return next((role for role in self.asked.files if str(self.path(role)) == source), None)

    def with_own_names(self, answer: Any) -> Any:
        """An answer in which each file has the name that its user knows."""
        if isinstance(answer, dict):
            return {key: self.with_own_names(value) for key, value in answer.items()}
        if isinstance(answer, list | tuple):
            return [self.with_own_names(value) for value in answer]
        if isinstance(answer, str) and self.folder.name in answer:
            for role, file in self.asked.files.items():
                answer = answer.replace(str(self.path(role)), file.name)
            return answer.replace(f"{self.folder}{os.sep}", "").replace(str(self.folder), "")
        return answer

    def inspect(self) -> None:
        """Refuse what would unpack past the limits, and a saved model."""
        for role in self.asked.files:
            _inspect(self.path(role))


async def receive(body: AsyncIterator[bytes], content: IO[bytes]) -> Asked:
    """What a body asks. Its files go to `content`, unless one is said to be too large."""
    head = bytearray()
    async for piece in body:
        head += piece
        if b"\n" in piece or len(head) > _LINE_BYTES:
            break
    if (end := head.find(b"\n", 0, _LINE_BYTES)) < 0:
        raise InputError(f"A body begins with a line of JSON, of at most {_LINE_BYTES:,} bytes.")
    asked = asked_in(bytes(head[:end]))
    if any(file.size > FILE_BYTES for file in asked.files.values()):
        raise RefusedError(413, "too_large", f"A file may have at most {FILE_BYTES:,} bytes.")
    left = sum(file.size for file in asked.files.values()) - content.write(head[end + 1 :])
    while left >= 0 and (piece := await anext(body, b"")):
        left -= await asyncio.to_thread(content.write, piece)
    if left:
        raise InputError("The sizes of the files do not add up to the rest of the body.")
    return asked


@contextmanager
def uploaded(asked: Asked, content: IO[bytes], served: Reading) -> Iterator[Upload]:
    """The files on disk, each under the name of its role."""
    with TemporaryDirectory(prefix="whenabouts-") as folder:
        upload = Upload(asked, Path(folder), served)
        content.seek(0)
        for role, file in asked.files.items():
            with upload.path(role).open("wb") as target:
                for start in range(0, file.size, _BLOCK):
                    target.write(content.read(min(_BLOCK, file.size - start)))
        yield upload


def _inspect(path: Path) -> None:
    # Loading one trusts the sizes inside it, which is fit only for the operator's own files.
    if is_model_file(path):
        raise InputError(
            "this is a saved model. Drop in the log that it was fitted on, or have the server "
            "started with it: whenabouts serve --history MODEL",
            source=str(path),
        )
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == b"PAR1":
        _inspect_parquet(path)
    elif magic.startswith(b"\x1f\x8b"):
        # The reader says what is wrong with a damaged one, and gets no further than this did.
        with suppress(gzip.BadGzipFile, EOFError, zlib.error), gzip.open(path) as packed:
            _unpack(packed, path)
    elif magic == b"PK\x03\x04":
        _inspect_workbook(path)


def _unpack(packed: IO[bytes] | gzip.GzipFile, path: Path) -> None:
    size = 0
    while block := packed.read(_BLOCK):
        _unpacks_to(size := size + len(block), path)


def _unpacks_to(size: int, path: Path) -> None:
    if size > UNPACKED_BYTES:
        raise InputError(
            f"it unpacks to more than the limit of {UNPACKED_BYTES:,} bytes.",
            kind="too_large",
            source=str(path),
        )


def _inspect_workbook(path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as book:
            _unpacks_to(sum(part.file_size for part in book.infolist()), path)
            # A part that is longer than it says fails its checksum.
            for part in book.infolist():
                with book.open(part) as packed:
                    _unpack(packed, path)
    except (zipfile.BadZipFile, EOFError, zlib.error, RuntimeError, OSError) as error:
        raise InputError(
            f"the workbook cannot be read ({error})", kind="unreadable", source=str(path)
        ) from None


def _inspect_parquet(path: Path) -> None:
    from whenabouts.io.files.parquet import count_rows

    within(count_rows(path), PARQUET_ROWS, "the number of rows", str(path))
    if find_spec("pyarrow"):
        from pyarrow.parquet import read_metadata

        about = read_metadata(path)
        groups = map(about.row_group, range(about.num_row_groups))
        _unpacks_to(sum(group.total_byte_size for group in groups), path)
