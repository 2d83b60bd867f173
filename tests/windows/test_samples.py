"""The sample model, against sorting in plain Python."""

import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import whenabouts as wa
from benches import reference

KINDS = {
    "skewed": lambda random, shape: random.lognormal(1, 0.8, shape),
    "tied": lambda random, shape: random.integers(0, 3, shape).astype(float),
    "heavy tails": lambda random, shape: random.pareto(0.5, shape),
    "far from zero": lambda random, shape: 1e9 + random.random(shape),
    "negative": lambda random, shape: random.normal(0.2, 1, shape),
    "sorted": lambda random, shape: np.sort(random.exponential(1, shape), axis=0),
    "constant": lambda random, shape: np.full(shape, 2.5),
}


def expected(legs, early=0.05, late=0.05):
    return np.array(reference.windows(np.asarray(legs, float).T.tolist(), early, late)).T


def ends(windows):
    return np.array([windows.earliest, windows.latest])


@pytest.mark.parametrize("kind", KINDS)
def test_windows_and_costs_match_the_reference(kind):
    random = np.random.default_rng(1)
    for samples in (1, 2, 9, 100, 257, 1000):
        legs = KINDS[kind](random, (samples, random.integers(1, 12)))
        early, late = random.choice([0.01, 0.05, 0.07, 0.3, 0.45], 2).tolist()
        found = wa.design(wa.Samples(legs), wa.Risk(early, late))
        assert np.array_equal(ends(found), expected(legs, early, late))
        weights = min(early, late) / np.array([1, early, late])
        costs = map(reference.cost, legs.cumsum(1).T, *ends(found), [weights] * legs.shape[1])
        assert found.cost == pytest.approx(list(costs), rel=1e-10)


def test_no_pair_of_samples_makes_a_cheaper_window():
    arrivals, weights = np.random.default_rng(2).gamma(2, 3, 40), (0.06, 0.5, 0.9)
    pairs = [(a, b) for a in arrivals for b in arrivals if a <= b]
    found = wa.design(wa.Samples(arrivals[:, None]), wa.Risk.from_weights(*weights))
    assert found.cost[0] == pytest.approx(min(reference.cost(arrivals, *p, weights) for p in pairs))


def test_seven_percent_of_a_hundred_is_the_seventh():
    found = wa.design(wa.Samples(np.arange(1.0, 101)[:, None]), wa.Risk(0.07, 0.07))
    assert (found.earliest[0], found.latest[0]) == (7, 94)
    assert found.early[0] == found.late[0] == 7 / 101


def test_each_stop_takes_its_own_risks_and_the_strictest_weighs_most():
    legs = np.random.default_rng(3).lognormal(1, 0.4, (200, 3))
    early, late = [0.1, 0.02, 0.05], [0.05, 0.2, 0.05]
    found = wa.design(wa.Samples(legs), wa.Risk(early, late))
    for k, arrivals in enumerate(legs.cumsum(1).T):
        window = reference.window(arrivals, early[k], late[k])
        assert (found.earliest[k], found.latest[k]) == window
        weights = (0.02, 0.02 / early[k], 0.02 / late[k])
        assert found.cost[k] == pytest.approx(reference.cost(arrivals, *window, weights))


def test_the_guarantee_holds_for_a_new_sample_where_the_cheapest_window_does_not():
    legs = np.random.default_rng(4).exponential(1, (20_000, 26, 1))
    seen, new = wa.Samples(legs[:, :25]), wa.Samples(legs[:, 25:])
    for guarantee, rank in ((False, 2), (True, 1)):
        windows = wa.design(seen, guarantee=guarantee)
        score = wa.evaluate(windows, new)
        assert [score.early.mean(), score.late.mean()] == pytest.approx([rank / 26] * 2, abs=0.006)
        assert (windows.late == rank / 26).all()


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.int32, ">f8"])
def test_any_type_and_strides_give_the_same_windows(dtype):
    legs = (100 * np.random.default_rng(5).lognormal(1, 0.4, (3, 70, 19))).astype(dtype)
    views = [
        legs,
        np.asfortranarray(legs),
        np.ascontiguousarray(legs.swapaxes(1, 2)).swapaxes(1, 2),
        legs[::-1, ::-2, 1::2],
        np.broadcast_to(legs[:1, :, :1], legs.shape),
    ]
    for view in views:
        found = ends(wa.design(wa.Samples(view)))
        assert np.array_equal(found.swapaxes(0, 1), [expected(route) for route in view])


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_batch_is_not_copied(dtype):
    legs = np.random.default_rng(6).random((50, 2000, 20), dtype)[:, ::2]
    tracemalloc.start()
    times = wa.Samples(legs)
    wa.design(times)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert times.legs is legs
    assert peak < legs.nbytes / 10


def test_a_list_of_routes_may_differ_in_stops_and_samples():
    random = np.random.default_rng(7)
    routes = [random.random((random.integers(1, 40), random.integers(1, 9))) for _ in range(600)]
    found = wa.design(wa.Samples(routes))
    for route, earliest, latest in zip(routes, found.earliest, found.latest, strict=True):
        assert np.array_equal([earliest, latest], expected(route))
    assert found.finish == pytest.approx([route.sum(1).mean() for route in routes])


@pytest.mark.parametrize("shape", [{}, {"width": "common"}, {"waiting": wa.Waiting(0.2)}])
def test_threads_change_no_bit(shape):
    times = wa.Samples(np.random.default_rng(8).pareto(2, (24 if shape else 300, 300, 6)))
    one, many = (wa.design(times, threads=threads, **shape) for threads in (1, 5))
    assert np.array_equal([*ends(one), one.cost], [*ends(many), many.cost])


def test_vector_instructions_change_no_bit():
    program = (
        "import whenabouts as wa\n"
        "times = wa.LogNormal.from_factors([5.0] * 9, [[0.7]] * 9, 1.0)\n"
        "for shape in ({}, {'waiting': wa.Waiting(0.2)}):\n"
        "    print(wa.design(times, samples=333, **shape).cost.tobytes().hex())"
    )
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", program], env=os.environ | {"WHENABOUTS_SIMD": level}
        )
        for level in ("portable", "avx2", "avx512")
    }
    assert len(outputs) == 1


def test_evaluate_matches_numpy():
    legs = np.random.default_rng(9).lognormal(1, 0.5, (2, 301, 4))
    arrivals, earliest = legs.cumsum(2), np.array([1.0, 4, 6, 9])
    score = wa.evaluate((earliest, earliest + 5), wa.Samples(legs), wa.Risk(0.1, 0.05))
    earliness, lateness = (earliest - arrivals).clip(0), (arrivals - earliest - 5).clip(0)
    assert np.allclose([score.early, score.late], [(earliness > 0).mean(1), (lateness > 0).mean(1)])
    assert np.allclose([score.earliness, score.lateness], [earliness.mean(1), lateness.mean(1)])
    assert np.allclose(score.cost, 0.05 * score.width + (0.5 * earliness + lateness).mean(1))
    assert (score.width == 5).all()
