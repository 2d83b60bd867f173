"""A log replayed day by day, to see whether its windows would have held."""

from whenabouts.history.backtest.replay import backtest
from whenabouts.history.backtest.result import Backtest

__all__ = ["Backtest", "backtest"]
