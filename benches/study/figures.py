"""The study's figures, each drawn from the table of its experiment."""

import numpy as np
import polars as pl
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

import whenabouts as wa
from benches.study.instances import MODELS
from benches.study.paper import GUIDE_GROUP, RISKS
from benches.study.tables import at_risk, means, stricter

COLOURS = ("#7fb2e5", "#1f4f8f", "#1a936f", "#c98a00", "#b8408a", "#66727f", "#8a5a3c")
STYLE = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 11,
    "legend.frameon": False,
    "savefig.dpi": 90,
}
_LIMIT = "#d1450f"


def _panels(rows, columns, size=(4.2, 2.9), **sharing):
    figure = Figure((size[0] * columns + 0.6, size[1] * rows + 0.5), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def _legend(figure, ax):
    figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=4)
    return figure


def _bars(ax, table, x, series, y, title, *, share=False, allowed=None, dots=False):
    """The mean of `y` over the instances, and with `dots` each instance's own."""
    places, names = (table[column].unique(maintain_order=True).to_list() for column in (x, series))
    step = 0.8 / len(names)
    for index, name in enumerate(names):
        rows = table.filter(pl.col(series) == name).with_columns(
            at=pl.col(x).replace_strict(places, range(len(places))) + (index + 0.5) * step - 0.4
        )
        heights = means(rows, "at")
        ax.bar(heights["at"], heights[y], 0.92 * step, color=COLOURS[index], label=name)
        if dots:
            ax.plot(rows["at"], rows[y], ".", color="black", ms=2, alpha=0.6)
    if allowed:
        ax.axhline(allowed, color=_LIMIT, linewidth=1.2, label="allowed")
    if share:
        ax.yaxis.set_major_formatter(lambda value, _: f"{100 * value:.3g}%")
    ax.set_xticks(range(len(places)), places)
    ax.set_title(title)


def two_routes(examples):
    figure, axes = _panels(2, 2, (5.2, 3), width_ratios=(2, 3))
    end = 1.03 * max(found.windows[0].latest.max() for found, _ in examples.values())
    for (left, right), (name, (found, score)) in zip(axes, examples.items(), strict=True):
        wa.plot(found, "map", ax=left)
        wa.plot(found, "timeline", ax=right)
        left.set_title(f"{name}: {score['duration']:.0f} long, windows {score['width']:.1f} wide")
        stops = range(len(found.routes[0]))
        right.set_yticks(stops, [stop + 1 for stop in stops])
        right.xaxis.set(major_locator=MaxNLocator(6, steps=[1, 2, 5]), major_formatter="{x:g}")
        right.set(xlim=(0, end), ylabel="stop")
    return figure


def misses(table):
    figure, axes = _panels(len(RISKS), 2, (4.6, 2.4), sharey=True)
    for row, risks in zip(axes, RISKS, strict=True):
        for ax, side, allowed in zip(row, ("early", "late"), risks, strict=True):
            title = f"{side}, at {risks[0]:.1%} and {risks[1]:.1%}"
            rows = at_risk(table, *risks)
            _bars(ax, rows, "group", "model", side, title, share=True, allowed=allowed, dots=True)
    return _legend(figure, axes[0, 0])


def widths(table):
    figure, (axes,) = _panels(1, len(RISKS), (3.6, 2.9), sharey=True)
    for ax, risks in zip(axes, RISKS, strict=True):
        title = f"width, at {risks[0]:.1%} and {risks[1]:.1%}"
        _bars(ax, at_risk(table, *risks), "group", "model", "width", title)
    return _legend(figure, axes[0])


def from_90_to_95(table):
    figure, (axes,) = _panels(1, 2, sharey=True)
    change = stricter(table, "group", "model")
    for ax, column, name in zip(axes, ("width", "missed"), ("width", "misses"), strict=True):
        _bars(ax, change, "group", "model", column, f"{name}, from 90% to 95%", share=True)
        ax.axhline(0, color="black", linewidth=0.8)
    return _legend(figure, axes[0])


