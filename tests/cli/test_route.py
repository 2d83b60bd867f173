import io
import json

import polars as pl
import pytest
from click.testing import CliRunner

import whenabouts as wa
from tests.io.networks.test_network import SOLOMON
from tests.tidy import generate
from whenabouts import _demo
from whenabouts.cli import main
from whenabouts.cli.route import command
from whenabouts.routing.solvers.mip import ALIASES, METHODS
from whenabouts.routing.stages import SOLVERS


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    generate().network.write_csv(path := tmp_path_factory.mktemp("route") / "network.csv")
    return path


def route(*arguments):
    return CliRunner().invoke(main, ["route", *map(str, arguments)])


def test_json_a_pipe_and_a_file_all_give_what_solve_gives(network, tmp_path):
    read = wa.read_network(network)
    found = wa.solve(read, wa.Risk(0.05, 0.1), budget="110%")
    stops, options = [read.names[k] for k in found.routes[0]], ["--late", "10%", "--budget", "110%"]
    document = json.loads(route(network, *options, "--json").stdout)
    assert (document["status"], document["routes"]) == ("optimal", [stops])
    assert document["cost"] == found.cost
    piped = route(network, *options)
    table = pl.read_csv(io.StringIO(piped.stdout))
    assert table["stop"].to_list() == stops
    assert table["latest"].to_list() == pytest.approx(found.windows[0].latest)
    assert piped.stderr.startswith("Optimal")
    route(network, *options, "-o", tmp_path / "route.parquet", "--report", tmp_path / "route.html")
    assert pl.read_parquet(tmp_path / "route.parquet")["stop"].to_list() == stops
    assert stops[0] in (tmp_path / "route.html").read_text(encoding="utf-8")


def test_an_infeasible_budget_gives_the_shortest_duration_and_no_file(network, tmp_path):
    result = route(network, "--budget", "5min", "--json", "-o", tmp_path / "route.csv")
    document = json.loads(result.stdout)
    assert (result.exit_code, document["status"], document["cost"]) == (1, "infeasible", None)
    assert document["budget"] == 300
    assert f"{document['shortest']:.6g}" in result.stderr
    assert not list(tmp_path.iterdir())


def test_an_instance_gets_the_vehicles_that_its_demands_need(tmp_path):
    (path := tmp_path / "tiny.txt").write_text(SOLOMON)
    result = route(path, "--json", "--solver", "heuristic")
    assert len(json.loads(result.stdout)["routes"]) == 2
    assert "generated" in result.stderr


def test_slots_are_kept_and_shown_in_the_table_the_json_and_the_page(tmp_path):
    # Customers 1 and 2 would fill a vehicle, but are too far apart for both slots.
    rows = ["1 0 30 10 40 45 10", "2 0 -30 20 20 50 10", "3 0 35 20 90 100 10"]
    (path := tmp_path / "tiny.txt").write_text("\n".join([*SOLOMON.split("\n")[:10], *rows]))
    options = [path, "--slots", "--total-budget", "100%", "--time-limit", "5"]
    files = ["-o", tmp_path / "routes.csv", "--report", tmp_path / "routes.html"]
    document = json.loads(route(*options, *files, "--json").stdout)
    assert (document["version"], sorted(document["routes"])) == (1, [["1", "3"], ["2"]])
    stops = pl.DataFrame([stop for windows in document["windows"] for stop in windows])
    table = pl.read_csv(tmp_path / "routes.csv", schema_overrides={"stop": pl.String})
    assert table.select(stops.columns).equals(stops)
    stops = stops.sort("stop")
    assert stops.select("slot_start", "slot_end").rows() == [(40, 45), (20, 50), (90, 100)]
    assert stops["wait"].to_list() == pytest.approx([10, 0, 35], abs=0.5)
    assert stops["slot_risk"].max() <= 0.05
    page = (tmp_path / "routes.html").read_text(encoding="utf-8")
    assert page.count('<i class="slot" style') == 3
    assert "Waiting for slots" in page

    path.write_text(path.read_text().replace("  5         30", "1 60"))
    assert route(*options, "--time-limit", "0.2").exit_code == 1
    ignored = route(path, "--json")
    assert "booked slots with --slots" in ignored.stderr
    assert "slot_risk" not in ignored.stdout


