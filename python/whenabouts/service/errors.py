"""Every error as JSON of one shape, and what the log may say of one."""

import json
import logging
import traceback
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from starlette.responses import Response

from whenabouts._errors import InputError, worded
from whenabouts._messages import Option, Speller

log = logging.getLogger("whenabouts.service")

_INSIDE = {"Reading": "reading.", "Shape": "shape."}


class RefusedError(Exception):
    """A request that gets another status than 422, which is for an `InputError`."""

    def __init__(
        self, status: int, kind: str, message: str, headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(message)
        self.status, self.kind, self.headers = status, kind, dict(headers or {})


def busy(what: str) -> RefusedError:
    """The refusal of work past a limit."""
    return RefusedError(503, "busy", f"{what} Try again shortly.", {"Retry-After": "1"})


def as_field(option: Option) -> str:
    """An option as a body gives it."""
    return f"`{_INSIDE.get(option.owner, '')}{option.name}{option.index}`"


def error_json(error: BaseException, spell: Speller = as_field) -> dict[str, Any]:
    """`{"error": {"kind", "message", "options", "place"}}`. A fault of our own is also logged."""
    kind, message = "internal", "The service failed on this request. Its log says where."
    options: list[str] = []
    place: dict[str, Any] = {}
    if isinstance(error, InputError):
        kind, message = error.kind, worded(error, spell)
        options, place = list(error.options), dict(error.place)
    elif isinstance(error, RefusedError):
        kind, message = error.kind, str(error)
    else:
        log.error("A request failed: %s", without_data(error))
    return {"error": {"kind": kind, "message": message, "options": options, "place": place}}


def error_response(error: BaseException) -> Response:
    """The answer to a request that raised this."""
    status, headers = 422 if isinstance(error, InputError) else 500, {}
    if isinstance(error, RefusedError):
        status, headers = error.status, error.headers
    return Response(json.dumps(error_json(error), default=str), status, headers, "application/json")


def without_data(error: BaseException) -> str:
    """An error's type and the lines that led to it. Its text may quote a customer's data."""
    frames = reversed(traceback.extract_tb(error.__traceback__)[-8:])
    lines = (f"{'/'.join(Path(frame.filename).parts[-2:])}:{frame.lineno}" for frame in frames)
    return f"{type(error).__name__} at {' < '.join(lines)}"
