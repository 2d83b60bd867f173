"""Progress of long work, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def progress(what: str, total: float | None, unit: str) -> Iterator[Callable[[float], object]]:
    """Yield a function that adds to the work done.

    The bar shows only on a terminal, and only once the work has taken a second.
    """
    from tqdm import tqdm

    with tqdm(desc=what, total=total, unit=f" {unit}", delay=1, leave=False, disable=None) as bar:
        yield bar.update
