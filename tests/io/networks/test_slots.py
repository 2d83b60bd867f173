import copy
import math
import warnings
from datetime import timedelta

import pytest

import whenabouts as wa
from tests.io.networks.test_network import SOLOMON, TABLE, VRPLIB, generated, means

# The depot is the second node, and the rows are not in the nodes' order.
TIMED = VRPLIB.replace(
    "DEPOT_SECTION",
    "TIME_WINDOW_SECTION\n3 130 140\n1 90 120\n2 100 200\n"
    "SERVICE_TIME_SECTION\n1 5\n2 9\n3 7\nDEPOT_SECTION",
)
UNIX = 1_750_000_000
VROOM = {
    "vehicles": [{"id": k, "start_index": 0, "time_window": [UNIX, UNIX + 9000]} for k in (1, 2)],
    "jobs": [
        {"id": 7, "location_index": 2, "service": 60, "time_windows": [[UNIX + 600, UNIX + 900]]},
        {"id": 8, "location_index": 1},
    ],
    "matrices": {"car": {"durations": [[0, 100, 200], [100, 0, 150], [200, 150, 0]]}},
}


@pytest.fixture
def saved(tmp_path):
    def save(source):
        if not isinstance(source, str):
            return source
        (path := tmp_path / "network.txt").write_text(source)
        return path

    return save


def slots_of(network):
    return dict(zip(network.names[1:], zip(*network.slots, strict=True), strict=True))


def warned(source, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        wa.read_network(source, **options)
    return " ".join(str(warning.message) for warning in caught)


def vroom_with(part, index, **fields):
    problem = copy.deepcopy(VROOM)
    for entry in problem[part][index]:
        entry.update(fields)
    return problem


@pytest.mark.parametrize("source", [SOLOMON, TIMED, VROOM], ids=["Solomon", "VRPLIB", "VROOM"])
def test_time_windows_are_ignored_aloud_unless_asked_for(saved, source):
    assert generated(saved(source)).slots is None
    assert "time windows were ignored. Keep them as booked slots with `slots`" in warned(
        saved(source)
    )
    assert "were ignored" not in warned(saved(source), slots=True)


def test_slots_count_from_the_depots_opening_and_stay_with_their_customers(saved):
    network = generated(saved(TIMED), slots=True)
    assert slots_of(network) == {"0": (0, 20), "2": (30, 40)}
    assert isinstance(network.times, wa.Normal)
    # A slot is for the start of service, so a stay counts only on the arc that leaves.
    assert (means(network)["1", "2"], means(network)["2", "0"]) == (4, 7 + 5)
    minutes = wa.Reading(time_unit=timedelta(minutes=1))
    first = generated(saved(TIMED), slots=True, customers=1, model="sample", reading=minutes)
    assert slots_of(first) == {"0": (0, 1200)}


def test_a_vroom_task_without_a_window_has_an_open_slot():
    assert slots_of(generated(VROOM, slots=True)) == {"7": (600, 900), "8": (0, math.inf)}
    assert slots_of(generated(VROOM, slots=True, customers=1)) == {"7": (600, 900)}


def test_the_depots_closing_is_named_only_where_the_slots_do_not_imply_it(saved):
    # The last customer can be served until 50, stays 10, and is 12.7 from the depot.
    assert "closing at" not in warned(saved(SOLOMON.replace("230", "73")), slots=True)
    assert "depot's closing at 71" in warned(saved(SOLOMON.replace("230", "71")), slots=True)


@pytest.mark.parametrize(
    ("source", "options", "kind", "message"),
    [
        (VRPLIB, {}, "missing", "no time windows"),
        (TABLE, {}, "missing", "no time windows"),
        (SOLOMON, {"model": "robust"}, "contradictory", "robust model, which `model`"),
        (SOLOMON, {"cov_radius": 1}, "contradictory", "robust model, which `cov_radius`"),
        (SOLOMON, {"slots": ([0], [9])}, "invalid", "True or False"),
        (TIMED.replace("130 140", "140 130"), {}, "invalid", "'2', 140 to 130, ends before it"),
        (TIMED.replace("90 120", "90 99"), {}, "invalid", "'0'.*before the vehicles leave, at 100"),
        (TIMED.replace("3 130 140\n1 90 120\n", ""), {}, "unreadable", "3 nodes must have one"),
        (TIMED.replace("3 130", "1 130"), {}, "unreadable", "two rows for one node"),
        (vroom_with("jobs", slice(1), time_windows=[[0, 1], [5, 9]]), {}, "invalid",
         r"jobs\[0\].time_windows has 2 windows"),
        (vroom_with("jobs", slice(1), time_windows=[[1000 * UNIX] * 2]), {}, "invalid",
         "counts seconds"),
        (vroom_with("vehicles", slice(1), time_window=[UNIX + 1, UNIX + 9]), {}, "invalid",
         "must share the start"),
        (vroom_with("vehicles", slice(2), time_window=None), {}, "invalid", "in Unix time"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)  # fmt: skip
def test_what_cannot_be_a_slot_is_named(saved, source, options, kind, message):
    with pytest.raises(wa.InputError, match=message) as caught:
        wa.read_network(saved(source), **{"slots": True} | options)
    assert caught.value.kind == kind
