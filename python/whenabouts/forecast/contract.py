"""What every method gives. A method describes travel times, and never makes a window."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
import polars as pl

from whenabouts.forecast.times import Curves, RunTimes, Sampled
from whenabouts.io.base.frames import chosen
from whenabouts.io.stops.first_rows import ADDED_START
from whenabouts.runs import Runs
from whenabouts.times.numbers import Bools, Floats, Ints

_LEAST_ASSUMED_RISK = 0.05


class Forecast(NamedTuple):
    """The `times` of a plan's runs, and a value per stop of the rest."""

    times: RunTimes
    #: The usual stay, or NaN.
    dwell: Floats
    #: The name of the method really used, and how many past runs the times rest on. No risk is
    #: stated below the `least_risk` of those.
    method: pl.Series
    runs: Ints
    #: What the user should know of the stop's window, or null.
    note: pl.Series
    #: Not per stop: past delays in leaving. Empty unless the log shows when each run left.
    delays: Floats = np.empty(0)


class ArcTimes(NamedTuple):
    """The times between any two rows of a plan, whichever runs they are on."""

    #: For start rows and end rows, which broadcast: the mean and the deviation of lognormal
    #: seconds at a pace of 1. They include the stay at the start, but no pause or waiting.
    between: Callable[[Ints, Ints], tuple[Floats, Floats]]
    #: Per row: the usual stay. A start's is over when the run leaves, and is 0.
    stay: Floats
    #: Ascending Unix times, and the factor on a leg that begins at each.
    pace: tuple[Floats, Floats]
    #: Per run: a further factor on its legs.
    slowness: Floats
    #: Between any two legs of a run.
    correlation: float
    #: Draws of the delay in leaving, for runs that have not `departed`.
    delays: Floats
    #: Whether the log has distances. If not, a leg that was never driven is a cautious guess.
    by_distance: bool


@runtime_checkable
class Forecaster(Protocol):
    """A method fitted to a log. It can be pickled, so that it can be sent to workers."""

    def forecast(self, plan: Runs, *, guarantee: bool = False) -> Forecast:
        """Forecast these runs, each exactly as if it were the only one.

        With `guarantee` the times are such that a proof can rest on them, or it is refused.
        """

    def arcs(self, plan: Runs) -> ArcTimes:
        """The times between the rows of a plan, or a refusal."""


class Fit(Forecaster, Protocol):
    """A forecaster that a saved model can hold, beside the log that it was fitted to."""

    #: Changes when its `parts` come to mean something else. `None` if it has none.
    version: int | None

    def parts(self) -> list[Any]:
        """All that is slow to fit and that plans usually need, for `archive` to store."""

    def can_restore(self, version: int | None) -> bool:
        """Whether `restore` can take the parts of this version."""

    def restore(self, parts: list[Any]) -> None:
        """Take the `parts` of a fit to the same log, and try them, so that a bad one fails."""


class Portion(NamedTuple):
    """Ascending runs of a plan, and their forecast."""

    runs: Ints
    forecast: Forecast


def combined(plan: Runs, portions: list[Portion]) -> Forecast:
    """The forecast in which each run has that of the last portion that covers it."""
    if len(portions) == 1 and len(portions[0].runs) == len(plan):
        return portions[0].forecast
    source, first = np.zeros((2, len(plan)), np.int64)
    index, passed = np.zeros(len(plan.stops), np.int64), 0
    sources: list[Curves | Sampled] = []
    for runs, (times, dwell, *_) in portions:
        source[runs], first[runs] = len(sources) + times.source, times.first
        index[np.isin(plan.run[plan.stops], runs)] = passed + np.arange(len(dwell))
        passed, sources = passed + len(dwell), [*sources, *times.sources]
    parts = [portion.forecast for portion in portions]
    return Forecast(
        RunTimes(sources, source, first),
        np.concatenate([part.dwell for part in parts])[index],
        pl.concat(part.method for part in parts).gather(index),
        np.concatenate([part.runs for part in parts])[index],
        pl.concat(part.note for part in parts).gather(index),
        parts[0].delays,
    )


def without_depot(runs: Runs) -> Bools:
    """Per run: whether it begins at its first customer, for whom a start row was made up."""
    unnamed: Bools = (runs.table["stop"].gather(runs.offsets[:-1]) == ADDED_START).to_numpy()
    return unnamed & ~runs.departed


def least_risk(runs: Ints) -> Floats:
    """The least risk that so many past runs can show, rounded up to a millionth.

    A new run is as likely as any of them to be the worst. Times that rest on no run are assumed,
    and an assumption says nothing of rare misses.
    """
    return np.where(runs > 0, np.ceil(1e6 / (runs + 1)) / 1e6, _LEAST_ASSUMED_RISK)


def notes(remarks: dict[str, Bools]) -> pl.Series:
    """Per stop: the remarks that are true of it, or null."""
    code = sum(true.astype(np.int64) << bit for bit, true in enumerate(remarks.values()))
    codes, index = np.unique(code, return_inverse=True)
    texts = ["; ".join(text for bit, text in enumerate(remarks) if c >> bit & 1) for c in codes]
    return chosen([text or None for text in texts], index)
