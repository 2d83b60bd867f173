"""Charts that set a plan as given beside the same plan reordered."""

from typing import TYPE_CHECKING

import numpy as np

from whenabouts.report.charts import style
from whenabouts.times.numbers import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_ranked(ax: "Axes", before: Floats, after: Floats, x: str, y: str) -> None:
    """Each plan's values from the largest down, a step for each, so that areas show the sums."""
    from matplotlib.ticker import MaxNLocator

    for values, colour, name in (
        (before, style.GREYS[0], "before"),
        (after, style.ACCENT, "after"),
    ):
        ranked, edges = np.sort(values)[::-1], np.arange(len(values) + 1) + 0.5
        ax.stairs(ranked, edges, fill=True, color=colour, alpha=0.16, linewidth=0)
        ax.stairs(ranked, edges, color=colour, linewidth=1.8, label=name)
    ax.set_xlim(0.5, max(len(before), len(after), 1) + 0.6)
    ax.set_ylim(0, 1.08 * max(before.max(initial=1), after.max(initial=1)))
    ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, min_n_ticks=1))
    style.finish(ax, x, y)
    style.legend(ax)
