"""Who may ask, how much they may send, and how work is shared out."""

import asyncio
import logging
import threading
import time

import httpx
import pytest
from starlette.testclient import TestClient

from whenabouts._progress import progress
from whenabouts.service import limits, routes
from whenabouts.service.app import create_app
from whenabouts.service.errors import RefusedError
from whenabouts.service.work import Work

TOKEN = "made-up-for-this-test"


def client(token=None):
    return TestClient(create_app(token=token), "http://127.0.0.1:8000")


def status(answer):
    assert set(answer.json()["error"]) == {"kind", "message", "options", "place"}
    return answer.status_code


def streamed(pieces):
    async def post():
        transport = httpx.ASGITransport(create_app())
        async with httpx.AsyncClient(transport=transport, base_url="http://localhost") as client:
            return await client.post("/v1/assign", content=pieces)

    return asyncio.run(post())


@pytest.mark.parametrize(
    ("headers", "wanted"),
    [
        ({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 422),
        ({"Host": "[::1]:8000"}, 422),
        ({"Host": "shop.example"}, 403),
        ({"Host": "127.0.0.1.shop.example:8000"}, 403),
        ({"Host": "shop.example", "Origin": "http://shop.example"}, 403),
        ({"Origin": "http://shop.example"}, 403),
        ({"Origin": "http://127.0.0.1:8001"}, 403),
        ({"Origin": "null"}, 403),
    ],
)
@pytest.mark.parametrize("token", [None, ""])
def test_without_a_token_only_this_machine_s_names_and_the_own_page_pass(token, headers, wanted):
    assert status(client(token).post("/v1/assign", json={}, headers=headers)) == wanted


@pytest.mark.parametrize(
    ("given", "wanted"),
    [("", 401), ("Bearer ", 401), (f"Basic {TOKEN}", 401), (f"Bearer {TOKEN}x", 401),
     (b"Bearer \xc3\xa9", 401), (f"bearer {TOKEN}", 422)],
)  # fmt: skip
def test_a_token_guards_the_routes_under_any_host_name(given, wanted):
    headers, guarded = {"Authorization": given, "Host": "shop.example"}, client(TOKEN)
    assert status(guarded.post("/v1/assign", json={}, headers=headers)) == wanted
    assert guarded.get("/health", headers=headers).status_code == 200


def test_other_paths_and_methods_get_the_same_json():
    asked = [client().get(path) for path in ("/docs", "/redoc", "/v1/assign")]
    assert list(map(status, asked)) == [404, 404, 405]


@pytest.mark.parametrize(("limit", "wanted"), [("BODY", 413), ("ALL_BODIES", 503)])
def test_an_endless_body_is_refused_at_the_limit(monkeypatch, limit, wanted):
    monkeypatch.setattr(limits, limit, 1000)
    sent = []

    async def pieces():
        while True:
            sent.append(100)
            yield b" " * 100

    assert status(streamed(pieces())) == wanted
    assert sum(sent) == 1100


def test_bodies_that_are_done_with_count_no_longer(monkeypatch):
    monkeypatch.setattr(limits, "ALL_BODIES", 1000)
    one = client()
    asked = [one.post("/v1/assign", content=b" " * size) for size in (900, 1001, 900)]
    assert list(map(status, asked)) == [422, 503, 422]


def test_a_declared_length_is_refused_unread():
    headers = {"Content-Length": str(limits.BODY + 1)}
    assert status(client().post("/v1/assign", content=b"{}", headers=headers)) == 413


def test_a_slow_body_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "BODY_SECONDS", 0.05)

    async def pieces():
        while True:
            yield b" "
            await asyncio.sleep(0.01)

    assert "did not arrive" in streamed(pieces()).json()["error"]["message"]


def test_the_log_quotes_nothing_of_a_request(monkeypatch, caplog):
    def fail(*_):
        raise KeyError("Ms Private")

    monkeypatch.setattr(routes.Route, "answer", fail)
    caplog.set_level(logging.INFO, "whenabouts.service")
    headers = {"Authorization": f"Bearer {TOKEN}"}
    failed = client(TOKEN).post("/v1/assign?who=Private", json={}, headers=headers)
    assert status(failed) == 500
    assert status(client(TOKEN).get("/v1/Private", headers=headers)) == 404
    logged = " ".join(r.getMessage() for r in caplog.records if r.name == "whenabouts.service")
    assert "KeyError at service/test_guards.py" in logged
    assert "/v1/assign 500" in logged
    assert "Private" not in logged + failed.text
    assert TOKEN not in logged


def test_long_work_has_a_limit_holds_up_nothing_and_ends_with_its_client():
    ended, heard = threading.Event(), []

    def endless():
        try:
            with progress("Searching", None, "s") as advance:
                for _ in range(10_000):
                    time.sleep(0.001)
                    advance(1)
        except RefusedError:
            ended.set()

    class Request:
        left = asyncio.Event()
        receive = left.wait

    async def scene():
        work = Work((1, 1))
        long = asyncio.create_task(work.run(endless, long=True, request=Request, hear=heard.append))
        while not heard:
            await asyncio.sleep(0.001)
        with pytest.raises(RefusedError, match="its limit") as refusal:
            await work.run(int, long=True)
        assert refusal.value.status == 503
        assert await work.run(lambda: 7) == (7, [])
        Request.left.set()
        with pytest.raises(RefusedError, match="client left"):
            await long
        assert await asyncio.to_thread(ended.wait, 5)

    asyncio.run(scene())
    assert heard[0] == ("Searching", 0, None, "s")
