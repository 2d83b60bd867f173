"""A generated town whose travel times are known, with plans in it and a plain NumPy replay."""

from datetime import UTC

import numpy as np
import polars as pl

from tests.tables import START, at
from whenabouts.forecast.contract import ArcTimes

STAY, SPREAD, CORRELATION, SECONDS_PER_KM = 300.0, 0.25, 0.3, 120.0
STEADY = ([0.0], [1.0])
_ORIGIN = START.replace(tzinfo=UTC).timestamp()


def place(name, east, north=0.0, **columns):
    """A row so many km from the depot. Its times are given in minutes from `START`."""
    timed = ("slot_start", "slot_end", "not_before", "planned", "departure")
    columns = {k: at(60 * v) if k in timed else v for k, v in columns.items()}
    return {"stop": name, "lat": north / 100, "lon": east / 100, **columns}


def slot(opens, closes):
    return {"slot_start": float(opens), "slot_end": float(closes)}


def run(name, *stops, closed=True, **first):
    first = first if "planned" in first else {"departure": 0, **first}
    rows = [place("depot", 0, **first), *stops, *[place("depot", 0)] * closed]
    return [{"run": name, **row} for row in rows]


def table(*runs):
    return pl.DataFrame([row for rows in runs for row in rows], infer_schema_length=None)


def runs(plan):
    return [part.to_dicts() for part in plan.partition_by("run", maintain_order=True)]


def names(plan):
    return {r[0]["run"]: "".join(s["stop"] for s in r if s["stop"] != "depot") for r in runs(plan)}


def drives(rows):
    spots = 100 * np.array([(row["lat"], row["lon"]) for row in rows])
    return SECONDS_PER_KM * np.hypot(*np.diff(spots, axis=0).T)


def driving(*some):
    return sum(drives(rows).sum() for rows in some)


class Town:
    """Stands in for a history. `pace` has minutes from `START`, and factors."""

    def __init__(self, pace=STEADY, delays=(0.0,)):
        self.pace, self.delays = (60 * np.array(pace[0], float), np.array(pace[1])), delays

    def forecast(self, plan, *, guarantee=False):
        raise AssertionError("routes are chosen on arcs alone")

    def arcs(self, plan):
        north, east = 100 * plan.numbers("lat"), 100 * plan.numbers("lon")
        stay = STAY * (plan.position > 0)

        def between(starts, ends):
            km = np.hypot(north[starts] - north[ends], east[starts] - east[ends])
            mean = stay[starts] + SECONDS_PER_KM * km
            return mean, SPREAD * mean

        pace, delays = (_ORIGIN + self.pace[0], self.pace[1]), np.array(self.delays)
        return ArcTimes(between, stay, pace, np.ones(len(plan)), CORRELATION, delays, True)

    def late(self, rows, days=20_000):
        """For each row after a run's first, the share of days on which it misses its slot."""
        rng, variance = np.random.default_rng(0), np.log1p(SPREAD**2)
        shared = np.log1p(CORRELATION * SPREAD**2)
        logs = shared**0.5 * rng.standard_normal(days) - variance / 2

        def time(row, name, default):
            return (row[name] - START).total_seconds() if row.get(name) else default

        delayed = time(rows[0], "planned", 0) + rng.choice(self.delays, days)
        clock, shares = time(rows[0], "departure", delayed), []
        for number, (row, drive) in enumerate(zip(rows[1:], drives(rows), strict=True)):
            noise = np.exp(logs + (variance - shared) ** 0.5 * rng.standard_normal(days))
            leg = (drive + STAY * (number > 0)) * noise * np.interp(clock, *self.pace)
            opens = max(time(row, name, -np.inf) for name in ("slot_start", "not_before"))
            clock = np.maximum(clock + leg + (row.get("pause") or 0), opens)
            shares.append((clock > time(row, "slot_end", np.inf)).mean())
        return np.array(shares)

    def worst(self, *some, days=20_000):
        return max(self.late(rows, days).max(initial=0) for rows in some)


def scattered(seed, count):
    """Customers `a`, `b`, ... within 6 km each way, who have booked one of two hours."""
    rng = np.random.default_rng(seed)
    return [
        place(name, *rng.uniform(-6, 6, 2), **slot(opens := rng.choice([15, 75]), opens + 60))
        for name in "abcdefghijklmnop"[:count]
    ]
