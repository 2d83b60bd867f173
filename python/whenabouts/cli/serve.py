"""`whenabouts serve`."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import click

from whenabouts._errors import InputError
from whenabouts.cli._files import FILE, reading_options


@click.command()
@click.option(
    "--history",
    type=FILE,
    metavar="MODEL",
    help="A saved model, or a log of past runs. It is loaded again when the file changes.",
)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8000,
    show_default=True,
    metavar="PORT",
    help="The port to listen on. 0 takes a free one.",
)
@click.option(
    "--host",
    default="127.0.0.1",
    show_default=True,
    metavar="ADDRESS",
    help="The address to listen on. Any but loopback needs WHENABOUTS_TOKEN.",
)
@click.option(
    "--workers",
    type=click.IntRange(1, 256),
    default=1,
    show_default=True,
    metavar="N",
    help="How many processes answer. Each holds its own copy of the model.",
)
@reading_options
def command(history: Path | None, **options: Any) -> None:
    """Answer assign, update, offer and reorder over HTTP, and show a page for dispatchers.

    /openapi.json describes the routes. Where the environment has WHENABOUTS_TOKEN, those under /v1
    need it as a bearer token. The options for reading hold for the log, and for requests that do
    not give their own.
    """
    if not all(map(find_spec, ("fastapi", "uvicorn"))):
        raise InputError(
            "The service needs FastAPI and uvicorn: pip install 'whenabouts[serve]'",
            kind="unavailable",
        )
    from whenabouts.service.server import serve

    serve(history, **options)
