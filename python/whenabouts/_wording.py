"""Numbers as people say them."""

from datetime import date


def counted(count: int, noun: str) -> str:
    """`1 run`, `1,200 runs`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def percent(share: float) -> str:
    """A measured share: `4.7%`. Only none and all are written 0.0% and 100.0%."""
    return f"{min(max(share, 0.001), 0.999) if 0 < share < 1 else share:.1%}"


def round_percent(share: float) -> str:
    """A share that somebody chose: `5%`, `2.5%`."""
    return f"{100 * share:.4g}%"


def span(seconds: float) -> str:
    """A length of time: `45 s`, `7.5 min`, `95 min`, `3.2 h`."""
    if seconds < 59.5:
        return f"{seconds:.0f} s"
    if seconds < 3 * 3600:
        return f"{seconds / 60:.{1 if seconds < 1800 else 0}f} min".replace(".0 ", " ")
    return f"{seconds / 3600:,.1f} h"


def amount(value: float) -> str:
    """A number in an unknown unit, to three figures or to the whole unit: `0.412`, `1,207`."""
    return f"{value:,.0f}" if abs(value) >= 99.95 else f"{value:#.3g}"


def day(when: date) -> str:
    """`5 May 2025`."""
    return f"{when.day} {when:%b %Y}"


def share(text: str) -> float:
    """Read `5%` or `0.05`."""
    text = str(text).strip()
    try:
        value = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        raise ValueError(f"{text!r} is not a share such as 5% or 0.05") from None
    if value >= 1 and not text.endswith("%"):
        raise ValueError(f"{text} is not a share below 1. For a percentage, write {text}%")
    return value
