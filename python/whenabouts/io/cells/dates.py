"""Dates and times, from however they were written."""

import re
from dataclasses import dataclass
from datetime import timedelta

import polars as pl

from whenabouts._messages import Message
from whenabouts.io.base.frames import micros, repeated
from whenabouts.io.cells import placeholders, years
from whenabouts.io.cells.values import Cells, blank, decimals, given

SECOND = 1_000_000
DAY = 86_400 * SECOND
_SHEET_EPOCH = 25_569  # 1970-01-01 in a spreadsheet's count of days
RANGE = (-SECOND * 2_208_988_800, SECOND * 7_258_118_400)  # the years 1900 to 2199
_EXPECTED = "a date or a time"

_NUMBER = r"^-?[\d]+(?:[.,]\d+)?(?:[eE]\+?\d+)?$"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?"
_DATE = (
    r"(?:(?<a>\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?(?:[-/.年]\s*|\s+)"
    r"(?<b>\d{1,2}|[a-z]{3,9})(?:st|nd|rd|th)?(?:[-/.,月]\s*|\s+)(?<c>\d{4}|\d{1,2})[.日]?"
    r"|(?<packed>\d{8}))"
)
_CLOCK = (
    r"(?<hour>\d{1,2})(?:[:.h](?<minute>\d\d)(?:[:.](?<second>\d\d(?:[.,]\d+)?))?)?"
    r"\s*(?:(?<half>[ap])\.?\s?m\.?)?"
)
_OFFSET = r"\s*(?<utc>z|utc|gmt)?\s*(?:(?<sign>[-+])(?<oh>\d\d?):?(?<om>\d\d)?)?(?:\[[\w/+-]+\])?"
_STAMP = rf"^{_WEEKDAY}(?:{_DATE}(?:$|t|_|,?\s+(?:at\s+)?))?(?:{_CLOCK}{_OFFSET})?$"
# To Polars, `\d` is a digit of any script, which it then cannot convert.
_STAMP = _STAMP.replace(r"\d", "[0-9]")

_ONE_OFFSET = re.compile(r"(?:Z|(?P<sign>[-+])(?P<hours>[01][0-9]):(?P<minutes>[0-5][0-9]))$")


@dataclass
class Times:
    """A column of times, before its zone is settled. All parts are in microseconds.

    A value is `day + clock - offset`. A time without a date has no `day`, and one on an unnamed
    clock no `offset`.
    """

    day: pl.Series
    clock: pl.Series
    offset: pl.Series
    form: str
    # Unix time fixes the instant, but says nothing of the local clock.
    unix: bool = False
    numeric: bool = False


def parse(
    columns: list[pl.Series], cells: Cells, *, dated: bool, real: bool = False
) -> dict[str, Times]:
    """Read all of a table's date and time columns, which share one order of day and month.

    `real` says that the table has true dates elsewhere, beside which day zero means no time.
    """
    found: dict[str, Times] = {}
    rest: list[pl.Series] = []
    for values in columns:
        if values.dtype in (pl.Time, pl.Duration):
            clock = values.cast(pl.Duration("us")).cast(pl.Int64)
            found[values.name] = Times(_nulls(clock), clock, _nulls(clock), "clock times")
        elif values.dtype.is_numeric():
            rest.append(values.cast(pl.Float64).fill_nan(None))
        elif times := _iso(text := given(values, cells), placeholders.REAL):
            found[text.name], real = times, real or times.day.count() > 0
        else:
            rest.append(text)
    texts = []
    for values in placeholders.emptied(rest, cells, real=real):
        if values.dtype.is_numeric():
            found[values.name] = _numeric(values, cells, dated)
        elif times := _iso(values, (0, RANGE[1])):
            found[values.name] = times
        elif values.str.contains(_NUMBER).mean() > 0.5 and not years.lacks_year(values):  # type: ignore[operator]
            number = decimals(values, cells)
            cells.settle(values, number, _EXPECTED)
            found[values.name] = _numeric(number, cells, dated)
        else:
            texts.append(values)
    if texts:
        split = {text.name: (text, _split(text)) for text in years.with_years(texts, cells)}
        day_first = _day_first(split, cells)
        for name, (text, parts) in split.items():
            found[name] = _join(text, parts, day_first, cells)
    clocks = {name: read.clock for name, read in found.items() if not read.day.count()}
    for name, clock in placeholders.without_midnights(clocks, cells).items():
        found[name].clock = clock
    return found


def _nulls(like: pl.Series) -> pl.Series:
    return repeated(None, len(like), pl.Int64())


def _from_stamps(stamps: pl.Series, offset: pl.Series, form: str, unix: bool = False) -> Times:
    return Times(stamps - stamps % DAY, stamps % DAY, offset, form, unix)


