"""Routes chosen on few days, driven on fresh ones: the plain sample model beside `shrink`.

python -m benches.few_days towns [--days 10 30 200] [--seeds 8] [--customers 25]
python -m benches.few_days table network.csv [--days 10 30]

A table's samples must be named by their time, such as `2026-02-05 00:45:48`. Each date is held out
in turn, and the routes are chosen on samples drawn from the other dates.
"""

import argparse
import warnings
from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import polars as pl

import whenabouts as wa

KINDS = ("independent", "weak", "strong", "local", "skewed", "unequal")
FRESH_DAYS = 4000
MOVES_PER_CUSTOMER = 300
#: Arcs, the days to choose on, and fresh days.
Case = tuple[np.ndarray, np.ndarray, np.ndarray]


def town(kind: str, customers: int, days: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """The arcs of a complete network, and generated times for them."""
    random = np.random.default_rng([seed, KINDS.index(kind)])
    places = random.uniform(0, 20, (customers + 1, 2))
    arcs = np.argwhere(~np.eye(customers + 1, dtype=bool))
    mean = 2 + np.linalg.norm(places[arcs[:, 0]] - places[arcs[:, 1]], axis=1)
    if kind == "strong":
        law = wa.generate_times(arcs, mean, model="normal", seed=seed)
        return arcs, law.sample(days, seed).legs
    shared = {"independent": 0, "local": 0.7}.get(kind, 0.2)
    spread = 0.15 * (random.lognormal(0, 0.6, len(arcs)) if kind == "unequal" else 1)
    loadings = np.ones((len(arcs), 1))
    if kind == "local":
        middles, jams = places[arcs].mean(axis=1), random.uniform(0, 20, (12, 2))
        loadings = np.exp(-np.linalg.norm(middles[:, None] - jams, axis=2) / 3)
        loadings /= np.linalg.norm(loadings, axis=1, keepdims=True)
    common = random.standard_normal((days, loadings.shape[1])) @ loadings.T
    own = random.standard_normal((days, len(arcs)))
    times = mean * np.exp(spread * (np.sqrt(shared) * common + np.sqrt(1 - shared) * own))
    if kind == "skewed":
        times *= 1 + random.exponential(0.1, (days, 1))
        times += mean * (random.random(times.shape) < 0.03) * random.exponential(1, times.shape)
    return arcs, times


def driven(found: wa.Solution, days: np.ndarray) -> tuple[float, float]:
    """The mean cost at risks of 5%, and the share of windows missed, by a plain replay."""
    column = {tuple(arc): k for k, arc in enumerate(found.network.arcs.tolist())}
    cost, missed = 0.0, 0.0
    for route, windows in zip(found.routes, found.windows, strict=True):
        arrivals = days[:, [column[arc] for arc in pairwise([0, *route])]].cumsum(axis=1)
        outside = np.maximum(np.maximum(windows.earliest - arrivals, arrivals - windows.latest), 0)
        cost += (0.05 * (windows.latest - windows.earliest) + outside.mean(axis=0)).sum()
        missed += (outside > 0).mean(axis=0).sum()
    return cost, missed / found.network.customers


def row(name: str, cases: Iterator[Case], budget: str | None) -> str:
    figures = []
    for arcs, days, fresh in cases:
        network = wa.Network(arcs, wa.Samples(days))
        for shrink in (False, True):
            found = wa.solve(
                network,
                budget=budget,
                shrink=shrink,
                solver="heuristic",
                iterations=MOVES_PER_CUSTOMER * network.customers,
                threads=1,
            )
            figures.append(
                [found.cost, found.fresh_cost, found.fresh_misses, *driven(found, fresh)]
            )
    plain, shrunk = np.array(figures[::2]), np.array(figures[1::2])
    cells = [name]
    for model in (plain, shrunk):
        stated, expected, expected_misses, cost, misses = model.mean(axis=0)
        error = np.median(abs(model[:, 1] / model[:, 3] - 1))
        cells += [f"{stated:.1f}", f"{expected:.1f}, {expected_misses:.0%} (±{error:.0%})"]
        cells += [f"{cost:.1f}, {misses:.0%}"]
    change, wins = shrunk[:, 3].sum() / plain[:, 3].sum() - 1, (shrunk[:, 3] < plain[:, 3]).sum()
    return f"| {' | '.join(cells)} | {change:+.0%} | {wins} of {len(plain)} |"


def towns(kind: str, customers: int, days: int, seeds: range) -> Iterator[Case]:
    for seed in seeds:
        arcs, times = town(kind, customers, days + FRESH_DAYS, seed)
        yield arcs, times[:days], times[days:]


def held_out(path: str, days: int, seeds: range) -> Iterator[Case]:
    network, table = wa.read_network(path), pl.read_csv(path, infer_schema=False)
    wide = table.pivot("sample", index=["from", "to"], values="time", sort_columns=True)
    rows = {tuple(row[:2]): row[2:] for row in wide.rows()}
    names = network.names
    times = np.array([rows[names[start], names[end]] for start, end in network.arcs], float).T
    dates = np.array([sample[:10] for sample in wide.columns[2:]])
    for seed in seeds:
        random = np.random.default_rng(seed)
        for date in np.unique(dates):
            chosen = np.sort(random.permutation(np.flatnonzero(dates != date))[:days])
            yield network.arcs, times[chosen], times[dates == date]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["towns", "table"])
    parser.add_argument("path", nargs="?")
    parser.add_argument("--days", type=int, nargs="+", default=[10, 30, 200])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS)
    parser.add_argument("--customers", type=int, default=25)
    parser.add_argument("--budget")
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--first-seed", type=int, default=0)
    args = parser.parse_args()
    if args.what == "table" and not args.path:
        parser.error("table needs the path of a network")
    warnings.simplefilter("ignore", wa.InputWarning)
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    heads = "Stated | Estimated | Fresh"
    print(f"| Times | Days | Plain: {heads} | Shrunk: {heads} | Change | Better |")
    for kind in args.kinds if args.what == "towns" else ["table"]:
        for days in args.days:
            if args.what == "towns":
                cases = towns(kind, args.customers, days, seeds)
            else:
                cases = held_out(args.path, days, seeds)
            print(row(f"{kind} | {days}", cases, args.budget), flush=True)


if __name__ == "__main__":
    main()
