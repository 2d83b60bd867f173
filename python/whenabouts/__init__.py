"""The narrowest delivery time windows that hold at a stated risk of being early or late.

The names in `__all__` are public, and stay in later releases. Modules below `whenabouts` are
private. The release is `__version__`.

In arrays and networks, times are plain numbers in any one unit. With tables, a duration is a
`timedelta`. A risk is a share, such as 0.05. A table is given as a path, or as a Polars, pandas or
Arrow table, and is returned as a Polars table.

Bad input raises `InputError`. Input that was usable with a caveat gives an `InputWarning`.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from whenabouts._core import __version__
from whenabouts._errors import InputError, InputWarning
from whenabouts.routing import Network, Solution, Tradeoff, solve, tradeoff
from whenabouts.routing.generate import generate_network, generate_times
from whenabouts.times import LogNormal, Moments, Normal, Samples
from whenabouts.windows import Evaluation, Risk, Waiting, Windows, design, evaluate

if TYPE_CHECKING:
    from whenabouts.backtesting import Backtest, backtest
    from whenabouts.forecast.model import Model, fit
    from whenabouts.io import Reading
    from whenabouts.io.engines.vroom import write_vroom
    from whenabouts.io.networks.network import read_network
    from whenabouts.io.public import read_plan
    from whenabouts.planning.assign import assign
    from whenabouts.planning.live.update import update
    from whenabouts.planning.offers import offer
    from whenabouts.planning.reorder import reorder
    from whenabouts.planning.shape import Shape
    from whenabouts.report import plot, write_report

# Names that need Polars load on first use, so that work on arrays starts quickly.
_LAZY: dict[str, str] = {
    "Backtest": "whenabouts.backtesting",
    "Model": "whenabouts.forecast.model",
    "Reading": "whenabouts.io",
    "Shape": "whenabouts.planning.shape",
    "assign": "whenabouts.planning.assign",
    "backtest": "whenabouts.backtesting",
    "fit": "whenabouts.forecast.model",
    "offer": "whenabouts.planning.offers",
    "plot": "whenabouts.report",
    "reorder": "whenabouts.planning.reorder",
    "update": "whenabouts.planning.live.update",
    "read_network": "whenabouts.io.networks.network",
    "read_plan": "whenabouts.io.public",
    "write_vroom": "whenabouts.io.engines.vroom",
    "write_report": "whenabouts.report",
}

__all__ = [
    "Backtest",
    "Evaluation",
    "InputError",
    "InputWarning",
    "LogNormal",
    "Model",
    "Moments",
    "Network",
    "Normal",
    "Reading",
    "Risk",
    "Samples",
    "Shape",
    "Solution",
    "Tradeoff",
    "Waiting",
    "Windows",
    "__version__",
    "assign",
    "backtest",
    "design",
    "evaluate",
    "fit",
    "generate_network",
    "generate_times",
    "offer",
    "plot",
    "read_network",
    "read_plan",
    "reorder",
    "solve",
    "tradeoff",
    "update",
    "write_report",
    "write_vroom",
]


def __getattr__(name: str) -> object:
    if name not in _LAZY:
        raise AttributeError(f"module 'whenabouts' has no attribute {name!r}")
    return getattr(import_module(_LAZY[name]), name)


def __dir__() -> list[str]:
    return sorted(__all__)
