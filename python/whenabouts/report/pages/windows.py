"""The page of a plan's windows."""

import math
from collections.abc import Sequence
from datetime import datetime
from functools import partial

import polars as pl

from whenabouts._wording import counted, day, percent, span
from whenabouts.backtesting.scores import seconds_from
from whenabouts.backtesting.words import Tone
from whenabouts.io import Source, read_plan
from whenabouts.io.stops.first_rows import ADDED_START
from whenabouts.report.charts import risk, routes
from whenabouts.report.content import Chart, Fact, Page, Table, Timelines
from whenabouts.report.rows import checked_windows, with_plan
from whenabouts.report.timelines import on_the_clock

#: How every verdict ends.
UNTESTED = "The risks are the model's own estimates. A backtest shows how they held on past days."
_MOST_ON_MAP = 8
_MOST_NOTES = 6
_MOST_LISTED = 20
_WIDTH = seconds_from("earliest", "latest")


def windows_page(
    table: pl.DataFrame, plan: Source | None, alternatives: Sequence[pl.DataFrame]
) -> Page:
    """What customers will be told, and which stops need a look."""
    windows = checked_windows(table, "`result`")
    levels = [checked_windows(other, "an alternative") for other in alternatives]
    stops = None if plan is None else read_plan(plan).frame
    if stops is not None:
        windows = with_plan(windows, stops)
    runs = windows["run"].unique(maintain_order=True).to_list()
    days = windows["eta"].sort().dt.date()[[0, -1]]
    tone, verdict = _verdict(windows)
    worrying = _worst_first(windows)["run"].to_list()
    order = "Runs with a slot at risk come first." if worrying else "The runs in the plan's order."
    return Page(
        title="Windows",
        subtitle=" to ".join(dict.fromkeys(map(day, days))),
        lead=_lead(windows, len(runs)),
        verdict=verdict,
        tone=tone,
        facts=_facts(windows, len(runs)),
        notes=_notes(windows),
        charts=[_positions(windows), *_levels(windows, levels), *_map(stops, runs)],
        tables=_slots_at_risk(windows),
        timelines=Timelines(
            "Run by run",
            f"{order} Times are rounded outward to the minute.",
            list(dict.fromkeys([*worrying, *runs])),
            lambda run: on_the_clock(run, windows.filter(pl.col("run") == run)),
        ),
    )


def _mean(windows: pl.DataFrame, values: pl.Expr) -> float:
    return float(windows.select(values.mean()).item())


def _has_risks(windows: pl.DataFrame) -> bool:
    return all(
        side in windows.columns and windows[side].count() for side in ("early_risk", "late_risk")
    )


def _on_time(windows: pl.DataFrame) -> float:
    return _mean(windows, (1 - pl.col("early_risk") - pl.col("late_risk")).clip(0))


def _lead(windows: pl.DataFrame, runs: int) -> str:
    one = len(windows) == 1
    lead = (
        f"{counted(len(windows), 'stop')} on {counted(runs, 'run')} "
        f"{'gets a window' if one else 'get windows'} {span(_mean(windows, _WIDTH))} wide"
        f"{'' if one else ' on average'}"
    )
    if _has_risks(windows):
        lead += f", designed to be met {math.floor(100 * _on_time(windows) + 0.1)} times in 100"
    return f"{lead}."


def _flagged(windows: pl.DataFrame, column: str) -> pl.DataFrame:
    return windows.filter(column) if column in windows.columns else windows.clear()


def _verdict(windows: pl.DataFrame) -> tuple[Tone, str]:
    doubts = []
    if at_risk := len(_flagged(windows, "slot_at_risk")):
        doubts.append(f"The booked slot is at risk at {counted(at_risk, 'stop')}.")
    if "method" in windows.columns and "assumed" in windows["method"]:
        doubts.append("There is no history behind these windows: their spread is assumed.")
    if told := len(_flagged(windows, "tell")):
        doubts.append(f"{counted(told, 'customer')} should be told of a new window.")
    return ("bad" if at_risk else "unsure" if doubts else "good"), " ".join([*doubts, UNTESTED])


def _facts(windows: pl.DataFrame, runs: int) -> list[Fact]:
    narrowest, widest = windows.select(_WIDTH).to_series().sort()[[0, -1]]
    facts = [
        Fact(f"{len(windows):,}", "Stops", f"on {counted(runs, 'run')}"),
        Fact(span(_mean(windows, _WIDTH)), "Mean width", f"{span(narrowest)} to {span(widest)}"),
    ]
    for side in ("early", "late") if _has_risks(windows) else ():
        worst = windows.select(pl.max(f"{side}_risk")).item()
        mean = _mean(windows, pl.col(f"{side}_risk"))
        facts.append(Fact(percent(mean), f"Risk of being {side}", f"at most {percent(worst)}"))
    return facts


