"""What every request passes before a route sees it: who asks, and how much they send."""

import asyncio
import hashlib
import hmac
import ipaddress
import re
import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from whenabouts.service import limits
from whenabouts.service.errors import RefusedError, busy, error_response, log

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([^:\[\]]+))(?::[0-9]{1,5})?")
_HEADERS = [(b"x-content-type-options", b"nosniff"), (b"referrer-policy", b"same-origin")]


def is_loopback(host: str) -> bool:
    """Whether a name or an address can only mean this machine. No name is looked up."""
    try:
        return host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class Guards:
    """Middleware that refuses what it must, limits the body, and answers for any exception."""

    def __init__(self, app: ASGIApp, token: str | None) -> None:
        self._app, self._held = app, 0
        self._token = _digest(token.encode(errors="surrogateescape")) if token else None

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        began, status, size, more = time.perf_counter(), 0, 0, True
        deadline = time.monotonic() + limits.BODY_SECONDS
        # The page's files go to disk as they come. Any other body is held in memory.
        has_files = scope["path"].startswith("/v1/page/")
        most = limits.PAGE_BODY if has_files else limits.BODY

        async def read() -> Message:
            nonlocal size, more
            if not more:
                return await receive()
            seconds = limits.BODY_SECONDS if has_files else deadline - time.monotonic()
            message = await _piece(receive, seconds)
            piece, more = len(message.get("body", b"")), message.get("more_body", False)
            size, self._held = size + piece, self._held + piece * (not has_files)
            _check_size(size, most)
            if not has_files and self._held > limits.ALL_BODIES:
                raise busy(f"The service holds {limits.ALL_BODIES >> 20} MiB of requests.")
            return message

        async def answer(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status, message["headers"] = message["status"], [*message["headers"], *_HEADERS]
            await send(message)

        try:
            headers = dict(scope["headers"])
            self._admit(scope["path"], headers)
            _check_size(declared := int(headers.get(b"content-length", 0)), most)
            more = declared > 0 or b"transfer-encoding" in headers
            await self._app(scope, read, answer)
        except (asyncio.CancelledError, KeyboardInterrupt, SystemExit):
            raise
        # A panic in Rust is no `Exception`, and the server's own log would quote its text.
        except BaseException as error:
            response = error_response(error)
            if not status:
                await response(scope, receive, answer)
        finally:
            self._held -= size * (not has_files)
        # Any path but a route's own, fixed one may hold a customer's data.
        is_fixed = "endpoint" in scope and not (scope["path_params"] or "app_root_path" in scope)
        if (path := scope["path"] if is_fixed else "-") != "/health":
            log.info("%s %d %.1f ms", path, status, 1e3 * (time.perf_counter() - began))

    def _admit(self, path: str, headers: dict[bytes, bytes]) -> None:
        if self._token is None:
            _check_local(headers)
        elif path.startswith("/v1/"):
            scheme, _, given = headers.get(b"authorization", b"").partition(b" ")
            is_right = hmac.compare_digest(_digest(given.strip()), self._token)
            if not is_right or scheme.lower() != b"bearer":
                message = "Send the service's token, as `Authorization: Bearer TOKEN`."
                raise RefusedError(401, "unauthorized", message, {"WWW-Authenticate": "Bearer"})


async def _piece(receive: Receive, seconds: float) -> Message:
    try:
        async with asyncio.timeout(seconds):
            message = await receive()
    except TimeoutError:
        problem = f"The body did not arrive within {limits.BODY_SECONDS:g} seconds."
        raise RefusedError(422, "unreadable", problem, {"Connection": "close"}) from None
    if message["type"] != "http.request":
        raise RefusedError(499, "gone", "The client left while it was sending.")
    return message


def _check_size(size: int, most: int) -> None:
    if size > most:
        raise RefusedError(413, "too_large", f"A body may have at most {most >> 20:,} MiB.")


def _digest(token: bytes) -> bytes:
    """Tokens are compared by their digests, so that the time does not show their length."""
    return hashlib.sha256(token).digest()


def _check_local(headers: dict[bytes, bytes]) -> None:
    """Keep out other sites' pages, also those whose name has been pointed at this machine."""
    host = headers.get(b"host", b"").decode("latin-1").lower()
    if not ((found := _HOST.fullmatch(host)) and is_loopback(found[1] or found[2])):
        message = "Without WHENABOUTS_TOKEN, the host must be localhost or a loopback address."
        raise RefusedError(403, "forbidden", message)
    origin = headers.get(b"origin")
    if origin is not None and origin.decode("latin-1").lower() != f"http://{host}":
        message = "Without WHENABOUTS_TOKEN, requests from other origins are refused."
        raise RefusedError(403, "forbidden", message)
