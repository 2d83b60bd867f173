import copy
import json
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np
import polars as pl
import pytest

import whenabouts as wa
from tests.io.samples import START, STEPS, VROOM, VROOM_INPUT, saved, seconds
from whenabouts.io import read_matrix

FROM_START = wa.Reading(start=START)
UNIX = int(START.replace(tzinfo=UTC).timestamp())


def solve(path):
    vroom = pytest.importorskip("vroom")
    return vroom.Input.from_json(path).solve(exploration_level=1, nb_threads=1)


def day(zero):
    """Six jobs and a shipment, one of which cannot be served, and a break."""
    places = np.random.default_rng(0).uniform(0, 900, (9, 2))
    matrix = np.linalg.norm(places[:, None] - places, axis=2).round().astype(int)
    jobs = [{"id": k, "location_index": k, "service": 120, "setup": 30} for k in range(1, 7)]
    jobs[0]["time_windows"] = [[zero, zero + 900]]
    jobs[1]["time_windows"] = [[zero + 9000, zero + 12000]]
    jobs[5]["skills"] = [1]
    rest = {"id": 1, "service": 600, "time_windows": [[zero + 1500, zero + 2500]]}
    shift = {"start_index": 0, "end_index": 0, "time_window": [zero, zero + 30000]}
    ends = {"pickup": {"id": 1, "location_index": 7}, "delivery": {"id": 9, "location_index": 8}}
    return {
        "vehicles": [{"id": 4, "breaks": [rest], **shift}],
        "jobs": jobs,
        "shipments": [ends],
        "matrices": {"car": {"durations": matrix.tolist()}},
    }


@pytest.mark.parametrize("zero", [0, int(START.replace(tzinfo=UTC).timestamp())])
def test_a_real_solution_leaves_just_driving_and_service_in_its_legs(tmp_path, zero):
    problem = day(zero)
    solution = solve(saved(tmp_path, problem))
    solution.to_json(tmp_path / "solution.json")
    reading = wa.Reading(start=None if zero else START, problem=problem)
    with pytest.warns(wa.InputWarning, match="left 1 job unassigned, without a window: 6"):
        plan, direct = (wa.read_plan(s, reading) for s in (tmp_path / "solution.json", solution))
    assert plan.equals(direct)
    assert sorted(plan["stop"]) == ["1", "2", "3", "4", "5", "9", "pickup 1", "start"]
    assert plan["pause"].sum() == 600

    nodes = [int({"start": 0, "pickup 1": 7, "9": 8}.get(stop, stop)) for stop in plan["stop"]]
    planned, opens = seconds(plan, "planned"), seconds(plan, "not_before")
    matrix = problem["matrices"]["car"]["durations"]
    for k in range(1, len(plan)):
        left = max(planned[k - 1], opens[k - 1] or 0) + 150 * (1 <= nodes[k - 1] <= 6)
        assert planned[k] - left - (plan["pause"][k] or 0) == matrix[nodes[k - 1]][nodes[k]]
    booked = plan.filter(pl.col("stop") == "2")
    assert [seconds(booked, end) for end in ("slot_start", "slot_end")] == [[9000], [12000]]


def test_waiting_for_a_break_absorbs_delay_and_the_break_is_fixed():
    plan = wa.read_plan(VROOM, wa.Reading(start=START, problem=VROOM_INPUT))
    assert plan["stop"].to_list() == ["start", "7", "pickup 7", "8"]
    assert seconds(plan, "planned") == [0, 260, 400, 500]
    assert seconds(plan, "not_before") == [None, 310, None, None]
    assert seconds(plan, "slot_end") == [None, 600, None, None]
    assert plan["pause"].to_list() == [None, 60, None, None]
    assert plan.select("lat", "lon").row(2) == (52.6, 13.5)
    assert wa.read_plan(plan).equals(plan)


def test_a_route_without_a_start_gets_one():
    steps = [{"type": "job", "id": 1, "arrival": 50}, {"type": "job", "id": 2, "arrival": 90}]
    plan = wa.read_plan({"routes": [{"vehicle": 0, "steps": steps}]}, FROM_START)
    assert plan["stop"].to_list() == ["start", "1", "2"]
    assert seconds(plan, "planned") == [50, 50, 90]


def test_relative_times_are_real_elapsed_time_from_the_start():
    reading = wa.Reading(start="2022-11-06 01:55", time_zone="America/Los_Angeles")
    assert str(wa.read_plan(VROOM, reading)["planned"][-1]) == "2022-11-06 01:03:20-08:00"
    first = wa.read_plan(VROOM, wa.Reading(start="2024-03-25T08:00+05:30"))["planned"][0]
    assert str(first) == "2024-03-25 08:00:00+05:30"
    with pytest.warns(wa.InputWarning, match="Reading.start="):
        assert wa.read_plan(VROOM)["planned"][0] == datetime(1970, 1, 1)


