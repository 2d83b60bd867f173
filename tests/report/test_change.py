"""The page of a reordered plan, from outlooks whose figures are written out."""

from datetime import datetime, timedelta

import polars as pl
import pytest

import whenabouts as wa
from tests.report.test_page import ODD, fits
from whenabouts._wording import span
from whenabouts.planning.outlook import Change, Outlook
from whenabouts.report.output import write_page
from whenabouts.report.pages.change import change_page, summary

START = datetime(2025, 5, 5, 8)


def outlook(routes, risks, capacity=None):
    """Round trips on which a leg is 10 minutes of driving and a stay 5. Over 5% is at risk."""
    places = sorted({stop for route in routes.values() for stop in route})
    rows = [
        {"run": run, "stop": stop, "planned": START + timedelta(minutes=15 * k)}
        | {"lat": 52 + place * 7 % 11 / 100, "lon": place / 100, "late_risk": risks.get(stop)}
        for run, route in routes.items()
        for k, stop in enumerate(["depot", *route, "depot"])
        for place in [-1 if stop == "depot" else places.index(stop)]
    ]
    table = pl.DataFrame(rows, schema_overrides={"late_risk": pl.Float64})
    runs = pl.DataFrame({"run": list(routes), "stops": map(len, routes.values())})
    stops = pl.col("stops")
    driving = 600.0 * (stops + 1) * (stops > 0)
    return Outlook(
        table.with_columns(at_risk=(pl.col("late_risk") > 0.05).fill_null(False)),
        runs.with_columns(
            driving=driving,
            duration=driving + 300 * stops,
            load=2.0 * stops,
            capacity=pl.lit(capacity, pl.Float64),
        ),
    )


def change_of(before, after):
    return Change(after.table.drop("late_risk", "at_risk"), before, after)


def page_of(change):
    plans = (one.table.drop("late_risk", "at_risk") for one in (change.before, change.after))
    return change_page(change, *(wa.assign(plan, spread=0.2) for plan in plans))


MERGED = change_of(
    outlook({"A": ["a", "b"], "B": ["c"], "C": ["d"]}, {"a": 0.3, "b": 0.01, "c": 0.02}, 8),
    outlook({"A": ["b", "c", "a"], "B": [], "C": ["d"]}, {"a": 0.04, "b": 0.0, "c": 0.06}, 8),
)


def test_the_page_and_the_summary_give_both_plans_figures():
    page = page_of(MERGED)
    assert page.lead == "Driving falls from 70 min to 60 min. Vehicles go from 3 to 2."
    assert page.facts[0].detail == "14.3% less than 70 min"
    assert page.timelines.names == ["A", "C"]
    assert page.tone == "bad"
    assert "missing one is 6.0%, and was 30.0%" in page.verdict
    at_risk, runs = page.tables
    assert at_risk.rows == [
        ["c", "2.0%\nB", "at risk, 6.0%\nA"],
        ["a", "at risk, 30.0%\nA", "4.0%\nA"],
    ]
    assert runs.rows == [
        ["A", "3\nwas 2", "40 min\nwas 30 min", "55 min\nwas 40 min", "6 of 8\nwas 4 of 8"],
        ["B", "unused\nwas 1", "–\nwas 20 min", "–\nwas 25 min", "–\nwas 2 of 8"],
        ["C", "1", "20 min", "25 min", "2 of 8"],
    ]
    assert summary(MERGED) == (
        "Driving 70 min -> 60 min, vehicles 3 -> 2, stops at risk 1 -> 1. "
        "2 of 3 runs change, and 1 stop moves to another run."
    )


def test_the_maps_keep_each_runs_colour_and_ring_the_stops_at_risk():
    from whenabouts.report.charts.style import new_axes

    drawn = []
    for chart, side in zip(page_of(MERGED).charts, MERGED[1:], strict=False):
        chart.draw(ax := new_axes())
        (ringed,) = (line for line in ax.lines if line.get_markerfacecolor() == "none")
        assert ringed.get_ydata().tolist() == side.table.filter("at_risk")["lat"].to_list()
        key = zip(ax.get_legend().get_texts(), ax.get_legend().get_lines(), strict=True)
        drawn.append({text.get_text(): line.get_color() for text, line in key})
    assert len(set(drawn[0].values())) == 3
    assert drawn[1] == {run: drawn[0][run] for run in "AC"}


def test_the_mean_width_is_the_customers_alone():
    windows = wa.assign(MERGED.plan, spread=0.2).filter(pl.col("stop") != "depot")
    seconds = (windows["latest"] - windows["earliest"]).mean().total_seconds()
    assert page_of(MERGED).facts[3].value == span(seconds)


def test_slots_that_only_the_windows_put_at_risk_are_not_passed_over():
    safe = outlook({"A": ["a", "b"]}, {"a": 0.0, "b": 0.01})
    change = change_of(safe, safe)
    windows = wa.assign(
        change.plan.with_columns(slot_end=pl.lit(START + timedelta(minutes=25))).head(3), spread=0.2
    )
    page = change_page(change, windows, windows)
    assert page.tone == "unsure"
    assert "puts 1 slot at risk" in page.verdict


def test_a_plan_without_slots_that_stays_says_so():
    same = outlook({"A": ["a", "b"]}, {})
    page = page_of(change := change_of(same, same))
    assert page.lead == "Driving stays at 30 min, with 1 vehicle."
    assert [chart.kind for chart in page.charts] == ["before", "after", "driving"]
    assert [table.header for table in page.tables] == [["run", "stops", "driving", "with stays"]]
    assert summary(change).endswith("vehicles 1 -> 1. Every run stays as it is.")


def test_a_name_that_repeats_is_compared_with_its_own_run():
    before = outlook({"A": ["1"], "B": ["1", "2"]}, {"1": 0.0})
    flagged = (pl.col("run") == "B") & (pl.col("stop") == "1")
    table = before.table.with_columns(
        late_risk=pl.when(flagged).then(0.5).otherwise("late_risk"), at_risk=flagged
    )
    after = outlook({"B": ["2", "1"], "A": ["1"]}, {"1": 0.01})
    page = page_of(change_of(before._replace(table=table), after))
    assert page.tables[0].rows == [["1", "at risk, 50.0%\nB", "1.0%\nB"]]
    assert (page.tone, page.detail) == ("good", "1 of 2 runs changes.")


@pytest.mark.parametrize("width", [1200, 340])
def test_names_stay_text_and_the_page_fits(browser, tmp_path, width):
    risks = dict.fromkeys(ODD, 0.2)
    before = outlook({name: [name] for name in ODD}, risks)
    after = outlook({name: ODD * (name == ODD[0]) for name in ODD}, risks)
    write_page(page_of(change_of(before, after)), path := tmp_path / "change.html")
    with browser.new_context(offline=True, viewport={"width": width, "height": 800}) as context:
        (page := context.new_page()).goto(path.as_uri())
        assert page.locator("tbody th").all_text_contents() == 2 * ODD
        assert page.locator("script, img").count() == 0
        assert fits(page)
