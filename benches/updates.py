"""Replays a log to measure live updates and rounding: `python -m benches.updates LOG DATE`.

Each day from DATE is promised from the days before it, at 5% early and 5% late.
"""

import argparse
import warnings
from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta

import polars as pl
from tqdm import tqdm

import whenabouts as wa
from whenabouts.io import read_log

POSITION = pl.col("position")
HALF_WAY = POSITION.max().over("run") // 2
VISIT = ("run", "stop", "visit")


def days_of(path: str, since: date, until: date) -> Iterator[tuple[pl.DataFrame, pl.DataFrame]]:
    """Each day's runs, and those of the days before."""
    start = pl.coalesce("departure", "arrival").first().over("run")
    log = read_log(path).frame.drop("row").with_columns(day=start.dt.date())
    days = log.filter(pl.col("day").is_between(since, until))["day"].unique().sort()
    for day in tqdm(days, unit=" days", disable=None, leave=False):
        yield log.filter(day=day).drop("day"), log.filter(pl.col("day") < day).drop("day")


def known_at(today: pl.DataFrame, stop: pl.Expr | int) -> pl.DataFrame:
    """What is known when each run leaves this stop."""
    return today.with_columns(pl.when(stop >= POSITION).then(pl.col("arrival", "departure")))


def beside(windows: pl.DataFrame, today: pl.DataFrame) -> pl.DataFrame:
    """Windows with the position and the real arrival of their stops."""
    visit = pl.int_range(pl.len()).reverse().over("run", "stop")
    real = today.select("run", "stop", "position", "arrival", visit=visit, half_way=HALF_WAY)
    return windows.with_columns(visit=visit).join(real, on=VISIT, maintain_order="left")


def half_way(today: pl.DataFrame, model: wa.Model) -> dict[str, pl.DataFrame]:
    """The first windows, rounded and not, and the second half's after one update."""
    plan, second_half = known_at(today, 0), pl.col("half_way") < POSITION
    first = wa.assign(plan, model)
    rounded = wa.assign(plan, model, shape=wa.Shape(step=timedelta(minutes=5)))
    updated = wa.update(first, known_at(today, HALF_WAY), model)
    return {
        "All stops, at the start": beside(first, today),
        "All stops, rounded to 5 minutes": beside(rounded, today),
        "Second half, at the start": beside(first, today).filter(second_half),
        "Second half, updated half-way": beside(updated, today).filter(second_half),
    }


def every_stop(today: pl.DataFrame, model: wa.Model) -> dict[str, pl.DataFrame]:
    """The window that each customer holds on arrival, with an update at every stop."""
    held = wa.assign(known_at(today, 0), model).with_columns(tell=False)
    held = held.with_columns(told_earliest="earliest", told_latest="latest")
    rounds = [held]
    for stop in range(1, today["position"].max()):
        under_way = today.filter(POSITION.max().over("run") > stop)
        held = wa.update(held, known_at(under_way, stop), model)
        rounds.append(held)
    ends = {"earliest": "told_earliest", "latest": "told_latest"}
    told = pl.concat(
        # A stop that was passed without a time stays listed, but its customer has been served.
        beside(windows, today).filter(stop < POSITION).select(*VISIT, "arrival", "tell", **ends)
        for stop, windows in enumerate(rounds)
    )
    last = told.group_by(VISIT).agg(pl.exclude("tell").last(), pl.col("tell").sum())
    return {"All stops, as last told, updating at every stop": last}


def row(name: str, days: list[pl.DataFrame]) -> str:
    """A line of the table of results."""
    arrived = pl.concat(days).drop_nulls("arrival")
    early = (arrived["arrival"] < arrived["earliest"]).mean()
    late = (arrived["arrival"] > arrived["latest"]).mean()
    width = (arrived["latest"] - arrived["earliest"]).dt.total_seconds().mean() / 60
    messages = f"{arrived['tell'].mean():.2f}" if "tell" in arrived.columns else ""
    return f"| {name} | {len(arrived):,} | {early:.1%} | {late:.1%} | {width:.1f} | {messages} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log")
    parser.add_argument("since", type=date.fromisoformat)
    parser.add_argument("--until", type=date.fromisoformat, default=date.max)
    parser.add_argument("--method", default="auto")
    parser.add_argument("--every-stop", action="store_true", help="also update at every stop")
    args = parser.parse_args()

    warnings.simplefilter("ignore", wa.InputWarning)
    results = defaultdict(list)
    for today, before in days_of(args.log, args.since, args.until):
        model = wa.fit(before, args.method)
        for replay in (half_way, every_stop)[: 1 + args.every_stop]:
            for name, windows in replay(today, model).items():
                results[name].append(windows)
    print("| Windows | Arrivals | Early | Late | Mean width (min) | Messages per customer |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, days in results.items():
        print(row(name, days))


if __name__ == "__main__":
    main()
