"""The heuristic on fleets, beside PyVRP's shortest routes with windows designed afterwards.

python -m benches.fleets solomon R101.txt C101.txt RC101.txt [--seconds 8]
python -m benches.fleets cold R101.txt C101.txt RC101.txt [--seeds 10]
python -m benches.fleets large [--customers 1000] [--seconds 45]

The instances are from M. M. Solomon, Operations Research 35(2), 1987. All covariances, and the
whole of the large network, are generated.
"""

import argparse
import math
import resource
import time
import warnings
from pathlib import Path

import numpy as np
import pyvrp
from pyvrp.stop import MaxRuntime

import whenabouts as wa

EXTRA_DRIVING = (0.0, 0.1, 0.25)
# PyVRP takes whole numbers.
TICKS = 1000


def shortest_routes(network: wa.Network, vehicles: int, seconds: float) -> list[list[int]]:
    nodes = network.customers + 1
    ticks = np.zeros((nodes, nodes), dtype=np.int64)
    ticks[tuple(network.arcs.T)] = np.round(TICKS * network.times.mean)
    data = pyvrp.ProblemData(
        [pyvrp.Location(*place) for place in network.coordinates],
        [pyvrp.Client(k, delivery=[TICKS * int(d)]) for k, d in enumerate(network.demands, 1)],
        [pyvrp.Depot(0)],
        [pyvrp.VehicleType(vehicles, capacity=[TICKS * int(network.capacity)])],
        [ticks],
        [np.zeros_like(ticks)],
    )
    best = pyvrp.solve(data, MaxRuntime(seconds), seed=0, display=False).best
    assert best.is_feasible()
    return [[stop.idx + 1 for stop in route if stop.is_client()] for route in best.routes()]


def with_windows(network: wa.Network, routes: list[list[int]]) -> tuple[float, float]:
    """The cost of the windows and the duration, with each route in its cheaper direction."""
    numbers = np.zeros((network.customers + 1,) * 2, dtype=int)
    numbers[tuple(network.arcs.T)] = np.arange(len(network.arcs))
    mean, (loadings, own_sd) = network.times.mean, network.times._factors()

    def figures(route):
        arcs = numbers[[0, *route], [*route, 0]]
        out = arcs[:-1]
        windows = wa.design(wa.Moments.from_factors(mean[out], loadings[out], own_sd[out]))
        return windows.cost.sum(), mean[arcs].sum()

    cost, driving = np.sum([min(figures(route), figures(route[::-1])) for route in routes], axis=0)
    return float(cost), float(driving)


def read(path: Path) -> tuple[wa.Network, int]:
    """The network, and the fewest vehicles that carry its demand."""
    with warnings.catch_warnings(action="ignore", category=wa.InputWarning):
        network = wa.read_network(path)
    return network, math.ceil(network.demands.sum() / network.capacity)


def driving_of(network: wa.Network, routes: list[list[int]]) -> float:
    """Without the service times, which the durations include."""
    places = network.coordinates @ [1, 1j]
    return sum(abs(np.diff(places[[0, *route, 0]])).sum() for route in routes)


def cold(paths: list[Path], seeds: int) -> None:
    print("| Instance | Least | Mean | Most | CPU seconds | Gap at 105% |")
    for path in paths:
        (network, vehicles), began = read(path), time.process_time()
        options = {"vehicles": vehicles, "threads": 1, "time_limit": None}
        runs = [
            wa.solve(network, total_budget="100%", iterations=0, seed=seed, **options)
            for seed in range(seeds)
        ]
        took = (time.process_time() - began) / seeds
        driving = [driving_of(network, found.routes) for found in runs]
        gap = wa.solve(network, total_budget="105%", iterations=200_000, **options).gap
        figures = " | ".join(f"{of(driving):.1f}" for of in (min, np.mean, max))
        print(f"| {path.stem} | {figures} | {took:.1f} | {gap:.0%} |", flush=True)


def solomon(paths: list[Path], seconds: float) -> None:
    print("| Instance | Vehicles | Driving | Cost | +0%, from PyVRP | +0% | +10% | +25% |")
    for path in paths:
        network, vehicles = read(path)
        theirs = shortest_routes(network, vehicles, seconds)
        cost, duration = with_windows(network, theirs)
        driving, ratios = driving_of(network, theirs), []
        for extra, start in [(0.0, theirs), *((extra, None) for extra in EXTRA_DRIVING)]:
            found = wa.solve(
                network,
                vehicles=vehicles,
                total_budget=duration + extra * driving,
                start=start,
                time_limit=seconds,
                threads=1,
            )
            ratios.append(f"{found.cost / cost:.3f}" if found.routes else "none found")
        figures = " | ".join([str(vehicles), f"{driving:.1f}", f"{cost:.1f}", *ratios])
        print(f"| {path.stem} | {figures} |", flush=True)


def city(customers: int, factors: int = 8) -> wa.Network:
    """A complete network in a square, where each factor slows the arcs near its centre."""
    rng = np.random.default_rng(0)
    places = np.vstack([[50, 50], rng.uniform(0, 100, (customers, 2))])
    arcs = np.argwhere(~np.eye(customers + 1, dtype=bool))
    start, end = (places @ [1, 1j])[arcs.T]
    mean = abs(start - end)
    sd = mean * rng.uniform(0.01, 0.2, len(arcs))
    centres = rng.uniform(0, 100, (factors, 2)) @ [1, 1j]
    loadings = np.column_stack([np.exp(-abs((start + end) / 2 - at) / 30) for at in centres])
    loadings *= (0.8 * sd / np.linalg.norm(loadings, axis=1))[:, None]
    times = wa.Moments.from_factors(mean, loadings, 0.6 * sd)
    demands = rng.integers(1, 10, customers)
    return wa.Network(arcs, times, coordinates=places, demands=demands, capacity=275)


def large(customers: int, seconds: float) -> None:
    started = time.perf_counter()
    network = city(customers)
    vehicles = math.ceil(1.05 * network.demands.sum() / network.capacity)
    found = wa.solve(network, vehicles=vehicles, total_budget="110%", time_limit=seconds)
    took, peak = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(f"{network}, {vehicles} vehicles: {took:.1f} s, peak {peak * 1024 / 1e9:.2f} GB")
    print(f"whenabouts: cost {found.cost:.1f}, driving {sum(found.durations):.1f}", end=" ")
    print(f"(shortest found {found.shortest:.1f})")
    cost, driving = with_windows(network, shortest_routes(network, vehicles, seconds))
    print(f"PyVRP: cost {cost:.1f}, driving {driving:.1f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["solomon", "cold", "large"])
    parser.add_argument("paths", nargs="*", type=Path)
    parser.add_argument("--customers", type=int, default=1000)
    parser.add_argument("--seconds", type=float)
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    if arguments.what == "solomon":
        solomon(arguments.paths, arguments.seconds or 8)
    elif arguments.what == "cold":
        cold(arguments.paths, arguments.seeds)
    else:
        large(arguments.customers, arguments.seconds or 45)


if __name__ == "__main__":
    main()
