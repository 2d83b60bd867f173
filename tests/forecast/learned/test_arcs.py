"""The times between any two stops, against a generated firm whose true legs are known."""

from datetime import timedelta
from functools import cache

import numpy as np
import polars as pl
import pytest

import whenabouts as wa
from tests import tidy
from tests.forecast.learned.county import CUSTOMERS, DRIVERS, County, at, pace
from whenabouts.forecast.learned.arcs.smooth import smooth
from whenabouts.forecast.methods import FITTERS
from whenabouts.forecast.model import model_of
from whenabouts.io import read_plan
from whenabouts.runs import Runs

ROWS = np.arange(CUSTOMERS + 1)
APART = ~np.eye(len(ROWS), dtype=bool)
PLACE = pl.int_range(pl.len()).over("run")
TRUTH = County()
EVERYONE = TRUTH.plan([ROWS[1:]])


@cache
def log_of(**options):
    return County().log(**options)


@cache
def learned():
    return wa.fit(log_of())


def arcs_of(history, plan=EVERYONE, reading=None):
    table = read_plan(plan, reading)
    model = model_of(history, "auto", reading=reading, zone=table.zone)
    runs = Runs.from_plan(table.frame)
    return model.arcs(runs), runs


def means_at(history, hour, plan=EVERYONE):
    arcs, runs = arcs_of(history, plan)
    factor = arcs.slowness[0] * np.interp(runs.start[0] + 3600 * hour, *arcs.pace)
    return factor * arcs.between(ROWS[:, None], ROWS)[0]


def assert_true_means(history, hour, within=0.08):
    errors = np.log(means_at(history, hour) / (TRUTH.mean * pace(3600 * hour)))[APART]
    assert abs(errors.mean()) < within / 2
    assert errors.std() < within


@pytest.mark.parametrize("hour", [1, 3, 4.5, 7])
def test_means_follow_distance_stay_and_hour(hour):
    assert_true_means(learned(), hour)


@pytest.mark.parametrize("hidden", [False, True])
def test_waits_in_the_log_are_not_taken_for_driving(hidden):
    assert_true_means(log_of(waits=True, hidden=hidden), 4.5, within=0.08 + 0.08 * hidden)


def test_stays_and_drivers_are_told_apart():
    stay = arcs_of(learned())[0].stay
    assert stay[0] == 0
    assert np.corrcoef(stay, TRUTH.stay)[0, 1] > 0.9
    slowness = [arcs_of(learned(), TRUTH.plan([[1]], name))[0].slowness[0] for name in DRIVERS]
    assert np.array(slowness) / slowness[1] == pytest.approx(list(DRIVERS.values()), rel=0.05)


def searched_routes():
    """Each goes on to whichever stop the model finds quickest, and so seeks out its errors."""
    mean = means_at(learned(), 0)
    for first in range(1, CUSTOMERS, 4):
        route = [first]
        while len(route) < 12:
            route.append(min(set(ROWS[1:].tolist()) - set(route), key=mean[route[-1]].__getitem__))
        yield route


def test_the_routes_that_a_search_picks_are_late_as_often_as_stated():
    (arcs, runs), rng, late = arcs_of(learned()), np.random.default_rng(0), []
    for route in searched_routes():
        clock, shared, ends = np.zeros(2000), rng.standard_normal(2000), []
        for mean, deviation in zip(*arcs.between([0, *route[:-1]], route), strict=True):
            sigma, own = np.log1p((deviation / mean) ** 2) ** 0.5, rng.standard_normal(2000)
            score = arcs.correlation**0.5 * shared + (1 - arcs.correlation) ** 0.5 * own
            factor = arcs.slowness[0] * np.interp(runs.start[0] + clock, *arcs.pace)
            clock = clock + factor * mean * np.exp(sigma * score - sigma**2 / 2)
            ends.append(np.quantile(clock, 0.95))
        late.append((ends < County().starts(route, days=2000)[0].T).mean(axis=0))
    assert 0.015 < np.mean(late) < 0.065
    assert np.max(late) < 0.13


