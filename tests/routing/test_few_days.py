"""Few days: the estimate for new days, and shrinking, against replays of generated fresh days."""

import json
import warnings

import numpy as np
import polars as pl
import pytest
from click.testing import CliRunner

import whenabouts as wa
from benches.few_days import driven, town
from whenabouts.cli import main
from whenabouts.routing.few_days import estimate
from whenabouts.routing.few_days.shrink import shrunk
from whenabouts.routing.problem import Problem

pytestmark = pytest.mark.filterwarnings("ignore::whenabouts.InputWarning")
QUICK = {"solver": "heuristic", "iterations": 1000, "threads": 1}


def network(days, customers=12, kind="independent", seed=0, **options):
    """A network on so many days, and 2,000 fresh ones."""
    arcs, times = town(kind, customers, days + 2000, seed)
    return wa.Network(arcs, wa.Samples(times[:days]), **options), times[days:]


@pytest.mark.parametrize(
    "options", [{}, {"budget": "115%"}, {"vehicles": 2, "width": "common"}], ids=str
)
def test_the_estimate_is_near_what_fresh_days_cost(options):
    figures = []
    for seed in range(6):
        few, fresh = network(30, seed=seed)
        found = wa.solve(few, **QUICK, **options)
        figures.append([found.cost, found.fresh_cost, found.fresh_misses, *driven(found, fresh)])
    stated, expected, expected_misses, cost, misses = np.mean(figures, axis=0)
    assert cost > 1.4 * stated
    assert expected == pytest.approx(cost, rel=0.2)
    assert expected_misses == pytest.approx(misses, abs=0.05)


def test_a_fold_misses_as_often_as_a_design_on_all_days():
    # The 2nd of 21 uniform draws has the mean 2 / 22. A design on 19 would take the 1st, at 1 / 20.
    arrivals = np.random.default_rng(0).random((19, 4000))
    assert estimate._end(arrivals, np.full(4000, 0.05), 21).mean() == pytest.approx(
        2 / 22, abs=0.004
    )


def test_the_estimate_changes_nothing_else_and_follows_from_the_seed(monkeypatch):
    few, _ = network(30, 7)
    with pytest.warns(wa.InputWarning, match=r"only 30 samples .* about \d.*try `shrink`") as said:
        found = wa.solve(few, budget="120%", threads=1)
    assert [warning.filename for warning in said] == [__file__]
    assert f"cost {found.fresh_cost:.4g}" in str(found)
    again = wa.solve(few, budget="120%", threads=2, time_limit=None)
    assert (again.fresh_cost, again.fresh_misses) == (found.fresh_cost, found.fresh_misses)
    monkeypatch.setattr(estimate, "_AMPLE_DAYS", 0)
    plain = wa.solve(few, budget="120%")
    assert plain.fresh_cost is None
    assert (plain.routes, plain.cost, plain.status) == (found.routes, found.cost, "optimal")


@pytest.mark.parametrize(
    ("days", "late", "judged"),
    [(499, 0.05, True), (500, 0.05, False), (500, 0.01, True), (1000, 0.001, False)],
)
def test_ample_days_are_not_judged(days, late, judged):
    with warnings.catch_warnings(action="error"):
        found = wa.solve(network(days, 3)[0], wa.Risk(0.05, late))
    assert (found.fresh_cost is not None) == ("new days" in str(found)) == judged


def test_without_an_estimate_the_warning_stays():
    with pytest.warns(wa.InputWarning, match="only 1 sample .*takes more samples"):
        assert wa.solve(network(1, 4)[0]).fresh_cost is None
    with pytest.warns(wa.InputWarning, match="cut short"):
        found = wa.solve(network(30, 4)[0], start=[1, 2, 3, 4], time_limit=0)
    assert found.routes
    assert found.fresh_misses is None


def test_ctrl_c_in_the_estimate_keeps_the_routes(monkeypatch):
    few, _ = network(30, 5)
    whole, folds, on = wa.solve(few), [], Problem.on

    def second_is_interrupted(problem, legs):
        folds.append(len(legs))
        if len(folds) == 2:
            raise KeyboardInterrupt
        return on(problem, legs)

    monkeypatch.setattr(Problem, "on", second_is_interrupted)
    found = wa.solve(few)
    assert (found.routes, found.interrupted, folds) == (whole.routes, True, [27, 27])
    assert found.fresh_cost is None


def test_few_draws_of_a_lognormal_ask_for_more():
    arcs, times = town("independent", 8, 1, 0)
    law = wa.LogNormal.from_factors(times[0], np.zeros((len(arcs), 1)), 0.2 * times[0])
    with pytest.warns(wa.InputWarning, match="Raise `samples`"):
        wa.solve(wa.Network(arcs, law), samples=15)


