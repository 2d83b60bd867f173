"""A generated delivery firm, for the demo and the manual. No real vehicle drove these runs.

Two vans drive the same rounds each morning. Four serve a different draw of customers each day, from
a few urgent ones to a day's work. The planner knows the distances, and books a `service` time for
each job. What happens also depends on rush hours, the day's weather, the number of `parcels`,
hold-ups that are rare but long, and the driver, who may serve a stop ahead of its turn if it lies
on the way, or put one off until the van passes it again.
"""

from dataclasses import dataclass, fields
from datetime import date, datetime, time, timedelta
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from whenabouts._errors import InputError
from whenabouts.io.files.write import write_csv, write_table
from whenabouts.times.numbers import Floats

FIRST_DAY = date(2025, 3, 3)
DAYS = 63

_TREES = ("Alder", "Birch", "Cedar", "Elm", "Hazel", "Larch", "Maple", "Oak", "Rowan", "Willow")
_STREETS = ("Road", "Lane", "Court", "Hill", "Square", "Wharf")
_DEPOT_AT = (52.0, -1.0)
_KM_PER_DEGREE = 111.2
_SECONDS_PER_KM = 150
_ROUND_STOPS = 12
# The runs whose customers are drawn: when they leave, their side of town, and how many stops.
_DRAWN = {
    "town": (time(9, 30), 0, (18, 25)),
    "express": (time(11, 0), 0, (3, 7)),
    "west": (time(13, 0), -1, (8, 16)),
    "east": (time(15, 30), 1, (8, 16)),
}
# The seconds booked for a drop at the door, a delivery indoors and an installation, and how
# common each is.
_JOBS = {180: 0.7, 480: 0.24, 1500: 0.06}
_SECONDS_PER_PARCEL, _USUAL_PARCELS = 25, 3
# Stops that are skipped, that find nobody at home, and whose times the driver forgets to log.
_SKIPPED, _FAILED, _UNSCANNED = 0.015, 0.03, 0.01
# A driver is tempted by a later stop that takes about this many seconds of detour, or fewer.
_TEMPTING = 180
# The chance that a stop is put off, as a share of how much its driver strays.
_PUT_OFF = 0.04
# The grocer's vans, the parcels that each carries, its orders with and without a slot, the hours
# at which its slots begin, and how many stops a van is given in one slot.
_VANS, _ROOM, _BOOKED, _UNBOOKED, _SLOTS, _IN_A_SLOT = 6, 30, 36, 3, (9, 10, 11, 12), 2

_Row = dict[str, Any]
_Random = np.random.Generator


class _Driver(NamedTuple):
    name: str
    pace: float
    #: The chance of serving one of the next few stops first, if that takes no detour.
    strays: float


_DRIVERS = (
    _Driver("D1", 0.93, 0.4),
    _Driver("D2", 1.0, 0.05),
    _Driver("D3", 1.03, 0.7),
    _Driver("D4", 1.1, 0.15),
    _Driver("D5", 0.85, 0.1),
    _Driver("D6", 1.18, 0.02),
)


@dataclass(frozen=True)
class Firm:
    """The tables of the generated firm."""

    log: pl.DataFrame
    plan: pl.DataFrame
    """The next day's runs, as known the evening before."""
    so_far: pl.DataFrame
    """The plan, with the departures and the arrivals of the first half of each run's visits."""
    network: pl.DataFrame
    """Travel times in seconds between the depot and eight customers, on 120 occasions."""
    booked: pl.DataFrame | None = None
    """Another plan for the next day: a grocer's, whose customers have booked slots."""
    orders: pl.DataFrame | None = None
    """The grocer's orders that have no slot yet."""

    def save(self, folder: Path) -> list[Path]:
        """Write each table as a CSV file of its name, but never over a user's own file."""
        named = {folder / f"{field.name}.csv": getattr(self, field.name) for field in fields(self)}
        tables = {path: table for path, table in named.items() if table is not None}
        for path, table in tables.items():
            write_csv(table, ours := BytesIO())
            if path.exists() and not (path.is_file() and path.read_bytes() == ours.getvalue()):
                raise InputError(
                    f"{path} exists and is not the demo's. Give another folder.", kind="unwritable"
                )
        folder.mkdir(parents=True, exist_ok=True)
        for path, table in tables.items():
            write_table(table, path)
        return list(tables)


def generate(days: int = DAYS, seed: int = 0) -> Firm:
    """Generate the firm with `days` days of log, Sundays off."""
    town = _Town()
    worked = [day for n in range(days + 2) if (day := FIRST_DAY + timedelta(n)).weekday() != 6]
    past = [day for day in worked if day < FIRST_DAY + timedelta(days)]
    # A stream per day, so that a longer log begins with the shorter one.
    driven = [
        town.drive_day(day, np.random.default_rng([seed, day.toordinal()]))
        for day in worked[: len(past) + 1]
    ]
    tomorrow = pl.DataFrame(driven.pop()).drop("status")
    first_half = (pl.col("departure") <= pl.col("departure").median()).over("run")
    booked, orders = town.take_orders(worked[len(past)], np.random.default_rng([seed, 1]))
    return Firm(
        log=pl.DataFrame([row for rows in driven for row in rows]),
        plan=tomorrow.drop("arrival", "departure"),
        so_far=tomorrow.with_columns(pl.when(first_half).then(pl.col("arrival", "departure"))),
        network=town.observe_network(np.random.default_rng(seed)),
        booked=booked,
        orders=orders,
    )


