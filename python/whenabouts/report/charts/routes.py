"""Charts of routes and of the search for them."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import polars as pl

from whenabouts.report.charts import style
from whenabouts.times.numbers import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MOST_NUMBERED = 45
_SHORT_NAME = 7


class Track(NamedTuple):
    """A route's x and y, a row per place from its start on. An unknown place is NaN."""

    name: str
    points: Floats


def plan_map(
    plan: pl.DataFrame, runs: Sequence[str], ringed: pl.Expr | None = None
) -> Callable[["Axes"], None] | None:
    """What draws these runs by `lat` and `lon`, with rings on some rows, if any has a place."""
    plan = plan.filter(pl.col("run").is_in(runs))
    if (placed := plan.drop_nulls(["lat", "lon"])).is_empty():
        return None
    # Longitudes count from the first place, so that a run may cross the date line.
    places = [(pl.col("lon") - placed["lon"][0] + 180) % 360 - 180, pl.col("lat")]
    tracks = [
        Track(run, plan.filter(pl.col("run") == run).select(places).to_numpy()) for run in runs
    ]
    ends = [(points[0] == points[-1]).all() for _, points in tracks if len(points) > 1]
    returns = bool(ends) and all(ends)
    return partial(
        draw_map,
        tracks=[Track(run, points[:-1]) for run, points in tracks] if returns else tracks,
        returns=returns,
        aspect=1 / max(math.cos(math.radians(placed["lat"][0])), 0.01),
        rings=None if ringed is None else placed.filter(ringed).select(places).to_numpy(),
    )


def draw_map(
    ax: "Axes",
    tracks: Sequence[Track],
    *,
    returns: bool,
    aspect: float = 1.0,
    rings: Floats | None = None,
) -> None:
    """The routes as straight lines, with the stops numbered while there are few."""
    # Routes cross each other, so several have room for fewer numbers than one.
    room = _MOST_NUMBERED if len(tracks) == 1 else _MOST_NUMBERED // 2
    numbered = sum(len(track.points[1:]) for track in tracks) <= room
    named = []
    for index, (name, points) in enumerate(tracks):
        colour = style.SERIES[index % len(style.SERIES)]
        known = np.flatnonzero(~np.isnan(points).any(axis=1))
        if not known.any():
            continue
        (line,) = ax.plot(*points[known].T, "o-", color=colour, lw=1.4, ms=4, zorder=2)
        line.set_label("run")
        named.append(name)
        if returns:
            ax.plot(*points[[known[-1], known[0]]].T, color=colour, lw=1, dashes=(2, 3), zorder=1)
        if known[0] == 0:
            ax.plot(*points[0], "s", color=style.INK, mec="white", ms=10, zorder=6)
        for position in known[known > 0] if numbered else ():
            x, y = points[position]
            ax.plot(x, y, "o", color=colour, mec="white", mew=0.8, ms=14, zorder=3)
            ax.text(x, y, str(position), color="white", size=8, ha="center", va="center_baseline")
    if rings is not None:
        ax.plot(*rings.T, "o", mfc="none", mec=style.LATE, mew=1.6, ms=20 if numbered else 11)
    if named and 1 < len(tracks) <= len(style.SERIES):
        legend = style.legend(ax, columns=4 if max(map(len, named)) <= _SHORT_NAME else 2)
        # Set afterwards, since a legend leaves out a label that begins with an underscore.
        for text, name in zip(legend.get_texts(), named, strict=True):
            text.set(text=style.label(name), **style.literal())
    ax.set_aspect(aspect, adjustable="datalim")
    ax.margins(0.06)
    ax.set_axis_off()


def draw_bounds(ax: "Axes", trace: Floats, seconds: float) -> None:
    """The best cost and the bound on it over time. `trace` has rows of seconds, cost and bound."""
    trace = np.vstack([trace, [max(seconds, trace[-1, 0]), *trace[-1, 1:]]])
    time, cost, bound = np.where(np.isfinite(trace), trace, np.nan).T
    ax.fill_between(time, bound, cost, step="post", color=style.WINDOW, alpha=0.35, linewidth=0)
    for values, colour, name in (
        (cost, style.ACCENT, "best route found"),
        (bound, style.SERIES[1], "proven lower bound"),
    ):
        ax.plot(time, values, "o-", ds="steps-post", markevery=[-1], color=colour, label=name)
    ax.set_xlim(left=0)
    ax.set_ylim(0, 1.1 * np.nanmax([cost, bound]) or 1)
    ax.locator_params(axis="x", nbins=6)
    style.finish(ax, "seconds of search", "window cost")
    style.legend(ax)


def draw_tradeoff(ax: "Axes", durations: Floats, widths: Floats) -> None:
    """Mean width against time on the road, each point marked with its gain on the first."""
    ax.plot(durations, widths, "o-", color=style.ACCENT)
    marked = durations[0]
    for duration, width in zip(durations[1:], widths[1:], strict=True):
        if widths[0] > 0 and duration - marked > 0.1 * np.ptp(durations):
            change = f"{width / widths[0] - 1:+.0%}".replace("-", "−")
            ax.annotate(
                change, (duration, width), (0, 8), textcoords="offset points", ha="center",
                color=style.INK, fontsize=style.FONT_SIZE - 0.5,
            )  # fmt: skip
            marked = duration
    ax.set_ylim(0, 1.15 * widths.max() or 1)
    ax.margins(x=0.08)
    ax.locator_params(axis="x", nbins=6)
    ax.ticklabel_format(useOffset=False)
    style.finish(ax, "expected time on the road", "mean width of a window", grid="both")
