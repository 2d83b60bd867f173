"""The socket, the workers and the log."""

import gc
import logging.config
import os
import signal
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import uvicorn
from fastapi import FastAPI
from uvicorn.supervisors import Multiprocess

from whenabouts._errors import InputError
from whenabouts._messages import Message
from whenabouts.io import Reading
from whenabouts.service import limits
from whenabouts.service.app import create_app
from whenabouts.service.errors import log
from whenabouts.service.guards import is_loopback
from whenabouts.service.history import History

# A worker that is silent for this long, as while it starts, is replaced.
_WORKER_SECONDS = 60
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
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    # With the protocol named, asyncio sends small answers at once.
    with socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP) as bound:
        if os.name == "posix":
            bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        with _own_port(host, port):
            bound.bind((host, port))
        logging.config.dictConfig(_LOGGING)
        config = uvicorn.Config(
            partial(_app, History(history, reading), token),
            factory=True,
            workers=workers,
            ws="none",
            log_config=_LOGGING,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            timeout_graceful_shutdown=limits.GRACE,
            timeout_worker_healthcheck=_WORKER_SECONDS,
        )
        # Only now, so that nobody is connected and kept waiting while the model loads.
        with _own_port(host, port):
            bound.listen(config.backlog)
        # Once it has finished, uvicorn raises the signal again.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with suppress(KeyboardInterrupt):
            address = f"[{host}]" if ":" in host else host
            log.info("Serving on http://%s:%d", address, bound.getsockname()[1])
            if workers == 1:
                uvicorn.Server(config).run([bound])
            else:
                _Workers(config, [bound]).run()


def _app(history: History, token: str | None) -> FastAPI:
    app = create_app(history, token)
    # Otherwise a full collection walks all that was imported, in the middle of some request.
    gc.collect()
    gc.freeze()
    return app


class _Workers(Multiprocess):
    def terminate_all(self) -> None:
        """Close this process's socket too, so that new clients are refused and not left to wait."""
        for bound in self.sockets:
            bound.close()
        super().terminate_all()


@contextmanager
def _own_port(host: str, port: int) -> Iterator[None]:
    try:
        yield
    except (OSError, TypeError) as error:
        problem = Message(
            "Cannot listen on {host}, port {port}: {cause}. Give another {@port} or {@host}.",
            host=host,
            port=port,
            cause=getattr(error, "strerror", None) or str(error),
        )
        raise InputError(problem, kind="unavailable") from None
