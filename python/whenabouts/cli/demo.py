"""`whenabouts demo`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING

import click

from whenabouts._wording import counted, day, span
from whenabouts.cli._files import as_grid
from whenabouts.cli._report import report_option

if TYPE_CHECKING:
    from whenabouts._demo import Firm
    from whenabouts.io import Reading

# Learning once a week, and not each day, keeps the demo to a few seconds.
_REFIT = 7
_FEATURE = "parcels"


@click.command()
@report_option
@click.option(
    "--save",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write the generated log.csv, plan.csv, so_far.csv, booked.csv, orders.csv and "
    "network.csv there, to try the other commands on. Without --report, that is all that it does.",
)
def command(save: Path | None, report: Path | None) -> None:
    """Show a generated firm's windows, and how they did on unseen days."""
    from whenabouts import _demo
    from whenabouts.io import Reading

    firm = _demo.generate()
    if save is not None:
        for path in firm.save(save):
            click.echo(f"Wrote {path}", err=True)
        plan, log = (shlex.quote(str(save / name)) for name in ("plan.csv", "log.csv"))
        click.echo(f"Try: whenabouts assign {plan} --history {log} --feature {_FEATURE}", err=True)
    if save is None or report is not None:
        reading = Reading(features=[_FEATURE])
        _show_windows(firm, reading)
        _show_backtest(firm, reading, report)


def _show_windows(firm: "Firm", reading: "Reading") -> None:
    import polars as pl

    from whenabouts.backtesting.scores import seconds_from
    from whenabouts.planning.assign import assign

    run, start = firm.plan.select("run", "planned").row(0)
    windows = assign(firm.plan.filter(run=run), firm.log, reading=reading)
    minute = pl.duration(seconds=59)
    shown = windows.select(
        "stop",
        expected=pl.col("eta").dt.round("1m").dt.to_string("%H:%M"),
        earliest=pl.col("earliest").dt.truncate("1m"),
        latest=(pl.col("latest") + minute).dt.truncate("1m"),
    ).select(
        "stop",
        "expected",
        pl.col("earliest", "latest").dt.to_string("%H:%M"),
        width=seconds_from("earliest", "latest").map_elements(span, pl.String),
    )
    click.echo(
        f"A generated firm has logged {counted(firm.log['run'].n_unique(), 'run')}. Here is its "
        f"first run of {day(start)}, due to leave at {start:%H:%M},\n"
        f"with a 5% risk of being early and 5% of being late at each stop.\n\n{as_grid(shown)}\n"
    )


def _show_backtest(firm: "Firm", reading: "Reading", report: Path | None) -> None:
    from dataclasses import replace

    from whenabouts.backtesting import backtest, words
    from whenabouts.report.output import write_page
    from whenabouts.report.pages.backtest import backtest_page

    result = backtest(firm.log, evening_before=True, refit=_REFIT, reading=reading)
    result = replace(result, notes=("The log is generated: no van drove it.", *result.notes))
    click.echo(words.as_text(result, brief=True))
    if report is None:
        click.echo("\nNext: `whenabouts demo --report demo.html` draws this.")
        click.echo("`whenabouts demo --save DIR` writes the files, to try the other commands on.")
    else:
        write_page(replace(backtest_page(result), title="Backtest of a generated firm"), report)
        click.echo(f"\nWrote {report}", err=True)
