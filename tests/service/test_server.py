"""The command, its workers, and the model's file as it changes."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from http.client import HTTPConnection
from pathlib import Path

import pytest
from click.testing import CliRunner
from starlette.testclient import TestClient

import whenabouts as wa
from tests.service.firm import firm, log, model, rows, same
from whenabouts.cli import main
from whenabouts.service import history
from whenabouts.service.app import create_app

MANUAL = (Path(__file__).parents[2] / "docs" / "service.md").read_text(encoding="utf-8")


def refusal(*arguments, **environment):
    done = CliRunner().invoke(main, ["serve", *arguments], env=environment)
    assert (done.exit_code, done.output.count("\n")) == (2, 1), done.output
    return done.output


@pytest.mark.parametrize("token", [None, "", " "])
@pytest.mark.parametrize("host", ["0.0.0.0", "", "::", "shop.example"])
def test_only_loopback_is_served_without_a_token(monkeypatch, host, token):
    monkeypatch.setattr(socket, "socket", lambda *_: pytest.fail("a socket was made"))
    assert "WHENABOUTS_TOKEN" in refusal("--host", host, WHENABOUTS_TOKEN=token)


def test_a_port_in_use_is_one_message():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "another --port" in refusal("--port", str(taken.getsockname()[1]))


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    assert "whenabouts[serve]" in refusal()


def test_a_refitted_file_is_taken_up_and_a_damaged_one_is_not(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(history, "POLL", 0.01)
    path, plan = tmp_path / "firm.model", firm().plan.head(5)
    models = {method: wa.fit(log(), method) for method in ("sample", "normal")}
    models["sample"].save(path)

    def until(method, problem):
        for _ in range(2000):
            about = client.get("/health").json()["model"]
            answer = client.post("/v1/assign", json={"plan": rows(plan)})
            assert answer.status_code == 200
            if (about["method"], about["problem"]) == (method, problem):
                return same(answer.json()["windows"], wa.assign(plan, models[method]))
        return False

    with TestClient(create_app(history.History(path)), "http://127.0.0.1") as client:
        path.write_bytes(path.read_bytes()[:5000])
        assert until("sample", "unreadable")
        path.unlink()
        assert until("sample", "missing")
        models["normal"].save(path)
        assert until("normal", None)
    assert "The old model stays in service" in caplog.text


def test_a_log_serves_with_its_reading(tmp_path):
    reading, plan = wa.Reading(columns={"run": "Fahrt"}), firm().plan.rename({"run": "Fahrt"})
    log().head(80).rename({"run": "Fahrt"}).write_csv(path := tmp_path / "log.csv")
    client = TestClient(create_app(history.History(path, reading)), "http://127.0.0.1")
    windows = client.post("/v1/assign", json={"plan": rows(plan)}).json()["windows"]
    assert same(windows, wa.assign(plan, path, reading=reading))


@pytest.mark.skipif(os.name == "nt" or not shutil.which("curl"), reason="needs SIGTERM and curl")
@pytest.mark.parametrize("workers", ["1", "2"])
def test_the_manual_s_requests_are_answered_and_sigterm_lets_one_finish(tmp_path, workers):
    model().save(path := tmp_path / "firm.model")
    command = ["serve", "--history", path, "--port", "0", "--workers", workers]
    with subprocess.Popen(
        [sys.executable, "-m", "whenabouts", *command],
        env=os.environ | {"WHENABOUTS_TOKEN": ""},
        stderr=subprocess.PIPE,
        text=True,
    ) as server:
        try:
            port = re.search(r"Serving on http://127.0.0.1:(\d+)", server.stderr.readline())[1]
            requests = re.findall(r"^\$ (curl [^'\n]*(?:'[^']*')?)", MANUAL, re.MULTILINE)
            assert len(requests) > 2
            for request in requests:
                line = f"{request.replace(':8000', f':{port}')} --fail --noproxy 127.0.0.1"
                assert json.loads(subprocess.check_output(["sh", "-c", line], timeout=60))

            body = json.dumps({"plan": rows(firm().plan.head(5))}).encode()
            connection = HTTPConnection("127.0.0.1", int(port), timeout=30)
            connection.putrequest("POST", "/v1/assign")
            connection.putheader("Content-Length", str(len(body)))
            connection.putheader("Expect", "100-continue")
            connection.endheaders()
            assert b"100" in connection.sock.recv(100)
            server.terminate()
            assert any(is_refused(int(port)) for _ in range(500))
            connection.send(body)
            assert len(json.load(connection.getresponse())["windows"]) == 4
            assert server.wait(30) == 0
            assert "Traceback" not in server.stderr.read()
        finally:
            server.terminate()


def is_refused(port):
    try:
        socket.create_connection(("127.0.0.1", port), 5).close()
    except ConnectionError:
        return True
    time.sleep(0.02)
    return False
