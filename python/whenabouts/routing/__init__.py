"""Choosing the routes together with their windows."""

from whenabouts.routing.network import Network
from whenabouts.routing.solution import Solution
from whenabouts.routing.solve import solve

__all__ = ["Network", "Solution", "solve"]