def test_a_sweep_gives_each_budgets_routes(network, tmp_path):
    sweep = wa.tradeoff(wa.read_network(network), budgets=["100%", "130%"])
    documents = json.loads(route(network, "--budgets", "100%,130%", "--json").stdout)
    assert [document["cost"] for document in documents] == sweep.costs.tolist()
    result = route(network, "--tradeoff", "--report", tmp_path / "sweep.html")
    costs = pl.read_csv(io.StringIO(result.stdout)).group_by("budget").agg(pl.col("cost").sum())
    assert len(costs) == 5
    assert costs.sort("budget")["cost"][0] == pytest.approx(sweep.costs[0])
    assert (tmp_path / "sweep.html").exists()


def test_with_a_history_it_reorders_a_plan(tmp_path):
    firm = generate()
    plan = firm.plan.filter(pl.col("run") == pl.col("run").first()).head(6)
    plan.write_csv(tmp_path / "plan.csv")
    firm.log.tail(1500).write_csv(log := tmp_path / "log.csv")
    result = route(tmp_path / "plan.csv", "--history", log, "--report", tmp_path / "plan.html")
    expected = wa.reorder(tmp_path / "plan.csv", log)["stop"].to_list()
    assert pl.read_csv(io.StringIO(result.stdout))["stop"].to_list() == expected
    assert expected[1] in (tmp_path / "plan.html").read_text(encoding="utf-8")


def test_stops_move_within_the_capacities_and_the_page_shows_both_plans(tmp_path):
    (firm := _demo.generate()).save(tmp_path)
    plan = pl.read_csv(tmp_path / "booked.csv")
    plan.rename({"run": "Lorry"}).write_csv(booked := tmp_path / "booked.csv")
    wa.fit(firm.log.tail(1500), "normal").save(model := tmp_path / "firm.model")
    options = ["--move", "--total-budget", "100%", "--time-limit", "0.3", "--column", "run=Lorry"]
    result = route(booked, "--history", model, *options, "--report", tmp_path / "plan.html")
    moved = pl.read_csv(io.StringIO(result.stdout))
    assert sorted(moved["stop"]) == sorted(plan["stop"])
    loads = (
        moved.group_by("run").agg(pl.sum("demand"), pl.max("capacity")).filter(pl.col("demand") > 0)
    )
    assert (loads["demand"] <= loads["capacity"]).all()
    given = plan["run"].n_unique()
    assert len(loads) < given
    assert f"vehicles {given} -> {len(loads)}, stops at risk" in result.stderr
    page = (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert f"Vehicles go from {given} to {len(loads)}." in page
    assert all(f'id="{chart}"' in page for chart in ("before", "after", "risks", "timeline"))


def test_an_unreachable_customer_is_named(network, tmp_path):
    table = pl.read_csv(network)
    table.filter(pl.col("to") != (name := table["to"][0])).write_csv(tmp_path / "cut.csv")
    result = route(tmp_path / "cut.csv")
    assert result.exit_code == 2
    assert f"({name}) cannot be reached" in result.stderr


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--budget", "soon"], "not a duration"),
        (["--tradeoff", "--budget", "110%"], "--budgets"),
        (["--history", __file__, "--vehicles", "2"], "--vehicles is for a network, and --history"),
        (["--move"], "--move is for a plan"),
        (["--history", __file__, "--slots"], "--slots is for a network"),
        (["--budget", "x%"], "budget"),
        (["--time-limit", "nan"], "limit"),
        (["--solver", "heuristic", "--method", "direct"], "contradicts"),
        (["--model", "sample", "--mean-radius", "1"], "contradicts"),
    ],
)
def test_bad_options_get_one_message(network, options, message):
    result = route(network, *options)
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_the_choices_are_those_of_solve():
    choices = {option.name: getattr(option.type, "choices", ()) for option in command.params}
    assert tuple(choices["solver"]) == SOLVERS
    assert tuple(choices["method"]) == (*METHODS, *ALIASES)
