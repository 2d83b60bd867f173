"""`whenabouts route`."""

import json
import math
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

from whenabouts.cli._files import FILE, emit, output_option, reading_options
from whenabouts.cli._report import reorder_and_report, report_option
from whenabouts.cli._windows import duration, risk_options

if TYPE_CHECKING:
    from whenabouts.io import Reading
    from whenabouts.routing import Network
    from whenabouts.windows import Risk

_METHODS = (
    "branch-and-bound", "branch-and-cut", "flow-multi-cut", "flow-single-cut", "direct",
    "position", "multi-cut", "single-cut",
)  # fmt: skip
_OF_NETWORK = ("model", "depot", "customers", "slots", "mean_radius", "cov_radius")
_NOT_FOR_PLANS = (
    *_OF_NETWORK, "vehicles", "width", "method", "samples", "sweep", "budgets", "verbose",
    "as_json", "shrink",
)  # fmt: skip


def _time(text: str) -> float:
    """A plain number, or a duration with its unit as seconds."""
    try:
        return float(text)
    except ValueError:
        return duration(text).total_seconds()


def _budget(text: str) -> float | str:
    return text.strip() if text.strip().endswith("%") else _time(text)


def _budgets(text: str) -> list[float | str]:
    return [_budget(part) for part in text.split(",")]


def _width(text: str) -> float | str:
    return "common" if text.lower() == "common" else _time(text)


@click.command()
@click.argument("source", metavar="NETWORK", type=FILE)
@click.option(
    "--model",
    type=click.Choice(["sample", "robust", "normal"]),
    help="What is taken as known: the samples, only their mean and covariance (robust), or a "
    "normal law with those. By default sample, but robust with a radius or one time for each arc, "
    "and normal with --slots.",
)
@risk_options
@click.option(
    "--budget",
    type=_budget,
    metavar="TIME|SHARE",
    help="The limit on each route's expected duration: 5400, 90min, or 125% of the shortest. "
    "By default there is none.",
)
@click.option(
    "--total-budget",
    type=_budget,
    metavar="TIME|SHARE",
    help="As --budget, for all routes together.",
)
@click.option(
    "--vehicles",
    type=int,
    help="At most this many routes. By default 1, or with a capacity as many as the demands fill, "
    "packed from the largest. With --slots, as many as the file lists, or else any number.",
)
@click.option(
    "--width",
    type=_width,
    metavar="TIME|common",
    help="One width for all windows, or `common` for the cheapest.",
)
@click.option(
    "--solver",
    type=click.Choice(["auto", "search", "cbc", "heuristic"]),
    default="auto",
    show_default=True,
    help="search (one vehicle, no --width) and cbc prove their answers, and heuristic takes any "
    "size. auto takes the first of these that suits the problem.",
)
@click.option(
    "--method",
    type=click.Choice(_METHODS),
    help="The method for cbc, which auto then picks. The default, branch-and-bound (or position), "
    "is our own tree, in which CBC solves only the linear programs. branch-and-cut (or "
    "multi-cut) is CBC's tree with lazy cuts, on a model by position. flow-multi-cut and "
    "flow-single-cut (or single-cut) are CBC's tree on the paper's flows. direct writes the "
    "whole cost out: for CBC from samples, and for SCIP from moments.",
)
@click.option(
    "--time-limit",
    type=_time,
    default="60s",
    show_default=True,
    metavar="TIME",
    help="After this, or Ctrl-C, the best routes so far are the result. It covers a whole sweep, "
    "or all runs of a plan. For a plan, Ctrl-C gives no result.",
)
@click.option(
    "--tradeoff",
    "sweep",
    is_flag=True,
    help="Solve at several total budgets, to see what driving buys. Rows gain budget and driving, "
    "and --report shows the cheapest routes and the trade-off. It takes no --total-budget, and "
    "--budget only as a time.",
)
@click.option(
    "--budgets",
    type=_budgets,
    metavar="LIST",
    help="The total budgets of --tradeoff, which it implies. By default 100%,105%,110%,125%,150%.",
)
@click.option(
    "--history",
    type=FILE,
    metavar="LOG",
    help="Reorder the stops of a plan, on times learned from this log or saved model.",
)
@click.option(
    "--move",
    is_flag=True,
    help="With --history: let stops change between runs, within demand and capacity.",
)
@click.option(
    "--depot",
    metavar="NAME",
    help="Where routes start and end. By default the place that the file marks or calls the depot, "
    "else the first.",
)
@click.option(
    "--customers",
    type=int,
    metavar="N",
    help="Keep only the first N customers. A table's are in the natural order of their names.",
)
@click.option(
    "--slots",
    is_flag=True,
    help="Keep the file's time windows as booked slots, each within the late risk. Rows gain "
    "slot_start, slot_end, slot_risk and wait.",
)
@click.option(
    "--mean-radius",
    default=0.0,
    help="Robust model: an arrival's mean may be off by sqrt(this) of its deviations.",
)
@click.option("--cov-radius", default=0.0, help="Robust model: a variance to add to each arc.")
@click.option(
    "--shrink",
    is_flag=True,
    help="For a table of few samples: shrink them towards a factor model, and choose the routes "
    "on draws from that.",
)
@click.option(
    "--samples",
    default=1000,
    show_default=True,
    help="Draws for --shrink, or of generated times for `--model sample` on a file with one time "
    "for each arc.",
)
@click.option("--seed", default=0, show_default=True, help="For generated times and the heuristic.")
@click.option("--threads", type=int, help="How many to use. By default one for each core.")
@click.option("--verbose", is_flag=True, help="Show the solver's log on standard error.")
@click.option(
    "--json",
    "as_json",
    is_flag=True,
    help="Print the whole solution as JSON, with null for infinity. A sweep is a list of them.",
)
@output_option
@report_option
@reading_options
def command(source: Path, history: Path | None, move: bool, **options: Any) -> None:
    """Choose the routes through NETWORK whose windows cost least.

    NETWORK is a table of sample, from, to and time, a Solomon or VRPLIB instance, an OSRM table
    or a VROOM input with a matrix. A TIME is a number in the network's unit, or a duration such as
    90min, which counts as seconds.

    A terminal gets a summary. A pipe or -o gets a row for each stop, with times counted from its
    route's start. The exit status is 1 if no routes were found that keep to the limits.

    With --history, NETWORK is a plan, and the result is that plan reordered so that it keeps its
    booked slots. Only --move, --budget, --total-budget, --solver, --time-limit, --seed, --threads,
    -o, --report, the risks and the options for reading then apply. Without a budget, there is no
    more driving than in the plan as given, unless its slots need more. --report shows it before
    and after.
    """
    if history is None:
        if move:
            raise click.UsageError("--move is for a plan, and needs --history.")
        _route(source, **options)
        return
    context = click.get_current_context()
    for option in context.command.params:
        given = context.get_parameter_source(str(option.name)) is not ParameterSource.DEFAULT
        if given and option.name in _NOT_FOR_PLANS:
            raise click.UsageError(f"{option.opts[0]} is for a network, and --history for a plan.")
    options = {name: value for name, value in options.items() if name not in _NOT_FOR_PLANS}
    _reorder(source, history, move=move, **options)