def guide(table):
    """Of the paper's group, or of the last one in a smaller study."""
    group = GUIDE_GROUP if GUIDE_GROUP in table["group"] else table["group"][-1]
    even = table.filter(pl.col("early_allowed") == pl.col("late_allowed"), group=group)
    figure, ((ax,),) = _panels(1, 1, (6.4, 3.8))
    for model, colour, offset in zip(MODELS, COLOURS, ((-26, -12), (5, 5)), strict=False):
        levels = means(even.filter(model=model), "late_allowed").sort("late_allowed")
        ax.plot(levels["width"], levels["missed"], "o-", color=colour, label=model)
        for risk, *place in levels.select("late_allowed", "width", "missed").iter_rows():
            ax.annotate(f"{1 - 2 * risk:.0%}", place, offset, textcoords="offset points")
    ax.yaxis.set_major_formatter(PercentFormatter(1, 0))
    ax.set(xlabel="width", ylabel="arrivals missed", title=f"{group}, by the level asked for")
    ax.margins(0.1)
    return _legend(figure, ax)


def common_width(table):
    figure, (top, bottom) = _panels(2, 2)
    by = (table, "group", "widths")
    _bars(top[0], *by, "width", "width")
    _bars(top[1], *by, "missed_by", "time outside the window")
    _bars(bottom[0], *by, "missed", "missed, over the route", share=True, allowed=0.1)
    _bars(bottom[1], *by, "worst", "missed, at the worst stop", share=True, allowed=0.1)
    return _legend(figure, bottom[0])


def bounds(table):
    """A panel for each model and size. The cost falls from above and the bound rises to it."""
    cases = table.partition_by("model", "customers")
    sizes = table["customers"].n_unique()
    figure, axes = _panels(len(cases) // sizes, sizes, (5, 3))
    methods = table["method"].unique(maintain_order=True).to_list()
    for ax, case in zip(axes.flat, cases, strict=True):
        for trace in case.partition_by("method"):
            method = trace["method"][0]
            look = {"color": COLOURS[methods.index(method) % len(COLOURS)], "ds": "steps-post"}
            seconds, cost, bound = trace.select("seconds", "cost", "bound").to_numpy().T
            seconds = np.maximum(seconds, 1e-3)
            ax.plot(seconds, bound, "o-", markevery=[-1], ms=4, label=method, **look)
            ax.plot(seconds, np.where(np.isfinite(cost), cost, np.nan), ":", **look)
        ax.set(xscale="log", xlabel="seconds", ylabel="cost (dots) and bound")
        ax.set(ylim=(0, None), title=f"{case['model'][0]}, {case['customers'][0]} customers")
    lines = {line.get_label(): line for ax in axes.flat for line in ax.lines}
    figure.legend([lines[name] for name in methods], methods, loc="outside upper center", ncols=5)
    return figure


def shapes(table):
    figure, (axes,) = _panels(1, 3, (3.8, 2.9))
    for ax, side in zip(axes, ("early", "late"), strict=False):
        _bars(ax, table, "shape", "model", side, side, share=True, allowed=0.05)
    axes[0].sharey(axes[1])
    _bars(axes[2], table, "shape", "model", "width", "width")
    return _legend(figure, axes[2])


def few_samples(table):
    figure, (axes,) = _panels(1, 2)
    named = table.with_columns(
        pl.col("guarantee").replace_strict({False: "plain", True: "guaranteed"}),
        side=pl.col("missed") / 2,
    )
    by = (named, "samples", "guarantee")
    _bars(axes[0], *by, "side", "missed, on each side", share=True, allowed=0.05)
    _bars(axes[1], *by, "width", "width")
    for ax in axes:
        ax.set_xlabel("samples")
    return _legend(figure, axes[0])


def correlation(table):
    figure, (axes,) = _panels(1, 2)
    named = table.with_columns(ignored="correlation ignored " + pl.col("ignored"))
    _bars(axes[0], named, "group", "ignored", "missed", "missed", share=True, allowed=0.1)
    _bars(axes[1], named, "group", "ignored", "cost", "cost of a window")
    return _legend(figure, axes[1])
