import polars as pl
import pytest
from polars.testing import assert_frame_equal

import whenabouts as wa
from tests import tidy
from tests.tables import widths

FIRM = tidy.generate(days=12)
ROUND = FIRM.plan.filter(pl.col("run").str.starts_with("north")).head(7)
# Seven places on a line to the north, visited in a zigzag.
ZIGZAG = ROUND.with_columns(
    stop=pl.Series(["Depot", *"615243"]),
    lat=52 + 0.01 * pl.Series([0, 6, 1, 5, 2, 4, 3]),
    lon=pl.lit(-1.0),
)


@pytest.fixture(scope="module")
def model():
    return wa.fit(FIRM.log)


def test_stops_on_a_line_are_put_in_order(model):
    plan = wa.reorder(ZIGZAG, model)
    assert plan["stop"].to_list() == ["Depot", *"123456"]
    assert plan["lat"].is_sorted()
    assert plan["planned"].count() == 1
    given = ZIGZAG.with_columns(planned=pl.when(stop="Depot").then("planned"))
    assert widths(wa.assign(plan, model)).mean() < 0.8 * widths(wa.assign(given, model)).mean()


def test_a_return_to_the_start_stays_last(model):
    back = ZIGZAG.head(1).with_columns(planned=ZIGZAG["planned"].max())
    stops = wa.reorder(pl.concat([ZIGZAG, back]), model)["stop"].to_list()
    assert stops[0] == stops[-1] == "Depot"
    assert sorted(stops[1:-1]) == list("123456")


def test_a_run_that_fits_no_budget_stays_with_a_warning(model):
    with pytest.warns(wa.InputWarning, match="fit the budget"):
        assert_frame_equal(wa.reorder(ZIGZAG, model, budget=10), ZIGZAG, check_column_order=False)


def test_coordinates_are_needed(model):
    with pytest.raises(wa.InputError, match="'Depot' has no `lat`"):
        wa.reorder(ZIGZAG.drop("lat", "lon"), model)
    with pytest.raises(wa.InputError, match="needs a history"):
        wa.reorder(ZIGZAG, FIRM.log.drop("lat", "lon"))
