"""Replays a log against the usual recipe: `python -m benches.real_logs LOG DATE`.

Each day from DATE is promised from the days before it, at 5% early and 5% late. The peer is
boosted quantile trees with a conformal shift, refitted every day as our methods are.
"""

import argparse
import warnings
from datetime import date, timedelta

import lightgbm
import numpy as np
import polars as pl

import whenabouts as wa
from benches.updates import POSITION, days_of, known_at

RISK = 0.05
HELD_OUT_DAYS = 14
POOL = 500
START = pl.coalesce("departure", "arrival").first().over("run")


def seconds(later: pl.Expr | str, earlier: pl.Expr | str) -> pl.Expr:
    later, earlier = (pl.col(time) if isinstance(time, str) else time for time in (later, earlier))
    return (later - earlier).dt.total_seconds()


def features(runs: pl.DataFrame, history: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """The peer's table, with a row per stop, and the names of its categorical columns."""
    columns = {
        "length": pl.len().over("run"),
        "hour": START.dt.hour() + START.dt.minute() / 60,
        "weekday": START.dt.weekday(),
        "offset": seconds("planned", START).fill_null(0),
        "delay": seconds(START, pl.col("planned").first().over("run")),
    }
    if "lat" in runs.columns:
        east = pl.col("lon").diff() * pl.col("lat").radians().cos()
        far = (pl.col("lat").diff() ** 2 + east**2).sqrt().cum_sum().over("run")
        columns |= {"lat": pl.col("lat"), "lon": pl.col("lon"), "far": far}
    named = [c for c in ("stop", "driver") if c in runs.columns and history[c].n_unique() < 1000]
    for name in named:
        known = pl.Enum(history[name].drop_nulls().unique().sort())
        columns[name] = pl.col(name).cast(known, strict=False).to_physical()
    table = runs.select("position", **columns, start=START, took=seconds("arrival", START))
    return table.filter(POSITION > 0), named


def peer(plan: pl.DataFrame, history: pl.DataFrame) -> pl.DataFrame:
    """Quantile trees on all but the last days, each shifted by its errors on those days."""
    (past, named), (today, _) = features(history, history), features(plan, history)
    past = past.drop_nulls("took")
    days = past["start"].dt.date().unique().sort()
    held = past["start"].dt.date() >= days[-min(HELD_OUT_DAYS, max(len(days) // 3, 1))]
    names = past.drop("start", "took").columns
    x, x_today = (table.select(names).cast(pl.Float64).to_numpy() for table in (past, today))
    y, held = (past["took"] - past["offset"]).to_numpy(), held.to_numpy()
    data = lightgbm.Dataset(x[~held], y[~held], feature_name=names, categorical_feature=named)
    ends = []
    for level in (RISK, 1 - RISK):
        settings = {"objective": "quantile", "alpha": level, "num_threads": 1, "verbose": -1}
        trees = lightgbm.train(settings | {"min_data_in_leaf": 100}, data, 100)
        shift = np.quantile(y[held] - trees.predict(x[held], num_threads=1), level)
        ends.append(today["offset"].to_numpy() + trees.predict(x_today, num_threads=1) + shift)
    earliest, latest = np.maximum(np.sort(ends, axis=0), 0)
    second = pl.lit(timedelta(seconds=1))
    return today.select(
        earliest=pl.col("start") + second * pl.Series(earliest),
        latest=pl.col("start") + second * pl.Series(latest),
    )


def score(stops: pl.DataFrame) -> str:
    """The shares missed, overall and at the worst position, the width and the cost."""
    stops = stops.drop_nulls("arrival").select(
        "position",
        width=seconds("latest", "earliest"),
        early=seconds("earliest", "arrival").clip(0),
        late=seconds("arrival", "latest").clip(0),
    )
    counts, pools, size = np.bincount(stops["position"]), [0], 0
    for position in range(1, len(counts)):
        full = size >= POOL and counts[position:].sum() >= POOL
        pools.append(pools[-1] + full)
        size = counts[position] + (0 if full else size)
    missed = (pl.col("early", "late") > 0).mean()
    early, late = stops.select(missed).row(0)
    pool = pl.Series("pool", np.array(pools)[stops["position"]])
    worst = stops.group_by(pool).agg(missed).drop("pool").to_numpy().max()
    cost = (RISK * stops["width"] + stops["early"] + stops["late"]).mean()
    return (
        f"{len(stops):,} stops, early {early:.1%}, late {late:.1%}, worst position {worst:.1%}, "
        f"width {stops['width'].mean() / 60:.1f} min, cost {cost:.1f} s"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log")
    parser.add_argument("since", type=date.fromisoformat)
    parser.add_argument("--until", type=date.fromisoformat, default=date.max)
    parser.add_argument("--methods", nargs="+", default=["auto", "peer"])
    parser.add_argument("--days", type=int, help="use only this many days of history")
    args = parser.parse_args()
    warnings.simplefilter("ignore", wa.InputWarning)
    results = {method: [] for method in args.methods}
    for today, history in days_of(args.log, args.since, args.until):
        if args.days:
            days = history.select(START.dt.date().unique().sort()).to_series()
            history = history.filter(START.dt.date() >= days[-args.days :][0])
        plan, real = known_at(today, 0), today.filter(POSITION > 0).select("position", "arrival")
        for method, parts in results.items():
            found = (
                peer(plan, history) if method == "peer" else wa.assign(plan, history, None, method)
            )
            parts.append(real.with_columns(found["earliest"], found["latest"]))
    if not all(results.values()):
        parser.error("the log has no runs on these days")
    for method, parts in results.items():
        print(f"{method:<8}{score(pl.concat(parts))}")


if __name__ == "__main__":
    main()
