"""Windows without a history: the planned times, with a spread that the user states."""

from functools import partial

import numpy as np
import polars as pl

from whenabouts._errors import InputError
from whenabouts._messages import Message
from whenabouts.forecast.contract import ArcTimes, Forecast, notes, without_depot
from whenabouts.forecast.factor import scores
from whenabouts.forecast.times import SCORES, Curves, RunTimes
from whenabouts.io.base.frames import repeated
from whenabouts.runs import Runs
from whenabouts.times.numbers import Floats, or_else

CORRELATION = 0.3
_WIDEST = 3.0
# A run without a depot row reaches its first customer as if by a leg of so many seconds.
_WAY_THERE = 1800.0


class AssumedForecaster:
    """Each leg has its planned time as its mean, and `spread` times that as its deviation.

    Any two legs have the correlation `CORRELATION`, and each arrival is lognormal.
    """

    def __init__(self, spread: float) -> None:
        if (
            isinstance(spread, bool)
            or not isinstance(spread, int | float | np.floating)
            or not 0 < spread <= _WIDEST
        ):
            raise InputError(
                Message(
                    "{@spread} must be a share above 0 and at most {widest:g}, as 0.25 or 25% is, "
                    "not {spread!r}.",
                    widest=_WIDEST,
                    spread=spread,
                )
            )
        self._spread: float = float(spread)

    def forecast(self, plan: Runs, *, guarantee: bool = False) -> Forecast:
        """Forecast these runs, each exactly as if it were the only one."""
        if guarantee:
            raise InputError(
                Message("{@guarantee} needs a {@history}: a {@spread} is only an assumption."),
                kind="contradictory",
            )
        mean, legs, own = _planned(plan)
        way = np.where(without_depot(plan), _WAY_THERE, 0)[plan.run[plan.stops]]
        mean, legs, own = mean + way, legs + way * (plan.position[plan.stops] == 1), own + way**2
        variance = self._spread**2 * ((1 - CORRELATION) * own + CORRELATION * mean**2)
        sigma = np.sqrt(np.log1p(variance / np.maximum(mean, 1e-3) ** 2))[:, None]
        errors, count = np.exp(sigma * SCORES - sigma**2 / 2), len(mean)
        noise = partial(self._noise, int(plan.lengths.max()))
        curves = Curves(
            errors, np.arange(count, dtype=float), -way, mean, mean, mean - way, legs, noise
        )
        assumed = f"no history: legs are assumed to vary by {100 * self._spread:g}% about the plan"
        remarks = {
            assumed: np.ones(count, bool),
            "a delay in leaving is not included": ~plan.departed[plan.run[plan.stops]],
            f"the way to the first stop is taken to be {_WAY_THERE / 60:g} minutes": way > 0,
        }
        return Forecast(
            times=RunTimes.of(plan, curves),
            dwell=np.full(count, np.nan),
            method=repeated("assumed", count),
            runs=np.zeros(count, np.int64),
            note=notes(remarks),
        )

    def arcs(self, plan: Runs) -> ArcTimes:
        """Refused: a plan has times for its own order alone."""
        raise InputError(Message("Choosing routes needs a {@history}."), kind="missing")

    def _noise(self, legs: int) -> Floats:
        """How far lognormal legs are from their means, as shares of those."""
        variance = np.log1p(self._spread**2)
        logs = scores(legs, np.log1p(CORRELATION * self._spread**2) / variance)
        noise: Floats = np.expm1(np.sqrt(variance) * logs - variance / 2)
        return noise


def _planned(plan: Runs) -> list[Floats]:
    """Per stop: the planned time from the start, its leg, and the squared legs so far."""
    # A run that has left late keeps its planned legs, and so arrives late.
    start = or_else(plan.planned[plan.offsets[:-1]])[plan.run]
    planned = pl.Series(np.where(plan.position > 0, plan.planned - start, 0), nan_to_null=True)
    time = pl.col("time")
    table = pl.DataFrame({"run": plan.run, "time": planned})
    table = table.with_columns(time.interpolate().over("run"))
    for wrong, problem in (
        (time.is_null(), Message("has no `planned` time, which {@spread} needs")),
        (time.diff().over("run") < -1e-3, "is planned before the stop that it follows"),
    ):
        if len(rows := table.select(wrong.arg_true()).to_series()):
            raise InputError(Message("{stop} {problem}.", problem=problem), **plan.place(rows[0]))
    leg = time.diff().clip(0)
    table = table.select(time, leg=leg.over("run"), own=(leg**2).cum_sum().over("run"))
    return [column.to_numpy() for column in table[plan.stops]]