def _reorder(
    plan: Path, history: Path, output: Path | None, report: Path | None, **options: Any
) -> None:
    from whenabouts.planning.reorder import reordered
    from whenabouts.report.pages.change import summary

    if report is None:
        change = reordered(plan, history, **options)
    else:
        change = reorder_and_report(plan, history, report, **options)
    emit(change.plan, output)
    click.echo(summary(change), err=True)


def _route(
    source: Path,
    risk: "Risk",
    sweep: bool,
    budgets: list[float | str] | None,
    as_json: bool,
    output: Path | None,
    report: Path | None,
    reading: "Reading",
    **options: Any,
) -> None:
    from whenabouts.io.networks.network import fleet_of, read_network
    from whenabouts.io.networks.solutions import as_document, as_table, sweep_table
    from whenabouts.routing import solve, tradeoff

    sweep = sweep or budgets is not None
    if sweep and (options.pop("total_budget") is not None or isinstance(options["budget"], str)):
        raise click.UsageError(
            "--tradeoff varies the total budget, so it takes no --total-budget, and --budget only "
            "as a time. List the budgets with --budgets."
        )
    of_network = {name: options.pop(name) for name in _OF_NETWORK}
    network = read_network(
        source, samples=options["samples"], seed=options["seed"], reading=reading, **of_network
    )
    if options["vehicles"] is None and network.slots is not None:
        listed = max(fleet_of(source, reading) or network.customers, 1)
        options["vehicles"] = min(listed, network.customers)
    elif options["vehicles"] is None:
        options["vehicles"] = _vehicles_for(network)
    result = (
        tradeoff(network, risk, budgets, **options) if sweep else solve(network, risk, **options)
    )
    solutions = list(result) if isinstance(result, Sequence) else [result]
    best, summary = min(reversed(solutions), key=lambda found: found.cost), _printable(result)
    if as_json:
        documents = [as_document(found) for found in solutions]
        click.echo(json.dumps(documents if sweep else documents[0], indent=2))
    if not best.routes:
        click.echo(_printable(best), err=True)
        raise SystemExit(1)
    if report is not None:
        from whenabouts.report import write_report

        write_report(best, report, alternatives=solutions if sweep else ())
    if output is None and not as_json and sys.stdout.isatty():
        click.echo(summary)
    elif output is not None or not as_json:
        emit(sweep_table(solutions) if sweep else as_table(best), output)
        # The indented lines of a solution are the stops, which the table has.
        lines = (line for line in summary.split("\n") if sweep or not line.startswith(" "))
        click.echo("\n".join(lines), err=True)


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


def _printable(result: object) -> str:
    """Control characters in a name would reach the terminal as commands."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in str(result))
