"""Time and memory at ten times the batch."""

import threading

import psutil
import pytest

import whenabouts as wa
from benches import batches
from benches.batches import STOPS

RESULT_BYTES_PER_WINDOW = 64
KINDS = {
    "samples": (300, lambda routes: wa.Samples(batches.sampled(routes, "rows are samples"))),
    "a distribution": (3000, lambda routes: wa.LogNormal.from_factors(*batches.factors(routes))),
}


def peak_growth(call):
    """The most by which this process's memory grows during `call`, in bytes."""
    process, done = psutil.Process(), threading.Event()
    seen = [process.memory_info().rss]

    def watch():
        while not done.wait(0.001):
            seen.append(process.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    call()
    done.set()
    watcher.join()
    return max(seen) - seen[0]


@pytest.mark.parametrize("scale", [1, 10])
@pytest.mark.parametrize("kind", KINDS)
def test_growth(race, kind, scale):
    routes, make = scale * KINDS[kind][0], KINDS[kind][1]
    times, windows = make(routes), routes * STOPS
    beyond = peak_growth(lambda: wa.design(times, threads=1)) - RESULT_BYTES_PER_WINDOW * windows
    side = f"whenabouts, {routes:,} routes, {max(beyond, 0) / 1e6:.0f} MB beyond the result"
    race(
        f"growth with {kind}", side, lambda: wa.design(times, threads=1), windows=windows, rounds=3
    )
    batches.sampled.cache_clear()