def test_errors_name_their_cause_and_place():
    with pytest.raises(wa.InputError, match="VROOM reported an error: Invalid profile"):
        wa.read_plan({"code": 2, "error": "Invalid profile"})
    with pytest.raises(wa.InputError, match=r"engine's input\. Give its solution"):
        wa.read_plan(VROOM_INPUT)
    with pytest.raises(wa.InputError, match=r"steps\[2\] is the job 7, which"):
        wa.read_plan(VROOM, wa.Reading(problem={"jobs": [{"id": 1}]}))
    broken = copy.deepcopy(VROOM)
    broken["routes"][0]["steps"][3]["arrival"] = "soon"
    with pytest.raises(wa.InputError, match=r"routes\[0\].steps\[3\].arrival must be a number"):
        wa.read_plan(broken)


def windows_around(plan, margin):
    served = pl.max_horizontal("planned", "not_before")
    ends = {"earliest": served - margin, "latest": served + margin}
    return plan.filter(pl.col("stop") != "start").select("stop", **ends)


@pytest.mark.filterwarnings("ignore::whenabouts.InputWarning")
@pytest.mark.parametrize("zero", [0, 1_711_353_600])
def test_vroom_accepts_and_keeps_the_windows_written_back(tmp_path, zero):
    problem, reading = day(zero), wa.Reading(start=START, time_zone="Europe/Berlin")
    plan = wa.read_plan(solve(saved(tmp_path, problem)), reading)
    windows = windows_around(plan, timedelta(seconds=100.5))
    wa.write_vroom(windows, problem, tmp_path / "again.json", reading)
    assert problem == day(zero)

    again = json.loads((tmp_path / "again.json").read_text())
    assert again["jobs"][5] == problem["jobs"][5]
    assert again["jobs"][1]["time_windows"] == [[zero + 8899, zero + 9101]]
    kept = wa.read_plan(solve(tmp_path / "again.json"), reading).join(windows, on="stop")
    assert len(kept) >= 4
    assert (kept["planned"] <= kept["latest"] + timedelta(seconds=1)).all()


def test_writing_back_refuses_another_clock_or_task_and_warns_of_a_broken_slot(tmp_path):
    windows = windows_around(wa.read_plan(VROOM, FROM_START), timedelta(seconds=60))
    with pytest.raises(wa.InputError, match="not on the input's clock"):
        wa.write_vroom(windows, VROOM_INPUT, tmp_path / "out.json")
    with pytest.raises(wa.InputError, match="no task 'pickup 7'"):
        wa.write_vroom(windows, {"jobs": [{"id": 7}]}, tmp_path / "out.json", FROM_START)
    assert not list(tmp_path.iterdir())
    with pytest.warns(
        wa.InputWarning, match="reaches outside the time_windows that it replaces: 7"
    ):
        wa.write_vroom(windows, VROOM_INPUT, tmp_path / "out.json", FROM_START)


@pytest.mark.filterwarnings("ignore::whenabouts.InputWarning")
@pytest.mark.parametrize("form", ["pandas", "polars", "csv", "parquet", "xlsx", "json", "reversed"])
def test_pyvrooms_table_gives_the_plan_of_its_json(tmp_path, form):
    problem = day(UNIX)
    problem["vehicles"].append(problem["vehicles"][0] | {"id": 5, "max_tasks": 4})
    problem["vehicles"][0]["max_tasks"] = 4
    solution, path = solve(saved(tmp_path, problem)), tmp_path / "steps"
    frame, book = solution.routes, tmp_path / "steps.xlsx"
    sources = {
        "pandas": lambda: frame,
        "polars": lambda: pl.from_pandas(frame),
        "reversed": lambda: frame.sort_values(["vehicle_id", "arrival"], ascending=[True, False]),
        "csv": lambda: frame.to_csv(path, sep=";") or path,
        "parquet": lambda: frame.to_parquet(path) or path,
        "xlsx": lambda: pl.from_pandas(frame).write_excel(book) and book,
        "json": lambda: frame.to_json(path, orient="records") or path,
    }
    reading = wa.Reading(problem=problem)
    plan = wa.read_plan(sources[form](), reading)
    assert plan["run"].n_unique() == 2
    assert plan.equals(wa.read_plan(solution, reading))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("column", "names"),
    [("id", ["1", "2"]), ("location_index", ["5", "6"]), ("Description", ["Mill", "Quay"])],
)
def test_any_of_a_steps_names_can_be_the_stop(tmp_path, column, names):
    reading = wa.Reading(start=START, columns={"stop": column})
    assert wa.read_plan(saved(tmp_path, STEPS), reading)["stop"].to_list() == ["start", *names]


