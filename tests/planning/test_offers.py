"""Offers, against trying every place in a plain replay."""

from datetime import UTC, datetime, time, timedelta

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

import whenabouts as wa
from tests.planning.town import Town, driving, place, run, runs, scattered, slot, table
from tests.tables import START, at
from whenabouts._demo import generate
from whenabouts.cli import main

pytestmark = pytest.mark.filterwarnings("error::whenabouts.InputWarning")

TOWN, DAY = Town(), 24 * 60
PLAN, ORDER = table(run("van", place("a", 4, **slot(0, 60)))), pl.DataFrame([place("new", 4, 3)])


def slots(*starts, minutes=60):
    return [(at(60 * start), at(60 * (start + minutes))) for start in starts]


@pytest.mark.parametrize("seed", range(3))
def test_an_offer_is_safe_and_no_clearly_safe_place_is_cheaper(seed):
    town, customers = Town(pace=([0, 60, 120], [0.9, 1.2, 0.8])), scattered(seed, 9)
    booked = sorted(customers[:6], key=lambda row: row["slot_start"])
    vans = {str(n): run(str(n), *booked[n::3], closed=n > 0) for n in range(3)}
    orders = pl.DataFrame(customers[6:]).select("stop", "lat", "lon")
    wanted = slots(0, 15, 45, 75, 120, minutes=20)
    assert town.worst(*vans.values()) < 0.03
    offers = wa.offer(table(*vans.values()), orders, town, wanted)
    asked = [(stop, *times) for stop in "ghi" for times in wanted]
    assert offers.select("stop", "slot_start", "slot_end").rows() == asked
    assert offers["run"].count() > 7

    for offer in offers.iter_rows(named=True):
        order = orders.filter(stop=offer["stop"]).row(0, named=True) | offer
        ways = {}
        for name, rows in vans.items():
            for n in range(1, len(rows) + (name == "0")):
                grown = [*rows[:n], order, *rows[n:]]
                late = town.late(grown, 4000)
                ways[name, rows[n - 1]["stop"]] = (
                    driving(grown) - driving(rows),
                    late.max(),
                    late[n - 1],
                )
        safe = min((extra for extra, worst, _ in ways.values() if worst < 0.03), default=np.inf)
        if offer["run"] is None:
            assert (safe, offer["after"], offer["extra"], offer["late_risk"]) == (
                np.inf,
                *[None] * 3,
            )
            continue
        extra, worst, own = ways[offer["run"], offer["after"]]
        assert offer["extra"] == pytest.approx(extra, abs=0.51)
        assert offer["late_risk"] == pytest.approx(own, abs=0.015)
        assert extra <= safe + 1e-6
        assert worst < 0.062


def test_a_customer_past_the_risk_must_be_no_worse_off():
    plan = table(run("van", place("a", 4, slot_end=9)))
    assert 0.2 < TOWN.worst(*runs(plan)) < 0.5
    offers = wa.offer(plan, pl.DataFrame([place("new", 2)]), TOWN, slots(0, minutes=8) + slots(0))
    assert offers["after"].to_list() == [None, "a"]


def test_an_order_needs_room_and_may_take_an_unused_van():
    plan = table(run("near", place("a", 4, demand=6), capacity=10), run("unused", capacity=8))
    orders = pl.DataFrame([place(str(load), 4, 3, demand=load) for load in (4, 5, 9)])
    offers = wa.offer(plan, orders, TOWN, slots(0))
    assert offers.select("run", "extra").rows() == [("near", 480), ("unused", 1200), (None, None)]
    with pytest.warns(wa.InputWarning, match="the orders: there is no `demand`"):
        wa.offer(plan, ORDER, TOWN, slots(0))


def test_an_order_has_its_own_risk_and_hours():
    orders = table(
        [place("strict", 5), place("lax", 5, late=0.4), place("away", 5, late=0.4, not_before=20)]
    )
    offers = wa.offer(table(run("van")), orders, TOWN, slots(0, minutes=12))
    assert offers["run"].to_list() == [None, "van", None]


def test_many_orders_are_each_judged_alone():
    offers = wa.offer(PLAN, pl.concat([ORDER] * 120), TOWN, slots(0, 60), threads=2)
    assert offers["extra"].to_list() == [480] * 240


def test_a_slot_goes_to_a_run_of_its_day_or_night():
    plan = table(
        run("today", place("a", 4, 3)),
        run("night", place("b", -4), departure=15 * 60),
        run("tomorrow", place("c", -9), departure=DAY),
    )
    offers = wa.offer(plan, ORDER, TOWN, slots(60, 17 * 60, DAY + 60, 2 * DAY, -DAY))
    assert offers["run"].to_list() == ["today", "night", "tomorrow", None, None]
    with pytest.warns(wa.InputWarning, match="No slot is on a day .* 2 Jun 2025"):
        assert wa.offer(plan, ORDER, TOWN, slots(9 * DAY))["run"].to_list() == [None]
    with pytest.raises(wa.InputError, match="needs a date"):
        wa.offer(plan, ORDER, TOWN, [("09:00", "10:00")])


