"""Time zones: which one a table is in, and local times around a clock change."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import polars as pl

from whenabouts._messages import Message
from whenabouts._wording import counted
from whenabouts.io.base.frames import FEW_ROWS
from whenabouts.io.base.notes import ReadNotes, Table

# Tried first, so that the zone that offsets suggest has a familiar name.
_COMMON = (
    "Europe/London", "Europe/Berlin", "Europe/Athens", "America/New_York", "America/Chicago",
    "America/Denver", "America/Los_Angeles", "Asia/Kolkata", "Australia/Sydney",
)  # fmt: skip
_HOUR = 3_600_000_000


def daily_ends(seen: pl.DataFrame) -> pl.DataFrame:
    """Of instants and their offsets, each day's first and last: all that tells zones apart.

    A few are all kept, which is quicker.
    """
    if len(seen) <= FEW_ROWS:
        return seen["offset", "instant"]
    days = seen.group_by("offset", day=pl.col("instant") // (24 * _HOUR))
    ends = days.agg(first=pl.min("instant"), last=pl.max("instant"))
    return pl.concat([ends.select("offset", instant=end) for end in ("first", "last")])


def zone_of_offsets(seen: pl.DataFrame) -> str | None:
    """A zone whose clock had each `offset` at each `instant`, both in microseconds."""
    offsets = seen["offset"].unique()
    if len(offsets) == 1 and offsets[0] % _HOUR == 0 and -12 <= offsets[0] // _HOUR <= 14:
        # These zones' names have the sign the other way round.
        return f"Etc/GMT{-offsets[0] // _HOUR:+d}" if offsets[0] else "UTC"
    return next(_fitting(seen), None)


def _fitting(seen: pl.DataFrame) -> Iterator[str]:
    epoch = datetime.fromtimestamp(0, UTC)
    pairs = [
        (epoch + timedelta(microseconds=instant), timedelta(microseconds=offset))
        for instant, offset in daily_ends(seen).select("instant", "offset").rows()
    ]
    for name in (*_COMMON, *sorted(name for name in available_timezones() if "/" in name)):
        zone = ZoneInfo(name)
        if all(instant.astimezone(zone).utcoffset() == offset for instant, offset in pairs):
            yield name


@lru_cache(maxsize=1024)
def has_seasons(zone: str, year: int) -> bool:
    """Whether the zone's clocks change in this year."""
    winter, summer = (datetime(year, month, 15, tzinfo=ZoneInfo(zone)) for month in (1, 7))
    return winter.utcoffset() != summer.utcoffset()


def seasonal_zones(times: pl.Series) -> list[str]:
    """The zones with seasons in which these times, all at one offset, may have been written."""
    instant, local = times.cast(pl.Int64), times.dt.replace_time_zone(None).cast(pl.Int64)
    names = _fitting(pl.DataFrame({"instant": instant, "offset": local - instant}))
    year = int(times.dt.year().to_numpy().max())
    # Zones with the same offset in each week of these two years are one.
    weeks = [datetime(year, 1, 1, tzinfo=UTC) + timedelta(weeks=week) for week in range(105)]
    kinds = {
        tuple(week.astimezone(ZoneInfo(name)).utcoffset() for week in weeks): name
        for name in names
        if has_seasons(name, year)
    }
    return list(kinds.values())


def localize(
    frame: pl.DataFrame, names: list[str], zone: str, notes: ReadNotes, *, lenient: bool
) -> pl.DataFrame:
    """Put columns of local times in a zone. Where there are runs, rows are in order."""
    for name in names:
        local = frame[name]
        first = local.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
        second = local.dt.replace_time_zone(zone, ambiguous="latest", non_existent="null")
        if first.null_count() > local.null_count():
            skipped = first.is_null() & local.is_not_null()
            rows = frame["row"].filter(skipped)
            if not lenient:
                notes.refuse(f"the clocks in {zone} skipped {local.filter(skipped)[0]}", rows[0])
            notes.put_aside(rows, f"a time that the clocks in {zone} skipped", name)
        frame = frame.with_columns(first, second.alias(f"second {name}"))
    actual = [name for name in names if name in ("arrival", "departure")]
    for chain in [actual, *([name] for name in names if name not in actual)]:
        frame = _settle_repeated_hour(frame, chain, zone, notes)
    return frame.drop(f"second {name}" for name in names)


def _settle_repeated_hour(
    frame: pl.DataFrame, chain: list[str], zone: str, notes: ReadNotes
) -> pl.DataFrame:
    """Choose between the two readings of times in the hour that happened twice."""
    twice = pl.any_horizontal(False, *(pl.col(n) != pl.col(f"second {n}") for n in chain))
    rows = frame.filter(twice)["row"]
    if not len(rows):
        return frame
    notes.add_warning(
        f"{counted(len(rows), 'row')} from row {rows.min()!s} on have times that happened twice in "
        f"{zone}. Each was read so that its run goes forward most evenly; an offset settles it."
    )
    if "run" not in frame.columns:
        return frame
    touched = frame.with_row_index("index").filter(twice.any().over("run"))
    for run in touched.partition_by("run"):
        first, second = (
            run.select(pl.col(prefix + name).cast(pl.Int64) for name in chain).to_numpy().ravel()
            for prefix in ("", "second ")
        )
        later = (np.arange(first.size) >= _change(first, second)).reshape(-1, len(chain))
        for name, where in zip(chain, later.T, strict=True):
            index = run["index"].filter(where)
            chosen = frame[name].clone().scatter(index, frame[f"second {name}"].gather(index))
            frame = frame.with_columns(chosen)
    return frame


def _change(first: np.ndarray, second: np.ndarray) -> int:
    """The first of a run's times that came after the clocks went back."""

    def unevenness(change: int) -> tuple[float, float, int]:
        times = np.concatenate([first[:change], second[change:]]).astype(float)
        steps = np.diff(times[~np.isnan(times)])
        return -steps[steps < 0].sum(), (steps**2).sum(), -change

    return min([*np.flatnonzero(second > first).tolist(), first.size], key=unevenness)


def same_clock(table: Table, zone: str | None) -> Table:
    """A log with its times in the zone of a plan or a model.

    If only one of the two has a zone, both are taken to show the same clock, with a warning.
    """
    if table.zone == zone:
        return table
    frame, notes = table.frame, ReadNotes(table.name, table.notes.from_zero)
    times = pl.col(pl.Datetime)
    if table.zone and zone:
        return replace(table, frame=frame.with_columns(times.dt.convert_time_zone(zone)))
    notes.add_warning(
        Message(
            "its times are in {own} and the other table's in {other}, so both are taken to show "
            "the same clock. If not, set {@Reading.time_zone}.",
            own=table.zone or "no zone",
            other=zone or "none",
        )
    )
    if zone:
        frame = localize(frame, frame.select(times).columns, zone, notes, lenient=True)
    else:
        # One offset for a whole run keeps its durations real across a clock change.
        start = pl.min_horizontal(times).min().over("run")
        offset = (start.dt.base_utc_offset() + start.dt.dst_offset()).dt.cast_time_unit("us")
        naive = times.dt.convert_time_zone("UTC").dt.replace_time_zone(None) + offset
        frame = frame.with_columns(naive)
    notes.warn()
    return replace(table, frame=frame)
