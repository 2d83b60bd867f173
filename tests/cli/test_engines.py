import io
import json
from datetime import timedelta

import polars as pl
import pytest
from click.testing import CliRunner

import whenabouts as wa
from tests.io import samples
from tests.io.samples import START, saved, seconds
from whenabouts.cli import main


def assign(*arguments):
    return CliRunner().invoke(main, ["assign", *map(str, arguments), "--spread", "20%"])


def test_windows_for_a_vroom_solution_go_back_into_its_input(tmp_path):
    plan, problem = saved(tmp_path, samples.VROOM), saved(tmp_path, samples.VROOM_INPUT, "input")
    again = tmp_path / "again.json"
    assert "--problem" in assign(plan, "--write-vroom", again).stderr
    result = assign(plan, "--start", START, "--problem", problem, "--write-vroom", again)
    windows = pl.read_csv(io.StringIO(result.stdout), try_parse_dates=True)
    assert windows["stop"].to_list() == ["7", "pickup 7", "8"]
    assert windows["slot_risk"].is_null().to_list() == [False, True, True]
    delivery = json.loads(again.read_text())["shipments"][0]["delivery"]
    assert delivery["time_windows"] == [
        [seconds(windows, end)[2] for end in ("earliest", "latest")]
    ]


@pytest.mark.parametrize(("name", "customers"), [("TRIP", 3), ("GOOGLE", 3)])
def test_every_customer_gets_a_window(tmp_path, name, customers):
    result = assign(saved(tmp_path, getattr(samples, name)))
    assert len(result.stdout.splitlines()) == 1 + customers


def test_a_break_adds_no_width_and_waiting_takes_some_away():
    def width(pause, wait):
        steps = [
            {"type": "start", "arrival": 0},
            {"type": "break", "arrival": 500, "service": pause},
            {"type": "job", "id": 1, "arrival": 3000 + pause, "waiting_time": wait},
            {"type": "job", "id": 2, "arrival": 3600 + pause + wait},
        ]
        solution = {"routes": [{"vehicle": 1, "steps": steps}]}
        last = wa.assign(solution, spread=0.2, reading=wa.Reading(start=START))[-1]
        return (last["latest"] - last["earliest"]).item() / timedelta(seconds=1)

    assert width(1800, 0) == pytest.approx(width(0, 0), abs=2)
    assert width(0, 3000) < width(0, 0) / 3
