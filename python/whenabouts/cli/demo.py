"""`whenabouts demo`."""

from pathlib import Path

import click


@click.command()
@click.option(
    "--save",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="DIR",
    help="Write the generated log.csv, plan.csv, so_far.csv and network.csv there.",
)
def command(save: Path | None) -> None:
    """Show windows for a generated delivery firm, and how they did on unseen days."""
    from whenabouts import _demo

    if save is not None:
        for path in _demo.generate().save(save):
            click.echo(f"Wrote {path}", err=True)
