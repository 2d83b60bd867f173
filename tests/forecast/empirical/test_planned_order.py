"""Logs as dispatchers have them: in planned order, without a depot row, and with service times."""

from functools import cache

import numpy as np
import polars as pl
import pytest

import whenabouts as wa
from tests.tables import START, arrivals, at, ends, minutes, plan_of, runs_of, seconds

METHODS = ("sample", "normal", "robust")
STOPS = 8


@cache
def firm(runs, seed, *, same=0, strays=0.25, depot=True, service=False):
    """Generated runs along a road, with each one's real arrivals in seconds from `START`.

    The first `same` stops are the same on each run. Drivers swap neighbours, and now and then put
    a stop off to the end.
    """
    rng = np.random.default_rng(seed)
    gaps = rng.uniform(200, 600, (runs, STOPS))
    gaps[:, :same] = 400
    place = gaps.cumsum(axis=1) - (0 if depot else gaps[:, :1])
    stay = rng.choice([120, 900, 2400], (runs, STOPS)) if service else np.full((runs, STOPS), 300)
    real, loading = np.zeros((runs, STOPS)), 300 * (depot and not service)
    for run in range(runs):
        order = list(range(STOPS))
        for k in np.flatnonzero(rng.random(STOPS - 1) < strays):
            order[k : k + 2] = order[k + 1], order[k]
        if rng.random() < strays:
            order.append(order.pop(rng.integers(STOPS)))
        legs = np.abs(np.diff(place[run, order], prepend=0)) + np.append(
            loading, stay[run, order[:-1]]
        )
        legs *= rng.lognormal(0, 0.15, STOPS) * rng.lognormal(0, 0.08)
        real[run, order] = (legs.cumsum() + (0 if depot else rng.normal(-300, 600))).round()

    def clock(times):
        return np.datetime64(START, "us") + times.ravel().astype("timedelta64[s]")

    def with_start(values, start):
        return np.column_stack([np.full(runs, start), values]) if depot else values

    position = np.tile(np.arange(1 - depot, STOPS + 1), runs)
    run = np.repeat(np.arange(runs), STOPS + depot)
    table = pl.DataFrame(
        {
            "run": [f"{seed}-{r}" for r in run],
            "stop": [f"{k}" if k <= same else f"{seed}-{i}" for i, k in enumerate(position)],
            "planned": clock(with_start(place + stay.cumsum(axis=1) - stay + loading, 0)),
            "arrival": clock(with_start(real, 0)),
            "lat": 52 + with_start(place, 0).ravel() * 1e-4,
            "lon": -1.0,
            "service": with_start(stay, 0).ravel(),
        }
    )
    return table if service else table.drop("service"), real


def tried(method, *, without=(), **kind):
    """The windows of fresh runs, and per position the shares that came early and late."""
    (log, _), (fresh, real) = firm(2000, 0, **kind), firm(1000, 1, **kind)
    depot = kind.get("depot", True)
    plan = fresh.with_columns(
        arrival=pl.when(pl.col("run").is_first_distinct() & depot).then(START)
    )
    reading = wa.Reading(first_row="depot" if depot else "customer")
    table = wa.assign(plan.drop(without), log.drop(without), method=method, reading=reading)
    earliest, latest = (end.reshape(real.shape) for end in ends(table))
    return table, np.array([(real < earliest).mean(axis=0), (real > latest).mean(axis=0)])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("same", [0, 3, STOPS], ids=["new stops", "a known start", "one round"])
@pytest.mark.parametrize("depot", [True, False])
def test_the_promise_is_kept_while_drivers_stray(method, same, depot):
    table, missed = tried(method, same=same, depot=depot)
    assert set(table["method"]) == {method}
    assert missed.mean(axis=1).max() < 0.07
    assert missed.max() < 0.11
    if method == "sample":
        assert missed.mean() > 0.03


@pytest.mark.parametrize("without", [["planned"], ["lat", "lon"]])
def test_either_planned_times_or_places_show_the_detours(without):
    _, missed = tried("sample", without=without)
    assert 0.025 < missed.mean() < 0.06
    assert missed.max() < 0.11


def test_a_round_driven_out_of_order_has_the_quantiles_of_each_stop():
    past = arrivals(199)
    past[::3, [1, 4]] = past[::3, [4, 1]]
    table = wa.assign(plan_of(), runs_of(past), method="sample")
    np.testing.assert_array_equal(ends(table), np.sort(past, axis=0)[[9, -10]])
    for method in METHODS:
        eta = seconds(wa.assign(plan_of(), runs_of(past[::3]), method=method), "eta")
        np.testing.assert_allclose(eta, past[::3].mean(axis=0), atol=0.5)


