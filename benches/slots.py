"""Booked slots on a generated grocer's day: routes beside PyVRP's, a large day, and offers.

python -m benches.slots routes [--customers 100] [--seconds 10] [--seeds 1 2 3]
python -m benches.slots large [--customers 1000] [--seconds 55]
python -m benches.slots offers [--customers 1000]
"""

import argparse
import os
import resource
import time
from typing import NamedTuple

import numpy as np
import polars as pl

import whenabouts as wa
from benches import grocer
from benches.grocer import Day, Routes

LATE = 0.05
RISK = wa.Risk(early=0.05, late=LATE)
PADDINGS = np.arange(1, 13) * 0.075
DAYS = 50_000
# PyVRP takes whole numbers.
TICKS = 1000
ORDERS, OFFERED = 30, 10


class Driven(NamedTuple):
    """Routes as the replay finds them."""

    driving: float
    vans: int
    worst: float

    def __str__(self) -> str:
        return f"{self.driving:,.0f} | {self.vans} | {self.worst:.1%}"


def driven(day: Day, routes: Routes) -> Driven | None:
    if not routes:
        return None
    assert day.serves_all(routes)
    return Driven(day.driving(routes), len(routes), day.late(routes, DAYS).max())


def fleet(day: Day) -> int:
    """More vans than either solver needs."""
    return 5 + len(day.crates) // 5


def ours(day: Day, seconds: float, threads: int | None) -> wa.Solution:
    limits = {"vehicles": fleet(day), "total_budget": "100%", "time_limit": seconds}
    return wa.solve(day.network(), RISK, threads=threads, **limits)


def padded(day: Day, padding: float, seconds: float) -> Routes:
    """PyVRP's least driving that keeps the slots when every leg takes this much over its mean."""
    import pyvrp
    from pyvrp.stop import MaxRuntime

    start, end = np.indices(day.spread.shape)
    mean = day.law(start.ravel(), end.ravel())[0].reshape(start.shape) * (start != end)
    drive, legs, opens, closes = (
        np.round(TICKS * minutes).astype(np.int64)
        for minutes in (day.drive(start, end), (1 + padding) * mean, day.opens, day.closes)
    )
    clients = [
        pyvrp.Client(k + 1, delivery=[TICKS * crates], tw_early=opens[k], tw_late=closes[k])
        for k, crates in enumerate(day.crates)
    ]
    data = pyvrp.ProblemData(
        [pyvrp.Location(place.real, place.imag) for place in day.places],
        clients,
        [pyvrp.Depot(0)],
        [pyvrp.VehicleType(fleet(day), capacity=[TICKS * grocer.CAPACITY])],
        [drive],
        [legs],
    )
    best = pyvrp.solve(data, MaxRuntime(seconds), seed=0, display=False).best
    routes = best.routes() if best.is_feasible() else []
    return [[stop.idx + 1 for stop in route if stop.is_client()] for route in routes]


def routes(customers: int, seconds: float, seeds: list[int]) -> None:
    print("| Day | Routes | Driving, minutes | Vans | Worst customer late |\n|--:|---|--:|--:|--:|")
    for seed in seeds:
        day = Day(customers, seed)
        tried = {share: driven(day, padded(day, share, seconds)) for share in (0, *PADDINGS)}
        rows, found = {"PyVRP, no padding": tried[0]}, {p: d for p, d in tried.items() if d}
        if safe := [share for share in found if found[share].worst <= LATE]:
            best = min(safe, key=found.get)
            rows[f"PyVRP, its best padding: {best:.1%}"] = found[best]
        elif found:
            best = min(found, key=lambda share: found[share].worst)
            rows[f"PyVRP, no padding keeps the risk; the nearest: {best:.1%}"] = found[best]
        rows["whenabouts"] = driven(day, ours(day, seconds, threads=1).routes)
        for name, figures in rows.items():
            print(f"| {seed} | {name} | {figures or 'none found | |'} |", flush=True)


def large(customers: int, seconds: float, seed: int) -> None:
    started = time.perf_counter()
    found = ours(day := Day(customers, seed), seconds, threads=None)
    took, peak = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print("| Customers | Status | Time | Peak memory | Driving | Vans | Worst customer late |")
    print("|--:|---|--:|--:|--:|--:|--:|")
    effort = f"{found.status} | {took:.1f} s | {peak * 1024 / 1e9:.2f} GB"
    print(f"| {customers:,} | {effort} | {driven(day, found.routes) or 'none found | |'} |")


def offers(customers: int, seed: int) -> None:
    # Before any pool of threads is made, since each takes its size from this.
    os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    day = Day(customers + ORDERS + 1, seed)
    model, plan = wa.fit(day.log(days=60, orders=min(customers, 240))), day.plan(customers)
    slots = [(grocer.at(m), grocer.at(m + grocer.SLOT)) for m in 30.0 * np.arange(1, OFFERED + 1)]
    times, offered = [], 0
    for place in range(customers + 1, len(day.places)):
        order, started = pl.DataFrame([day.row(place)]), time.perf_counter()
        answer = wa.offer(plan, order, model, slots, RISK)
        times.append(1000 * (time.perf_counter() - started))
        offered += answer["run"].count()
    first, *later = times
    print("| Stops | Runs | First order | Later orders: median | Slowest | Slots offered |")
    print("|--:|--:|--:|--:|--:|--:|")
    took = " | ".join(f"{ms:.0f} ms" for ms in (first, np.median(later), max(later)))
    share = f"{offered} of {OFFERED * len(times)}"
    print(f"| {customers:,} | {plan['run'].n_unique()} | {took} | {share} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["routes", "large", "offers"])
    parser.add_argument("--customers", type=int)
    parser.add_argument("--seconds", type=float)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3], help="of the days")
    given = parser.parse_args()
    if given.what == "routes":
        routes(given.customers or 100, given.seconds or 10, given.seeds)
    elif given.what == "large":
        large(given.customers or 1000, given.seconds or 55, given.seeds[0])
    else:
        offers(given.customers or 1000, given.seeds[0])


if __name__ == "__main__":
    main()
