"""The process in which CBC runs. See `process`."""

import faulthandler
import math
import os
import pickle
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from importlib import import_module

from whenabouts.routing.problem import Problem
from whenabouts.routing.solvers.mip import method_named
from whenabouts.routing.solvers.mip.flow.direct import add_samples
from whenabouts.routing.solvers.mip.flow.model import Flows
from whenabouts.routing.solvers.mip.position.model import Steps
from whenabouts.routing.solvers.mip.process import Answer, Report, Task, Unloadable
from whenabouts.routing.solvers.state import SolveState

_REPORT_SECONDS = 0.05
_LONGEST_WAIT = 2e6


def run_method(
    problem: Problem,
    state: SolveState,
    watchdog: Callable[[float], AbstractContextManager[object]] | None,
) -> None:
    """Solve by `state.method` in this process."""
    method = method_named(state.method)
    if method == "branch-and-bound":
        from whenabouts.routing.solvers.mip.position import search

        search.solve(problem, state)
        return
    from whenabouts.routing.solvers.mip.pool import Pool, branch_and_cut

    if method == "branch-and-cut":
        branch_and_cut(Steps(problem, state.cost), state, watchdog)
    elif method != "direct":
        terms = problem.customers if method == "flow-multi-cut" else 1
        branch_and_cut(Flows(problem, state.cost, terms), state, watchdog)
    elif problem.factors is None:
        flows = Flows(problem, state.cost, 0)
        add_samples(flows)
        branch_and_cut(flows, state, None)
    else:
        from whenabouts.routing.solvers.mip.flow.cone import solve_cone

        flows = Flows(problem, state.cost, 0)
        Pool(flows, state).prove(partial(solve_cone, flows, verbose=state.verbose))


@dataclass(eq=False, kw_only=True)
class _Relay(SolveState):
    """Tells the supervising process of every improvement, and now and then of the counts."""

    send: Callable[[Report], None]
    _sent: float = 0.0

    def tick(self, cost: float = math.inf) -> None:
        if self.seconds > self._sent + _REPORT_SECONDS:
            self.report()

    def _record(self, cost: float) -> None:
        self.report()

    def report(self) -> None:
        self._sent = self.seconds
        self.send(Report(self.routes, self.bound, self.nodes, self.cuts))


@contextmanager
def _watchdog(seconds: float) -> Iterator[None]:
    """End the process if CBC overruns, in time for another to take over. This needs no GIL."""
    faulthandler.dump_traceback_later(min(1.25 * seconds + 1, _LONGEST_WAIT), exit=True)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()


def _load(task: Task, problem: Problem) -> Unloadable | None:
    """Load every native library that the method will use."""
    libraries = {"whenabouts.routing.solvers.mip.cbc": ("CBC", "'mip>=2.0.2,<2.1' cbcbox")}
    if task.method == "direct" and problem.factors is not None:
        libraries["pyscipopt"] = ("SCIP", "pyscipopt")
    for module, (name, packages) in libraries.items():
        try:
            import_module(module)
        except Exception as error:
            return Unloadable(
                f"{name} does not load: {type(error).__name__}: {error}; "
                f"try `pip install --force-reinstall {packages}`, or another solver"
            )
    return None


def _end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


def main() -> None:
    # CBC writes to standard output whatever it is told, so the reports get a pipe of their own.
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)

    def send(message: Answer) -> None:
        pickle.dump(message, channel)
        channel.flush()

    task: Task = pickle.load(sys.stdin.buffer)
    try:
        problem = task.problem()
        # On Windows, loading a library can hang while a thread waits on standard input.
        if fault := _load(task, problem):
            send(fault)
            return
        threading.Thread(target=_end_with_parent, daemon=True).start()
        state = _Relay(problem, task.seconds, method=task.method, verbose=task.verbose, send=send)
        state.offer(task.routes or [])
        run_method(problem, state, _watchdog if task.callbacks else None)
        state.report()
        send("")
    except Exception as error:
        traceback.print_exc()
        send(f"{type(error).__name__}: {error}")


if __name__ == "__main__":
    main()