def test_a_sweep_judges_each_budget_and_warns_once():
    with pytest.warns(wa.InputWarning, match="largest budget") as said:
        sweep = wa.tradeoff(network(20, 8)[0], budgets=[1, "100%", "150%"], **QUICK)
    assert len(said) == 1
    assert sweep[0].fresh_cost is None
    assert 1 < sweep[1].fresh_cost / sweep[1].cost < sweep[2].fresh_cost / sweep[2].cost
    assert f"{sweep[2].fresh_misses:.1%}" in str(sweep).splitlines()[-1]


@pytest.mark.parametrize("kind", ["independent", "local", "skewed", "unequal"])
def test_shrinking_does_better_on_fresh_days(kind):
    cases = [network(15, kind=kind, seed=seed) for seed in range(3)]
    plain, better = (
        np.mean(
            [driven(wa.solve(few, shrink=s, samples=400, **QUICK), new) for few, new in cases], 0
        )
        for s in (False, True)
    )
    assert better[0] < 0.9 * plain[0]
    assert better[1] < min(0.18, plain[1])


def test_shrinking_keeps_the_means_and_so_the_budgets():
    few, _ = network(20, 6)
    plain, better = (wa.solve(few, budget="100%", shrink=shrink) for shrink in (False, True))
    assert better.durations == pytest.approx(plain.durations)
    assert better.network is few
    assert wa.tradeoff(few, budgets=["100%"], shrink=True)[0].cost == pytest.approx(better.cost)


def test_shrinking_comes_nearer_the_covariance_and_keeps_skew():
    arcs, times = town("skewed", 10, 20_040, 0)
    days, truth = times[:40], np.cov(times[40:].T)
    drawn = shrunk(days, arcs, 5000, 0)
    assert drawn.mean(axis=0) == pytest.approx(days.mean(axis=0))
    errors = [np.linalg.norm(np.cov(legs.T) - truth) for legs in (drawn, days)]
    assert errors[0] < 0.7 * errors[1]
    assert np.mean(((drawn - drawn.mean(axis=0)) / drawn.std(axis=0)) ** 3) > 0.7


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("customers", [1, 2, 5])
@pytest.mark.parametrize("varying", ["none", "one", "together", "one day"])
def test_times_that_hardly_vary_are_shrunk_too(customers, varying):
    arcs, times = town("weak", customers, 8, 0)
    legs = np.tile(times[0], (8, 1))
    legs[:, -1] = 0
    if varying == "one":
        legs[:, 0] = times[:, 0]
    elif varying == "together":
        legs *= np.arange(1, 9)[:, None]
    elif varying == "one day":
        legs[3] *= 2
    drawn = shrunk(legs, arcs, 2000, 0)
    assert drawn.std(axis=0) == pytest.approx(legs.std(axis=0, ddof=1), rel=0.4, abs=1e-9)
    found = wa.solve(wa.Network(arcs, wa.Samples(legs)), shrink=True, samples=50)
    assert np.isfinite([found.cost, found.fresh_cost]).all()
    assert varying != "none" or found.fresh_misses == 0


@pytest.mark.parametrize(
    ("given", "options", "kind", "words"),
    [
        (wa.generate_network(3), {}, "contradictory", "times are Moments"),
        (network(9, 2, slots=([0, 0], [99, 99]))[0], {}, "contradictory", "slots"),
        (network(4, 2)[0], {}, "too_few", "network has 4"),
        (network(9, 2)[0], {"samples": 2}, "too_few", "`samples` is 2"),
        (network(9, 40)[0], {"samples": 10**8}, "too_large", "shrinking"),
        (network(9, 2)[0], {"shrink": 0.5}, "invalid", "True or False"),
    ],
)
def test_what_cannot_be_shrunk_is_refused(given, options, kind, words):
    with pytest.raises(wa.InputError, match=words) as caught:
        wa.solve(given, **{"shrink": True} | options)
    assert caught.value.kind == kind


def test_the_command_says_it_everywhere(tmp_path):
    arcs, times = town("independent", 8, 15, 0)
    days, columns = np.indices(times.shape).reshape(2, -1)
    table = {
        "sample": days,
        "from": arcs[columns, 0],
        "to": arcs[columns, 1],
        "time": times.ravel(),
    }
    pl.DataFrame(table).write_csv(source := tmp_path / "network.csv")
    page = tmp_path / "page.html"
    done = CliRunner().invoke(main, ["route", str(source), "--json", "--report", str(page)])
    plain = json.loads(done.stdout)
    assert "try --shrink" in done.stderr
    assert plain["fresh_cost"] > plain["cost"]
    assert "Misses on new days" in page.read_text(encoding="utf-8")
    done = CliRunner().invoke(main, ["route", str(source), "--json", "--shrink"])
    assert json.loads(done.stdout)["fresh_misses"] < plain["fresh_misses"]
