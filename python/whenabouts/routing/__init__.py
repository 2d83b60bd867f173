"""Choosing the routes together with their windows."""

from whenabouts.routing.network import Network
from whenabouts.routing.solution import Solution
from whenabouts.routing.solve import solve
from whenabouts.routing.tradeoff import Tradeoff, tradeoff

__all__ = ["Network", "Solution", "Tradeoff", "solve", "tradeoff"]
