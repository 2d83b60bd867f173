"""How a file was understood, in words."""

from typing import Any


def lines_of(key: str, value: Any) -> list[str]:
    """One of the facts from `survey`, as lines of text."""
    match key:
        case "columns":
            pairs = value.items()
            return [", ".join(a if a == b else f"{a} ({b})" for a, b in pairs)] if value else []
        case "features":
            return [", ".join(f"{name} ({kind})" for name, kind in value.items())]
        case "statuses":
            return [", ".join(f"{count:,} {status}" for status, count in value.items())]
        case "unused columns":
            return [", ".join(value)] if value else []
        case "stops in a run":
            return [" to ".join(f"{count:,}" for count in sorted(set(value.values())))]
        case "decisions":
            pairs = ([item["decision"], f"  otherwise: {item['change_with']}"] for item in value)
            return [line for pair in pairs for line in pair if line.strip() != "otherwise:"]
        case "warnings" | "set aside":
            return value or ["none"]
    return [f"{value:,}" if isinstance(value, int) else value]
