import numpy as np
import polars as pl
import pytest

from whenabouts._demo import generate


@pytest.fixture(scope="module")
def firm():
    return generate()


def test_a_seed_gives_one_firm_and_a_longer_log_extends_it(firm):
    short = generate(days=10).log
    assert short.equals(firm.log.head(len(short)))
    assert not short.equals(generate(days=10, seed=1).log)


def test_the_plan_follows_the_log_and_knows_nothing_of_the_day(firm):
    assert firm.plan["planned"].min() > firm.log["arrival"].max()
    assert {"arrival", "departure"}.isdisjoint(firm.plan.columns)
    assert firm.so_far.select(firm.plan.columns).equals(firm.plan)
    assert 0.4 < firm.so_far["arrival"].is_null().mean() < 0.7


def test_the_log_has_the_habits_of_a_real_one(firm):
    stops = firm.log.filter(pl.col("stop") != "Depot")
    assert 0 < stops["arrival"].is_null().mean() < 0.05
    routes = stops.group_by("run").agg(pl.col("stop").str.join(">"))["stop"].value_counts()["count"]
    assert routes.max() > 50
    assert (routes == 1).sum() > 50

    delay = (pl.col("arrival") - pl.col("planned")).dt.total_seconds()
    added = stops.select(
        now=delay.diff().over("run"), before=delay.diff().shift(2).over("run")
    ).drop_nulls()
    assert added["now"].skew() > 0.5
    assert np.corrcoef(added["now"], added["before"])[0, 1] > 0.03


def test_the_network_is_complete_on_every_occasion(firm):
    assert firm.network.group_by("from", "to").len()["len"].to_list() == [120] * 72
    assert firm.network["time"].min() > 0
