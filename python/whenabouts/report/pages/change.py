"""The page of a plan before and after reordering."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import polars as pl

from whenabouts._wording import counted, percent, span
from whenabouts.backtesting.scores import seconds_from
from whenabouts.backtesting.words import Tone
from whenabouts.planning.outlook import Change, Outlook
from whenabouts.report.charts import routes
from whenabouts.report.charts.change import draw_ranked
from whenabouts.report.content import Chart, Fact, Page, Table
from whenabouts.report.pages.windows import windows_page

_MOST_ON_MAP = 100
_MOST_RUNS = 100
_MOST_LISTED = 20


class _Totals(NamedTuple):
    driving: float
    vehicles: int
    at_risk: int
    #: The highest chance of missing a slot, if any is booked.
    worst: float | None


def summary(change: Change) -> str:
    """The page's main figures, in a line of text."""
    before, after = _totals(change.before), _totals(change.after)
    parts = [
        f"Driving {span(before.driving)} -> {span(after.driving)}",
        f"vehicles {before.vehicles:,} -> {after.vehicles:,}",
    ]
    if after.worst is not None:
        parts.append(f"stops at risk {before.at_risk:,} -> {after.at_risk:,}")
    return f"{', '.join(parts)}. {_work(change)}"


def change_page(change: Change, old_windows: pl.DataFrame, new_windows: pl.DataFrame) -> Page:
    """What reordering gained and gave up. The windows are `assign`'s for the two plans."""
    before, after = _totals(change.before), _totals(change.after)
    widths = [_width(change.before, old_windows), _width(change.after, new_windows)]
    facts = [
        Fact(span(after.driving), "Driving", _from(before.driving, after.driving)),
        Fact(f"{after.vehicles:,}", "Vehicles", f"was {before.vehicles:,}"),
        Fact(f"{after.at_risk:,}", "Stops at risk", f"was {before.at_risk:,}"),
        Fact(span(widths[1]), "Mean width", _from(*widths)),
    ]
    if after.worst is None:
        facts[2] = Fact("–", "Stops at risk", "no slot is booked")
    tone, verdict = _verdict(before, after, new_windows)
    page = windows_page(new_windows, change.plan, ())
    assert page.timelines
    used = list(_orders(change.after))
    return replace(
        page,
        title="Reordered plan",
        lead=_lead(before, after),
        detail=_work(change),
        verdict=verdict,
        tone=tone,
        facts=facts,
        notes=[
            "Driving is the expected time between stops, without stays, pauses or waiting.",
            "A stop is at risk if its chance of missing its booked slot is above its late risk.",
            "Widths are those of the windows that each plan's customers would be assigned.",
        ],
        charts=[*_maps(change), *_ranked(change)],
        tables=[*_at_risk(change), _runs(change)],
        timelines=page.timelines._replace(title="The new plan's windows", names=used),
    )


def _used(outlook: Outlook) -> pl.DataFrame:
    return outlook.runs.filter(pl.col("stops") > 0)


def _totals(outlook: Outlook) -> _Totals:
    used, stops = _used(outlook), outlook.table
    worst = stops.select(pl.max("late_risk")).item()
    return _Totals(float(used["driving"].sum()), len(used), int(stops["at_risk"].sum()), worst)


def _width(outlook: Outlook, windows: pl.DataFrame) -> float:
    """The mean over customers. A run's rows past their number are its return."""
    customers = windows.join(outlook.runs, on="run", maintain_order="left").filter(
        pl.int_range(pl.len()).over("run") < pl.col("stops")
    )
    return float(customers.select(seconds_from("earliest", "latest").mean()).item() or 0)


def _chance(share: float) -> str:
    """Draws cannot show that a chance is nil."""
    return "under 0.1%" if share < 0.001 else percent(share)


def _from(old: float, new: float) -> str:
    """`5.0% less than 20 h`."""
    if not old or abs(share := new / old - 1) < 0.0005:
        return f"was {span(old)}"
    return f"{percent(abs(share))} {'less' if share < 0 else 'more'} than {span(old)}"


def _lead(before: _Totals, after: _Totals) -> str:
    old, new = span(before.driving), span(after.driving)
    way = "falls" if after.driving < before.driving else "rises"
    driving = f"stays at {new}" if old == new else f"{way} from {old} to {new}"
    if before.vehicles == after.vehicles:
        return f"Driving {driving}, with {counted(after.vehicles, 'vehicle')}."
    return f"Driving {driving}. Vehicles go from {before.vehicles:,} to {after.vehicles:,}."


def _orders(outlook: Outlook) -> dict[str, list[str]]:
    """The stops of each run that has customers."""
    used = outlook.table.join(_used(outlook), on="run", how="semi", maintain_order="left")
    return dict(used.group_by("run", maintain_order=True).agg("stop").rows())


def _work(change: Change) -> str:
    old, new = _orders(change.before), _orders(change.after)
    if not (changed := sum(old.get(run) != new.get(run) for run in {*old, *new})):
        return "Every run stays as it is."
    given = dict(change.before.table.group_by("run").agg("stop").rows())
    moved = sum((Counter(new[run]) - Counter(given.get(run, ()))).total() for run in new)
    runs = f"{changed:,} of {counted(len({*old, *new}), 'run')} change{'s' * (changed == 1)}"
    if not moved:
        return f"{runs}."
    return f"{runs}, and {counted(moved, 'stop')} move{'s' * (moved == 1)} to another run."


