"""Prints how many times faster we are than the best run of each peer."""

from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest

_TIMES = pytest.StashKey[dict]()
_NUMPY_SETTINGS = {"as installed": "", "without AVX-512": "X86_V4 AVX512_ICL AVX512_SPR"}


@pytest.fixture
def race(benchmark, request):
    """Time `call` as one `side` of a comparison. Our sides' names begin with "whenabouts"."""

    def run(group, side, call, *, windows, rounds=7, warm=True):
        benchmark.group = group
        result = benchmark.pedantic(call, rounds=rounds, warmup_rounds=int(warm))
        if benchmark.stats:
            sides = request.config.stash.setdefault(_TIMES, {}).setdefault(group, {})
            seconds = benchmark.stats.stats.min / windows
            sides[side] = min(seconds, sides.get(side, seconds))
        return result

    return run


@pytest.fixture(params=_NUMPY_SETTINGS)
def in_numpy(request, monkeypatch):
    """Call a function in a process with one of two settings: AVX-512 can slow NumPy's sort."""
    monkeypatch.setenv("NPY_DISABLE_CPU_FEATURES", _NUMPY_SETTINGS[request.param])
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as process:
        yield lambda function, *arguments: process.submit(function, *arguments).result()


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(terminalreporter, config):
    for group, sides in config.stash.get(_TIMES, {}).items():
        terminalreporter.section(group, sep="-")
        peers = {side: time for side, time in sides.items() if not side.startswith("whenabouts")}
        for side, time in sides.items():
            ratios = [] if side in peers else [f"{t / time:,.1f}× {p}" for p, t in peers.items()]
            terminalreporter.line(
                f"{side:<28}{time * 1e6:>12,.2f} µs a window   {', '.join(ratios)}"
            )
