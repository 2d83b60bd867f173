"""The sample model without decomposition: every arrival in every sample has its own columns."""

import math

from whenabouts.routing.solvers.mip.flow.model import Flows
from whenabouts.routing.solvers.mip.tours import Row


def add_samples(flows: Flows) -> None:
    """Add each customer's window, with its earliness and lateness in each sample."""
    problem = flows.problem
    assert problem.legs is not None
    legs, count = problem.legs / flows.time_unit, len(problem.legs)
    prices = problem.weights.T * flows.time_unit / flows.unit
    for y, (of_width, of_early, of_late) in zip(flows.y, prices, strict=True):
        earliest, width = flows.columns(1), flows.columns(1, of_width)
        if problem.width is not None:
            flows.rows.append(Row.of("=", 0, (width, 1), (flows.width, -1)))
        # An arrival is counted from the window's start.
        arrivals = flows.columns(count, lower=-math.inf)
        early, late = flows.columns(count, of_early / count), flows.columns(count, of_late / count)
        for times, arrival, before, after in zip(legs, arrivals, early, late, strict=True):
            flows.rows += [
                Row.of("=", 0, (y, times), (earliest, -1), (arrival, -1)),
                Row.of("<", 0, (arrival, -1), (before, -1)),
                Row.of("<", 0, (arrival, 1), (width, -1), (after, -1)),
            ]
