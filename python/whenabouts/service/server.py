"""The socket, the workers and the log."""

import os
import socket
from functools import partial
from pathlib import Path

import uvicorn
from fastapi import FastAPI

from whenabouts._errors import InputError
from whenabouts._messages import Message
from whenabouts.io import Reading
from whenabouts.service import limits
from whenabouts.service.app import create_app
from whenabouts.service.errors import log
from whenabouts.service.guards import is_loopback
from whenabouts.service.history import History

_LOGGING = {
    "version": 1,
    "disable_existing_loggers": False,
    "formatters": {"plain": {"format": "%(asctime)s %(levelname)s %(message)s"}},
    "handlers": {"stderr": {"class": "logging.StreamHandler", "formatter": "plain"}},
    "loggers": {
        log.name: {"handlers": ["stderr"], "level": "INFO", "propagate": False},
        "uvicorn": {"handlers": ["stderr"], "level": "WARNING", "propagate": False},
    },
}


def serve(history: Path | None, reading: Reading, host: str, port: int, workers: int) -> None:
    """Answer requests until SIGTERM or Ctrl-C, and then finish those in progress."""
    token = os.environ.get("WHENABOUTS_TOKEN", "").strip() or None
    if token is None and not is_loopback(host):
        problem = Message(
            "{@host} {host} is not a loopback address, so others could reach the service. Set "
            "WHENABOUTS_TOKEN to a secret, which they must then send as a bearer token.",
            host=host,
        )
        raise InputError(problem, kind="missing")
    with _bound(host, port) as bound:
        config = uvicorn.Config(
            partial(_app, history, reading, token),
            factory=True,
            workers=workers,
            ws="none",
            log_config=_LOGGING,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            timeout_graceful_shutdown=limits.GRACE,
        )
        config.load()
        address = f"[{host}]" if ":" in host else host
        log.info("Serving on http://%s:%d", address, bound.getsockname()[1])
        uvicorn.Server(config).run([bound])


def _app(history: Path | None, reading: Reading, token: str | None) -> FastAPI:
    return create_app(History(history, reading), token)


def _bound(host: str, port: int) -> socket.socket:
    """A socket that does not listen yet, so that nobody connects before the model is ready."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    bound = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        if os.name == "posix":
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        bound.bind((host, port))
    except (OSError, TypeError) as error:
        bound.close()
        problem = Message(
            "Cannot listen on {host}, port {port}: {cause}. Give another {@port} or {@host}.",
            host=host,
            port=port,
            cause=getattr(error, "strerror", None) or str(error),
        )
        raise InputError(problem, kind="unavailable") from None
    return bound
