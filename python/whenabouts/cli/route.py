"""`whenabouts route`."""

import json
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from whenabouts.cli._files import FILE, emit, output_option, reading_options
from whenabouts.cli._report import report_option
from whenabouts.cli._windows import duration, risk_options

if TYPE_CHECKING:
    from whenabouts.io import Reading
    from whenabouts.routing import Network, Solution
    from whenabouts.windows import Risk

_OF_NETWORK = ("model", "depot", "customers", "mean_radius", "cov_radius")


def _time(text: str) -> float:
    """A plain number, or a duration with its unit as seconds."""
    try:
        return float(text)
    except ValueError:
        return duration(text).total_seconds()


def _budget(text: str) -> float | str:
    return text.strip() if text.strip().endswith("%") else _time(text)


def _width(text: str) -> float | str:
    return "common" if text.lower() == "common" else _time(text)


@click.command()
@click.argument("source", metavar="NETWORK", type=FILE)
@click.option(
    "--model",
    type=click.Choice(["sample", "robust", "normal"]),
    help="What is taken as known. By default samples if there are any, and else moments.",
)
@risk_options
@click.option(
    "--budget",
    type=_budget,
    metavar="TIME|SHARE",
    help="The limit on each route's expected duration: 5400, 90min, or 125% of the shortest.",
)
@click.option(
    "--total-budget", type=_budget, metavar="TIME|SHARE", help="The same for all routes together."
)
@click.option(
    "--vehicles", type=int, help="At most this many. By default 1, or as many as demands need."
)
@click.option("--width", type=_width, metavar="TIME|common", help="One width for all windows.")
@click.option(
    "--solver",
    type=click.Choice(["auto", "search", "cbc", "heuristic"]),
    default="auto",
    show_default=True,
    help="The first two prove their answers, and the heuristic takes any size.",
)
@click.option(
    "--method",
    type=click.Choice(["position", "multi-cut", "single-cut", "direct"]),
    help="The formulation for cbc.",
)
@click.option(
    "--time-limit",
    type=_time,
    default="60s",
    show_default=True,
    metavar="TIME",
    help="After this, or Ctrl-C, the best routes so far are the result.",
)
@click.option("--depot", metavar="NAME", help="Where routes start and end.")
@click.option("--customers", type=int, metavar="N", help="Keep only the first N customers.")
@click.option("--mean-radius", default=0.0, help="Robust model: the doubt about the means.")
@click.option("--cov-radius", default=0.0, help="Robust model: a variance to add to each arc.")
@click.option("--samples", default=1000, show_default=True, help="Draws of generated times.")
@click.option("--seed", default=0, show_default=True, help="For generated times and the heuristic.")
@click.option("--threads", type=int, help="By default one for each core.")
@click.option("--verbose", is_flag=True, help="Show the solver's log on standard error.")
@click.option("--json", "as_json", is_flag=True, help="Print the whole result as JSON.")
@output_option
@report_option
@reading_options
def command(
    source: Path,
    risk: "Risk",
    as_json: bool,
    output: Path | None,
    report: Path | None,
    reading: "Reading",
    **options: Any,
) -> None:
    """Choose the routes through NETWORK whose windows cost least.

    NETWORK is a table of sample, from, to and time, a Solomon or VRPLIB instance, an OSRM table
    or a VROOM input with a matrix. The exit status is 1 if no routes keep to the limits.
    """
    from whenabouts.io.network import read_network
    from whenabouts.io.solutions import as_document, as_table
    from whenabouts.routing import solve

    of_network = {name: options.pop(name) for name in _OF_NETWORK}
    network = read_network(
        source, samples=options["samples"], seed=options["seed"], reading=reading, **of_network
    )
    if options["vehicles"] is None:
        options["vehicles"] = _vehicles_for(network)
    found = solve(network, risk, **options)
    if as_json:
        click.echo(json.dumps(as_document(found), indent=2))
    if not found.routes:
        click.echo(_printable(found), err=True)
        raise SystemExit(1)
    if report is not None:
        from whenabouts.report import write_report

        write_report(found, report)
    if output is None and not as_json and sys.stdout.isatty():
        click.echo(_printable(found))
        return
    if output is not None or not as_json:
        emit(as_table(found), output)
        lines = _printable(found).split("\n")
        click.echo("\n".join(line for line in lines if not line.startswith(" ")), err=True)


def _vehicles_for(network: "Network") -> int:
    """As many as the demands fill when each, from the largest, takes the first with room."""
    if network.capacity is None or network.demands is None:
        return 1
    loads: list[float] = []
    for demand in sorted(network.demands.tolist(), reverse=True):
        room = network.capacity - demand
        index = next((i for i, load in enumerate(loads) if load <= room), len(loads))
        loads[index : index + 1] = [math.fsum([demand, *loads[index : index + 1]])]
    return len(loads)


def _printable(result: "Solution") -> str:
    """Control characters in a name would reach the terminal as commands."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in str(result))
