"""Reordering and moving with slots, against enumeration and a plain replay."""

from datetime import timedelta
from itertools import permutations

import numpy as np
import polars as pl
import pytest

import whenabouts as wa
from tests.planning.town import STAY, Town, driving, names, place, run, runs, scattered, slot, table
from whenabouts.planning.reorder import reordered

pytestmark = pytest.mark.filterwarnings("error::whenabouts.InputWarning")

TOWN, DAY = Town(), 24 * 60
# These searches end long before the time limit, so no result depends on the clock.
QUICK = {"time_limit": 20, "threads": 1}
SHORTEST = {"move": True, "total_budget": "100%", **QUICK}


def least_driving(customers, vans, risk):
    """Of all the ways to share out and order the customers that keep to the risk."""
    best = {frozenset(): 0.0}
    for size in range(1, len(customers) + 1):
        orders = permutations(range(len(customers)), size)
        tried = ((run("", *(customers[k] for k in order)), frozenset(order)) for order in orders)
        for rows, served in sorted(tried, key=lambda way: driving(way[0])):
            if served not in best and TOWN.worst(rows, days=2000) <= risk:
                best[served] = driving(rows)
    everyone = frozenset(range(len(customers)))
    shares = best if vans == 2 else [frozenset()]
    return min(best[some] + best.get(everyone - some, np.inf) for some in shares)


@pytest.mark.parametrize("seed", range(3))
def test_moving_finds_the_least_driving_that_keeps_the_slots(seed):
    customers = scattered(seed, 5)
    plan = table(run("one", *customers[:3]), run("two", *customers[3:]))
    moved = wa.reorder(plan, TOWN, **SHORTEST)
    assert sorted("".join(names(moved).values())) == list("abcde")
    assert all(rows[0]["stop"] == rows[-1]["stop"] == "depot" for rows in runs(moved))
    assert TOWN.worst(*runs(moved)) < 0.056
    assert driving(*runs(moved)) <= least_driving(customers, 2, 0.03) + 1e-6
    assert moved["not_before"].equals(moved["slot_start"])


def test_slots_get_the_driving_that_they_need_and_no_more():
    line = place("a", 2, **slot(40, 60)), place("b", 4, **slot(0, 20)), place("c", 5)
    plan = table(run("van", *line, closed=False))
    assert TOWN.worst(*runs(plan)) == 1
    change = reordered(plan, TOWN, **QUICK)
    assert names(change.plan) == {"van": "bca"}
    assert change.before.table["at_risk"].to_list() == [False, False, True, False]
    assert not change.after.table["at_risk"].any()
    assert change.after.runs.row(0) == pytest.approx(("van", 3, 960, 960 + 3 * STAY, 0, None))


@pytest.mark.parametrize("move", [False, True])
def test_by_default_a_sound_plan_drives_no_more(move):
    customers = scattered(5, 6)
    given = wa.reorder(
        table(run("1", *customers[:3]), run("2", *customers[3:]), run("3")), TOWN, **SHORTEST
    )
    again = wa.reorder(given, TOWN, move=move, **QUICK)
    assert driving(*runs(again)) <= driving(*runs(given)) + 1e-6
    assert TOWN.worst(*runs(again)) < 0.056


def test_budgets_are_shares_or_durations():
    plan = table(run("1", place("a", 5), place("b", 5, 1), place("c", 5, 2)), run("2"), run("3"))
    least = driving(*runs(plan))
    assert sorted(map(len, names(wa.reorder(plan, TOWN, **SHORTEST)).values())) == [0, 0, 3]
    for limits in ({"total_budget": "300%"}, {"budget": timedelta(minutes=28)}, {"budget": "100%"}):
        moved = wa.reorder(plan, TOWN, move=True, **limits, **QUICK)
        assert sorted(names(moved).values()) == list("abc")
    two = wa.reorder(plan, TOWN, move=True, total_budget=2 * least + 3 * STAY, **QUICK)
    assert least < driving(*runs(two)) <= 2 * least
    with pytest.warns(wa.InputWarning, match="fit the budgets.*: 1, 2, 3"):
        assert names(wa.reorder(plan, TOWN, move=True, total_budget=60, **QUICK)) == names(plan)


def test_a_total_budget_alone_moves_no_stop():
    plan = table(
        run("1", place("b", 4), place("a", 2), place("x", -9), closed=False),
        run("2", place("y", -8), place("z", -1), closed=False),
    )
    assert names(wa.reorder(plan, TOWN, total_budget="100%", **QUICK)) == {"1": "abx", "2": "zy"}


def test_the_stated_risks_count_the_hour_pauses_waiting_and_a_late_start():
    town = Town(pace=([0, 30, 60], [1.0, 1.5, 0.9]), delays=np.linspace(0, 600, 50))
    rows = run(
        "van",
        place("a", 5, **slot(5, 18)),
        place("b", 9, pause=600, slot_end=48),
        place("c", 9, 4, not_before=60, **slot(0, 68)),
        place("d", 3, 4, **slot(70, 86)),
        planned=0,
    )
    rows[-1] |= place("depot", 0, slot_end=100)
    with pytest.warns(wa.InputWarning, match="5 stops would still miss"):
        stated = reordered(table(rows), town, **QUICK).before.table["late_risk"]
    truth = town.late(rows)
    assert stated[0] is None
    assert stated[1:].to_numpy() == pytest.approx(truth, abs=0.025)
    assert ((truth > 0.02) & (truth < 0.9)).all()


def test_a_stop_has_its_own_risk():
    def plan(late):
        return table(
            run("1", place("a", 4, slot_end=12), place("b", 5, slot_end=19, late=late)), run("2")
        )

    assert 0.1 < TOWN.late(runs(plan(0.05))[0])[1] < 0.2
    assert sorted(names(wa.reorder(plan(0.3), TOWN, **SHORTEST)).values()) == ["", "ab"]
    assert sorted(names(wa.reorder(plan(0.05), TOWN, **SHORTEST)).values()) == ["a", "b"]