def test_legs_that_the_log_says_little_about_vary_more():
    def shares(plan, log=None):
        mean, deviation = arcs_of(learned() if log is None else log, plan)[0].between(1, ROWS[2:])
        return deviation / mean

    renamed = EVERYONE.with_columns(stop="new " + pl.col("stop"))
    far = renamed.with_columns(lat=pl.col("lat") + (PLACE > 1))
    assert shares(EVERYONE).mean() < shares(renamed).mean() < shares(far).min()
    assert shares(far).min() > 0.4
    assert shares(EVERYONE, log_of().head(39)).mean() > 1.15 * shares(EVERYONE).mean()


def test_without_coordinates_a_leg_never_driven_is_no_bargain():
    firm = tidy.generate(days=30)
    log, plan = (table.drop("lat", "lon") for table in (firm.log, firm.plan))
    arcs, runs = arcs_of(log, plan.with_columns(stop="new " + pl.col("stop")))
    planned, deviation = arcs.between(runs.stops - 1, runs.stops)
    assert not arcs.by_distance
    assert np.corrcoef(planned, np.diff(runs.planned)[runs.stops - 1])[0, 1] > 0.95
    assert (deviation < 0.4 * planned).all()
    backwards, deviation = arcs.between(runs.stops, runs.stops - 1)
    assert backwards.min() >= np.quantile(planned, 0.75)
    assert (deviation > 0.69 * backwards).all()


@pytest.mark.parametrize("column", ["service", "crates", "not in the log"])
def test_a_longer_stay_lengthens_the_legs_from_its_stop_alone(column):
    log, reading = log_of(), None
    if column != "not in the log":
        seconds = np.random.default_rng(0).integers(0, 1200, len(log))
        log = log.with_columns(pl.Series(column, seconds))
        before = pl.when(PLACE > 0).then(column).otherwise(0).cum_sum().shift().over("run")
        log = log.with_columns(pl.col("arrival") + pl.duration(seconds=before))
        reading = wa.Reading(features=("crates",)) if column == "crates" else None
    name, model = "crates" if reading else "service", wa.fit(log, "sample", reading=reading)
    short, long = (
        arcs_of(model, EVERYONE.with_columns((600 + more * (PLACE == 5)).alias(name)), reading)[0]
        for more in (0, 500)
    )
    longer = long.between(ROWS[:, None], ROWS)[0] - short.between(ROWS[:, None], ROWS)[0]
    assert np.median(longer[5]) == pytest.approx(500, rel=0.15)
    assert np.abs(np.delete(longer, 5, axis=0)).max() < 40


def test_first_customers_are_reached_as_late_as_in_the_log():
    firm, reading = tidy.generate(days=30), wa.Reading(first_row="customer")
    log, plan = (table.filter(PLACE > 0) for table in (firm.log, firm.plan))
    late = log.filter(PLACE == 0).select(pl.col("arrival") - pl.col("planned")).to_series()
    delays = arcs_of(log, plan, reading)[0].delays
    assert np.median(delays) == pytest.approx(late.dt.total_seconds().median(), abs=10)


def test_the_pace_keeps_to_the_local_clock():
    zoned = pl.col(pl.Datetime).dt.replace_time_zone("Asia/Kathmandu")
    there = means_at(log_of().with_columns(zoned), 4.5, EVERYONE.with_columns(zoned))
    assert there == pytest.approx(means_at(learned(), 4.5))


@pytest.mark.parametrize("method", FITTERS)
def test_every_method_and_a_saved_model_give_the_same_times(method, tmp_path):
    log = log_of().head(13 * 30)
    wa.fit(log, method).save(tmp_path / "model")
    assert (means_at(wa.Model.load(tmp_path / "model"), 2) == means_at(log, 2)).all()


