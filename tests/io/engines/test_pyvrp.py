from datetime import timedelta

import numpy as np
import pytest

import whenabouts as wa
from tests.io.samples import START, seconds

pyvrp = pytest.importorskip("pyvrp")

MATRIX = 10 * abs(np.subtract.outer(range(6), range(6)))


def problem(clients, depot=None, shipments=(), **vehicle):
    return pyvrp.ProblemData(
        [pyvrp.Location(k, 0) for k in range(6)],
        clients,
        [depot or pyvrp.Depot(0)],
        [pyvrp.VehicleType(**vehicle)],
        [MATRIX],
        [MATRIX],
        shipments=list(shipments),
    )


def test_a_real_result_keeps_names_waiting_slots_and_the_unplanned():
    data = problem(
        [
            pyvrp.Client(1, service_duration=5, tw_late=10, name="Bakery"),
            pyvrp.Client(2, service_duration=5, tw_early=60, tw_late=70),
            pyvrp.Client(5, required=False, name="Far"),
        ],
        shipments=[pyvrp.Shipment(3, 4, pickup_tw_early=72)],
    )
    result = pyvrp.solve(data, pyvrp.stop.MaxIterations(50), seed=1, display=False)
    reading = wa.Reading(start=START, problem=data, time_unit=timedelta(minutes=1))
    with pytest.warns(wa.InputWarning, match="1 job unassigned, without a window: Far"):
        plan = wa.read_plan(result, reading)
    assert plan["stop"].to_list() == ["depot 0", "Bakery", "1", "pickup 0", "delivery 0"]
    assert seconds(plan, "planned") == [60 * t for t in (0, 10, 25, 75, 85)]
    assert seconds(plan, "not_before") == [None, None, 3600, 72 * 60, None]
    assert seconds(plan, "slot_end") == [None, 600, 4200, None, None]


def test_a_vehicle_that_is_late_stays_late():
    clients = [pyvrp.Client(3, tw_late=20), pyvrp.Client(4, tw_early=35), pyvrp.Client(5)]
    plan = wa.read_plan(pyvrp.Solution(problem(clients), [[0, 1, 2]]), wa.Reading(start=START))
    assert seconds(plan, "planned") == [0, 30, 40, 50]
    assert "not_before" not in plan.columns


def test_a_reload_is_part_of_the_leg_and_no_customer():
    data = problem(
        [pyvrp.Client(1), pyvrp.Client(2)], pyvrp.Depot(0, service_duration=7), reload_depots=[0]
    )
    route = pyvrp.Route(data, [pyvrp.Activity(step) for step in ("C0", "D0", "C1")], 0)
    plan = wa.read_plan(pyvrp.Solution(data, [route]), wa.Reading(start=START))
    assert plan["stop"].to_list() == ["depot 0", "0", "1"]
    assert seconds(plan, "planned") == [7, 17, 54]
