"""Progress of long work, on standard error or for whoever listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple


class Progress(NamedTuple):
    """How far one stage of the work is."""

    what: str
    done: float
    total: float | None
    unit: str


#: Hears of this thread's progress in place of a bar. It ends the work by raising.
listener: ContextVar[Callable[[Progress], object] | None] = ContextVar("listener", default=None)


@contextmanager
def progress(what: str, total: float | None, unit: str) -> Iterator[Callable[[float], object]]:
    """Yield a function that adds to the work done.

    The bar shows only on a terminal, and only once the work has taken a second.
    """
    if (hear := listener.get()) is not None:
        done = 0.0

        def advance(amount: float) -> None:
            nonlocal done
            done += amount
            hear(Progress(what, done, total, unit))

        advance(0)
        yield advance
        return
    from tqdm import tqdm

    with tqdm(desc=what, total=total, unit=f" {unit}", delay=1, leave=False, disable=None) as bar:
        yield bar.update
