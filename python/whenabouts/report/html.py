"""A page as one HTML document that loads nothing and runs nothing."""

import io
import re
import threading
import warnings
from typing import TYPE_CHECKING, cast

from whenabouts._core import __version__
from whenabouts._wording import counted
from whenabouts.report.charts import style
from whenabouts.report.content import Chart, Page, Timeline, Timelines

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# More would make a page of over 2 MB, which is slow to open and to send.
MOST_RUNS = 300
MOST_STOPS = 6000
# matplotlib's settings and fonts are shared by all threads.
_DRAWING = threading.Lock()


def render(page: Page) -> str:
    """The document. The same page always gives the same text."""
    from jinja2 import Environment, PackageLoader, StrictUndefined

    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters["along"] = lambda share: f"{100 * share:.2f}%"
    shown, left_out = within_limits(page.timelines) if page.timelines else ([], "")
    stops = [stop for timeline in shown for stop in timeline.stops]
    return templates.get_template("page.html").render(
        page=page,
        charts=[(chart, as_svg(chart)) for chart in page.charts],
        timelines=shown,
        left_out=left_out,
        has_arrivals=any(stop.outcome for stop in stops),
        has_slots=any(stop.slot for stop in stops),
        colours=style.COLOURS,
        version=__version__,
    )


def within_limits(timelines: Timelines) -> tuple[list[Timeline], str]:
    """The timelines that fit, and a sentence on the rest."""
    shown: list[Timeline] = []
    room, cut = MOST_STOPS, ""
    for name in timelines.names[:MOST_RUNS]:
        timeline = timelines.make(name)
        if len(timeline.stops) > room:
            if not shown:
                shown.append(timeline._replace(stops=timeline.stops[:room]))
                cut = f"Only the first {room:,} of this run's {len(timeline.stops):,} stops fit. "
            break
        shown.append(timeline)
        room -= len(timeline.stops)
    if (rest := len(timelines.names) - len(shown)) > 0:
        cut += (
            f"To stay small, this page draws {len(shown):,} of the {len(timelines.names):,} runs "
            f"and leaves out the last {counted(rest, 'timeline')}."
        )
    return shown, cut and f"{cut.strip()} The figures above count every stop."


def as_svg(chart: Chart) -> str:
    """A chart as an `svg` element. Any thread may call this."""
    import matplotlib.style

    # Text stays text, so the browser sets it, in fonts that have the letters that ours may lack.
    settings = {"svg.fonttype": "none", "svg.hashsalt": chart.kind}
    with _DRAWING, matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        chart.draw(ax := style.new_axes())
        cast("Figure", ax.figure).savefig(text := io.StringIO(), format="svg", transparent=True)
    svg = text.getvalue()
    svg = re.sub(r"<metadata>.*?</metadata>", "", svg[svg.index("<svg") :], count=1, flags=re.S)
    # Every figure numbers its groups from 1, and a document may hold an id only once.
    return re.sub(r'<g id="[^"]*"', "<g", svg)
