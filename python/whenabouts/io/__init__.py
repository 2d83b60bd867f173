"""Files and data frames in, files out."""

from whenabouts.io.account import Table
from whenabouts.io.atomic import atomic
from whenabouts.io.columns import Column
from whenabouts.io.engines.matrix import read_matrix
from whenabouts.io.options import Reading
from whenabouts.io.plans import read_plan
from whenabouts.io.read import read_table
from whenabouts.io.runs import read_log
from whenabouts.io.sources import Source
from whenabouts.io.write import write_table
from whenabouts.io.zones import same_clock

__all__ = [
    "Column",
    "Reading",
    "Source",
    "Table",
    "atomic",
    "read_log",
    "read_matrix",
    "read_plan",
    "read_table",
    "same_clock",
    "write_table",
]
