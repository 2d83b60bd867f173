"""Time to a proof with the solver "search": `python -m benches.search R101.txt`.

The file is a Solomon instance, which gives the places. The uncertainty is generated.
"""

import argparse
import statistics
import time
import warnings

import numpy as np

import whenabouts as wa

SIZES = {
    "strong": [10, 20, 25, 30, 40, 50],
    "weak": [20, 25],
    "independent": [15],
    "mixed risks": [20, 30],
    "sparse": [50, 100],
}
SHARED_VARIANCE, REACH = {"weak": 0.3, "independent": 0}, 15


def weak_times(network, seed, shared):
    """Most of an arc's variance is its own, and the rest is shared with the arcs near it."""
    mean, places = network.times.mean, network.coordinates
    sd = mean * np.random.default_rng(seed).uniform(0.01, 0.2, len(mean))
    middles = places[network.arcs].mean(axis=1)
    near = np.exp(-np.linalg.norm(middles[:, None] - places, axis=2) / REACH)
    near *= (sd * np.sqrt(shared) / np.linalg.norm(near, axis=1))[:, None]
    return mean, near, sd * np.sqrt(1 - shared)


def instance(path, family, customers, model, seed):
    risk = wa.Risk(0.05, 0.05)
    if family == "sparse":
        return wa.generate_network(customers, model=model, seed=seed), risk
    if family == "mixed risks":
        risk = wa.Risk(0.05, np.random.default_rng(seed).choice([0.01, 0.05, 0.1], customers))
    kind = "robust" if family in SHARED_VARIANCE else model
    read = wa.read_network(path, customers=customers, model=kind, seed=seed)
    times = read.times
    if family in SHARED_VARIANCE:
        law = weak_times(read, seed, SHARED_VARIANCE[family])
        times = wa.Moments.from_factors(*law)
        if model == "sample":
            times = wa.Normal.from_factors(*law).sample(1000, seed)
    # The file's capacity is that of one vehicle in a fleet.
    return wa.Network(read.arcs, times), risk


def cell(runs):
    """The median and the worst of some (CPU seconds, solution) pairs."""
    seconds = [took for took, _ in runs]
    gaps = [f"{found.gap:.1%}" for _, found in runs if found.status != "optimal"]
    note = f", unproven at {' and '.join(gaps)}" if gaps else ""
    return f"{statistics.median(seconds):.2f} ({max(seconds):.2f}){note}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("solomon")
    parser.add_argument("--families", nargs="+", default=SIZES, choices=SIZES)
    parser.add_argument("--customers", type=int, nargs="+")
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--seconds", type=float, default=600)
    options = parser.parse_args()
    warnings.simplefilter("ignore", wa.InputWarning)

    def run(*which):
        network, risk = instance(options.solomon, *which)
        limits = {"budget": "125%", "time_limit": options.seconds, "threads": 1}
        before = time.process_time()
        found = wa.solve(network, risk, solver="search", **limits)
        return time.process_time() - before, found

    print("| Family | Customers | Sample | Robust |\n|---|--:|--:|--:|")
    for family in options.families:
        for customers in options.customers or SIZES[family]:
            cells = (
                cell([run(family, customers, model, seed) for seed in options.seeds])
                for model in ("sample", "robust")
            )
            print(f"| {family} | {customers} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