def _notes(windows: pl.DataFrame) -> list[str]:
    def commonest(column: str) -> list[tuple[str, int]]:
        if column not in windows.columns:
            return []
        counts = windows.drop_nulls(column).group_by(column, maintain_order=True).len()
        return counts.sort("len", descending=True, maintain_order=True).rows()

    notes = []
    if methods := commonest("method"):
        uses = (f"{method} for {counted(count, 'stop')}" for method, count in methods)
        notes.append(f"Method: {', '.join(uses)}.")
    given = commonest("note")
    notes += [f"{counted(count, 'stop')}: {note}" for note, count in given[:_MOST_NOTES]]
    if rest := sum(count for _, count in given[_MOST_NOTES:]):
        notes.append(f"{counted(rest, 'stop')}: other notes, which are in the table of windows.")
    return notes


def _positions(windows: pl.DataFrame) -> Chart:
    widths = windows.select(position=pl.int_range(1, pl.len() + 1).over("run"), width=_WIDTH / 60)
    return Chart(
        "positions",
        "Width along the run",
        "Each leg's uncertainty carries over to the stops after it.",
        partial(risk.draw_width_by_position, widths=widths, y="width, minutes"),
    )


def _levels(windows: pl.DataFrame, others: Sequence[pl.DataFrame]) -> list[Chart]:
    if not others or not all(map(_has_risks, (windows, *others))):
        return []
    levels = pl.DataFrame(
        {"method": "these stops", "on_time": _on_time(level), "width": _mean(level, _WIDTH)}
        for level in (windows, *others)
    )
    return [
        Chart(
            "levels",
            "What a service level costs",
            "The same stops at other risks. The ring is the level of this page.",
            partial(
                risk.draw_width_by_risk,
                by_risk=levels.sort("on_time", "width"),
                chosen=levels.head(1),
                x="chance of being on time, by the model",
            ),
        )
    ]


def _map(plan: pl.DataFrame | None, runs: list[str]) -> list[Chart]:
    if plan is None or not {"lat", "lon"} <= set(plan.columns):
        return []
    plan = plan.filter(pl.col("stop") != ADDED_START)
    placed = plan.drop_nulls(["lat", "lon"]).filter(pl.col("run").is_in(runs))
    shown = placed["run"].unique(maintain_order=True)[:_MOST_ON_MAP].to_list()
    if not (draw := routes.plan_map(plan, shown)):
        return []
    some = f"{len(shown)} of the {len(runs):,} runs. " if len(shown) < len(runs) else ""
    caption = f"{some}A square is where a run starts. North is up, and lines are not roads."
    return [Chart("map", "The way round", caption, draw)]


def _worst_first(windows: pl.DataFrame) -> pl.DataFrame:
    """The stops whose slot is at risk."""
    flagged = _flagged(windows, "slot_at_risk")
    if "slot_risk" not in flagged.columns:
        return flagged
    return flagged.sort("slot_risk", descending=True, maintain_order=True)


def _slots_at_risk(windows: pl.DataFrame) -> list[Table]:
    flagged = _worst_first(windows)
    if flagged.is_empty() or "slot_risk" not in flagged.columns:
        return []
    worst = flagged.head(_MOST_LISTED)
    some = f", {len(worst)} of {len(flagged):,}" if len(worst) < len(flagged) else ""
    booked = not {"slot_start", "slot_end"}.isdisjoint(worst.columns)
    return [
        Table(
            "Booked slots at risk",
            f"The likeliest to be missed{some}.",
            ["stop", "risk", "expected", *["booked"] * booked, "run"],
            [
                [
                    row["stop"],
                    percent(row["slot_risk"]),
                    f"{row['eta']:%H:%M}",
                    *[_slot(row.get("slot_start"), row.get("slot_end"))] * booked,
                    row["run"],
                ]
                for row in worst.iter_rows(named=True)
            ],
        )
    ]


def _slot(start: datetime | None, end: datetime | None) -> str:
    if start and end:
        return f"{start:%H:%M}–{end:%H:%M}"
    return f"from {start:%H:%M}" if start else f"by {end:%H:%M}" if end else ""
