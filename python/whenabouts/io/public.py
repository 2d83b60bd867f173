"""Reading as the package offers it to its users: plain frames, without the notes."""

import polars as pl

from whenabouts.io import plans
from whenabouts.io.base.options import Reading
from whenabouts.io.files.sources import Source
from whenabouts.io.stops.runs import as_given


def read_plan(source: Source, reading: Reading | None = None) -> pl.DataFrame:
    """Read a plan into the table format: a row per stop, each run's rows in the planned order.

    Parameters
    ----------
    source
        A table, as a file or in memory, or the output of VROOM, GraphHopper, Timefold, PyVRP,
        OSRM, Valhalla, or Google's Route Optimization or Routes API, or a VRPLIB or Solomon
        solution. The format is recognised from the content.
    reading
        For an engine's output, `start` says when its relative times begin, and `problem` adds
        its customers' time windows as booked slots.

    Returns
    -------
    polars.DataFrame
        `run`, `stop`, and those other columns of the format for which the source has values,
        and the features that the reading names.
        An engine's route has a row for its start and one for each customer. Its breaks are in
        `pause`, and its waiting in `not_before`.

    Warns
    -----
    InputWarning
        For jobs that the engine left unassigned, and for anything read on an assumption.

    Raises
    ------
    InputError
        - ``"invalid"``: a cell cannot be understood, or `source` is no table.
        - ``"missing"``: there is no such file, sheet or column, or there are no rows.
        - ``"contradictory"``: the reading has a `problem`, but the source takes none.
        - ``"ambiguous"``: dates, numbers, columns, sheets or clocks can be read in two ways. The
          error's `options` name any part of `Reading` that settles it.
        - ``"unreadable"``: the file is damaged, or is not in the encoding given.
        - ``"too_large"``: the source is past a limit, or does not fit in memory.

    Examples
    --------
    >>> wa.read_plan("plan.csv").columns
    ['run', 'stop', 'planned', 'lat', 'lon', 'driver', 'service']
    """
    frame = as_given(plans.read_plan(source, reading, loads=True).frame)
    return frame.select(column for column in frame if column.count())
