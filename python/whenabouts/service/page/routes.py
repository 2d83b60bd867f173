"""The page's files, and the routes that it calls. Long answers are lines of JSON."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable
from contextlib import ExitStack
from functools import partial
from importlib.resources import files
from pathlib import PurePath
from tempfile import TemporaryFile
from typing import IO, Any

from fastapi import APIRouter
from starlette.requests import Request
from starlette.responses import JSONResponse, Response, StreamingResponse

from whenabouts._errors import InputError
from whenabouts._progress import Progress, listener
from whenabouts.report.charts.style import COLOURS
from whenabouts.service import limits
from whenabouts.service.errors import RefusedError, busy, error_json
from whenabouts.service.history import History
from whenabouts.service.page import answers
from whenabouts.service.page.choices import offered, on_the_page
from whenabouts.service.page.uploads import FILE_BYTES, Upload, receive, uploaded
from whenabouts.service.work import Work, collected

_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'"
)
_STATIC = {"Content-Security-Policy": _POLICY, "Cache-Control": "no-cache"}
# The second keeps nginx from holding the progress back.
_PRIVATE = {"Cache-Control": "no-store", "X-Accel-Buffering": "no"}
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript",
          ".svg": "image/svg+xml"}  # fmt: skip

_Question = Callable[[Upload], answers.Answer]


def router(work: Work, history: History) -> APIRouter:
    """The page at `/`. What it calls is under `/v1/page/`, and is no interface for programs."""
    routes, static = APIRouter(include_in_schema=False), _static_files()
    held: set[IO[bytes]] = set()

    @routes.get("/")
    async def page() -> Response:
        return await static_file("index.html")

    @routes.get("/static/{name}")
    async def static_file(name: str) -> Response:
        if name not in static:
            raise RefusedError(404, "missing", "The page has no such file.")
        return Response(static[name], headers=_STATIC, media_type=_TYPES[PurePath(name).suffix])

    @routes.get("/v1/page/about")
    async def about() -> Response:
        lists, _ = await work.run(offered)
        facts = {"model": history.model is not None, "bytes": FILE_BYTES}
        return JSONResponse(lists | facts, headers=_PRIVATE)

    @routes.get("/v1/page/demo")
    async def demo() -> Response:
        return JSONResponse((await work.run(answers.demo, long=True))[0], headers=_PRIVATE)

    @routes.post("/v1/page/check")
    async def check(request: Request) -> Response:
        return await streamed(request, answers.check)

    @routes.post("/v1/page/windows")
    async def windows(request: Request) -> Response:
        return await streamed(request, partial(answers.windows, served=history.model))

    @routes.post("/v1/page/backtest")
    async def backtest(request: Request) -> Response:
        return await streamed(request, answers.held)

    async def streamed(request: Request, question: _Question) -> Response:
        if len(held) >= limits.LONG[1]:
            raise busy(f"The service holds the files of {len(held)} requests, which is its limit.")
        with ExitStack() as stack:
            held.add(content := stack.enter_context(TemporaryFile()))
            stack.callback(held.remove, content)
            asked = await receive(request.stream(), content)
            release = stack.pop_all().close

        def last_line() -> answers.Answer:
            # The folder is the thread's, so it goes when the work ends, however that happens.
            with uploaded(asked, content, history.reading) as upload:
                return dict(upload.with_own_names(_outcome(question, upload)))

        heard = asyncio.Queue[Progress | None]()
        task = asyncio.create_task(work.run(last_line, long=True, hear=heard.put_nowait))
        task.add_done_callback(lambda _: release())
        task.add_done_callback(lambda _: heard.put_nowait(None))
        # A service that is full says so at once, while there is still a status to say it with.
        await asyncio.sleep(0)
        if task.done():
            task.result()
        return StreamingResponse(_lines(task, heard), 200, _PRIVATE, "application/x-ndjson")

    return routes


def _outcome(question: _Question, upload: Upload) -> answers.Answer:
    """The answer with its warnings, or the error with the cells around it."""
    try:
        upload.inspect()
    except InputError as error:
        return answers.refusal(error, upload, with_cells=False)
    try:
        hear = listener.get() or (lambda _: None)
        answer, warnings = collected(partial(question, upload), hear, on_the_page)
    except InputError as error:
        return answers.refusal(error, upload, with_cells=True)
    return {"answer": answer | {"warnings": warnings}}


async def _lines(
    task: asyncio.Task[tuple[answers.Answer, Any]], heard: asyncio.Queue[Progress | None]
) -> AsyncIterator[str]:
    try:
        while progress := await heard.get():
            yield json.dumps({"progress": progress._asdict()}) + "\n"
        last = error_json(error) if (error := task.exception()) else task.result()[0]
        yield json.dumps(last, default=str) + "\n"
    finally:
        task.cancel()


def _static_files() -> dict[str, bytes]:
    """All are read beforehand, so that a request's words are never joined to a path."""
    found = (files(__package__) / "static").iterdir()
    static = {file.name: file.read_bytes() for file in found if file.name.endswith(tuple(_TYPES))}
    colours = "".join(f"--{name}: {colour}; " for name, colour in COLOURS.items())
    report = (files("whenabouts.report") / "templates" / "page.css").read_bytes()
    return static | {"report.css": f":root {{ {colours}}}\n".encode() + report}
