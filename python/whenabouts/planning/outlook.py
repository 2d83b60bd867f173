"""How a plan is expected to go, and what reordering changes in that."""

from typing import NamedTuple

import polars as pl


class Outlook(NamedTuple):
    """A plan's stops and runs, on the times that reordering works with."""

    #: The plan's rows, with `late_risk`, the chance of missing the slot or null, and `at_risk`.
    table: pl.DataFrame
    #: `run`, its customers as `stops`, `driving` and `duration` in seconds, `load` and `capacity`.
    #: A duration is driving and stays, without waiting or pauses. No capacity is null.
    runs: pl.DataFrame


class Change(NamedTuple):
    """A reordered plan, with the outlooks for the plan as given and for this one."""

    plan: pl.DataFrame
    before: Outlook
    after: Outlook
