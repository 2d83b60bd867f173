"""Widths, clock times and slots, against linear programs and enumeration."""

import numpy as np
import pytest

import whenabouts as wa
from benches import programs, reference

LEGS = np.random.default_rng(1).lognormal(2.5, 0.3, (200, 8))
TIMES, ARRIVALS = wa.Samples(LEGS), LEGS.cumsum(1)
FREE = wa.design(TIMES)
NEEDED = FREE.latest - FREE.earliest


def widths(windows):
    return windows.latest - windows.earliest


def contains(outer, inner):
    return (outer.earliest <= inner.earliest) & (inner.latest <= outer.latest)


@pytest.mark.parametrize("seed", range(24))
def test_one_width_reaches_the_linear_program(seed):
    random = np.random.default_rng(seed)
    legs = random.normal(3, 2, (random.integers(1, 50), random.integers(1, 7)))
    legs = legs.round() if seed % 3 == 0 else legs
    weights = random.uniform([0.01, 0.3, 0.3], [0.1, 1, 1], (legs.shape[1], 3)).T
    given = random.uniform(0, 12) if seed % 2 else None
    found = wa.design(wa.Samples(legs), wa.Risk.from_weights(*weights), width=given or "common")
    spent = map(reference.cost, legs.cumsum(1).T, found.earliest, found.latest, weights.T)
    assert np.ptp(widths(found)) < 1e-9
    assert found.cost == pytest.approx(list(spent), abs=1e-9)
    assert found.cost.sum() == pytest.approx(programs.common_width(legs, weights, given), abs=1e-7)


def test_a_common_width_reports_each_stops_own_risk():
    found = wa.design(TIMES, width="common")
    assert found.late == pytest.approx(((found.latest < ARRIVALS).sum(0) + 1) / 201)
    assert found.late[0] < 0.02 < 0.08 < found.late[-1]


@pytest.mark.parametrize("times", [TIMES, wa.Moments(LEGS.mean(0), np.cov(LEGS.T))])
def test_a_guaranteed_common_width_is_the_least_that_holds_everywhere(times):
    own, found = (wa.design(times, guarantee=True, width=width) for width in (None, "common"))
    assert widths(found) == pytest.approx(widths(own).max())
    assert max(found.early.max(), found.late.max()) <= 0.05 + 1e-12


def test_limits_clip_each_width_and_keep_the_risks_where_they_can():
    found = wa.design(TIMES, min_width=20, max_width=30)
    assert widths(found) == pytest.approx(NEEDED.clip(20, 30))
    assert np.array_equal(contains(found, FREE), NEEDED <= 30)


def test_each_stop_takes_the_narrowest_width_on_the_menu_that_holds():
    found = wa.design(TIMES, menu=[30, 15, 25])
    wanted = [min((w for w in (15, 25) if w >= needed), default=30) for needed in NEEDED]
    assert widths(found) == pytest.approx(wanted)
    assert np.array_equal(contains(found, FREE), NEEDED <= 30)


@pytest.mark.parametrize("options", [{}, {"min_width": 40}, {"width": 45}])
def test_a_step_gives_the_cheapest_window_on_the_clock_that_holds(options):
    found, grid = wa.design(TIMES, step=5, clock=482, **options), np.arange(-42.0, 200, 5)
    least, most = max(options.values(), default=0), options.get("width", np.inf)
    for k, arrivals in enumerate(ARRIVALS.T):
        costs = [
            reference.cost(arrivals, a, b, (0.05, 1, 1))
            for a in grid[(grid > -5) & (grid <= FREE.earliest[k])]
            for b in grid[(grid >= FREE.latest[k]) & (least <= grid - a) & (grid - a <= most)][:3]
        ]
        assert found.earliest[k] in grid
        assert found.latest[k] in grid
        assert found.cost[k] == pytest.approx(min(costs))


@pytest.mark.parametrize("options", [{}, {"width": 12}, {"step": 5}, {"waiting": wa.Waiting(0.2)}])
def test_a_window_stays_inside_its_slot(options):
    start, end = ARRIVALS.mean(0) - 6, ARRIVALS.mean(0) + 9
    start[1], end[2], start[3], end[3] = np.nan, np.nan, 500, 520
    found = wa.design(TIMES, slots=(start, end), **options)
    assert not ((found.earliest < start) | (found.latest > end) | (widths(found) < 0)).any()
    if "waiting" not in options:
        assert found.slot_risk == pytest.approx(((start > ARRIVALS) | (end < ARRIVALS)).mean(0))


def test_planned_waiting_absorbs_delay():
    until = np.full(8, np.nan)
    until[3] = ARRIVALS[:, 3].max()
    found, afresh = wa.design(TIMES, not_before=until), wa.design(wa.Samples(LEGS[:, 4:]))
    assert found.earliest[3] == found.latest[3] == until[3]
    assert found.wait[3] == pytest.approx(until[3] - ARRIVALS[:, 3].mean())
    assert found.latest[4:] == pytest.approx(until[3] + afresh.latest)
    assert wa.evaluate(found, TIMES).cost == pytest.approx(found.cost)


@pytest.mark.parametrize(
    "options",
    [
        {"width": 30, "menu": [30, 60]},
        {"width": 30, "min_width": 40},
        {"width": 30, "max_width": 20},
        {"width": 32, "step": 5},
        {"min_width": 30, "max_width": 20},
        {"menu": [30, 60], "max_width": 20},
        {"menu": [30, 62], "step": 5},
        {"step": 15, "max_width": 10},
        {"guarantee": True, "width": 5},
        {"guarantee": True, "menu": [5]},
        {"guarantee": True, "waiting": wa.Waiting(0.2)},
    ],
)
def test_a_contradiction_names_both_options(options):
    with pytest.raises(wa.InputError, match="contradicts") as raised:
        wa.design(TIMES, **options)
    assert all(name in str(raised.value) for name in options)
