"""Windows for a batch of routes, beside NumPy and plain Python."""

import numpy as np
import pytest

import whenabouts as wa
from benches import batches, reference
from benches.batches import LAYOUTS, SAMPLES, STOPS

ROUTES = 600
WINDOWS = ROUTES * STOPS
FUSED = "sampling and design"


def ours(threads):
    return f"whenabouts, {threads} thread{'s' * (threads > 1)}"


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_samples(race, layout, threads):
    legs = batches.sampled(ROUTES, layout)
    found = race(
        layout, ours(threads), lambda: wa.design(wa.Samples(legs), threads=threads), windows=WINDOWS
    )
    ends = np.stack([found.earliest, found.latest], axis=1)
    assert np.array_equal(ends, batches.numpy_windows(ROUTES, layout))


@pytest.mark.parametrize("layout", LAYOUTS)
def test_samples_in_numpy(race, in_numpy, layout):
    race(layout, "NumPy", lambda: in_numpy(batches.numpy_windows, ROUTES, layout), windows=WINDOWS)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_samples_in_python(race, layout):
    routes = batches.sampled(ROUTES, layout)[:10].swapaxes(1, 2).tolist()
    race(
        layout,
        "Python",
        lambda: [reference.windows(route, 0.05, 0.05) for route in routes],
        windows=len(routes) * STOPS,
    )


@pytest.mark.parametrize("threads", [1, 2])
def test_fused(race, threads):
    def design():
        times = wa.LogNormal.from_factors(*batches.factors(ROUTES))
        return wa.design(times, samples=SAMPLES, threads=threads)

    found, peer = race(FUSED, ours(threads), design, windows=WINDOWS), batches.numpy_fused(ROUTES)
    widths = (found.latest - found.earliest).mean(), (peer[:, 1] - peer[:, 0]).mean()
    assert widths[0] == pytest.approx(widths[1], rel=0.01)


def test_fused_in_numpy(race, in_numpy):
    race(FUSED, "NumPy", lambda: in_numpy(batches.numpy_fused, ROUTES), windows=WINDOWS)