@pytest.mark.parametrize(
    "shape",
    [
        {},
        {"wait_cost": 0.2},
        {"wait_cost": 0.2, "step": minutes(5), "menu": [minutes(30), minutes(60), minutes(180)]},
        {"shift": minutes(130)},
    ],
)
def test_a_wait_delays_the_stops_that_are_really_served_after_it(shape):
    log, real = firm(2000, 0, same=STOPS, depot=True)
    plan = log.head(STOPS + 1).with_columns(
        arrival=pl.when(stop="0").then(START), not_before=pl.when(stop="4").then(at(4000))
    )
    table = wa.assign(plan, log, method="sample", shape=wa.Shape(**shape))
    earliest, latest = ends(table)
    until = np.maximum(4000 * (np.arange(STOPS) == 3), earliest * bool(shape))
    served, waited, runs = real.copy(), np.zeros(len(real)), np.arange(len(real))
    for stop in real.argsort(axis=1, kind="stable").T:
        served[runs, stop] = np.maximum(real[runs, stop] + waited, until[stop])
        waited = served[runs, stop] - real[runs, stop]
    late = (served > latest).mean(axis=0)
    assert late.max() < 0.055
    assert table["late_risk"].to_numpy() == pytest.approx(late, abs=0.005)
    assert seconds(table, "eta") == pytest.approx(served.mean(axis=0), abs=15)
    assert table["wait"].sum().seconds == pytest.approx(waited.mean(), abs=15)
    assert "shift" not in shape or 128 * 60 < served[:, -1].mean() <= 130 * 60 + 1


def test_no_driver_goes_ahead_to_wait_for_a_later_slot():
    log, real = firm(2000, 0, same=STOPS, depot=True)
    place, opens = pl.int_range(pl.len()), real.max() + 3600
    plan = log.head(STOPS + 1).with_columns(
        arrival=pl.when(stop="0").then(START),
        not_before=pl.when(place > 3).then(at(opens)),
        slot_end=pl.when(place > 3).then(at(3 * opens)).when(place > 0).then(at(opens)),
    )
    assert (real[:, :3].max(axis=1) > real[:, 3:].min(axis=1)).mean() > 0.1
    table = wa.assign(plan, log, method="sample")
    assert table["slot_risk"].max() < 0.001
    soonest = np.sort(real, axis=1)[:, :3].mean()
    assert seconds(table, "eta")[:3].mean() == pytest.approx(soonest, abs=5)


def test_a_first_customer_may_be_promised_before_the_planned_time():
    table, _ = tried("sample", strays=0, depot=False)
    first = table.filter(pl.col("run").is_first_distinct())
    assert np.unique(ends(first), axis=1).ravel() == pytest.approx([-1287, 687], abs=150)


@pytest.mark.parametrize("same", [0, 3, STOPS], ids=["new stops", "a known start", "one round"])
@pytest.mark.parametrize("without", [[], ["planned"], ["planned", "lat", "lon"]])
def test_service_times_move_the_windows_and_do_not_widen_them(same, without):
    kind = {"same": same, "strays": 0, "service": True}
    table, missed = tried("sample", without=without, **kind)
    blind, _ = tried("sample", without=["planned", "service"], **kind)
    assert np.diff(ends(table), axis=0).mean() < 0.5 * np.diff(ends(blind), axis=0).mean()
    assert missed.mean(axis=1).max() < 0.07


def test_service_times_count_for_as_much_as_the_log_shows():
    stays = np.random.default_rng(0).choice([0, 600, 1200], 199)
    log = runs_of(arrivals(199) + 0.5 * stays[:, None] * (np.arange(6) > 0))
    log = log.with_columns(service=pl.when(stop="A").then(pl.Series(np.repeat(stays, 7))))
    short, long = (
        seconds(wa.assign(plan_of(service=[stay]), log, method="sample"), "eta")
        for stay in (0, 1000)
    )
    assert long - short == pytest.approx([0, *[500] * 5], abs=30)


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::whenabouts.InputWarning")
@pytest.mark.parametrize("seed", range(24))
def test_any_ragged_log_in_planned_order_gives_every_stop_a_window(seed):
    rng = np.random.default_rng(seed)
    kind = {"same": rng.choice([0, 3, STOPS]), "depot": bool(seed % 2), "service": True}
    log, plan = firm(rng.choice([2, 5, 60]), seed, strays=0.5, **kind)[0], firm(3, 99, **kind)[0]

    def holed(column):
        lost = pl.Series(rng.random(len(log)) < rng.choice([0, 0.2, 0.6]))
        return pl.when(~lost | pl.col("run").is_first_distinct()).then(column)

    log = log.with_columns(holed("arrival"), holed("service"), holed("planned"))
    log = log.with_columns(pl.col("arrival").dt.truncate(rng.choice(["1s", "1m", "1h"])))
    log = log.filter(pl.Series(rng.random(len(log)) < 0.8) | pl.col("run").is_first_distinct())
    shape = [None, wa.Shape(step=minutes(5)), wa.Shape(wait_cost=0.1)][seed // 3 % 3]
    reading = wa.Reading(first_row="depot" if kind["depot"] else "customer")
    table = wa.assign(
        plan.drop("arrival"), log, None, METHODS[seed % 3], shape=shape, reading=reading
    )
    assert len(table) == 3 * STOPS
    assert (table["earliest"] <= table["latest"]).all(ignore_nulls=False)
    assert table["late_risk"].is_between(1e-3 / 2, 1).all(ignore_nulls=False)
