"""`whenabouts assign`."""

from pathlib import Path
from typing import Any

import click

from whenabouts.cli._files import FILE, emit, output_option, reading_options
from whenabouts.cli._report import assign_and_report, report_option
from whenabouts.cli._windows import history_options, risk_options, shape_options


@click.command()
@click.argument("plan", type=FILE)
@history_options
@risk_options
@output_option
@report_option
@shape_options
@reading_options
def command(plan: Path, output: Path | None, report: Path | None, **options: Any) -> None:
    """Give each stop of PLAN its window, from a log of past runs."""
    from whenabouts.history.assign import assign

    emit(
        assign(plan, **options) if report is None else assign_and_report(plan, report, **options),
        output,
    )
