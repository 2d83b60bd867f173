"""Timelines from a table of windows on the clock, or from a route's windows in plain numbers."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import polars as pl

from whenabouts._durations import DAY
from whenabouts._wording import amount, counted, percent, span
from whenabouts.report.content import Stop, Timeline
from whenabouts.runs import zone_of
from whenabouts.times.numbers import Floats
from whenabouts.windows import Windows

_MOST_TICKS = 7
_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720)
_TIMES = ("eta", "earliest", "latest", "arrival", "slot_start", "slot_end")


def on_the_clock(name: str, windows: pl.DataFrame) -> Timeline:
    """From one run's rows, with `arrival`, `slot_start` and `slot_end` where there are any."""
    zone = ZoneInfo(named) if (named := zone_of(windows)) else UTC
    times = [column for column in _TIMES if column in windows.columns]
    seconds = windows.with_columns(pl.col(times).dt.epoch("us") / 1e6)
    drawn = seconds[times].drop("slot_start", "slot_end", strict=False).unpivot()["value"]
    first, last = drawn.drop_nulls().sort()[[0, -1]]
    start, end = _padded(first, last, least=120)
    width = (seconds["latest"] - seconds["earliest"]).sum() / len(seconds)
    stops = [_stop(row, zone) for row in seconds.iter_rows(named=True)]

    day = datetime.fromtimestamp(stops[0].eta, zone)
    summary = [f"{day:%a} {day.day} {day:%b %Y}", counted(len(stops), "stop")]
    summary.append(f"{span(float(width))} wide on average")
    outcomes = [stop.outcome for stop in stops]
    summary += [f"{outcomes.count(side)} {side}" for side in ("early", "late") if side in outcomes]
    if at_risk := sum(stop.at_risk for stop in stops):
        summary.append(f"{counted(at_risk, 'slot')} at risk")
    return Timeline(name, " · ".join(summary), stops, start, end, _clock_ticks(start, end, zone))


def from_the_start(
    name: str, stops: Sequence[str], windows: Windows, duration: float, slots: Floats | None
) -> Timeline:
    """From a route's windows, and its slots as (stops, 2), in the network's own unit."""
    last = float(windows.latest.max())
    if slots is not None:
        # A slot that goes on much longer runs off the axis.
        last = float(slots.max(initial=last, where=slots <= 1.5 * last))
    start, end = _padded(0, last, least=1e-9)
    lines = [
        Stop(stop, earliest, latest, eta, f"{amount(earliest)} to {amount(latest)}")
        for stop, earliest, latest, eta in zip(
            stops, windows.earliest, windows.latest, windows.eta, strict=True
        )
    ]
    summary = f"{counted(len(stops), 'stop')} · {amount(duration)} on the road"
    if slots is not None:
        lines = [
            line._replace(
                slot=(opens, closes), remark=f"{percent(risk)} risk" if closes < math.inf else ""
            )
            for line, (opens, closes), risk in zip(lines, slots, windows.slot_risk, strict=True)
        ]
        summary += f" · {amount(windows.wait.sum())} waiting"
    power = 10 ** math.floor(math.log10(end / _MOST_TICKS))
    step = next(power * n for n in (1, 2, 5, 10, 20) if end / (power * n) < _MOST_TICKS)
    ticks = [(n * step, f"{n * step:,.10g}") for n in range(int(end / step) + 1)]
    return Timeline(name, summary, lines, start, end, ticks)


def _stop(row: dict[str, Any], zone: tzinfo) -> Stop:
    earliest, latest, arrival = row["earliest"], row["latest"], row.get("arrival")
    window = "–".join(
        f"{datetime.fromtimestamp(60 * minute, zone):%H:%M}"
        for minute in (math.floor(earliest / 60), math.ceil(latest / 60))
    )
    opens, closes = row.get("slot_start"), row.get("slot_end")
    slot = None
    if opens is not None or closes is not None:
        slot = (-math.inf if opens is None else opens, math.inf if closes is None else closes)
    stop = Stop(row["stop"] or "", earliest, latest, row["eta"], window, arrival, slot)
    if arrival is not None and stop.outcome != "inside":
        missed_by = max(earliest - arrival, arrival - latest, 1)
        return stop._replace(remark=f"{span(missed_by)} {stop.outcome}")
    if row.get("slot_at_risk"):
        return stop._replace(remark="slot at risk", at_risk=True)
    return stop


def _padded(start: float, end: float, least: float) -> tuple[float, float]:
    margin = max(0.02 * (end - start), (least - (end - start)) / 2)
    return start - margin, end + margin


def _clock_ticks(start: float, end: float, zone: tzinfo) -> list[tuple[float, str]]:
    least = (end - start) / _MOST_TICKS
    step = next((60 * n for n in _TICK_MINUTES if 60 * n > least), DAY * math.ceil(least / DAY))
    offset = datetime.fromtimestamp(start, zone).utcoffset()
    ahead = offset.total_seconds() if offset else 0
    counts = range(math.ceil((start + ahead) / step), math.floor((end + ahead) / step) + 1)
    wording = "%H:%M" if step < DAY else "%d %b"
    times = [count * step - ahead for count in counts]
    return [(time, datetime.fromtimestamp(time, zone).strftime(wording)) for time in times]
