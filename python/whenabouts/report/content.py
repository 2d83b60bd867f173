"""What a report says, apart from how it is drawn. All text is plain: the writers escape it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

from whenabouts.backtesting.words import Tone

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Fact(NamedTuple):
    """A figure at the top of the page."""

    value: str
    label: str
    detail: str = ""


class Chart(NamedTuple):
    """A picture. `kind` is its name for `wa.plot`."""

    kind: str
    title: str
    caption: str
    draw: Callable[["Axes"], None]


class Table(NamedTuple):
    """A table whose first column names the row. What follows a cell's line break is set small."""

    title: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


class Stop(NamedTuple):
    """A line of a timeline. Times are on its axis, and `window` is their wording."""

    name: str
    earliest: float
    latest: float
    eta: float
    window: str
    arrival: float | None = None
    slot: tuple[float, float] | None = None
    remark: str = ""
    at_risk: bool = False
    """Whether its booked slot is."""

    @property
    def outcome(self) -> Literal["early", "late", "inside"] | None:
        if self.arrival is None:
            return None
        if self.arrival < self.earliest:
            return "early"
        return "late" if self.arrival > self.latest else "inside"


class Timeline(NamedTuple):
    """One run's windows on an axis from `start` to `end`."""

    name: str
    summary: str
    stops: Sequence[Stop]
    start: float
    end: float
    ticks: Sequence[tuple[float, str]]

    def place(self, time: float) -> float:
        """How far along the axis a time lies, from 0 to 1."""
        return min(max((time - self.start) / (self.end - self.start), 0.0), 1.0)


class Timelines(NamedTuple):
    """The runs, in the order in which a page that cannot hold them all takes them."""

    title: str
    caption: str
    names: Sequence[str]
    make: Callable[[str], Timeline]
    """Makes a run's timeline. There may be too many runs to make them all."""


@dataclass(frozen=True, kw_only=True)
class Page:
    """A report, from top to bottom."""

    title: str
    subtitle: str
    lead: str
    detail: str = ""
    verdict: str
    tone: Tone
    warning: str | None = None
    """What the reader must know before anything else."""
    facts: Sequence[Fact] = ()
    notes: Sequence[str] = ()
    charts: Sequence[Chart] = ()
    tables: Sequence[Table] = ()
    timelines: Timelines | None = None
