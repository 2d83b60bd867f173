"""Time and peak memory of fitting a model and assigning from it, on generated runs of 50 stops.

python -m benches.fitting [--scales 1 10]
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from benches.large import measure

STOPS, PLACES, DRIVERS, DAYS = 50, 5000, 100, 100
LOG_ROWS, PLAN_RUNS = 100_000, 10_000


def generate(runs: int, days: range, seed: int) -> pl.DataFrame:
    """Runs with every optional column, slowed by their driver and by the morning's rush."""
    town, rng = np.random.default_rng(0), np.random.default_rng(seed)
    km, pace = town.uniform(0, [20, 2], (PLACES, 2)), town.lognormal(0, 0.1, DRIVERS)
    place = rng.integers(PLACES, size=(runs, STOPS + 1))
    place = np.take_along_axis(place, km[place, 0].argsort(), axis=1)
    driver = rng.integers(DRIVERS, size=(runs, 1))
    start = rng.choice(days, (runs, 1)) * 86_400 + rng.integers(6 * 4, 12 * 4, (runs, 1)) * 900
    legs = 180 + 150 * np.linalg.norm(np.diff(km[place], axis=1), axis=2)
    rush = 1 + 0.4 * np.exp(-((((start + legs.cumsum(axis=1)) % 86_400 - 30_000) / 3600) ** 2))
    driven = legs * rush * pace[driver] * rng.lognormal(0, 0.3, legs.shape)
    delay = rng.exponential(200, (runs, 1))

    def clock(first: np.ndarray, legs: np.ndarray) -> pl.Series:
        seconds = np.hstack([first, legs]).cumsum(axis=1).ravel().astype(np.int64)
        return pl.from_epoch(pl.Series(1_735_689_600 + seconds))

    return pl.DataFrame(
        {
            "run": np.arange(runs).repeat(STOPS + 1),
            "stop": place.ravel(),
            "planned": clock(start, legs),
            "arrival": clock(start + delay, driven),
            "lat": 52 + km[place, 0].ravel() / 111,
            "lon": km[place, 1].ravel() / 68,
            "driver": driver.repeat(STOPS + 1),
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scales", type=int, nargs="+", default=[1, 10])
    for scale in parser.parse_args().scales:
        with TemporaryDirectory() as name:
            log, plan, model, windows = (
                Path(name, file)
                for file in ("log.parquet", "plan.parquet", "times.model", "windows.parquet")
            )
            generate(scale * LOG_ROWS // STOPS, range(DAYS), 1).write_parquet(log)
            runs = scale * PLAN_RUNS
            generate(runs, range(DAYS, DAYS + 1), 2).drop("arrival").write_parquet(plan)
            for what, command in {
                f"fit {scale * LOG_ROWS:,} stops": ["fit", log, "-o", model],
                f"assign {runs:,} runs": ["assign", plan, "--history", model, "-o", windows],
            }.items():
                wall, cpu, peak = measure(["-m", "whenabouts", *command], [])
                print(
                    f"{what:<22}{wall:6.1f} s {cpu:6.1f} s of CPU {peak / 1e9:5.2f} GB", flush=True
                )
            print(f"model file {model.stat().st_size / 1e6:.1f} MB")


if __name__ == "__main__":
    main()
