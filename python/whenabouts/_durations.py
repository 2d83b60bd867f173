"""Lengths of time, as they are written in flags, cells and messages."""

import math
import re
from datetime import timedelta

#: In seconds.
DAY = 86_400

#: The seconds in each unit.
UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), DAY),
}

_AMOUNT = r"([0-9]+(?:\.[0-9]*)?|\.[0-9]+)\s*([a-z]+)[\s,]*"
_CLOCK = r"([0-9]+):([0-9]{2}):([0-9]{2}(?:\.[0-9]+)?)"
_DURATION = re.compile(rf"(?P<amounts>(?:{_AMOUNT})*+)(?P<clock>{_CLOCK})?")


def seconds_in(text: str) -> float | None:
    """Read `90s`, `1.5 h`, `1h30min`, `0:15:00` or `1 day, 2:00:00`. `None` for anything else."""
    found = _DURATION.fullmatch(text.strip().lower())
    if not found or not found[0]:
        return None
    amounts = re.findall(_AMOUNT, found["amounts"])
    if found["clock"]:
        amounts += zip(found["clock"].split(":"), "hms", strict=True)
    if any(unit not in UNITS for _, unit in amounts):
        return None
    return sum(float(number) * UNITS[unit] for number, unit in amounts)


def duration(text: str) -> timedelta:
    """Read `30min`, `1.5h`, `1h30min` or `1:30:00`."""
    if (seconds := seconds_in(text)) is None:
        raise ValueError(f"{text!r} is not a duration with its unit, such as 90s, 30min or 2h")
    try:
        return timedelta(seconds=seconds)
    except OverflowError:
        raise ValueError(f"{text!r} is too long") from None


def written(seconds: float) -> str:
    """A duration as `seconds_in` reads it, rounded up to the second: `1h30min`."""
    whole = math.ceil(seconds)
    parts = (whole // 3600, "h"), (whole // 60 % 60, "min"), (whole % 60, "s")
    return "".join(f"{count}{unit}" for count, unit in parts if count) or "0s"