def with_some_slots(plan: pl.DataFrame) -> pl.DataFrame:
    """The plan, where every sixth customer has booked the hour nearest to the planned time."""
    booked = pl.int_range(pl.len()).over("run") % 6 == 5
    middle, half = pl.when(booked).then(pl.col("planned").dt.round("30m")), timedelta(minutes=30)
    return plan.with_columns(slot_start=middle - half, slot_end=middle + half)


class _Town:
    """Place 0 is the depot. The town is the same for every seed."""

    def __init__(self) -> None:
        rng = np.random.default_rng(7)
        streets = [f"{tree} {street}" for tree in _TREES for street in _STREETS]
        self.names: list[str] = ["Depot", *rng.permutation(streets).tolist()]
        self.km = np.vstack([[0.0, 0.0], rng.normal(0, 2.6, (len(streets), 2))])
        # Parking and finding the door take longer at some places than at others.
        self.access = rng.lognormal(-0.05, 0.3, len(self.km))
        self.free_flow = 40 + _SECONDS_PER_KM * np.linalg.norm(self.km[:, None] - self.km, axis=2)
        # Traffic is worst around the centre, which lies east of the depot.
        self.busy: Floats = np.exp(-np.sum((self.km - [2.0, 0.5]) ** 2, axis=1) / 12)
        north_to_south = 1 + np.argsort(-self.km[1:, 1])
        self.rounds = {
            "north": self._in_driving_order(north_to_south[: 2 * _ROUND_STOPS : 2]),
            "south": self._in_driving_order(north_to_south[-2 * _ROUND_STOPS :: 2]),
        }

    def drive_day(self, day: date, rng: _Random) -> list[_Row]:
        """The log's rows for one day."""
        weather = rng.lognormal(0, 0.04) * (0.92 if day.weekday() == 5 else 1.0)
        runs = [("north", time(7, 30), self.rounds["north"])]
        runs.append(("south", time(9, 0), self.rounds["south"]))
        for name, (start, side, stops) in _DRAWN.items():
            customers = 1 + np.flatnonzero(side * self.km[1:, 0] >= 0)
            drawn = rng.choice(customers, rng.integers(*stops), replace=False)
            runs.append((name, start, self._in_driving_order(drawn)))
        rows = []
        for (name, start, places), number in zip(runs, rng.permutation(len(_DRIVERS)), strict=True):
            places, driver = [0, *places], _DRIVERS[number]
            run = self._plan(f"{name}-{day}", places, datetime.combine(day, start), driver, rng)
            pace = weather * driver.pace * rng.lognormal(0, 0.04)
            self._drive(run, places, driver._replace(pace=pace), rng)
            rows += run
        return rows

    def observe_network(self, rng: _Random) -> pl.DataFrame:
        """Arrival-to-arrival times between a few places, where the centre jams as a whole."""
        places, occasions = 9, 120
        origin, target = np.nonzero(~np.eye(places, dtype=bool))
        busy = (self.busy[origin] + self.busy[target]) / 2
        jam = 1 + busy * rng.gamma(1.5, 0.4, (occasions, 1))
        driving = self.free_flow[origin, target] * jam
        driving *= rng.lognormal(0, 0.06, driving.shape)
        names, stay = np.array(self.names), 300 * self.access[origin] * (origin > 0)
        return pl.DataFrame(
            {
                "sample": np.repeat(np.arange(1, occasions + 1), len(origin)),
                "from": np.tile(names[origin], occasions),
                "to": np.tile(names[target], occasions),
                "time": (driving + stay).round().astype(int).ravel(),
            }
        )

    def take_orders(self, day: date, rng: _Random) -> tuple[pl.DataFrame, pl.DataFrame]:
        """A plan in which each order went to the emptiest van in its slot, and some more orders."""
        places = 1 + rng.permutation(len(self.names) - 1)[: _BOOKED + _UNBOOKED]
        parcels = np.minimum(rng.geometric(1 / _USUAL_PARCELS, len(places)), 7).tolist()
        orders: list[_Row] = [
            {"stop": self.names[place], **self._coordinates(place), "service": 180}
            | {"parcels": count, "demand": count}
            for place, count in zip(places, parcels, strict=True)
        ]
        vans: list[list[_Row]] = [[] for _ in range(_VANS)]
        hours = rng.permutation(np.repeat(_SLOTS, _VANS * _IN_A_SLOT))[:_BOOKED].tolist()
        for order, hour in zip(orders, hours, strict=False):
            start = datetime.combine(day, time(hour))
            free = (v for v in vans if sum(r["slot_start"] == start for r in v) < _IN_A_SLOT)
            van = min(free, key=lambda van: sum(row["demand"] for row in van))
            van.append(order | {"slot_start": start, "slot_end": start + timedelta(hours=1)})
        rows: list[_Row] = []
        for number, van in enumerate(vans, 1):
            depot = {"run": f"van {number}", "stop": self.names[0], **self._coordinates(0)}
            rows.append(depot | {"planned": datetime.combine(day, time(8, 30)), "capacity": _ROOM})
            rows += [depot | row for row in sorted(van, key=lambda row: row["slot_start"])]
            rows.append(depot)
        return pl.DataFrame(rows), pl.DataFrame(orders[_BOOKED:])

    def _plan(
        self, run: str, places: list[int], start: datetime, driver: _Driver, rng: _Random
    ) -> list[_Row]:
        """A run's rows before it is driven."""
        service = rng.choice(list(_JOBS), len(places), p=list(_JOBS.values()))
        parcels = rng.geometric(1 / _USUAL_PARCELS, len(places))
        service[0] = 0
        legs = self.free_flow[places[:-1], places[1:]] + service[:-1]
        return [
            {
                "run": run,
                "stop": self.names[place],
                "planned": start + timedelta(minutes=round(legs[:n].sum() / 60)),
                "arrival": None,
                "departure": None,
                **self._coordinates(place),
                "driver": driver.name,
                "service": int(service[n]) if n else None,
                "parcels": int(parcels[n]) if n else None,
                "status": "skipped" if n else None,
            }
            for n, place in enumerate(places)
        ]

    def _drive(self, rows: list[_Row], places: list[int], driver: _Driver, rng: _Random) -> None:
        """Fill in the times and the status of the stops that are visited."""
        start: datetime = rows[0]["planned"]

        def clock(seconds: float) -> datetime:
            return start + timedelta(seconds=round(seconds))

        here, now = 0, rng.gamma(2, 90) - 60
        rows[0]["departure"] = clock(now)
        ahead = [place for place in places[1:] if rng.random() >= _SKIPPED]
        while ahead:
            if len(ahead) > 2 and rng.random() < _PUT_OFF * driver.strays:
                self._put_off(ahead)
            place = ahead.pop(self._next(here, ahead, driver, rng))
            hour = start.hour + start.minute / 60 + now / 3600
            rush = np.exp(-(((hour - 8.3) / 0.9) ** 2)) + np.exp(-(((hour - 17.2) / 1.1) ** 2))
            jam = rush * (0.15 + 0.25 * (self.busy[here] + self.busy[place]))
            driving = 0.9 * self.free_flow[here, place] * driver.pace * (1 + jam)
            now += driving * rng.lognormal(0, 0.08 + 0.4 * jam)
            if rng.random() < 0.02 + 0.1 * jam:
                now += rng.exponential(300)

            row, arrival, failed = rows[places.index(place)], now, rng.random() < _FAILED
            carrying = _SECONDS_PER_PARCEL * (row["parcels"] - _USUAL_PARCELS)
            stay = 90 if failed else row["service"] + carrying
            now += stay * self.access[place] * driver.pace * rng.lognormal(0, 0.2)
            row["status"], here = "failed" if failed else "delivered", place
            if rng.random() >= _UNSCANNED:
                row.update(arrival=clock(arrival), departure=clock(now))

    def _next(self, here: int, ahead: list[int], driver: _Driver, rng: _Random) -> int:
        """Which of the stops ahead comes next: the first, or a later one that is on the way."""
        times, due = self.free_flow, ahead[0]
        for n, place in enumerate(ahead[1:3], 1):
            detour = times[here, place] + times[place, due] - times[here, due]
            if rng.random() < driver.strays * np.exp(-((detour / _TEMPTING) ** 2) / 2):
                return n
        return 0

    def _put_off(self, ahead: list[int]) -> None:
        """Move the stop that is due to the later place where it takes the least detour."""
        times, due = self.free_flow, ahead.pop(0)
        detours = times[ahead, due]
        detours[:-1] += times[due, ahead[1:]] - times[ahead[:-1], ahead[1:]]
        ahead.insert(1 + int(detours.argmin()), due)

    def _in_driving_order(self, places: NDArray[np.intp]) -> list[int]:
        """Nearest first, as a simple planner would."""
        left, order = places.tolist(), [0]
        while left:
            order.append(left.pop(int(self.free_flow[order[-1], left].argmin())))
        return order[1:]

    def _coordinates(self, place: int) -> dict[str, float]:
        east, north = self.km[place] / _KM_PER_DEGREE
        lat, lon = _DEPOT_AT[0] + north, _DEPOT_AT[1] + east / np.cos(np.radians(_DEPOT_AT[0]))
        return {"lat": round(float(lat), 5), "lon": round(float(lon), 5)}
