"""The `whenabouts` command. Each subcommand is the `command` of the module of its name."""

import codecs
import io
import os
import sys
import warnings
from importlib import import_module
from typing import Any

import click

from whenabouts._core import __version__
from whenabouts._errors import InputError, InputWarning, worded
from whenabouts.cli._flags import speller

_COMMANDS = ("demo", "assign", "backtest", "fit", "update", "route", "offer", "check", "serve")


class _Refusal(click.ClickException):
    exit_code = 2


def _print_any_text() -> None:
    """Windows gives redirected output a code page, and Python raises on a letter outside it.

    Such output becomes UTF-8, as our CSV is. A terminal keeps its encoding, and so does output
    whose encoding the user chose; a letter that it lacks is written as an escape.
    """
    chosen = os.environ.get("PYTHONIOENCODING", "").partition(":")[0]
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            keep = chosen or stream.isatty() or codecs.lookup(stream.encoding).name == "utf-8"
            stream.reconfigure(encoding=None if keep else "utf-8", errors="backslashreplace")


class _Commands(click.Group):
    """Loads a subcommand when it is named, and turns bad input into one message and status 2."""

    def main(self, *arguments: Any, **options: Any) -> Any:
        _print_any_text()
        return super().main(*arguments, **options)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = import_module(f"{__name__}.{cmd_name}").command
        return command

    def invoke(self, ctx: click.Context) -> object:
        def text(problem: object) -> str:
            if not isinstance(problem, InputError | InputWarning):
                return str(problem)
            return worded(problem, speller(self.get_command(ctx, ctx.invoked_subcommand or "")))

        def show(message: Warning | str, *_: object, **__: object) -> None:
            click.echo(f"Warning: {text(message)}", err=True)

        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = show
            try:
                return super().invoke(ctx)
            except BrokenPipeError:
                raise
            except (InputError, OSError) as error:
                raise _Refusal(text(error)) from error


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="whenabouts")
def main() -> None:
    """Design delivery time windows that hold at a stated risk of being early or late.

    A duration carries its unit, as in 30min. A share is 5% or 0.05.

    A table of results goes to the file of -o, in the format of its extension. Without -o, a
    terminal gets a table and a pipe gets CSV. Progress and warnings go to standard error.

    The exit status is 2 for bad input, and 1 when `route` finds no routes within the limits.
    """