def test_a_slot_that_cannot_be_kept_is_named():
    plan = table(run("van", place("far", 30, slot_end=10), place("near", 1, slot_end=300)))
    with pytest.warns(wa.InputWarning, match=r"1 stop would .*'far' on 'van' \(100.0%\)$"):
        wa.reorder(plan, TOWN, **QUICK)


def test_capacities_hold_and_a_moved_stop_gets_its_new_vans_columns():
    heavy = [place(n, 5, k / 10, demand=4, driver="Al", capacity=4) for k, n in enumerate("abc")]
    plan = table(run("small", *heavy, capacity=4, driver="Al"), run("big", capacity=8, driver="Bo"))
    moved = wa.reorder(plan, TOWN, **SHORTEST).filter(pl.col("stop") != "depot")
    assert moved.select("run", "driver", "capacity").rows() == [
        ("small", "Al", 4),
        *[("big", "Bo", 8)] * 2,
    ]


def test_parcels_of_one_visit_move_together_and_all_weigh():
    parcels = [place("a", 5, demand=3, planned=10)] * 2
    plan = table(run("1", *parcels, capacity=5), run("2", place("b", 5, 1, demand=1), capacity=7))
    assert sorted(names(wa.reorder(plan, TOWN, **SHORTEST))["2"]) == list("aab")


def test_a_pause_stays_on_its_run_and_a_stop_on_its_day():
    plan = table(
        run("later", place("c", 5, 2), departure=DAY),
        run("1", place("a", 5, pause=900)),
        run("2", place("b", 5, 1, pause=900), place("e", 9, 1)),
        run("later too", place("d", 5, 3), departure=DAY),
    )
    found = names(wa.reorder(plan, TOWN, **SHORTEST))
    assert list(found) == ["later", "1", "2", "later too"]
    assert (found["1"], sorted(found["2"])) == ("a", ["b", "e"])
    assert sorted(map(sorted, (found["later"], found["later too"]))) == [[], ["c", "d"]]


def test_times_planned_for_another_order_or_without_waiting_are_dropped():
    plan = table(
        run(
            "waits",
            place("a", 1, planned=2, **slot(30, 90)),
            place("b", 2, planned=9),
            closed=False,
        ),
        run("sound", place("c", 1, planned=30, **slot(30, 90)), closed=False),
        run("turns", place("e", 4, planned=8), place("d", 1, planned=19, slot_end=9), closed=False),
    ).with_columns(seq=pl.int_range(pl.len()))
    new = wa.reorder(plan, TOWN, **QUICK)
    assert new.drop_nulls("planned")["stop"].to_list() == ["c"]
    assert names(wa.read_plan(new))["turns"] == "de"


def test_first_customers_stay_first_and_are_carried():
    rows = [place("a", 0, planned=0, demand=3, capacity=4), place("b", -1, planned=9, demand=1)]
    others = [place("x", 9, planned=0, demand=1, capacity=4), place("c", 2, planned=20, demand=1)]
    plan = table([{"run": "1", **r} for r in rows], [{"run": "2", **r} for r in others])
    moved = wa.reorder(plan, TOWN, reading=wa.Reading(first_row="customer"), **SHORTEST)
    assert names(moved) == {"1": "ab", "2": "xc"}


def test_the_rush_hour_changes_the_order_of_a_run_without_slots():
    there_and_back = run("van", place("a", 2), place("b", -4))
    rush = Town(pace=([1, 2, 5, 6], [1.0, 5.0, 5.0, 1.0]))
    assert names(wa.reorder(table(there_and_back), TOWN, **QUICK)) == {"van": "ab"}
    assert names(wa.reorder(table(there_and_back), rush, **QUICK)) == {"van": "ba"}


def test_an_exact_solver_leaves_slots_alone():
    plan = table(run("van", place("b", 4, **slot(0, 90)), place("a", 1)))
    with pytest.warns(wa.InputWarning, match="booked slots.*search cannot take: van"):
        assert wa.reorder(plan, TOWN, solver="search").equals(wa.read_plan(plan))


ONE = table(run("van", place("a", 1, demand=1), place("b", 2, demand=1), capacity=5))
LARGE = table(*(run(str(van), *[place(str(k), k) for k in range(1, 251)]) for van in range(11)))


@pytest.mark.parametrize(
    ("plan", "options", "kind", "message"),
    [
        (ONE, {"solver": "cbc"}, "contradictory", "cbc takes one run at a time.*`move`"),
        (ONE, {"solver": "best"}, "invalid", "must be one of"),
        (ONE, {"move": "yes"}, "invalid", "True or False"),
        (ONE, {"total_budget": "lots"}, "invalid", "`total_budget` must be a number"),
        (ONE.with_columns(-pl.col("demand")), {}, "invalid", "row 1.*demand -1 is below 0"),
        (ONE.with_columns(pl.col("capacity").fill_null(9)), {}, "invalid", "9 is not the same"),
        (LARGE, {}, "too_large", "2,500 stops .* 2,761 stops in 11 runs"),
    ],
)
def test_what_cannot_be_moved_is_refused(plan, options, kind, message):
    with pytest.raises(wa.InputError, match=message) as refusal:
        wa.reorder(plan, TOWN, **{"move": True} | options)
    assert refusal.value.kind == kind


def test_capacities_without_demands_get_a_warning():
    with pytest.warns(wa.InputWarning, match="no `demand`"):
        wa.reorder(ONE.drop("demand"), TOWN, **SHORTEST)
