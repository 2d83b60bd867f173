"""Compares the exact solvers with enumeration, on generated instances.

python -m benches.agreement --methods search --instances 10000
python -m benches.agreement --instances 200
"""

import argparse
import math
import sys
from contextlib import nullcontext

import numpy as np

from tests.routing import oracle
from whenabouts.routing.solve import problem_of
from whenabouts.routing.solvers import search
from whenabouts.routing.solvers.mip import METHODS
from whenabouts.routing.solvers.mip.worker import run_method
from whenabouts.routing.solvers.state import SolveState

_SECONDS = 300


def mixed_case(seed, *, tour=False):
    """One seed's draw of model, size, arcs, risks, radii and budget.

    Unless it is a `tour`, which the exact search takes, a fleet and a width are drawn too.
    """
    random = np.random.default_rng(seed)
    vehicles = 1 + (random.random() < 0.3)
    width = (None, None, None, None, "common", 8.0)[random.integers(6)]
    most = 4 if width == "common" else 5 if vehicles > 1 or width else 6
    if tour:
        vehicles, width, most = 1, None, 7 if seed % 5 == 0 else 6
    return oracle.make_case(
        seed,
        customers=int(random.integers(4, most + 1)),
        model=("robust", "sample")[seed % 2],
        vehicles=vehicles,
        sparse=random.random() < 0.35,
        unequal=random.random() < 0.5,
        radii=random.random() < 0.5,
        slack=(0.97, 1.0, 1.05, 1.15, 1.3, 1.3, None)[random.integers(7)],
        width=width,
        samples=25,
    )


def solved(method, network, risk, *, callbacks, vehicles=1, width=None, **budgets):
    """SolveState a method in this process and without a first tour, so that it has to find one."""
    problem = problem_of(network, risk, vehicles, width, False, 1, 0)
    problem = problem.limited(vehicles=problem.vehicles, capacity=problem.capacity, **budgets)
    run = SolveState(problem, _SECONDS, method=method)
    if method == "search":
        search.solve(problem, run)
    else:
        run_method(problem, run, nullcontext if callbacks else None)
    return run


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--methods", nargs="+", default=METHODS, choices=[*METHODS, "search"])
    options = parser.parse_args()
    agreed = dict.fromkeys(options.methods, 0)
    for seed in range(options.first_seed, options.first_seed + options.instances):
        case = mixed_case(seed, tour="search" in options.methods)
        best = oracle.best(case)
        oracle.forget()
        for method in options.methods:
            run = solved(method, case.network, case.risk, callbacks=True, **case.options)
            held = all(bound <= best * (1 + 1e-6) for _, _, bound in run.trace)
            if held and run.settled and math.isclose(run.cost, best, rel_tol=1e-6):
                agreed[method] += 1
            else:
                print(f"{method} differs: {run.cost}, bound {run.bound}", file=sys.stderr)
        # CBC writes to standard output.
        print(f"seed {seed}: optimum {best:.6g}, agreed so far {agreed}", file=sys.stderr)
    sys.exit(min(agreed.values()) < options.instances)


if __name__ == "__main__":
    main()