def _iso(text: pl.Series, within: tuple[int, int]) -> Times | None:
    """The quick way, for a column that is all in one ISO 8601 form."""
    first = text.drop_nulls().first()
    if not isinstance(first, str):
        return Times(_nulls(text), _nulls(text), _nulls(text), "empty")
    if len(first) < 19 or first[4] != "-" or first[10] not in "T ":
        return None
    offset = _nulls(text)
    # One offset throughout, as programs write. The whole of the value must then match the form.
    if ending := _ONE_OFFSET.search(first):
        east = 60 * int(ending["hours"] or 0) + int(ending["minutes"] or 0)
        east *= -60 * SECOND if ending["sign"] == "-" else 60 * SECOND
        offset = repeated(east, len(text), pl.Int64())
    suffix = ending[0] if ending else ""
    fraction = "%.f" * (text.str.len_bytes().max() != 19 + len(suffix))
    form = f"%Y-%m-%d{first[10]}%H:%M:%S{fraction}{suffix}"
    stamps = text.str.to_datetime(form, time_unit="us", strict=False, cache=False).cast(pl.Int64)
    # A sheet's clock times fall on its day zero, around the turn of 1900.
    unix = micros(stamps)
    if stamps.null_count() > text.null_count() or ((unix < within[0]) | (unix > within[1])).any():
        return None
    return _from_stamps(stamps, offset + stamps * 0, "ISO 8601")


