"""The page of a solution."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import polars as pl

from whenabouts._wording import amount, counted, percent
from whenabouts.backtesting.words import Tone
from whenabouts.report.charts import risk, routes
from whenabouts.report.content import Chart, Fact, Page, Table, Timeline, Timelines
from whenabouts.report.timelines import from_the_start
from whenabouts.routing import Solution
from whenabouts.times.numbers import Floats

_FEW_DAYS = (
    "Routes look better on the few days that they were chosen on. The figures for new days come "
    "from choosing routes again without some of the days, and driving them on those."
)


def routes_page(found: Solution, alternatives: Sequence[Solution]) -> Page:
    """The routes, their windows, and how far they are proven."""
    network = found.network
    subtitle = f"{counted(network.customers, 'customer')} · solver {found.solver}"
    if not found.routes:
        lead = "No route fits." if found.status == "infeasible" else "No route was found."
        why = found.message[:1].upper() + found.message[1:]
        return Page(title="Routes", subtitle=subtitle, lead=lead, verdict=why, tone="bad")

    names = {f"Route {index + 1}": index for index in range(len(found.routes))}
    places = network.names
    slots = None if network.slots is None else np.column_stack(network.slots)

    def timeline(name: str) -> Timeline:
        index = names[name]
        stops = [places[stop] for stop in found.routes[index]]
        booked = None if slots is None else slots[np.array(found.routes[index]) - 1]
        return from_the_start(name, stops, found.windows[index], found.durations[index], booked)

    caption = "Each route's stops in driving order."
    if slots is not None:
        caption += " The risk is that of missing the slot. A vehicle that is early waits for it."

    tone, verdict = _verdict(found)
    return Page(
        title="Routes",
        subtitle=subtitle,
        lead=_lead(found),
        verdict=verdict,
        tone=tone,
        facts=_facts(found),
        notes=[
            "Times are in the network's own unit, and count from leaving the depot.",
            *[_FEW_DAYS] * (found.fresh_cost is not None),
        ],
        charts=_charts(found, list(names), alternatives),
        tables=[_budgets(found, alternatives)]
        if len(_by_duration(found, alternatives)) > 1
        else [],
        timelines=Timelines("Windows", caption, list(names), timeline),
    )


def _widths(found: Solution) -> Floats:
    return np.concatenate([windows.latest - windows.earliest for windows in found.windows])


def _lead(found: Solution) -> str:
    vehicles, driving = len(found.routes), sum(found.durations)
    extra = ""
    if found.shortest and (more := driving / found.shortest - 1) >= 0.0005:
        extra = f", {percent(more)} more than the shortest known"
    return (
        f"{counted(vehicles, 'vehicle')} {'serves' if vehicles == 1 else 'serve'} "
        f"{counted(found.network.customers, 'customer')} in windows "
        f"{amount(found.mean_width)} wide on average, for a time on the road of "
        f"{amount(driving)}{extra}."
    )


def _verdict(found: Solution) -> tuple[Tone, str]:
    if found.status == "optimal":
        return "good", "Proven best: no routes within the limits have windows that cost less."
    stopped = "The search was interrupted. " if found.interrupted else ""
    if found.bound <= 0:
        return "unsure", f"{stopped}These are the best routes found. Better ones may exist."
    return "unsure", (
        f"{stopped}These are the best routes found. Others could cost at most "
        f"{percent(found.gap)} less."
    )


def _facts(found: Solution) -> list[Fact]:
    widths, limit = _widths(found), found.total_budget
    if len(found.routes) == 1 and found.budget is not None:
        limit = min(found.budget, limit or found.budget)
    if limit is not None:
        budget = f"the budget is {amount(limit)}"
    else:
        budget = "no budget" if found.budget is None else f"at most {amount(found.budget)} a route"
    return [
        Fact(amount(found.mean_width), "Mean width", f"the widest is {amount(widths.max())}"),
        Fact(amount(sum(found.durations)), "Time on the road", budget),
        Fact(amount(found.cost), "Window cost", f"none is below {amount(found.bound)}"),
        Fact(f"{amount(found.seconds)} s", "Search", found.status),
        *_fresh_facts(found),
        *_slot_facts(found),
    ]


def _fresh_facts(found: Solution) -> list[Fact]:
    if found.fresh_cost is None or found.fresh_misses is None:
        return []
    stated = np.concatenate([windows.early + windows.late for windows in found.windows]).mean()
    return [
        Fact(amount(found.fresh_cost), "Cost on new days", "estimated on days left out"),
        Fact(
            percent(found.fresh_misses),
            "Misses on new days",
            f"the windows state {percent(stated)}",
        ),
    ]


def _slot_facts(found: Solution) -> list[Fact]:
    if found.network.slots is None:
        return []
    risks = np.concatenate([windows.slot_risk for windows in found.windows])
    worst = found.network.names[np.concatenate(found.routes)[risks.argmax()]]
    where = f"at stop {worst}; {percent(risks.mean())} on average" if risks.any() else "at any stop"
    waiting = sum(float(windows.wait.sum()) for windows in found.windows)
    return [
        Fact(percent(risks.max()), "Highest risk of missing a slot", where),
        Fact(amount(waiting), "Waiting for slots", "on top of the time on the road"),
    ]


def _charts(found: Solution, names: list[str], alternatives: Sequence[Solution]) -> list[Chart]:
    charts = []
    if (places := found.network.coordinates) is not None:
        tracks = [
            routes.Track(name, places[[0, *route]])
            for name, route in zip(names, found.routes, strict=True)
        ]
        caption = (
            "From the depot's square and back. Numbers give the order, and lines are not roads."
        )
        draw = partial(routes.draw_map, tracks=tracks, returns=True)
        charts.append(Chart("map", "The way round", caption, draw))
    positions = np.concatenate([np.arange(len(route)) + 1 for route in found.routes])
    widths = pl.DataFrame({"position": positions, "width": _widths(found)})
    charts.append(
        Chart(
            "positions",
            "Width along the route",
            "Each leg's uncertainty carries over to the stops after it.",
            partial(risk.draw_width_by_position, widths=widths, y="width"),
        )
    )
    if len(options := _by_duration(found, alternatives)) > 1:
        durations = np.array([sum(option.durations) for option in options])
        means = np.array([option.mean_width for option in options])
        charts.append(
            Chart(
                "tradeoff",
                "What more driving buys",
                "The routes at several budgets, and their widths against those of the shortest.",
                partial(routes.draw_tradeoff, durations=durations, widths=means),
            )
        )
    if len(found.trace):
        charts.append(
            Chart(
                "bounds",
                "The search",
                "The best possible cost lies in the band. Where the lines meet, it is proven.",
                partial(routes.draw_bounds, trace=found.trace, seconds=found.seconds),
            )
        )
    return charts


def _by_duration(found: Solution, alternatives: Sequence[Solution]) -> list[Solution]:
    distinct = {sum(one.durations): one for one in (*alternatives, found) if one.routes}
    return [distinct[duration] for duration in sorted(distinct)]


def _budgets(found: Solution, alternatives: Sequence[Solution]) -> Table:
    options = _by_duration(found, alternatives)
    judged = all(option.fresh_cost is not None for option in options)
    return Table(
        "Budgets side by side",
        "Budgets that gave the same routes have one row.",
        ["time on the road", "mean width", "window cost", *["on new days"] * judged, "status"],
        [
            [
                amount(sum(option.durations)) + " (shown here)" * (option is found),
                amount(option.mean_width),
                amount(option.cost),
                *[amount(option.fresh_cost or 0)] * judged,
                option.status,
            ]
            for option in options
        ],
    )
