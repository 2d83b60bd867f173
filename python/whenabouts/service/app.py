"""The application: its guards, its routes and the page."""

import json
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from fastapi import FastAPI
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import JSONResponse, Response

from whenabouts._core import __version__
from whenabouts.service import limits
from whenabouts.service.errors import RefusedError, error_response
from whenabouts.service.fields import parsed
from whenabouts.service.guards import Guards
from whenabouts.service.history import History
from whenabouts.service.openapi import description
from whenabouts.service.page import routes as page
from whenabouts.service.routes import REORDER, ROUTES, Route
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

    async def openapi(_: Request) -> Response:
        return JSONResponse(description())

    # Telemetry would record the texts of exceptions, which may quote customers' data.
    app = FastAPI(
        openapi_url=None,
        lifespan=lifespan,
        redirect_slashes=False,
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    app.add_middleware(Guards, token=token)
    app.add_exception_handler(HTTPException, _no_route)
    for route in ROUTES:
        own = Work(limits.REORDERS) if route is REORDER else work
        app.add_route(f"/v1/{route.name}", _endpoint(route, own, history), ["POST"])
    app.add_route("/health", health)
    app.add_route("/openapi.json", openapi)
    app.include_router(page.router(work, history))
    return app


def _endpoint(
    route: Route, work: Work, history: History
) -> Callable[[Request], Awaitable[Response]]:
    async def endpoint(request: Request) -> Response:
        body = await request.body()
        is_large = len(body) > limits.QUICK_BODY
        document = None if is_large else parsed(body)
        orders = document.get("orders") if isinstance(document, dict) else None
        has_many = isinstance(orders, list) and len(orders) > limits.QUICK_ORDERS
        long = is_large or has_many or route is REORDER

        def answer() -> str:
            given = parsed(body) if is_large else document
            return route.answer(given, history.model, history.reading)

        rows, warned = await work.run(answer, long=long, request=request if long else None)
        text = f'{{"{route.result}":{rows},"warnings":{json.dumps(warned)}}}'
        return Response(text, media_type="application/json")

    return endpoint


async def _no_route(_: Request, error: Exception) -> Response:
    assert isinstance(error, HTTPException)
    kind = "missing" if error.status_code == 404 else "invalid"
    message = f"{error.detail}. /openapi.json describes the routes."
    return error_response(RefusedError(error.status_code, kind, message, error.headers))
