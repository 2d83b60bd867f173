"""Logs and plans: a row for each stop, with a run's rows together and in the planned order."""

import numpy as np
import polars as pl

from whenabouts._messages import Message, Text
from whenabouts.io.base import limits
from whenabouts.io.base.columns import OWN, Column, Finder, hint_for, named
from whenabouts.io.base.frames import changes, micros, missing, repeated, with_series, without
from whenabouts.io.base.notes import ReadNotes, Table
from whenabouts.io.base.options import Reading, checked
from whenabouts.io.cells.read import STAMP, TypedColumns, convert, gather, in_zone
from whenabouts.io.cells.values import Cells
from whenabouts.io.files.sources import Source, batches, new_notes
from whenabouts.io.layouts.days import WRITTEN_DATE
from whenabouts.io.layouts.headers import StopFinder
from whenabouts.io.layouts.parcels import AGAIN
from whenabouts.io.layouts.reshape import EVENT, as_stops, laid_out, with_shared_visits
from whenabouts.io.meaning.choice import by_values
from whenabouts.io.meaning.extra_rows import without_extra_rows
from whenabouts.io.meaning.samples import Samples, rereadable
from whenabouts.io.stops import cleaning, doubts, features, first_rows, order
from whenabouts.io.stops.departures import stand_in_for_arrivals, with_planned_starts
from whenabouts.io.stops.midnights import pass_midnight
from whenabouts.io.stops.statuses import with_statuses
from whenabouts.times.numbers import Bools

STOPS = named(
    "run! stop! arrival departure planned planned_departure seq lat lon driver "
    "early late slot_start slot_end not_before pause service status"
)
#: Read only where they count, so that elsewhere a file may mean anything by these words.
LOADS = named("demand capacity")
_TIMES = ("arrival", "departure", "planned")
_BOUNDS = {"lat": (-90, 90), "lon": (-180, 360), "pause": (0, 1e7), "service": (0, 1e6)}


def stop_finder(reading: Reading, notes: ReadNotes, ours: tuple[Column, ...] = STOPS) -> Finder:
    """Finds the format's columns, and the reading's features."""
    return StopFinder((*ours, *feature_columns(reading)), reading, notes)


def feature_columns(reading: Reading) -> tuple[Column, ...]:
    """The reading's features, as a finder seeks them."""
    return tuple(Column(OWN + name, "own") for name in reading.features)


def read_log(source: Source, reading: Reading | None = None) -> Table:
    """A history, without impossible times. Within a run, arrivals may be in any order.

    The frame always has `run`, `stop`, `position`, `row`, `arrival`, `departure` and `planned`,
    and the format's other columns where the source has them. With `status` comes `off`, and each
    feature is under its name after `OWN`. Every run's first row is where it starts.
    """
    if isinstance(source, Table):
        return source
    raw, cells = load(source, reading, "the log", ahead=False)
    notes, cells.lenient = cells.notes, True
    _need_one(raw, ("arrival", "departure"), notes)
    typed = _typed(raw, cells)
    frame = _complete(typed.frame)
    counted = "arrival" if frame["arrival"].count() else "departure"
    timed = frame["row"].filter(frame[counted].is_not_null())
    for name in ("run", "stop"):
        if frame[name].has_nulls():
            notes.put_aside(frame.filter(pl.col(name).is_null())["row"], f"no {name}")
            frame = frame.drop_nulls(name)
    frame = _arrange(cleaning.drop_repeats(as_stops(frame, typed, cells), notes), typed, cells)
    if "seq" not in raw.columns:
        frame = order.mend_export(frame, notes)
    if cells.reading.first_row == "customer" and len(frame) and not frame["planned"].count():
        notes.refuse(
            Message(
                "it has no `planned` times, so it cannot show how early or late a first customer "
                "is reached. Add them, or leave out {@Reading.first_row}, so that each run counts "
                "from its first row."
            ),
            kind="missing",
        )
    frame, real_starts = _started(frame, cells)
    frame = cleaning.drop_impossible(frame, notes, real_starts=real_starts)
    if not frame["arrival"].count() and not frame["departure"].count():
        aside = f". Set aside: {'; '.join(notes.summary())}" if notes.aside else ""
        problem = f"no row has a run, a stop and an arrival or departure time{aside}"
        notes.refuse(problem, kind="missing")
    doubts.doubt_arrivals(frame, notes)
    if not cells.reading.keep_bulk:
        frame = doubts.drop_closed_in_bulk(frame, notes)
    frame = stand_in_for_arrivals(frame, notes)
    features.check_log(frame, notes)
    notes.count_lost(timed, counted)
    notes.warn()
    return Table(frame, notes)