@pytest.mark.parametrize(
    "change",
    [
        {"lat": 48.0, "lon": 0.0},
        {"lat": pl.when(PLACE % 3 > 0).then("lat")},
        {
            "arrival": pl.when(PLACE > 0).then(
                pl.first("departure").over("run") + timedelta(hours=1)
            )
        },
    ],
    ids=["one place", "gaps", "one time"],
)
@pytest.mark.filterwarnings("ignore:.*closed in bulk")
def test_a_degenerate_log_still_gives_times(change):
    log = log_of().head(13 * 12).with_columns(**change)
    arcs = arcs_of(log, EVERYONE.with_columns(lat=pl.when(PLACE != 2).then("lat")))[0]
    assert all(np.isfinite(part).all() for part in (*arcs.pace, arcs.stay, arcs.slowness))
    assert (np.array(arcs.between(ROWS[:, None], ROWS)) > 0).all()


def test_too_few_legs_are_refused():
    with pytest.raises(wa.InputError, match=r"at least 19 legs .* has 12"):
        arcs_of(log_of().head(13))


@pytest.mark.parametrize("height", [0, 0.3])
def test_a_smooth_curve_is_found_and_noise_is_left_flat(height):
    rng = np.random.default_rng(0)
    place, day = rng.uniform(0, 48, 5000), rng.integers(0, 30, 5000)

    def curve(place):
        return 1 + height * np.cos(place * np.pi / 12)

    ratio = curve(place) * rng.gamma(9, 1 / 9, 5000)
    found = smooth(place, ratio, np.ones(5000), day, 48, round_trip=True)
    assert found == pytest.approx(curve(np.arange(48)), abs=height / 5)


def booked(opens):
    """A plan whose slots are truly missed on 4% of days, and those that end well after opening."""
    routes, ends = list(searched_routes()), []
    for route in routes:
        ends += [None, *np.quantile(County().starts(route, 0.0, opens, days=4000)[1], 0.96, axis=1)]
    starts = [None, *map(at, opens)] * len(routes)
    slot_end = pl.Series([end and at(end + 1) for end in ends])
    plan = TRUTH.plan(routes).with_columns(not_before=pl.Series(starts), slot_end=slot_end)
    return plan, (plan["slot_end"] - plan["not_before"]).drop_nulls() > timedelta(minutes=5)


@pytest.mark.parametrize("hour", [4, 7])
def test_a_slot_after_a_wait_has_the_risk_of_its_real_hour(hour):
    plan, tested = booked(np.full(12, 3600.0 * hour))
    risks = wa.assign(plan, learned())["slot_risk"].filter(tested)
    assert len(risks) > 150
    assert 0.025 < risks.median() < 0.075
    assert risks.min() > 0.008


def test_an_update_after_a_wait_keeps_to_the_real_hour():
    plan, _ = booked(np.full(12, 4 * 3600.0))
    windows = wa.assign(plan, learned())
    firsts = pl.Series([at(TRUTH.mean[0, int(stop)]) for stop in plan["stop"]])
    so_far = plan.with_columns(arrival=pl.when(PLACE == 1).then(firsts))
    found = wa.update(windows, so_far, learned()).filter(PLACE == 4)["eta"]
    opens = np.full(12, 4 * 3600.0)
    true = [
        County().starts(route, 0.0, opens, days=1000)[1, 5].mean() for route in searched_routes()
    ]
    driven = (found - at(opens[0])).dt.total_seconds().mean()
    assert driven == pytest.approx(np.mean(true) - opens[0], rel=0.05)


def test_a_run_that_waits_changes_no_other():
    plan, _ = booked(np.full(12, 4 * 3600.0))
    plan = plan.with_columns(not_before=pl.when(pl.col("run") < "5").then("not_before"))
    alone = [wa.assign(run, learned()) for run in plan.partition_by("run")]
    columns = ["eta", "earliest", "latest", "slot_risk"]
    assert wa.assign(plan, learned())[columns].equals(pl.concat(run[columns] for run in alone))