def _verdict(before: _Totals, after: _Totals, windows: pl.DataFrame) -> tuple[Tone, str]:
    check = "The figures are the model's own estimates. A backtest shows how it held on past days."
    if before.worst is None or after.worst is None:
        return "good", check
    worst = (
        f"The highest chance of missing one is {_chance(after.worst)}, "
        f"and was {_chance(before.worst)}."
    )
    flagged = int(windows["slot_at_risk"].sum()) if "slot_at_risk" in windows.columns else 0
    if doubted := flagged > after.at_risk:
        worst += (
            f" The windows below come from a forecast of whole runs, which puts "
            f"{counted(flagged, 'slot')} at risk."
        )
    if after.at_risk:
        at_risk = f"The booked slot is at risk at {counted(after.at_risk, 'stop')}."
        return "bad", f"{at_risk} {worst} {check}"
    kept = "On the times that chose the routes, every booked slot is within its risk."
    return "unsure" if doubted else "good", f"{kept} {worst} {check}"


def _maps(change: Change) -> list[Chart]:
    """A run has the same colour on both."""
    runs = change.before.runs["run"].to_list()
    some = f" The first {_MOST_ON_MAP} of {len(runs):,} runs." * (len(runs) > _MOST_ON_MAP)
    charts = []
    for title, outlook, hint in (
        ("Before", change.before, "A square is where a run starts."),
        ("After", change.after, "North is up, and lines are not roads."),
    ):
        totals = _totals(outlook)
        caption = f"{counted(totals.vehicles, 'vehicle')}, {span(totals.driving)} of driving. "
        caption += "Rings mark the stops at risk." if totals.at_risk else hint
        if draw := routes.plan_map(outlook.table, runs[:_MOST_ON_MAP], pl.col("at_risk")):
            charts.append(Chart(title.lower(), title, caption + some, draw))
    return charts


def _ranked(change: Change) -> list[Chart]:
    outlooks = (change.before, change.after)
    old, new = (_used(outlook)["driving"].to_numpy() / 60 for outlook in outlooks)
    draw = partial(draw_ranked, before=old, after=new, x="runs", y="driving, minutes")
    charts = [Chart("driving", "Driving by run", "From the longest to the shortest.", draw)]
    old, new = (100 * outlook.table["late_risk"].drop_nulls().to_numpy() for outlook in outlooks)
    if len(new):
        draw = partial(draw_ranked, before=old, after=new, x="stops", y="chance of missing it, %")
        charts.append(
            Chart("risks", "Risk by booked slot", "From the highest to the lowest.", draw)
        )
    return charts


def _at_risk(change: Change) -> list[Table]:
    # A name can repeat. Stops pair up within their run first, and those that moved by their order.
    old, new = (
        outlook.table.drop_nulls("late_risk").select("run", "stop", "late_risk", "at_risk")
        for outlook in (change.before, change.after)
    )
    pairs = []
    for keys in (["run", "stop"], ["stop"]):
        visit = pl.int_range(pl.len()).over(keys)
        old, new = old.with_columns(visit=visit), new.with_columns(visit=visit)
        on = [*keys, "visit"]
        pairs.append(new.join(old, on=on, suffix="_was", coalesce=False, maintain_order="left"))
        old, new = (
            one.join(other, on=on, how="anti", maintain_order="left")
            for one, other in ((old, new), (new, old))
        )
    flagged = pl.concat(pairs).filter(pl.col("at_risk") | pl.col("at_risk_was"))
    if flagged.is_empty():
        return []
    worst = pl.when("at_risk").then("late_risk").otherwise("late_risk_was")
    flagged = flagged.sort("at_risk", worst, descending=True, maintain_order=True)
    some = f" The first {_MOST_LISTED} of {len(flagged):,}." * (len(flagged) > _MOST_LISTED)

    def cell(row: dict[str, Any], side: str) -> str:
        risk = _chance(row[f"late_risk{side}"])
        return f"{'at risk, ' * row[f'at_risk{side}']}{risk}\n{row[f'run{side}']}"

    return [
        Table(
            "Stops at risk, before or after",
            f"The chance of missing the slot, and the run. Those still at risk come first.{some}",
            ["stop", "before", "after"],
            [
                [row["stop"], cell(row, "_was"), cell(row, "")]
                for row in flagged.head(_MOST_LISTED).iter_rows(named=True)
            ],
        )
    ]


def _runs(change: Change) -> Table:
    columns: dict[str, Callable[[dict[str, Any]], str]] = {
        "stops": lambda run: f"{run['stops']:,}",
        "driving": lambda run: span(run["driving"]),
        "with stays": lambda run: span(run["duration"]),
    }
    if change.before.runs["capacity"].count():
        columns["load"] = lambda run: (
            f"{run['load']:,.10g}" + (f" of {run['capacity']:,.10g}" if run["capacity"] else "")
        )
    old, new = (
        {
            run["run"]: [word(run) for word in columns.values()]
            for run in _used(outlook).head(_MOST_RUNS).iter_rows(named=True)
        }
        for outlook in (change.before, change.after)
    )
    names, unused = change.before.runs["run"], ["unused", *"–" * (len(columns) - 1)]
    rows = []
    for name in names[:_MOST_RUNS]:
        cells = zip(old.get(name, unused), new.get(name, unused), strict=True)
        rows.append([name, *(now if now == was else f"{now}\nwas {was}" for was, now in cells)])
    some = f" The first {_MOST_RUNS} of {len(names):,}." * (len(names) > _MOST_RUNS)
    return Table("Run by run", f"In the order of the plan.{some}", ["run", *columns], rows)
