"""The solver ``"cbc"``: integer programming on python-mip, in a process of its own."""

from importlib.util import find_spec

from whenabouts._errors import InputError
from whenabouts._messages import Message
from whenabouts.routing.problem import Problem
from whenabouts.routing.solvers.mip.process import Task, interpreter, supervise
from whenabouts.routing.solvers.state import SolveState
from whenabouts.times import Normal

#: The default comes first.
METHODS = ("branch-and-bound", "branch-and-cut", "flow-multi-cut", "flow-single-cut", "direct")
#: Other names for the same methods.
ALIASES = {
    "position": "branch-and-bound",
    "multi-cut": "branch-and-cut",
    "single-cut": "flow-single-cut",
}

# Customers times arcs: a complete network of 100 customers, or a sparse one of 570.
_MOST_COLUMNS = 1_010_000
_MOST_DIRECT_ENTRIES = 50_000_000
_SUITABLE_COLUMNS = 10_000


def method_named(name: str | None) -> str:
    """The one of `METHODS` that a valid `name` stands for."""
    return ALIASES.get(name, name) if name else METHODS[0]


def refusal(problem: Problem, method: str | None) -> InputError | None:
    """Why this solver cannot take the problem, or `None` if it can."""
    if method is not None and method not in (*METHODS, *ALIASES):
        known = ", ".join(METHODS)
        return InputError(
            Message("{@method} must be one of {known}, not {method!r}", known=known, method=method)
        )
    if find_spec("mip") is None:
        message = Message(
            "{@solver} cbc needs the package mip: `pip install 'mip>=2.0.2,<2.1'`. Its CBC has no "
            "build for macOS 14 or older, Windows on ARM or musl; there, use search or heuristic"
        )
        return InputError(message, kind="unavailable")
    if interpreter() is None:
        message = Message(
            "{@solver} cbc runs in a Python process of its own, and a frozen or embedded app has "
            "no Python executable to start; use search or heuristic"
        )
        return InputError(message, kind="unavailable")
    columns = problem.customers * len(problem.arcs)
    if columns > _MOST_COLUMNS:
        message = Message(
            "{@solver} cbc takes up to {limit:,} for customers times arcs, and this network has "
            "{customers:,} × {arcs:,}; use the heuristic",
            limit=_MOST_COLUMNS,
            customers=problem.customers,
            arcs=len(problem.arcs),
        )
        return InputError(message, kind="too_large")
    return _direct_refusal(problem, columns) if method == "direct" else None


def suits(problem: Problem) -> bool:
    """Whether a proof is likely enough to be worth trying unasked."""
    return problem.customers * len(problem.arcs) * problem.vehicles <= _SUITABLE_COLUMNS


def solve(problem: Problem, state: SolveState) -> None:
    """Report to `state` until it is settled or out of time."""
    supervise(Task.of(problem, state, method_named(state.method)), state)


def _direct_refusal(problem: Problem, columns: int) -> InputError | None:
    if problem.factors is None:
        assert problem.legs is not None
        entries = columns * len(problem.legs)
    elif problem.width is not None and isinstance(problem.network.times, Normal):
        message = Message(
            "{@method} direct has no form for a shared {@width} with normal times; use another"
        )
        return InputError(message, kind="contradictory")
    elif find_spec("pyscipopt") is None:
        message = Message(
            "{@method} direct needs SCIP for moments, since CBC solves no cones; "
            "install whenabouts[scip], or use another method"
        )
        return InputError(message, kind="unavailable")
    else:
        entries = columns * problem.factors.loadings.shape[1]
    if entries > _MOST_DIRECT_ENTRIES:
        message = Message(
            "{@method} direct would need {entries:,} coefficients, and takes up to {limit:,}; "
            "use another method",
            entries=entries,
            limit=_MOST_DIRECT_ENTRIES,
        )
        return InputError(message, kind="too_large")
    return None
