"""Checks the routes that a user already has."""

import warnings
from collections.abc import Iterable
from itertools import pairwise
from numbers import Integral

from whenabouts._errors import InputError, InputWarning
from whenabouts._messages import Message, Subject, entry, subject
from whenabouts._wording import counted
from whenabouts.routing.problem import Problem, Routes
from whenabouts.routing.timed import TimedProblem
from whenabouts.times.numbers import whole


def start_of(start: object, problem: Problem) -> Routes:
    """Read a list of routes, or one route. Customers may be left out, but none may come twice."""
    routes = [] if start is None else _listed(start, "start")
    if routes and isinstance(routes[0], Integral):
        routes = [routes]
    checked, seen = [], set()
    for number, route in enumerate(routes):
        stops = []
        for place, stop in enumerate(_listed(route, entry("start", number))):
            name = entry(entry("start", number), place)
            if isinstance(stop, Integral) and stop == 0:
                raise InputError(
                    Message(
                        "{name} is the depot, but a route lists only its customers",
                        name=subject(name),
                    )
                )
            stops.append(whole(stop, name, 1, problem.customers))
            if stop in seen:
                raise InputError(
                    Message(
                        "{name} visits {stops} a second time",
                        name=subject(name),
                        stops=problem.network._label(stops[-1]),
                    )
                )
            seen.add(stop)
        checked += [stops] * bool(stops)
    if len(checked) > problem.vehicles:
        routes_given = counted(len(checked), "route")
        raise InputError(
            Message(
                "{@start} has {routes_given}, but {@vehicles} is {vehicles:,}",
                routes_given=routes_given,
                vehicles=problem.vehicles,
            ),
            kind="contradictory",
        )
    return checked


def warn_of_breach(start: Routes, problem: Problem) -> None:
    """Say so if the result cannot be held to cost no more than `start`."""
    if start and not problem.allows(start):
        warnings.warn(
            InputWarning(
                Message(
                    "{@start} {breach}, so the result may cost more than it does",
                    breach=_breach(start, problem),
                )
            ),
            stacklevel=4,
        )


def _breach(start: Routes, problem: Problem) -> str:
    label = problem.network._label
    if absent := sorted(set(range(1, problem.customers + 1)).difference(*start)):
        more = f" and {len(absent) - 1:,} more" if len(absent) > 1 else ""
        return f"leaves out {label(absent[0])}{more}"
    for route in start:
        legs = pairwise([0, *route, 0])
        for (before, after), arc in zip(legs, problem.instance.arcs_of(route), strict=True):
            if arc is None:
                return f"drives from {label(before)} to {label(after)}, where there is no arc"
    durations = problem.durations(start)
    load = max(sum(problem.demands[stop - 1] for stop in route) for route in start)
    if load > problem.capacity:
        return f"has a load of {load:g}, above the capacity of {problem.capacity:g}"
    if max(durations) > problem.budget:
        return f"has a route of {max(durations):.6g}, above the budget of {problem.budget:.6g}"
    if isinstance(problem, TimedProblem) and (late := problem.lateness(start)):
        return f"does not keep the slots ({late})"
    return f"takes {sum(durations):.6g}, above the total budget of {problem.total_budget:.6g}"


def _listed(value: object, name: Subject) -> list[object]:
    if isinstance(value, Iterable) and not isinstance(value, str | bytes | set | dict):
        try:
            return list(value)
        except TypeError:
            pass
    raise InputError(
        Message(
            "{name} must be a list, as in start=[[3, 1], [2, 4]], not {value!r}",
            name=subject(name),
            value=value,
        )
    )
