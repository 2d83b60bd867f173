"""Quick proofs that no routes keep to the limits, each with its reason."""

import math

import numpy as np

from whenabouts._wording import counted
from whenabouts.routing.problem import Problem
from whenabouts.routing.timed import TimedProblem

# Beyond the rounding that the solvers allow themselves.
_SURELY = 1 + 1e-9
_MOST_ASSIGNED = 1500


def refusal(problem: Problem) -> str | None:
    """Why there are no routes under any budget, if that is quick to show."""
    return _overload(problem) or (problem.hopeless() if isinstance(problem, TimedProblem) else None)


def _overload(problem: Problem) -> str | None:
    """Why the vehicles cannot carry the demands, if that is plain."""
    demands, capacity = problem.demands, problem.capacity
    if demands.max() > capacity * _SURELY:
        heaviest = problem.network._label(int(demands.argmax()) + 1)
        return f"{heaviest} has a demand of {demands.max():g}, above the capacity of {capacity:g}"
    if demands.sum() > problem.vehicles * capacity * _SURELY:
        return (
            f"the demands add up to {demands.sum():g}, which at a capacity of {capacity:g} takes "
            f"at least {math.ceil(demands.sum() / capacity / _SURELY):,} vehicles, "
            f"not {problem.vehicles:,}"
        )
    return None


def overrun(problem: Problem) -> str | None:
    """Why the network or the budgets allow no routes, if a relaxation shows it."""
    trips = _round_trips(problem)
    if trips.max() > min(problem.budget, problem.total_budget) * _SURELY:
        farthest = problem.network._label(int(trips.argmax()))
        return f"the trip to {farthest} and back alone takes {trips.max():.6g}"
    least = _least_driving(problem)
    if math.isinf(least):
        fleet = counted(problem.vehicles, "vehicle")
        return f"the arcs do not allow {fleet} to visit every customer exactly once"
    if least > min(problem.vehicles * problem.budget, problem.total_budget) * _SURELY:
        return f"visiting every customer takes at least {least:.6g} in all"
    return None


def _round_trips(problem: Problem) -> np.ndarray:
    from scipy.sparse import csr_matrix
    from scipy.sparse.csgraph import dijkstra

    ends = problem.arcs.T.astype(np.int32)
    graph = csr_matrix((problem.mean, tuple(ends)), shape=(problem.customers + 1,) * 2)
    return np.asarray(dijkstra(graph, indices=0) + dijkstra(graph.T, indices=0))


def _least_driving(problem: Problem) -> float:
    """Give every customer and vehicle one successor, but allow loops that miss the depot."""
    from scipy.optimize import linear_sum_assignment

    vehicles = min(problem.vehicles, problem.customers)
    if problem.customers + vehicles > _MOST_ASSIGNED:
        return 0.0
    times = np.full((problem.customers + 1,) * 2, math.inf)
    times[tuple(problem.arcs.T)] = problem.mean
    if vehicles > 1:
        times[0, 0] = 0
    nodes = np.arange(1 - vehicles, problem.customers + 1).clip(0)
    times = times[np.ix_(nodes, nodes)]
    try:
        return float(times[linear_sum_assignment(times)].sum())
    except ValueError:
        return math.inf
