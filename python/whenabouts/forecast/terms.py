"""A plan in the terms of its log: on the same clock, and with the same spelling of names."""

from dataclasses import replace

import polars as pl

from whenabouts.forecast.clocks import LogClock
from whenabouts.forecast.contract import ArcTimes, Forecast, Forecaster
from whenabouts.io.base.frames import with_series
from whenabouts.runs import Runs, Spellings


class LogTerms:
    """How a log writes its times and its names."""

    def __init__(self, log: pl.DataFrame) -> None:
        self.clock = LogClock(log)
        self._spellings = {name: Spellings(log[name]) for name in ("stop", "driver") if name in log}

    def of(self, plan: Runs) -> Runs:
        """The plan as the log would have it."""
        table = plan.table
        for name, spellings in self._spellings.items():
            given = table.get_column(name, default=None)
            if given is not None and (known := spellings.of(given)) is not given:
                table = with_series(table, known)
        return self.clock.local(plan if table is plan.table else replace(plan, table=table))


class InLogTerms:
    """A forecaster that reads plans in the terms of its log. Results keep the plan's own."""

    def __init__(self, inner: Forecaster, terms: LogTerms) -> None:
        self._inner, self._terms = inner, terms

    def forecast(self, plan: Runs, *, guarantee: bool = False) -> Forecast:
        return self._inner.forecast(self._terms.of(plan), guarantee=guarantee)

    def arcs(self, plan: Runs) -> ArcTimes:
        return self._inner.arcs(self._terms.of(plan))
