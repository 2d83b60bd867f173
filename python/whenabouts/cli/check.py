"""`whenabouts check`."""

import json
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import click

from whenabouts._errors import InputError, InputWarning
from whenabouts._messages import message_of
from whenabouts.cli._files import FILE, output_option, reading_options
from whenabouts.cli._flags import as_flags, speller

if TYPE_CHECKING:
    from whenabouts.io import Reading


@click.command()
@click.argument("file", type=FILE)
@click.option(
    "--as",
    "kind",
    type=click.Choice(["log", "plan", "network"]),
    help="What the file holds. By default this is told from its content.",
)
@click.option("--json", "as_json", is_flag=True, help="Print the same as JSON.")
@click.option(
    "--save",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Keep the options given here in a TOML file, for --options to take.",
)
@output_option
@reading_options
def command(
    file: Path,
    kind: str | None,
    as_json: bool,
    save: Path | None,
    output: Path | None,
    reading: "Reading",
) -> None:
    """Say how a log, a plan or a network file is understood.

    Shows its format, columns, dates and runs, each decision with the options that would
    change it, and what was set aside and why.
    With -o, every row that was set aside is listed in a file, with its reason.
    """
    from whenabouts.io import write_table
    from whenabouts.io.survey import survey
    from whenabouts.report.survey import lines_of

    with warnings.catch_warnings():
        # They are part of the answer.
        warnings.simplefilter("ignore", InputWarning)
        facts, notes = survey(file, reading, kind)
    spell = speller(this := click.get_current_context().command)
    facts["decisions"] = [
        {"decision": message_of(text).worded(spell), "change_with": as_flags(this, options)}
        for text, options in facts["decisions"]
    ]
    facts["warnings"] = [message_of(text).worded(spell) for text in facts["warnings"]]
    if output is not None:
        write_table(notes.set_aside(), output)
    if save is not None:
        _save(reading, save, file)
    if as_json:
        click.echo(json.dumps({key.replace(" ", "_"): value for key, value in facts.items()}))
        return
    width = max(map(len, facts)) + 2
    for key, value in facts.items():
        for index, line in enumerate(lines_of(key, value)):
            # Control characters in a header would reach the terminal as commands.
            shown = re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", line)
            click.echo(f"{'' if index else key.capitalize():{width}}{shown}")


def _save(reading: "Reading", path: Path, checked: Path) -> None:
    from whenabouts.io import atomic
    from whenabouts.io.base.options import options_of
    from whenabouts.io.base.options_file import as_toml

    if path.suffix.lower() != ".toml" or path.resolve() == checked.resolve():
        raise InputError(f"cannot write {path}: options go in a .toml file", kind="unwritable")
    with atomic(path) as temporary:
        text = as_toml(options_of(reading), path.parent)
        temporary.write_text(text, encoding="utf-8", errors="replace")