def _numeric(number: pl.Series, cells: Cells, dated: bool) -> Times:
    """Numbers as times. What they count is told from their size."""
    number = placeholders.without_zeros(number, cells)
    none, middle = _nulls(number), number.abs().median()
    if not isinstance(middle, float):
        return Times(none, none, none, "empty")
    whole = bool((number == number.round()).all())
    is_date = number.name.endswith("date")
    relative = cells.reading.time_unit is not None and not is_date

    def scaled(values: pl.Series, factor: float, to: int = 1) -> pl.Series:
        read = (values * (factor / to)).round().cast(pl.Int64, strict=False) * to
        return blank(read, ~(values * factor).is_between(*RANGE))

    if whole and (1.9e13 < middle < 2.2e13 or (is_date and 1.9e7 < middle < 2.2e7)):
        text = number.cast(pl.Int64, strict=False).cast(pl.String)
        return _join(text, _split(text), None, cells)
    if middle >= 1e8:
        scales = {"seconds": 1e6, "milliseconds": 1e3, "microseconds": 1, "nanoseconds": 1e-3}
        unit = next((u for u, f in scales.items() if middle * f < RANGE[1]), "nanoseconds")
        stamps = scaled(blank(number, number <= 0), scales[unit])
        times = _from_stamps(stamps, stamps * 0, f"Unix {unit}", unix=True)
    elif 30_000 < middle < 80_000 and (is_date or not (whole or relative or _wide(number))):
        stamps = scaled(blank(number, number <= 0) - _SHEET_EPOCH, DAY, _sheet_grain(number))
        times = _from_stamps(stamps, none, "spreadsheet dates")
    elif not (whole or relative or is_date) and number.is_between(0, 2).all():
        times = Times(none, scaled(number, DAY, _sheet_grain(number)), none, "spreadsheet times")
    elif dated and whole and not relative and ((number < 4800) & (number % 100 < 60)).all():
        times = Times(none, scaled(number // 100 * 60 + number % 100, 60e6), none, "HHMM")
    elif is_date:
        times = Times(none, none, none, "not dates")
    elif dated or relative or cells.reading.start is not None:
        unit_size = (cells.reading.time_unit or timedelta(seconds=1)) / timedelta(microseconds=1)
        times = Times(none, scaled(number, unit_size), none, "relative")
    else:
        row, value = cells.first(number.is_not_null(), number)
        cells.notes.refuse(
            Message(
                "{value:g} in {header} is too small for Unix time. If it counts from some moment, "
                "give that with {@Reading.start}.",
                value=value,
                header=cells.header(number),
            ),
            row,
            kind="ambiguous",
        )
    cells.settle(number, times.clock, _EXPECTED)
    times.numeric = True
    return times


def _wide(number: pl.Series) -> bool:
    """Whether the values, as days, would spread over more than ten years."""
    return (number.quantile(0.9) or 0) - (number.quantile(0.1) or 0) > 3650


def _sheet_grain(number: pl.Series) -> int:
    """Days are saved with few digits, so whole seconds come back a little off."""
    off = (number * 86_400 - (number * 86_400).round()).abs()
    return SECOND if (off < 0.45).all() else 1000


def _split(text: pl.Series) -> pl.DataFrame:
    """The parts of each distinct value, as text."""
    distinct = text.drop_nulls().unique(maintain_order=True)
    spelt = (
        distinct.str.to_lowercase()
        .str.replace(r"^(\d{8})t?(\d\d)(\d\d)(\d\d)", "$1 $2:$3:$4")
        .str.replace(r"^(\d{8})t(\d\d)(\d\d)", "$1 $2:$3")
    )
    return spelt.str.extract_groups(_STAMP).struct.unnest().with_columns(text=distinct)


def _day_first(split: dict[str, tuple[pl.Series, pl.DataFrame]], cells: Cells) -> bool | None:
    """Whether dates such as 03/04/2024 have the day first, judged from all of them."""
    a, b = (pl.col(part).cast(pl.Int64, strict=False) for part in "ab")
    short = pl.col("a").str.len_bytes() <= 2
    tests = {"day": (a > 12) & (b <= 12), "month": (b > 12) & (a <= 12), "open": a != b}
    seen: dict[str, tuple[int, object]] = {}
    for text, parts in split.values():
        for verdict, test in tests.items():
            if verdict not in seen and len(hits := parts.filter(short & test)):
                seen[verdict] = cells.first(text == hits["text"][0], text)
    if "day" in seen and "month" in seen and cells.reading.day_first is None:
        (row, value), (other_row, other) = seen["day"], seen["month"]
        cells.notes.refuse(
            Message(
                "{value!r} has the day first, but {other!r} in row {other_row} the month. Correct "
                "the dates, or choose with {@Reading.day_first}.",
                value=value,
                other=other,
                other_row=other_row,
            ),
            row,
            kind="ambiguous",
        )
    if cells.reading.day_first is not None:
        return cells.reading.day_first
    if "day" in seen or "month" in seen:
        cells.notes.settled.setdefault("day_first", "day" in seen)
        return "day" in seen
    if "open" in seen:
        row, value = seen["open"]
        cells.notes.refuse_ambiguous(
            Message(
                "{value!r} may have the day or the month first, and no other date settles it. Say "
                "which with {@Reading.day_first}.",
                value=value,
            ),
            row,
        )
    return None


def _join(text: pl.Series, parts: pl.DataFrame, day_first: bool | None, cells: Cells) -> Times:
    def number(part: str) -> pl.Expr:
        return pl.col(part).cast(pl.Int64, strict=False)

    def month_name(part: str) -> pl.Expr:
        return years.month_named(pl.col(part))

    a, b, c, packed = (number(part) for part in ("a", "b", "c", "packed"))
    year = pl.when(c < 70).then(c + 2000).when(c < 100).then(c + 1900).otherwise(c)
    digits = (
        pl.when(packed.is_not_null()).then(packed)
        .when(a > 31).then(a * 10_000 + pl.coalesce(b, month_name("b")) * 100 + c)
        .when(a.is_null()).then(year * 10_000 + month_name("a") * 100 + b)
        .when(b.is_null()).then(year * 10_000 + month_name("b") * 100 + a)
        .otherwise(year * 10_000 + (b * 100 + a if day_first else a * 100 + b))
    )  # fmt: skip
    day = digits.cast(pl.String).str.to_date("%Y%m%d", strict=False).cast(pl.Int64) * DAY
    has_date = pl.col("a").is_not_null() | packed.is_not_null()
    # A sheet keeps a clock time on its day zero, and 24:04 on the day after.
    sheet_days = digits.replace_strict(
        {18991230: 0, 18991231: 0, 19000101: 1, 19000102: 2}, default=None, return_dtype=pl.Int64
    )
    hour, half = number("hour"), pl.col("half")
    second = pl.col("second").str.replace(",", ".").cast(pl.Float64).fill_null(0)
    hours = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "p"))
    minutes = hours.fill_null(0) * 60 + number("minute").fill_null(0)
    clock = minutes * 60 * SECOND + (second * SECOND).round().cast(pl.Int64)
    east = (number("oh") * 60 + number("om").fill_null(0)) * 60 * SECOND
    offset = pl.when(pl.col("sign") == "-").then(-east).otherwise(east)
    valid = pl.all_horizontal(
        has_date | hour.is_not_null(),
        ~has_date | sheet_days.is_not_null() | day.is_between(*RANGE).fill_null(False),
        hour.is_null() | number("minute").is_not_null() | half.is_not_null(),
        half.is_null() | (hour <= 12),
        (number("minute").fill_null(0) < 60) & (second < 61) & (east.fill_null(0) < DAY),
    )
    distinct = parts.filter(valid).select(
        "text",
        day=pl.when(sheet_days.is_null()).then(day),
        clock=clock + sheet_days.fill_null(0) * DAY,
        offset=pl.coalesce(offset, pl.when(pl.col("utc").is_not_null()).then(0)),
        has_clock=hour.is_not_null(),
    )
    read = text.to_frame("text").join(distinct, on="text", how="left", maintain_order="left")
    cells.settle(text, read["clock"], _EXPECTED)
    if not text.name.endswith("date") and len(distinct) and not distinct["has_clock"].any():
        row, value = cells.first(text.is_not_null(), text)
        cells.notes.refuse(f"{value!r} in {cells.header(text)} has no time of day", row)
    order = {True: ", day first", False: ", month first", None: ""}[day_first]
    order *= parts.select((a <= 31) & b.is_not_null()).to_series().any()
    form = f"such as {distinct['text'].first()!r}{order}"
    return Times(read["day"], read["clock"], read["offset"], form)
