"""How near the heuristic alone comes to the optimum that the exact search proves.

python -m benches.tours [--customers 20 30 40] [--seeds 4]

The networks are generated. A limit on moves keeps the heuristic from calling the search itself.
"""

import argparse
import time

import numpy as np

import whenabouts as wa

MOVES_PER_CUBED_CUSTOMER = 4


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--customers", type=int, nargs="+", default=[20, 30, 40])
    parser.add_argument("--seeds", type=int, default=4)
    arguments = parser.parse_args()
    print("| Customers | Model | Moves | CPU seconds | Optimal | Worst gap |")
    for customers in arguments.customers:
        moves = MOVES_PER_CUBED_CUSTOMER * customers**3
        for model in ("robust", "sample"):
            gaps, seconds = [], []
            for seed in range(arguments.seeds):
                network = wa.generate_network(customers, arcs="complete", model=model, seed=seed)
                began = time.process_time()
                found = wa.solve(
                    network, budget="125%", solver="heuristic", iterations=moves, time_limit=None
                )
                seconds.append(time.process_time() - began)
                proven = wa.solve(
                    network,
                    budget=found.budget,
                    solver="search",
                    start=found.routes,
                    iterations=0,
                    time_limit=None,
                )
                gaps.append(found.cost / proven.cost - 1)
            optimal = f"{np.sum(np.less(gaps, 1e-6))} of {len(gaps)}"
            figures = f"{moves:,} | {np.mean(seconds):.1f} | {optimal} | {max(gaps):.2%}"
            print(f"| {customers} | {model} | {figures} |", flush=True)


if __name__ == "__main__":
    main()
