"""A generated firm whose true legs are known: five villages, each some way from the depot.

Long drives are quicker by the kilometre. Each customer has a stay of their own, one village has
slow lanes, drivers differ, noon is slow, and now and then a van is held up.
"""

from datetime import datetime, timedelta

import numpy as np
import polars as pl

TOMORROW = datetime(2025, 9, 2, 8)
DRIVERS = {"Ada": 0.9, "Bo": 1.0, "Cy": 1.15}
CUSTOMERS = 60


def pace(seconds):
    """By the seconds since 08:00."""
    return 1 + 0.35 * np.exp(-(((seconds / 3600 - 4.5) / 1.2) ** 2))


def at(seconds, day=0):
    return TOMORROW + timedelta(days=day, seconds=round(float(seconds)))


class County:
    def __init__(self, seed=0):
        self.rng = rng = np.random.default_rng(seed)
        village = np.arange(CUSTOMERS + 1) % 5
        self.km = rng.normal(0, 5, (5, 2))[village] + rng.normal(0, 0.7, (CUSTOMERS + 1, 2))
        self.km[0] = 0
        self.apart = np.linalg.norm(self.km[:, None] - self.km, axis=2)
        self.stay = np.append(0, 300 * rng.lognormal(0, 0.4, CUSTOMERS))
        lanes = 1 + 0.15 * (village == 1)
        self.drive = 170 * self.apart**0.75 * lanes[:, None] * lanes
        self.mean = self.stay[:, None] + self.drive + 15

    def starts(self, route, leaves=0.0, opens=None, slowness=1.0, days=1):
        """When the van reaches each stop and when service starts, as (stops, days)."""
        rng, clock, times = self.rng, np.full(days, leaves), []
        today = slowness * rng.lognormal(-0.005, 0.1, days)
        for k, (i, j) in enumerate(zip([0, *route], route, strict=False)):
            stay = self.stay[i] * rng.gamma(8, 1 / 8, days)
            drive = self.drive[i, j] * rng.lognormal(-0.02, 0.2, days)
            held = (rng.random(days) < 0.03) * rng.exponential(500, days)
            reached = clock + (stay + drive + held) * today * pace(clock)
            clock = reached if opens is None else np.maximum(reached, opens[k])
            times.append((reached, clock))
        return np.array(times).transpose(1, 0, 2)

    def route(self, stops=12, near=10):
        route, left = [0], set(range(1, CUSTOMERS + 1))
        while len(route) <= stops:
            nearest = sorted(left, key=self.apart[route[-1]].__getitem__)
            route.append(int(self.rng.choice(nearest[: near if route[-1] else None])))
            left.remove(route[-1])
        return route[1:]

    def place(self, k):
        return {"stop": str(k), "lat": 48 + self.km[k, 1] / 111.2, "lon": self.km[k, 0] / 74.4}

    def log(self, days=60, *, waits=False, hidden=False):
        """With `waits`, vans wait for slots. If those are `hidden`, arrivals are logged after."""
        rows = []
        for day in range(-days, 0):
            for van, (driver, slowness) in enumerate(2 * list(DRIVERS.items())):
                run = {"run": f"{day} {van}", "driver": driver}
                route, leaves = self.route(), self.rng.uniform(0, 5 * 3600)
                opens = leaves + 3600 * (1 + np.arange(12) // 4) * waits
                times = self.starts(route, leaves, opens, slowness)[int(hidden), :, 0]
                rows.append(run | self.place(0) | {"departure": at(leaves, day)})
                rows += [
                    run | self.place(k) | {"arrival": at(time, day)}
                    | ({"not_before": at(opening, day)} if waits else {})
                    for k, time, opening in zip(route, times, opens, strict=True)
                ]  # fmt: skip
        return pl.DataFrame(rows, infer_schema_length=None)

    def plan(self, routes, driver="Bo"):
        rows = [
            {"run": str(van), "driver": driver, "departure": None if k else TOMORROW}
            | self.place(k)
            for van, route in enumerate(routes)
            for k in [0, *route]
        ]
        return pl.DataFrame(rows, infer_schema_length=None)
