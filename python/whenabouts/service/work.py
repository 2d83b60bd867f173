"""The one way in which a route runs the library: on a thread, within limits, with its warnings."""

import asyncio
import threading
import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import Context, ContextVar
from functools import partial
from typing import Any, TypeVar

from starlette.requests import Request

from whenabouts._errors import InputWarning, worded
from whenabouts._messages import Speller
from whenabouts._progress import Progress, listener
from whenabouts.service import limits
from whenabouts.service.errors import RefusedError, as_field, busy, log

T = TypeVar("T")

# The most seconds that quick work waits for its turn.
_TURN = 0.05

_warned: ContextVar[list[InputWarning]] = ContextVar("warned")
_logged: set[tuple[str, int]] = set()


class _Lane:
    """Threads, and a limit on the work that runs on them or waits for them."""

    def __init__(self, name: str, running: int, most: int, turn: float = 0) -> None:
        self._turn, self._seconds = threading.Lock(), turn
        self.threads = ThreadPoolExecutor(running, f"whenabouts-{name}")
        self.room = threading.Semaphore(most)
        self.full = f"The service has {most} {name} requests in progress, which is its limit."

    def in_turn(self, function: Callable[[], T]) -> T:
        """Wait a little for the work that is running, but never for long.

        Brief calls that overlap pass Python's lock to and fro, which halves their rate.
        """
        has_turn = self._turn.acquire(timeout=self._seconds)
        try:
            return function()
        finally:
            if has_turn:
                self._turn.release()


class Work:
    """Long work has threads of its own, so that quick work never waits for it."""

    def __init__(self, long: tuple[int, int] = limits.LONG) -> None:
        self._quick, self._long = _Lane("quick", *limits.QUICK, _TURN), _Lane("long", *long)

    async def run(
        self,
        function: Callable[[], T],
        *,
        long: bool = False,
        request: Request | None = None,
        hear: Callable[[Progress], object] | None = None,
        spell: Speller = as_field,
    ) -> tuple[T, list[str]]:
        """The function's result, and the warnings that it gave.

        `hear` gets its progress, on the event loop. It is ended at its next step of progress once
        this call is cancelled, or once the client of `request`, whose body was read, has gone.
        """
        lane, loop = self._long if long else self._quick, asyncio.get_running_loop()
        if not lane.room.acquire(blocking=False):
            raise busy(lane.full)
        unwanted = False

        def step(progress: Progress) -> None:
            if unwanted:
                raise _gone()
            if hear is not None:
                loop.call_soon_threadsafe(hear, progress)

        job = lane.threads.submit(lane.in_turn, partial(collected, function, step, spell))
        job.add_done_callback(lambda _: lane.room.release())
        result = asyncio.wrap_future(job)
        left = None if request is None else asyncio.ensure_future(request.receive())
        try:
            if left is not None:
                either: list[asyncio.Future[Any]] = [result, left]
                await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
                if not result.done():
                    raise _gone()
            return await result
        finally:
            unwanted = True
            result.cancel()
            if left is not None:
                left.cancel()


def collected(
    function: Callable[[], T],
    step: Callable[[Progress], object] = lambda _: None,
    spell: Speller = as_field,
) -> tuple[T, list[str]]:
    """Call a function on this thread, and keep its warnings and progress from all others.

    `warnings.catch_warnings` would not do, since it changes the state of the whole process.
    """
    if warnings.showwarning is not _show:
        warnings.simplefilter("always", InputWarning)
        warnings.showwarning = _show
    context, warned = Context(), list[InputWarning]()
    context.run(_warned.set, warned)
    context.run(listener.set, step)
    result = context.run(function)
    return result, list(dict.fromkeys(worded(warning, spell) for warning in warned))


def _show(
    message: Warning | str,
    category: type[Warning],
    filename: str,
    lineno: int,
    file: object = None,
    line: str | None = None,
) -> None:
    if isinstance(message, InputWarning) and (warned := _warned.get(None)) is not None:
        warned.append(message)
    elif (filename, lineno) not in _logged:
        _logged.add((filename, lineno))
        log.warning("%s at %s:%d", category.__name__, filename, lineno)


def _gone() -> RefusedError:
    return RefusedError(499, "gone", "The client left before the answer was ready.")