def test_a_bad_row_of_steps_is_named(tmp_path):
    with pytest.raises(wa.InputError, match="row 4: 'nap' is none of"):
        wa.read_plan(saved(tmp_path, STEPS.replace("break", "nap")))


def test_a_log_that_uses_the_descriptions_is_pointed_out_and_they_can_be_written_back(tmp_path):
    rows = [
        (str(k), stop, START + timedelta(days=-k, minutes=minute, seconds=k * minute / 20))
        for k in range(1, 31)
        for stop, minute in [("start", 0), ("Mill", 20), ("Quay", 45)]
    ]
    log, steps = (
        pl.DataFrame(rows, ["run", "stop", "arrival"], orient="row"),
        saved(tmp_path, STEPS),
    )
    with pytest.warns(wa.InputWarning, match="stop=description"):
        wa.assign(steps, log, method="sample", reading=FROM_START)
    reading = wa.Reading(start=START, columns={"stop": "description"})
    windows = wa.assign(steps, log, method="sample", reading=reading)
    assert seconds(windows, "eta")[0] == pytest.approx(1215, abs=15)
    jobs = [{"id": 1, "description": "Mill"}, {"id": 2, "description": "Quay"}]
    wa.write_vroom(windows, {"jobs": jobs}, tmp_path / "out.json", reading)
    [[opens, closes]] = json.loads((tmp_path / "out.json").read_text())["jobs"][0]["time_windows"]
    assert 1200 <= opens < closes <= 1230


@pytest.mark.filterwarnings("ignore::whenabouts.InputWarning")
@pytest.mark.parametrize(
    ("zero", "window", "slot"),
    [
        (0, [0, UNIX + 3600], [0, 3600]),
        (0, [UNIX + 60, UNIX + 3600], [60, 3600]),
        (0, [60, 999_999_999], [60, None]),
        (0, [60, 2**31 - 1], [60, None]),
        (UNIX, [0, UNIX + 3600], [None, 3600]),
        (UNIX, [60, 3600], [60, 3600]),
    ],
)
def test_each_end_of_a_window_is_on_its_own_clock(zero, window, slot):
    steps = [{"type": "start", "arrival": zero}, {"type": "job", "id": 1, "arrival": zero + 600}]
    reading = wa.Reading(start=START, problem={"jobs": [{"id": 1, "time_windows": [window]}]})
    plan = wa.read_plan({"routes": [{"vehicle": 1, "steps": steps}]}, reading)
    assert [seconds(plan, e)[1] if e in plan else None for e in ("slot_start", "slot_end")] == slot


def test_a_break_alone_can_put_an_input_on_unix_time(tmp_path):
    rest = {"id": 1, "time_windows": [[UNIX, UNIX + 60]]}
    windows = {"stop": ["1"], "earliest": [START], "latest": [START + timedelta(seconds=9)]}
    problem = {"vehicles": [{"id": 1, "breaks": [rest]}], "jobs": [{"id": 1}]}
    wa.write_vroom(pl.DataFrame(windows), problem, tmp_path / "out.json")
    [job] = json.loads((tmp_path / "out.json").read_text())["jobs"]
    assert job["time_windows"] == [[UNIX, UNIX + 9]]


@pytest.mark.parametrize(
    "vehicle",
    [
        {"start_index": 2, "end_index": 2},
        {"start_index": 2, "end_index": 7},
        {"start_index": 1, "speed_factor": 0.5},
        {"end_index": 0},
    ],
)
def test_a_matrix_has_the_tasks_alone_and_times_a_route_as_vroom_does(tmp_path, vehicle):
    problem = day(0) | {"vehicles": [{"id": 1, **vehicle}]}
    places = {11: 1, 12: 3, 13: 3, 14: 5}
    problem["jobs"] = [{"id": k, "location_index": p, "service": k} for k, p in places.items()]
    problem["jobs"][3]["setup"] = 40
    problem["shipments"][0]["pickup"]["location_index"] = 4
    steps = solve(saved(tmp_path, problem)).to_dict()["routes"][0]["steps"]
    names, times, *_ = read_matrix(problem)
    assert sorted(names[1:]) == ["1", "11", "12", "13", "14", "9"]
    nodes = [0, *(names.index(str(step["id"])) for step in steps if "id" in step), 0]
    took = steps[-1]["arrival"] + steps[-1]["service"] + steps[-1]["setup"] - steps[0]["arrival"]
    assert sum(times[a, b] for a, b in pairwise(nodes)) == took
    with pytest.warns(wa.InputWarning) as caught:
        wa.read_network(problem)
    assert "order of pickup and delivery" in str(caught[0].message)