def test_slots_in_any_form_are_on_the_plans_clock():
    berlin = PLAN.with_columns(pl.col(pl.Datetime).dt.replace_time_zone("Europe/Berlin"))
    forms = [
        *slots(60),
        ("09:00", time(10)),
        ["2025-06-02T07:00Z", "2025-06-02 10:00"],
        (datetime(2025, 6, 2, 7, tzinfo=UTC), np.datetime64("2025-06-02T10:00")),
    ]
    offers = wa.offer(berlin, ORDER.to_dicts(), TOWN, forms).unique()
    assert offers["slot_start"].dtype.time_zone == "Europe/Berlin"
    assert offers.select(pl.col("slot_start", "slot_end").dt.hour(), "run").rows() == [
        (9, 10, "van")
    ]
    late = wa.offer(PLAN, ORDER, TOWN, [("23:00", "01:00"), ("23:00", "24:00")])
    assert (late["slot_end"] - START).to_list() == [timedelta(hours=17), timedelta(hours=16)]
    for day, message in (("03-30", "skip"), ("10-26", "comes twice")):
        with pytest.raises(wa.InputError, match=message):
            wa.offer(berlin, ORDER, TOWN, [(f"2025-{day} 02:30", f"2025-{day} 04:00")])


ZONED = START.replace(tzinfo=UTC)


@pytest.mark.parametrize(
    ("orders", "wanted", "kind", "message"),
    [
        (ORDER, [], "missing", "`slots` is empty"),
        (ORDER, "slots.csv", "invalid", "must be a list of"),
        (ORDER, slots(0)[0], "invalid", r"slots\[0\] must be a start and an end"),
        (ORDER, [*slots(0), ("noon", "13:00")], "invalid", r"slots\[1\] has 'noon'"),
        (ORDER, [(9, 10)], "invalid", "not a time"),
        (ORDER, [("10:00", "09:00")], "invalid", "not after its start"),
        (ORDER, [(ZONED, ZONED + timedelta(hours=1))], "ambiguous", "the plan has none"),
        (ORDER, slots(0) * 501, "too_large", "at most 500"),
        (ORDER.with_columns(not_before=ZONED), slots(0), "ambiguous", "have a zone"),
        (ORDER.drop("lon"), slots(0), "missing", "no column 'lon'"),
        (ORDER.with_columns(lat=None), slots(0), "missing", "row 0.*'lat' is empty"),
        (ORDER.with_columns(lat=95), slots(0), "invalid", "between -90 and 90"),
        (ORDER.with_columns(late=pl.lit("120%")), slots(0), "invalid", "between 0 and 1"),
        (ORDER.clear(), slots(0), "missing", "no rows"),
    ],
)
def test_bad_slots_and_orders_are_refused(orders, wanted, kind, message):
    with pytest.raises(wa.InputError, match=message) as refusal:
        wa.offer(PLAN, orders, TOWN, wanted)
    assert refusal.value.kind == kind


def test_the_command_gives_what_python_gives(tmp_path, monkeypatch):
    generate(days=12).save(tmp_path)
    monkeypatch.chdir(tmp_path)
    wa.fit("log.csv", reading=wa.Reading(features=["parcels"])).save("firm.model")

    def command(*lists):
        words = [
            "offer",
            "booked.csv",
            "orders.csv",
            "--history",
            "firm.model",
            "-o",
            "offers.parquet",
        ]
        return CliRunner().invoke(main, [*words, *(f"--slots={text}" for text in lists)])

    day = "2025-03-15"
    dated = f"{day}T11:00/{day}T12:00", f"{day} 12:00-13:00", f"{day}T13:00-{day}T14:00"
    assert command("9:00-10:00, 10:00..11:00", *dated).exit_code == 0
    hours = [(time(hour), time(hour + 1)) for hour in range(9, 14)]
    offers = wa.offer("booked.csv", "orders.csv", "firm.model", hours)
    assert pl.read_parquet("offers.parquet").equals(offers)
    assert offers["run"].count() > 10
    unused = pl.read_csv("booked.csv").filter(stop="Depot")
    assert wa.offer(unused, "orders.csv", "firm.model", hours)["run"].count() == 15
    for text, message in (("morning", "is not a slot"), ("10:00-09:00", "--slots ends at")):
        assert (refused := command(text)).exit_code == 2
        assert message in refused.stderr
