"""`demand` and `capacity`, and files that mean something else by those words."""

import polars as pl
import pytest

import whenabouts as wa
from tests.tables import arrivals, plan_of, runs_of
from whenabouts.io import read_log, read_plan
from whenabouts.io.stops.features import after_log

pytestmark = pytest.mark.filterwarnings("error::whenabouts.InputWarning")

PLAN, LOG = plan_of("ABC"), runs_of(arrivals(30, stops=3))


def with_demand(table, *values):
    return table.with_columns(demand=pl.Series([None, *values] * (len(table) // 4)))


def test_loads_are_read_from_text_under_any_header(tmp_path):
    plan = PLAN.with_columns(
        kg=pl.Series([None, "1,5", "2", "0"]), Capacity=pl.Series(["40", None, None, None])
    )
    plan.write_csv(path := tmp_path / "plan.csv", separator=";")
    read = wa.read_plan(path, wa.Reading(columns={"demand": "kg"}))
    assert read["demand"].to_list() == [None, 1.5, 2, 0]
    assert read["capacity"].to_list() == [40, None, None, None]


def test_a_slip_among_numbers_is_named():
    with pytest.raises(wa.InputError, match=r"row 2.*'two' in 'demand' is not a number"):
        wa.read_plan(with_demand(PLAN, "1", "two", "3"))


def test_words_are_no_loads():
    with pytest.warns(wa.InputWarning, match="'demand' does not hold numbers"):
        assert "demand" not in wa.read_plan(with_demand(PLAN, "high", "low", "high"))


def test_windows_take_no_notice_of_them():
    odd = (with_demand(table, "1", "two", "-3") for table in (PLAN, LOG))
    assert wa.assign(*odd, method="sample").equals(wa.assign(PLAN, LOG, method="sample"))


@pytest.mark.parametrize(
    ("values", "is_load"), [(("01", "2", "many"), False), ((1.0, 2.0, 3.0), True)]
)
def test_a_feature_of_that_name_stays_what_it_was(values, is_load):
    reading = wa.Reading(features=["demand"])
    reading = after_log(reading, read_log(with_demand(LOG, *values), reading).frame)
    plan = with_demand(PLAN, *values)
    assert ("demand" in read_plan(plan, reading, loads=True).frame) == is_load
    assert wa.read_plan(plan, reading)["demand"].equals(plan["demand"])
