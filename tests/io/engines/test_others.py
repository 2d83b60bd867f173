import copy
import json
import re
from datetime import timedelta

import numpy as np
import pytest

import whenabouts as wa
from tests.io import samples
from tests.io.samples import START, saved, seconds
from whenabouts.io import read_matrix

FROM_START = wa.Reading(start=START)
NONE = np.nan


def test_an_osrm_trip_is_driven_by_waypoint_index(tmp_path):
    plan = wa.read_plan(saved(tmp_path, samples.TRIP), FROM_START)
    assert plan["stop"].to_list() == ["0", "3", "1", "2"]
    assert plan["lon"].to_list() == [10, 13, 11, 12]
    assert seconds(plan, "planned") == [0, 10, 30.5, 60.5]


def test_an_osrm_route_is_its_first_alternative_and_needs_no_waypoints():
    routes = [{"legs": [{"duration": 5}, {"duration": 0}]}, {"legs": [{"duration": 99}]}]
    plan = wa.read_plan({"code": "Ok", "routes": routes}, FROM_START)
    assert seconds(plan, "planned") == [0, 5, 5]


@pytest.mark.filterwarnings("ignore:.*with traffic")
def test_google_counts_missing_fields_as_zero():
    plan = wa.read_plan(samples.GOOGLE, wa.Reading(problem=samples.GOOGLE_INPUT))
    assert plan["run"].unique().to_list() == ["0"]
    assert plan["stop"].to_list() == ["start", "pickup 0", "1", "delivery 0"]
    assert seconds(plan, "planned") == [0, 600, 3300, 5405]
    assert seconds(plan, "not_before") == seconds(plan, "slot_start") == [None, None, 3600, None]
    assert plan["pause"].to_list() == [None, None, 1800, None]
    assert plan.select("lat", "lon").rows()[::3] == [(48, 2), (48.5, 0)]


def test_google_reads_the_same_as_its_client_libraries_write_it():
    text = json.dumps(samples.GOOGLE)
    text = re.sub(
        r"[a-z]([A-Z][a-z]+)+(?=\":)", lambda m: re.sub("(?=[A-Z])", "_", m[0]).lower(), text
    )
    text = re.sub(r'"(-?\d+)s"', r'{"seconds": "\1"}', text)
    assert "wait_duration" in text
    assert wa.read_plan(json.loads(text)).equals(wa.read_plan(samples.GOOGLE))


def test_google_reports_skipped_shipments():
    with pytest.warns(wa.InputWarning, match="2 jobs unassigned, without a window: 0, Sofa"):
        wa.read_plan(samples.GOOGLE | {"skippedShipments": [{}, {"index": 5, "label": "Sofa"}]})


def test_a_vrplib_solution_finds_its_instance_and_rounds_as_its_cost_shows(tmp_path):
    saved(tmp_path, samples.VRP, "a.vrp")
    plan = wa.read_plan(saved(tmp_path, samples.SOL, "a.sol"), FROM_START)
    assert plan.select("run", "stop").rows() == [tuple(r) for r in ("10", "12", "11", "30", "33")]
    assert seconds(plan, "planned") == [0, 10, 15, 0, 1]
    exact = wa.read_plan(saved(tmp_path, samples.SOL.replace("22", "22.83"), "a.sol"), FROM_START)
    assert seconds(exact, "planned")[-1] == pytest.approx(2**0.5)


def test_an_explicit_matrix_gives_the_times(tmp_path):
    head = "DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: LOWER_ROW\n"
    saved(tmp_path, head + "EDGE_WEIGHT_SECTION\n1 2 3 4\n5 6\nEOF", "a.vrp")
    plan = wa.read_plan(saved(tmp_path, samples.SOL, "a.sol"), FROM_START)
    assert seconds(plan, "planned") == [0, 2, 5, 0, 4]


def test_solomon_waits_and_serves_in_the_given_unit(tmp_path):
    instance = saved(tmp_path, samples.SOLOMON.replace("\n", "\r\n").encode("utf-16"), "other")
    reading = wa.Reading(start=START, problem=instance, time_unit=timedelta(minutes=1))
    with pytest.warns(wa.InputWarning, match="without a window: 3"):
        plan = wa.read_plan(saved(tmp_path, "Route 1 :\t2\t1\rCost 20\r"), reading)
    assert seconds(plan, "planned") == [0, 600, 23 * 60]
    assert seconds(plan, "not_before") == [None, 900, None]
    assert seconds(plan, "slot_end") == [None, 1200, 3000]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"code": "NoRoute", "message": "Impossible route"}, "NoRoute: Impossible route"),
        ({"error": {"code": 400, "message": "Bad model"}}, "Bad model"),
        (samples.TABLE, "a matrix, not a plan"),
        (samples.TRIP | {"waypoints": samples.TRIP["waypoints"][1:]}, "each waypoint_index"),
        ({"routes": [samples.GOOGLE["routes"][0] | {"transitions": []}]}, "0 entries for 3 visits"),
        ({"code": 0, "routes": [], "unassigned": [{"id": 3}]}, "no route visits a customer: 3"),
        (samples.SOL, "Reading.problem="),
        (samples.VRP, "an engine's input"),
        (samples.SOLOMON, "an engine's input"),
    ],
)
def test_what_is_no_plan_says_why(tmp_path, content, message):
    with pytest.raises(wa.InputError, match=message):
        wa.read_plan(saved(tmp_path, content))


def test_a_solution_for_another_instance_is_refused(tmp_path):
    saved(tmp_path, samples.VRP, "a.vrp")
    with pytest.raises(wa.InputError, match="has no customer 4: its last is 3"):
        wa.read_plan(saved(tmp_path, "Route #1: 1 4", "a.sol"))


def test_a_rectangular_osrm_table_keeps_zeros_and_has_no_arc_for_null(tmp_path):
    names, times, *_ = read_matrix(saved(tmp_path, samples.TABLE))
    assert names == ["0", "1", "2"]
    np.testing.assert_array_equal(times, [[NONE, 0, NONE], [4, NONE, 6], [NONE] * 3])


def test_a_table_is_no_matrix_and_a_bad_cell_is_named(tmp_path):
    assert read_matrix(saved(tmp_path, samples.LOG)) is None
    broken = copy.deepcopy(samples.TABLE)
    broken["durations"][1][2] = -1
    with pytest.raises(wa.InputError, match=r"durations\[1\]\[2\] must be 0 or more"):
        read_matrix(broken)
