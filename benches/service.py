"""The service on a generated grocer's day: what it adds to a call, 16 clients, and its memory.

python -m benches.service speed [--seconds 10] [--workers 1]
python -m benches.service memory [--requests 100000]
"""

import argparse
import itertools
import json
import socket
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from functools import partial
from http.client import HTTPConnection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import polars as pl
import psutil

import whenabouts as wa
from benches import grocer

CLIENTS, TURNS, READINGS = 16, 40, 10
PLANS = (100, 1000)


class Call(NamedTuple):
    name: str
    path: str
    body: bytes
    #: The same call in the library: on the body's rows, and on typed tables.
    on_rows: Callable[[], object]
    on_tables: Callable[[], object]


def call(name: str, function: Callable[..., object], model: wa.Model, **fields: Any) -> Call:
    listed = {k: v.to_dicts() if isinstance(v, pl.DataFrame) else v for k, v in fields.items()}
    body = json.dumps(listed, default=datetime.isoformat).encode()

    def library(given: dict[str, Any]) -> Callable[[], object]:
        first, second, *slots = given.values()
        return partial(function, first, second, model, *slots)

    return Call(name, f"/v1/{function.__name__}", body, library(json.loads(body)), library(fields))


def calls(day: grocer.Day, model: wa.Model) -> list[Call]:
    plan = day.plan(PLANS[0])
    run = plan.filter(pl.col("run") == plan["run"][0]).drop("slot_start", "slot_end", strict=False)
    run = run.drop("not_before", strict=False)
    promised = wa.assign(run, model)
    served = [None, *(promised["eta"][:5] + timedelta(minutes=10))]
    so_far = run.with_columns(arrival=pl.Series(served + [None] * (len(run) - len(served))))
    name = f"Update a run of {len(promised)} stops"
    made = [call(name, wa.update, model, promised=promised, so_far=so_far)]
    slots = [(grocer.at(m), grocer.at(m + grocer.SLOT)) for m in 30.0 * np.arange(1, 11)]
    orders = pl.DataFrame([day.row(len(day.places) - 1)])
    for stops in PLANS:
        name = f"Offer ten slots, {stops:,} stops"
        made.append(call(name, wa.offer, model, plan=day.plan(stops), orders=orders, slots=slots))
    return made


def post(connection: HTTPConnection, path: str, body: bytes, status: int = 200) -> None:
    connection.request("POST", path, body, {"Content-Type": "application/json"})
    answer = connection.getresponse()
    text = answer.read()
    assert answer.status == status, text


@contextmanager
def serving(model: Path, workers: int) -> Iterator[tuple[Callable[[], Any], psutil.Process]]:
    """A way to connect to a new server, and its process."""
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    flags = ["--history", str(model), "--port", str(port), "--workers", str(workers)]
    command = [sys.executable, "-m", "whenabouts", "serve", *flags]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as server:
        try:
            while not is_up(port):
                assert server.poll() is None, "the server ended"
                time.sleep(0.1)
            yield lambda: closing(HTTPConnection("127.0.0.1", port)), psutil.Process(server.pid)
        finally:
            server.terminate()


def is_up(port: int) -> bool:
    try:
        with closing(HTTPConnection("127.0.0.1", port)) as connection:
            connection.request("GET", "/health")
            return connection.getresponse().status == 200
    except ConnectionError:
        return False


def milliseconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return 1000 * (time.perf_counter() - started)


def together(client: Callable[[], list[float]]) -> list[float]:
    with ThreadPoolExecutor(CLIENTS) as pool:
        return [
            took for job in [pool.submit(client) for _ in range(CLIENTS)] for took in job.result()
        ]


def speed(made: list[Call], connect: Callable[[], Any], seconds: float) -> None:
    def client(asked: Call, until: float) -> list[float]:
        times = []
        with connect() as connection:
            while time.perf_counter() < until:
                times.append(milliseconds(partial(post, connection, asked.path, asked.body)))
        return times

    print("| Call | Library, on tables | Library, on the rows | Service | Added ", end="")
    print("| Requests a second | 99th percentile |\n|---|--:|--:|--:|--:|--:|--:|")
    for asked in made:
        with connect() as connection:
            ways = asked.on_tables, asked.on_rows, partial(post, connection, asked.path, asked.body)
            # Several calls in a row, since a process that has just woken has cold caches.
            turns = [[[milliseconds(way) for _ in range(10)] for way in ways] for _ in range(TURNS)]
        tables, rows, served = np.median(turns, axis=(0, 2))
        began = time.perf_counter()
        times = together(partial(client, asked, began + seconds))
        rate = len(times) / (time.perf_counter() - began)
        alone = " | ".join(f"{ms:.1f} ms" for ms in (tables, rows, served, served - rows))
        print(f"| {asked.name} | {alone} | {rate:.0f} | {np.percentile(times, 99):.0f} ms |")


def memory(
    made: list[Call], connect: Callable[[], Any], server: psutil.Process, count: int
) -> None:
    """Of each 25 requests, 22 are updates, one is an offer, and two are refused.

    Each names its runs anew, so that whatever remembered them would grow.
    """
    update, offer, _ = made
    bad_cell = update.body.replace(b'"arrival": null', b'"arrival": "soon"', 2)
    round_of = [(update.path, update.body, 200)] * 22 + [(offer.path, offer.body, 200)]
    round_of += [(update.path, bad_cell, 422), (update.path, update.body[:-9], 422)]
    each = count // (READINGS * CLIENTS)

    numbers = itertools.count()

    def client() -> list[float]:
        with connect() as connection:
            for path, body, status in itertools.islice(itertools.cycle(round_of), each):
                post(connection, path, body.replace(b'"van ', b'"van %d-' % next(numbers)), status)
        return []

    print("| Requests | Resident memory |\n|--:|--:|")
    for reading in range(1, READINGS + 1):
        together(client)
        held = sum(part.memory_info().rss for part in [server, *server.children(recursive=True)])
        print(f"| {reading * each * CLIENTS:,} | {held / 1e6:.0f} MB |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["speed", "memory"])
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--requests", type=int, default=100_000)
    parser.add_argument("--workers", type=int, default=1)
    given = parser.parse_args()
    warnings.simplefilter("ignore", wa.InputWarning)
    day = grocer.Day(max(PLANS) + 1, seed=1)
    with tempfile.TemporaryDirectory() as folder:
        wa.fit(day.log(days=60, orders=240)).save(path := Path(folder) / "grocer.model")
        made = calls(day, wa.Model.load(path))
        with serving(path, given.workers) as (connect, server):
            if given.what == "speed":
                speed(made, connect, given.seconds)
            else:
                memory(made, connect, server, given.requests)


if __name__ == "__main__":
    main()
