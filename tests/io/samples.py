"""Small valid files of every kind, written for these tests."""

import json
from datetime import datetime

LOG = """\
run,stop,arrival,departure,lat,lon
007,Depot,,2024-03-25 08:00:00,52.5,13.4
007,Café Müller,2024-03-25 08:10:30,2024-03-25 08:12:00,52.51,13.41
007,123456789012345678,2024-03-25 13:20:00,2024-03-25 13:21:00,52.52,13.42
7,Depot,,2024-03-26 09:00:00,52.5,13.4
7,"Smith, J.",2024-03-26 09:05:00,2024-03-26 09:06:00,52.53,13.43
"""

# Vehicle 1 drives 100 s, waits 20 s for a break of 60 s, drives 100 s and waits 30 s at job 7.
VROOM = {
    "code": 0,
    "unassigned": [],
    "routes": [
        {
            "vehicle": 1,
            "steps": [
                {"type": "start", "arrival": 0, "location": [13.4, 52.5]},
                {"type": "break", "id": 7, "arrival": 100, "waiting_time": 20, "service": 60},
                {"type": "job", "id": 7, "arrival": 280, "waiting_time": 30, "service": 10},
                {"type": "pickup", "id": 7, "arrival": 400, "location": [13.5, 52.6]},
                {"type": "delivery", "id": 8, "arrival": 500},
                {"type": "end", "arrival": 900},
            ],
        }
    ],
}
VROOM_INPUT = {
    "vehicles": [{"id": 1, "start_index": 1}],
    "jobs": [{"id": 7, "location_index": 0, "time_windows": [[0, 50], [310, 600]]}],
    "shipments": [{"pickup": {"id": 7}, "delivery": {"id": 8}}],
    "matrices": {"car": {"durations": [[0, 1, 2], [3, 0, 4], [5, 6, 0]]}},
}
TRIP = {
    "code": "Ok",
    "waypoints": [
        {"waypoint_index": seat, "trips_index": 0, "location": [10 + index, 50]}
        for index, seat in enumerate([0, 2, 3, 1])
    ],
    "trips": [{"legs": [{"duration": seconds} for seconds in (10, 20.5, 30, 40)]}],
}
TABLE = {
    "code": "Ok",
    "durations": [[0, 0, None], [4, 0, 6]],
    "sources": [{"location": [1, 1]}, {"location": [2, 2]}],
    "destinations": [{"location": [1, 1]}, {"location": [2, 2]}, {"location": [3, 3]}],
}
GOOGLE = {
    "routes": [
        {
            "vehicleStartTime": "2024-03-25T08:00:00Z",
            "visits": [
                {"isPickup": True, "startTime": "2024-03-25T08:10:00Z"},
                {"shipmentIndex": 1, "startTime": "2024-03-25T09:00:00Z"},
                {"startTime": "2024-03-25T09:30:00Z"},
            ],
            "transitions": [
                {"travelDuration": "600s"},
                {"travelDuration": "600s", "breakDuration": "1800s", "waitDuration": "300s"},
                {"travelDuration": "900s", "waitDuration": "-5s"},
                {},
            ],
        },
        {"vehicleIndex": 1},
    ]
}
GOOGLE_INPUT = {
    "model": {
        "vehicles": [{"startLocation": {"latitude": 48.0, "longitude": 2.0}}, {}],
        "shipments": [
            {"pickups": [{}], "deliveries": [{"arrivalLocation": {"latitude": 48.5}}]},
            {"deliveries": [{"timeWindows": [{"startTime": "2024-03-25T09:00:00Z"}]}]},
        ],
    }
}
SOL = "Route #1: 2 1\nRoute #2:\nRoute #3: 3\nCost 22\n"
VRP = """\
NAME : small
DIMENSION : 4
EDGE_WEIGHT_TYPE : EUC_2D
NODE_COORD_SECTION
1 0 0
2 3 4
3 6 8
4 1 1
DEPOT_SECTION
1
-1
EOF
"""
SOLOMON = """\
SMALL

VEHICLE
NUMBER     CAPACITY
  3         200

CUSTOMER
CUST NO.  XCOORD.  YCOORD.  DEMAND  READY TIME  DUE DATE  SERVICE TIME

  0  0  0  0   0  100  0
  1  3  4  1   0   50  2
  2  6  8  1  15   20  3
  3  0  1  1   0   90  2
"""
START = datetime(2024, 3, 25, 8)


def saved(folder, content, name="file"):
    """The path of a new file with these bytes, this text or this JSON."""
    if isinstance(content, dict | list):
        content = json.dumps(content)
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def seconds(frame, column, start=START):
    """A column of times, counted from the start."""
    return [time and (time.replace(tzinfo=None) - start).total_seconds() for time in frame[column]]