def plan_from(raw: pl.DataFrame, cells: Cells) -> Table:
    """A plan from the wanted columns of whole runs."""
    notes, customer = cells.notes, cells.reading.first_row == "customer"
    _need_one(raw, ("departure", "planned", "arrival", "planned_departure"), notes)
    typed = _typed(raw, cells)
    frame = _complete(typed.frame)
    for name in ("run", "stop"):
        _refuse_any(frame, missing(frame[name]), f"{notes.columns[name]!r} is empty", notes)
    frame = _arrange(as_stops(frame, typed, cells), typed, cells)
    start = frame["position"].to_numpy() == 0
    filled = {column.name for column in frame if column.null_count() < len(frame)}
    # Vans that only wait for their first orders have no stop to describe.
    if cells.reading.features and (customer or changes(frame["stop"])[~start].any()):
        features.check_filled(filled, int(start.sum()), cells.reading, notes)
    if customer:
        problem = "a run's first customer needs a planned time"
        _refuse_any(frame, start & missing(frame["planned"]), problem, notes)
    frame, _ = _started(frame, cells)
    start = frame["position"].to_numpy() == 0
    unstarted = start & np.isnan([micros(frame[name]) for name in _TIMES]).all(axis=0)
    _refuse_any(frame, unstarted, "a run's first row needs a departure or planned time", notes)
    _check_requests(frame, ~start, notes)
    return Table(with_shared_visits(frame, cells), notes)


def orders_from(raw: pl.DataFrame, cells: Cells) -> Table:
    """Stops that are on no run yet, from their wanted columns."""
    notes, typed = cells.notes, _typed(raw, cells)
    frame = _check_bounds(without(typed.frame, "date", WRITTEN_DATE), cells)
    for name in ("stop", "lat", "lon"):
        if name not in frame:
            notes.refuse(f"no column holds values for {name!r}", kind="missing")
        if (empty := missing(frame[name])).any():
            row = int(frame["row"].to_numpy()[empty].min())
            notes.refuse(f"{notes.columns[name]!r} is empty", row, kind="missing")
    frame = in_zone(frame, typed.zone, notes, lenient=False)
    _check_requests(frame, np.ones(len(frame), bool), notes)
    return Table(frame, notes)


def _check_requests(frame: pl.DataFrame, stops: Bools, notes: ReadNotes) -> None:
    for name in (name for name in ("early", "late") if name in frame.columns):
        wrong = stops & ((frame[name].to_numpy() <= 0) | (frame[name].to_numpy() >= 1))
        no_risk = Message(
            "{name!r} must be between 0 and 1, as 0.05 or 5% is. If it is no risk, leave it out as "
            "{name}= with {@Reading.columns}.",
            name=name,
        )
        _refuse_any(frame, wrong, no_risk, notes)
    if {"slot_start", "slot_end"} <= set(frame.columns):
        wrong = micros(frame["slot_end"]) < micros(frame["slot_start"])
        _refuse_any(frame, wrong, "the slot ends before it starts", notes)


def as_given(frame: pl.DataFrame) -> pl.DataFrame:
    """A table as its user would write it: without added starts, and features by their own names."""
    frame = without(frame, "position", "row", "off", AGAIN)
    frame = frame.filter(frame["stop"] != first_rows.ADDED_START)
    for name in features.features_of(frame):
        frame = frame.drop(OWN + name) if name in frame else frame.rename({OWN + name: name})
    return frame


def load(
    source: Source,
    reading: Reading | None,
    name: str,
    *,
    ahead: bool = True,
    head: bool = False,
    loads: bool = False,
) -> tuple[pl.DataFrame, Cells]:
    """The format's columns as the source has them, or their `head`, in the first batch.

    A table that is `ahead` is of runs that have not been driven.
    """
    reading, source = checked(reading), rereadable(source)
    ours = (*STOPS, *LOADS) if loads else STOPS
    samples = Samples(source, ours, reading)

    def under(reading: Reading) -> tuple[pl.DataFrame, Cells]:
        notes = new_notes(source, name)
        notes.could_be = samples.could_be
        found = batches(source, stop_finder(reading, notes, ours), reading)
        raw = next(found) if head else gather(found, notes)
        return stop_rows(raw, reading, notes, ahead=ahead)

    past_stops = reading.stops if isinstance(reading, features.ReadingAfterLog) else None
    return by_values(under, reading, samples, ahead=ahead, past_stops=past_stops)


def stop_rows(
    raw: pl.DataFrame, reading: Reading, notes: ReadNotes, *, ahead: bool = True
) -> tuple[pl.DataFrame, Cells]:
    """What a `stop_finder` found, under the format's names and without totals or units."""
    raw = laid_out(raw, reading, notes, plan=ahead)
    return without_extra_rows(raw, Cells(raw["row"], reading, notes))


