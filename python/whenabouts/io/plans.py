"""A plan, a log or orders from any source. A routing engine's output can only be a plan."""

from whenabouts._messages import Message
from whenabouts.io.base.columns import Finder, named
from whenabouts.io.base.notes import Table
from whenabouts.io.base.options import Reading, checked
from whenabouts.io.cells.read import gather
from whenabouts.io.cells.values import Cells
from whenabouts.io.engines import engine_kind, engine_plan
from whenabouts.io.files.sources import Source, as_path, batches, new_notes
from whenabouts.io.meaning.choice import Loaded, by_values
from whenabouts.io.meaning.samples import Samples, rereadable
from whenabouts.io.stops import runs
from whenabouts.io.stops.runs import feature_columns, load, orders_from, plan_from

_ORDERS = named("stop! lat! lon! early late slot_start slot_end not_before pause service demand")


def read_log(source: Source, reading: Reading | None = None) -> Table:
    """A history, as `runs.read_log` gives it."""
    path = as_path(source)
    reading, is_file = checked(reading), path is not None and path.is_file()
    if (
        (is_file or isinstance(source, dict))
        and not reading.layout
        and engine_kind(source, reading)
    ):
        new_notes(source, "the log").refuse(
            Message(
                "this is a routing engine's file, whose times were planned and not driven. If they "
                "are real ones after all, set {@Reading.layout} to stops."
            ),
            kind="contradictory",
        )
    return runs.read_log(source, reading)


def read_plan(
    source: Source, reading: Reading | None = None, *, ahead: bool = True, loads: bool = False
) -> Table:
    """A plan, with the columns of `read_log`, and with `loads` also `demand` and `capacity`.

    It is not `ahead` once its runs are under way.
    """
    if isinstance(source, Table):
        return source
    plan = engine_plan(source, checked(reading)) or plan_from(
        *load(source, reading, "the plan", ahead=ahead, loads=loads)
    )
    plan.notes.warn()
    return plan


def read_orders(source: Source, reading: Reading) -> Table:
    """New orders: a row for each, with those columns of a plan that belong to a stop."""
    source = rereadable(source)
    samples = Samples(source, _ORDERS, reading)

    def under(reading: Reading) -> Loaded:
        notes = new_notes(source, "the orders")
        notes.could_be = samples.could_be
        finder = Finder((*_ORDERS, *feature_columns(reading)), reading, notes)
        raw = gather(batches(source, finder, reading), notes)
        return raw, Cells(raw["row"], reading, notes)

    orders = orders_from(*by_values(under, reading, samples, ahead=True, past_stops=None))
    orders.notes.warn()
    return orders
