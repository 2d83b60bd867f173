"""A generated grocer's day of booked slots, and a NumPy replay that shares no code with ours.

Times are minutes from when the vans leave, and place 0 is the depot. A leg is the stay at its start
and the drive, and is lognormal. Legs share the day's weather and their district's traffic. The pace
at the moment that a leg begins multiplies it. A van that is early waits for the slot.
"""

from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
import polars as pl

import whenabouts as wa

Routes = Sequence[Sequence[int]]

SIDE_KM, MINUTES_PER_KM, STAY = 24.0, 2.4, 8.0
CAPACITY, MOST_CRATES = 60, 5
SLOT, SLOTS = 60.0, 6
# A morning rush, a quiet noon, and the school run.
PACE = np.array([0.0, 45, 105, 165, 330, 400]), np.array([1.1, 1.35, 1.15, 0.9, 0.95, 1.2])
SPREADS = 0.15, 0.45
# Shares of a leg's variance. The rest is its own.
WEATHER, DISTRICT = 0.1, 0.2
TOMORROW = datetime(2025, 9, 2, 7, 30)
KM_PER_DEGREE = 111.2


class Day:
    """Half of the customers live in six estates, and the others anywhere in a square."""

    def __init__(self, customers: int, seed: int) -> None:
        rng = np.random.default_rng(seed)
        anywhere = rng.uniform(-SIDE_KM / 2, SIDE_KM / 2, (customers + 6, 2)) @ [1, 1j]
        estate = rng.choice(0.8 * anywhere[:6], customers) + rng.normal(size=(customers, 2)) @ [
            1,
            1j,
        ]
        self.places = np.append(0, np.where(rng.random(customers) < 0.5, estate, anywhere[6:]))
        self.crates = rng.integers(1, MOST_CRATES + 1, customers)
        self.opens = SLOT * rng.integers(1, SLOTS + 1, customers)
        self.closes = self.opens + SLOT
        self.spread = rng.uniform(*SPREADS, (customers + 1, customers + 1))

    def drive(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return MINUTES_PER_KM * abs(self.places[start] - self.places[end])

    def law(self, start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """These legs' means, loadings and own deviations. A district is a quarter of the square."""
        mean = self.drive(start, end) + STAY * (start > 0)
        sd, middle = mean * self.spread[start, end], self.places[start] + self.places[end]
        loadings = np.zeros((len(mean), 5))
        loadings[:, 4] = sd * WEATHER**0.5
        loadings[np.arange(len(mean)), 2 * (middle.real > 0) + (middle.imag > 0)] = (
            sd * DISTRICT**0.5
        )
        return mean, loadings, sd * (1 - WEATHER - DISTRICT) ** 0.5

    def network(self) -> wa.Network:
        arcs = np.argwhere(~np.eye(len(self.places), dtype=bool))
        return wa.Network(
            arcs,
            wa.LogNormal.from_factors(*self.law(*arcs.T)),
            demands=self.crates,
            capacity=CAPACITY,
            slots=(self.opens, self.closes),
            pace=PACE,
        )

    def arrivals(
        self, route: Sequence[int], opens: np.ndarray, days: int, rng: np.random.Generator
    ) -> np.ndarray:
        """When service begins, as (stops, days). `opens` has the van's start first."""
        mean, loadings, own = self.law(np.array([0, *route[:-1]]), np.array(route))
        shared = loadings / mean[:, None]
        of_logs = np.log(1 + shared @ shared.T + np.diag((own / mean) ** 2))
        noise = np.linalg.cholesky(of_logs) @ rng.standard_normal((len(route), days))
        legs = mean[:, None] * np.exp(noise - of_logs.diagonal()[:, None] / 2)
        times = [np.full(days, float(opens[0]))]
        for leg, not_before in zip(legs, opens[1:], strict=True):
            times.append((times[-1] + leg * np.interp(times[-1], *PACE)).clip(not_before))
        return np.array(times[1:])

    def late(self, routes: Routes, days: int) -> np.ndarray:
        """The share of days on which each stop is served after its slot, in driving order."""
        rng, shares = np.random.default_rng(0), []
        for route in routes:
            customers = np.array(route) - 1
            served = self.arrivals(route, np.append(0, self.opens[customers]), days, rng)
            shares.append((served > self.closes[customers, None]).mean(axis=1))
        return np.concatenate(shares)

    def driving(self, routes: Routes) -> float:
        tour = np.concatenate([[0], *([*route, 0] for route in routes)])
        return float(self.drive(tour[:-1], tour[1:]).sum())

    def serves_all(self, routes: Routes) -> bool:
        """Whether each customer is on one route, and no van is overloaded."""
        once = sorted(stop for route in routes for stop in route) == [*range(1, len(self.places))]
        return once and all(self.crates[np.array(route) - 1].sum() <= CAPACITY for route in routes)

    def row(self, place: int) -> dict[str, object]:
        """On the equator, where a degree is as long both ways."""
        at = self.places[place] / KM_PER_DEGREE
        return {"stop": str(place or "depot"), "lat": at.imag, "lon": 30 + at.real}

    def rounds(self, customers: np.ndarray, stops: int) -> list[list[int]]:
        """Sectors around the depot, each driven from one stop to the nearest that is left."""
        ordered, routes = customers[np.angle(self.places[customers]).argsort()].tolist(), []
        for first in range(0, len(ordered), stops):
            left, route = ordered[first : first + stops], [0]
            while left:
                route.append(left.pop(self.drive(route[-1], np.array(left)).argmin()))
            routes.append(route[1:])
        return routes

    def log(self, days: int, orders: int) -> pl.DataFrame:
        """Past runs of 12 stops, which leave at any time of the morning and never wait."""
        rng, rows = np.random.default_rng(1), []
        for back in range(days, 0, -1):
            ordered = rng.permutation(len(self.crates))[:orders] + 1
            for van, route in enumerate(self.rounds(ordered, 12)):
                opens = np.append(rng.uniform(0, 180), np.zeros(len(route)))
                times = self.arrivals(route, opens, 1, rng)[:, 0]
                run = {"run": f"{back} days ago, van {van}"}
                rows.append(run | self.row(0) | {"departure": at(opens[0], back)})
                rows += [
                    run | self.row(stop) | {"arrival": at(time, back)}
                    for stop, time in zip(route, times, strict=True)
                ]
        return pl.DataFrame(rows, infer_schema_length=None)

    def plan(self, stops: int) -> pl.DataFrame:
        """Runs of 20 of the first customers. Each has booked the first slot that is safe there."""
        rng, rows = np.random.default_rng(2), []
        for van, route in enumerate(self.rounds(np.arange(1, stops + 1), 20)):
            run, opens = {"run": f"van {van}"}, np.zeros(len(route) + 1)
            rows.append(run | self.row(0) | {"departure": at(0)})
            for count, stop in enumerate(route, 1):
                served = self.arrivals(route[:count], opens[: count + 1], 500, rng)[-1]
                opens[count] = SLOT * (np.quantile(served, 0.99) // SLOT)
                begins, ends = at(opens[count]), at(opens[count] + SLOT)
                slot = {"slot_start": begins, "slot_end": ends, "not_before": begins}
                rows.append(run | self.row(stop) | slot)
            rows.append(run | self.row(0))
        return pl.DataFrame(rows, infer_schema_length=None)


def at(minutes: float, days_ago: int = 0) -> datetime:
    return TOMORROW + timedelta(days=-days_ago, seconds=round(60 * minutes))
