"""Compares every method of the solver "cbc" with enumeration, on generated instances.

python -m benches.agreement --instances 200
"""

import argparse
import math
import sys
import warnings

import numpy as np

import whenabouts as wa
from tests.routing import oracle
from whenabouts.routing.mip import METHODS


def mixed_case(seed, most_customers=6):
    """One seed's draw of model, size, fleet, arcs, risks, radii, budget and width."""
    random = np.random.default_rng(seed)
    vehicles = 1 + (random.random() < 0.3)
    return oracle.make_case(
        seed,
        customers=int(random.integers(4, most_customers + 2 - vehicles)),
        model=("robust", "sample")[seed % 2],
        vehicles=vehicles,
        sparse=random.random() < 0.35,
        unequal=random.random() < 0.5,
        radii=random.random() < 0.5,
        slack=(0.97, 1.0, 1.05, 1.15, 1.3, 1.3, None)[random.integers(7)],
        width=(None, None, None, None, "common", 8.0)[random.integers(6)],
        samples=25,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--methods", nargs="+", default=METHODS, choices=METHODS)
    options = parser.parse_args()
    warnings.simplefilter("always")
    agreed = dict.fromkeys(options.methods, 0)
    for seed in range(options.first_seed, options.first_seed + options.instances):
        case = mixed_case(seed)
        best = oracle.best(case)
        for method in options.methods:
            # Without the heuristic's moves, the method has to find the optimum as well as prove it.
            found = wa.solve(
                case.network, case.risk, method=method, iterations=0, time_limit=300, **case.options
            )
            proven = found.status == ("optimal" if math.isfinite(best) else "infeasible")
            if proven and math.isclose(found.cost, best, rel_tol=1e-6):
                agreed[method] += 1
            else:
                print(f"seed {seed}, {method}: {found.status} at {found.cost}, not {best}")
    print(f"Of {options.instances} instances, these agreed: {agreed}")
    sys.exit(min(agreed.values()) < options.instances)


if __name__ == "__main__":
    main()
