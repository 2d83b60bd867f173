"""The solver through `solve`, and what happens when its process misbehaves."""

import re
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import whenabouts as wa
from tests.routing import oracle
from whenabouts.routing.solvers import mip
from whenabouts.routing.solvers.mip import process
from whenabouts.routing.solvers.state import SolveState

CASE = oracle.make_case(5, 5, "sample", unequal=True, width="common")

# Workers in which CBC's callbacks misbehave, and all else works.
WITH_CALLBACKS = """
import os, time
from whenabouts.routing.solvers.mip import cbc, worker
cbc._Generator.generate_constrs = lambda *_: {}
worker.main()
"""
LYING = """
import mip
from whenabouts.routing.solvers.mip import cbc, worker
honest = cbc.Master.solve
def solve(self, cutoff, seconds, separate=None):
    return cbc.Outcome([], 1e9, 1, True) if separate else honest(self, cutoff, seconds)
cbc.Master.solve = solve
worker.main()
"""
# A worker that counts as cuts only the calls for lazy cuts from below the root.
COUNTING = """
from whenabouts.routing.solvers.mip import cbc, worker
depths, generate = [], cbc._Generator.generate_constrs
def count(self, model, depth, passes):
    depths.append(0 if model.fractional else depth)
    generate(self, model, depth, passes)
cbc._Generator.generate_constrs = count
report = worker.Report
worker.Report = lambda *fields: report(*fields[:3], sum(depth > 0 for depth in depths))
worker.main()
"""


def solve(**options):
    options = {"solver": "cbc", "iterations": 0, "time_limit": 200} | CASE.options | options
    return wa.solve(CASE.network, CASE.risk, **options)


@pytest.fixture
def workers(monkeypatch):
    """The processes that were started. None may outlive the test."""
    started, start = [], subprocess.Popen

    def record(*arguments, **options):
        started.append(start(*arguments, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", record)
    yield started
    assert started
    assert not any(psutil.pid_exists(worker.pid) for worker in started)


@pytest.mark.parametrize("method", [None, "multi-cut", "single-cut"])
def test_proves_in_silence(method, capfd, workers):
    found = solve(method=method, time_limit=200 if method else None)
    assert found.status == "optimal"
    assert found.cost == pytest.approx(oracle.best(CASE))
    assert found.windows[0].cost.sum() == pytest.approx(found.cost)
    assert found.cuts > 0
    assert found.trace[-1, 1:] == pytest.approx([found.cost, found.bound])
    assert capfd.readouterr() == ("", "")


def test_cbc_asks_for_lazy_cuts_within_its_tree(monkeypatch):
    monkeypatch.setattr(process, "_COMMAND", ["-c", COUNTING])
    case = oracle.make_case(0, 5, slack=None)
    found = wa.solve(case.network, case.risk, method="multi-cut", iterations=0, **case.options)
    assert (found.status, found.cost) == ("optimal", pytest.approx(oracle.best(case)))
    assert found.cuts > 0


def test_one_file_holds_every_use_of_mip_and_its_internals():
    use = re.compile(r"^\s*(from|import) (mip|cffi|cbcbox)\b|[\"']mip\.\w|\b(cbclib|ffi)\b", re.M)
    package = Path(wa.__file__).parent
    users = [file for file in package.rglob("*.py") if use.search(file.read_text("utf-8"))]
    assert users == [package / "routing/solvers/mip/cbc.py"]


def test_speaks_on_standard_error_when_asked(capfd):
    solve(method="multi-cut", verbose=True)
    out, err = capfd.readouterr()
    assert not out
    assert "bound" in err
    assert "Optimal" in err


@pytest.mark.parametrize(
    "program", [WITH_CALLBACKS.format("os._exit(9)"), LYING], ids=["crash", "lie"]
)
def test_faulty_callbacks_cost_no_proof(program, monkeypatch, workers):
    monkeypatch.setattr(process, "_COMMAND", ["-c", program])
    found = solve(method="branch-and-cut")
    assert (found.status, found.cost) == ("optimal", pytest.approx(oracle.best(CASE)))
    assert len(workers) == 1 + (program != LYING)


def test_a_crash_leaves_the_best_route_and_a_warning(monkeypatch, workers):
    monkeypatch.setattr(process, "_COMMAND", ["-c", "import os; os._exit(9)"])
    with pytest.warns(RuntimeWarning, match="stopped early"):
        found = solve()
    assert found.status == "feasible"
    assert found.bound < oracle.best(CASE)


def test_a_hang_ends_at_the_time_limit(monkeypatch, workers):
    monkeypatch.setattr(process, "_COMMAND", ["-c", "import time; time.sleep(1e4)"])
    assert solve(time_limit=1).status == "feasible"


def test_ctrl_c_returns_the_best_route(monkeypatch, workers):
    def tick(self, cost=None):
        if workers:
            raise KeyboardInterrupt

    monkeypatch.setattr(SolveState, "tick", tick)
    found = solve()
    assert (found.status, found.interrupted) == ("feasible", True)


def test_mip_is_not_imported_by_the_caller():
    program = (
        "import sys, whenabouts as wa;"
        "assert wa.solve(wa.generate_network(4), solver='cbc').status == 'optimal';"
        "assert 'mip' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_refusals_name_the_way_out(monkeypatch):
    with pytest.raises(wa.InputError, match=r"one of .*multi-cut"):
        solve(method="benders")
    with pytest.raises(wa.InputError, match="use the heuristic"):
        wa.solve(wa.generate_network(600), solver="cbc")
    monkeypatch.setattr(mip, "find_spec", lambda name: name == "mip" or None)
    with pytest.raises(wa.InputError, match=r"whenabouts\[scip\]"):
        wa.solve(wa.generate_network(4), method="direct")


def test_a_model_can_be_collected_while_cffi_looks_a_function_up():
    program = (
        "import gc, mip; from whenabouts.routing.solvers.mip import cbc\n"
        "model = mip.Model(solver_name='CBC')\n"
        "with cbc.ffi._lock: del model; gc.collect()"
    )
    subprocess.run([sys.executable, "-c", program], check=True, timeout=200)