def _typed(raw: pl.DataFrame, cells: Cells) -> TypedColumns:
    headers = cells.notes.columns
    learned = {headers.get(OWN + name): OWN + name for name in cells.reading.features}
    # A load that is a feature too is read as the feature, and is no load if it holds categories.
    both = {c.name: learned[headers[c.name]] for c in LOADS if headers.get(c.name, "") in learned}
    typed = convert(raw, (*STOPS, *(c for c in LOADS if c.name not in both), EVENT), cells)
    typed.frame = with_series(typed.frame, *features.typed_features(raw, typed.frame, cells))
    shared = (typed.frame[own].alias(name) for name, own in both.items())
    typed.frame = with_series(typed.frame, *(c for c in shared if c.dtype == pl.Float64))
    if "date" in raw.columns and "date" not in typed.frame.columns:
        typed.frame = with_series(typed.frame, raw["date"].alias(WRITTEN_DATE))
    return typed


def _need_one(raw: pl.DataFrame, names: tuple[str, ...], notes: ReadNotes) -> None:
    if not set(names).intersection(raw.columns):
        hint = hint_for(names, notes)
        notes.refuse(
            Message(
                "there is no column {names!r} or {other_names!r}.{hint} Name it as {names}=HEADER "
                "with {@Reading.columns}.",
                names=names[0],
                other_names=names[1],
                hint=hint,
            ),
            kind="missing",
        )


def _refuse_any(frame: pl.DataFrame, wrong: Bools, problem: Text, notes: ReadNotes) -> None:
    if wrong.any():
        notes.refuse(problem, int(frame["row"].to_numpy()[wrong].min()))


def _complete(frame: pl.DataFrame) -> pl.DataFrame:
    absent = (repeated(None, len(frame), STAMP, name) for name in _TIMES if name not in frame)
    return with_series(frame, *absent)


def _arrange(frame: pl.DataFrame, typed: TypedColumns, cells: Cells) -> pl.DataFrame:
    """Put rows in the planned order, and then settle the times that depend on that order."""
    notes, depot = cells.notes, cells.reading.first_row != "customer"
    frame = cleaning.number_stops(_order(_check_bounds(frame, cells), cells))
    if len(frame):
        longest = frame.row(frame["position"].arg_max() or 0, named=True)
        what = f"the number of stops in run {longest['run']!r}"
        limits.within(longest["position"], limits.STOPS_IN_RUN, what, notes.name)
    frame = with_statuses(frame, cells, keep_starts=depot and not cells.lenient)
    frame = with_planned_starts(frame, typed, cells)
    frame = pass_midnight(without(frame, "seq", "date"), typed, notes, depot=depot)
    frame = in_zone(frame, typed.zone, notes, lenient=cells.lenient)
    first = ("run", "stop", "position", "row", *_TIMES)
    return frame[[*first, *(name for name in frame.columns if name not in first)]]


def _started(frame: pl.DataFrame, cells: Cells) -> tuple[pl.DataFrame, bool]:
    """The runs, each with a first row to count from, and whether those seem to be real starts."""
    if cells.reading.first_row == "customer":
        return first_rows.with_starts(first_rows.without_planned_departures(frame)), True
    doubted = cells.reading.first_row is None and first_rows.look_like_customers(frame)
    if doubted:
        first_rows.warn_of_customers(frame, cells.notes)
    return frame, not doubted


def _check_bounds(frame: pl.DataFrame, cells: Cells) -> pl.DataFrame:
    for name, (low, high) in _BOUNDS.items():
        values = frame[name].to_numpy() if name in frame.columns else np.empty(0)
        if (wrong := (values < low) | (values > high)).any():
            kept = frame.select(pl.when(pl.Series(~wrong)).then(name)).to_series()
            rows = Cells(frame["row"], cells.reading, cells.notes, cells.lenient)
            rows.settle(frame[name], kept, f"between {low:,.0f} and {high:,.0f}")
            frame = frame.with_columns(kept)
    return frame


def _order(frame: pl.DataFrame, cells: Cells) -> pl.DataFrame:
    """Bring each run's rows together, by `seq` where there is one."""
    if "seq" not in frame.columns or not frame["seq"].count():
        return order.by_run(frame)
    if frame["seq"].has_nulls():
        if not cells.lenient:
            _refuse_any(frame, missing(frame["seq"]), "'seq' is empty", cells.notes)
        cells.notes.put_aside(frame.filter(pl.col("seq").is_null())["row"], "no seq")
        frame = frame.drop_nulls("seq")
    return order.by_seq(frame, cells.notes)
