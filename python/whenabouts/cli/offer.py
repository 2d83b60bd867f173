"""`whenabouts offer`."""

import re
from pathlib import Path
from typing import Any

import click

from whenabouts.cli._files import FILE, emit, output_option, reading_options
from whenabouts.cli._windows import risk_options

# A dash parts two times only before a whole date, or between two clock times.
_BETWEEN = re.compile(r"/|\.\.|(?<=\d)\s*[-–]\s*(?=\d{4}-\d\d-\d\d)")
_CLOCKS = re.compile(r"(.*\d:\d\d)\s*[-–]\s*(\d\d?:\d\d(?::\d\d)?)")


def _slots(_: click.Context, __: click.Parameter, lists: tuple[str, ...]) -> list[tuple[str, ...]]:
    slots: list[tuple[str, ...]] = []
    for text in (part.strip() for listed in lists for part in listed.split(",")):
        ends = tuple(_BETWEEN.split(text))
        if len(ends) == 1 and (clocks := _CLOCKS.fullmatch(text)):
            ends = clocks.groups()
        if len(ends) != 2:
            raise click.BadParameter(
                f"{text!r} is not a slot such as 08:00-09:00 or 2025-07-01T08:00/2025-07-01T09:00"
            )
        slots.append(ends)
    return slots


@click.command()
@click.argument("plan", type=FILE)
@click.argument("orders", type=FILE)
@click.option(
    "--history",
    type=FILE,
    required=True,
    metavar="LOG",
    help="A log of past runs, or a saved model.",
)
@click.option(
    "--slots",
    required=True,
    multiple=True,
    callback=_slots,
    metavar="LIST",
    help="The slots to try, such as 08:00-09:00,09:00-10:00 on the plan's day, or "
    "2025-07-01T08:00/2025-07-01T09:00. May be repeated.",
)
@risk_options
@click.option("--seed", default=0, show_default=True, help="For the draws that judge the runs.")
@click.option("--threads", type=int, help="How many to use. By default one for each core.")
@output_option
@reading_options
def command(plan: Path, orders: Path, output: Path | None, **options: Any) -> None:
    """Say which slots each of the ORDERS can be promised, and on which run of PLAN.

    ORDERS has a row for each new order, with stop, lat and lon. Each is judged alone. The result
    has a row for each order and slot, whose run is empty if none can take it.
    """
    from whenabouts.planning.offers import offer

    emit(offer(plan, orders, **options), output)
