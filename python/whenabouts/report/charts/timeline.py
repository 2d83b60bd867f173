"""A run's windows and arrivals as a figure. The page sets its many timelines in HTML instead."""

from typing import TYPE_CHECKING

from whenabouts.report.charts import style
from whenabouts.report.content import Timeline

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMES = 120
_MARKS = {
    "inside": ("arrived inside", style.INK, "o"),
    "early": ("early", style.EARLY, "D"),
    "late": ("late", style.LATE, "D"),
}


def size_of(timeline: Timeline) -> tuple[float, float]:
    """The inches that the figure needs."""
    return 7.5, 1.1 + 0.26 * min(len(timeline.stops), _MOST_NAMES)


def draw_timeline(ax: "Axes", timeline: Timeline) -> None:
    """A bar for each window, a stroke for the expected arrival and a mark for the real one."""
    stops, lines = timeline.stops, range(len(timeline.stops))
    widths = [stop.latest - stop.earliest for stop in stops]
    ax.barh(lines, widths, 0.6, [s.earliest for s in stops], color=style.WINDOW, label="window")
    ax.plot([s.eta for s in stops], lines, "|", color=style.ACCENT, mew=1.5, ms=9, label="expected")
    if slots := [(line + 0.4, *stop.slot) for line, stop in enumerate(stops) if stop.slot]:
        ax.hlines(*zip(*slots, strict=True), color=style.MUTED, linewidth=1.5, label="booked slot")
    for outcome, (name, colour, marker) in _MARKS.items():
        if found := [(s.arrival, line) for line, s in enumerate(stops) if s.outcome == outcome]:
            ax.plot(*zip(*found, strict=True), marker, color=colour, ms=5.5, label=name)

    style.finish(ax, "", "", grid="x")
    named = lines[:: -(-len(stops) // _MOST_NAMES)]
    ax.set_yticks(named, [style.label(stops[line].name) for line in named], **style.literal())
    ax.set_xticks([time for time, _ in timeline.ticks], [text for _, text in timeline.ticks])
    ax.set(xlim=(timeline.start, timeline.end), ylim=(len(stops) - 0.4, -0.6))
    style.legend(ax, columns=6)
