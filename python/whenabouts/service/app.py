"""The application: its guards, its routes and the page."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from whenabouts._core import __version__
from whenabouts.service.errors import RefusedError, error_response
from whenabouts.service.guards import Guards
from whenabouts.service.history import History
from whenabouts.service.work import Work


def create_app(history: History | None = None, token: str | None = None) -> FastAPI:
    """The service on this history. With a token, the routes under /v1 need it."""
    history, work = history or History(), Work()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        with history.watched():
            yield

    async def health(_: Request) -> Response:
        return JSONResponse({"status": "ok", "version": __version__, "model": history.about()})

    app = FastAPI(openapi_url=None, lifespan=lifespan, redirect_slashes=False)
    app.add_middleware(Guards, token=token)
    app.add_exception_handler(HTTPException, _no_route)
    app.add_route("/health", health)
    app.state.work = work
    return app


async def _no_route(_: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    kind = "missing" if error.status_code == 404 else "invalid"
    message = f"{error.detail}. /openapi.json describes the routes."
    return error_response(RefusedError(error.status_code, kind, message, error.headers))
