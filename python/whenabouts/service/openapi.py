"""The description of the API. A body's schema comes from the fields that check it."""

from typing import Any

from whenabouts._core import __version__
from whenabouts.service import limits
from whenabouts.service.fields import properties
from whenabouts.service.routes import ROUTES, Route

_Json = dict[str, Any]

_TIME = "ISO 8601, with an offset if the plan's times have a zone."
_NAME = ["string", "integer"]
_COLUMNS: dict[str, tuple[str | list[str], str]] = {
    "run": (_NAME, "One trip of one vehicle. In an offer, null if no run can take the order."),
    "stop": (_NAME, "The place or the order. A run's first row is where it starts."),
    "planned": ("string", f"The planned arrival, and on a first row the planned start. {_TIME}"),
    "arrival": ("string", "When it really arrived."),
    "departure": ("string", "When it really left."),
    "seq": ("number", "The planned order within the run, where rows are not sorted."),
    "lat": ("number", "In degrees."),
    "lon": ("number", "In degrees."),
    "driver": (_NAME, "Who drives the run."),
    "early": ("number", "This stop's own risk of an early arrival."),
    "late": ("number", "This stop's own risk of a late arrival."),
    "slot_start": ("string", "The start of the slot."),
    "slot_end": ("string", "The end of the slot."),
    "not_before": ("string", "The vehicle waits here until this time."),
    "pause": ("number", "Seconds of fixed break on the leg to this stop."),
    "service": ("number", "The planned seconds at this stop."),
    "status": ("string", "Whether the stop was served, failed, skipped or cancelled."),
    "demand": ("number", "This stop's load."),
    "capacity": ("number", "On a first row, what the vehicle carries."),
    "eta": ("string", f"The expected arrival. {_TIME}"),
    "earliest": ("string", "The start of the window."),
    "latest": ("string", "The end of the window."),
    "early_risk": ("number", "The chance of arriving before the window."),
    "late_risk": ("number", "The chance of arriving after the window, or after the offered slot."),
    "method": ("string", "The method that was used."),
    "runs": ("integer", "The number of past runs that the window rests on."),
    "note": ("string", "Any fallback that was needed."),
    "slot_risk": ("number", "With booked slots: the chance of missing the slot."),
    "slot_at_risk": ("boolean", "With booked slots: whether that chance is too high."),
    "wait": ("number", "With waiting: the seconds expected at this stop."),
    "finish": ("string", "With waiting: when the run is expected to end."),
    "miss_risk": ("number", "From an update: the chance of missing the promised window."),
    "tell": ("boolean", "From an update: whether the customer needs a message."),
    "reason": ("string", "From an update: new, later, earlier or narrower."),
    "told_earliest": ("string", "From an update: the start of the window that the customer holds."),
    "told_latest": ("string", "From an update: the end of that window."),
    "after": ("string", "The stop that the order would follow."),
    "extra": ("number", "The extra seconds of driving."),
}
_OF_AN_ORDER = "early late slot_start slot_end not_before pause service demand"
#: Each kind of row: the columns that it always has, and its others.
_ROWS = {
    "Stop": (
        "run stop",
        f"planned arrival departure seq lat lon driver {_OF_AN_ORDER} status capacity",
    ),
    "Order": ("stop lat lon", _OF_AN_ORDER),
    "Window": (
        "run stop earliest latest",
        "eta early_risk late_risk method runs note slot_risk slot_at_risk wait finish miss_risk "
        "tell reason told_earliest told_latest",
    ),
    "Offer": ("stop slot_start slot_end", "run after extra late_risk"),
}
_RESULTS = {"windows": "Window", "offers": "Offer", "plan": "Stop"}
_SUMMARIES = {
    "assign": "Give each stop of a plan its window",
    "update": "Give the stops still ahead new windows, and say whom to tell",
    "offer": "Say which slots each new order can be promised",
    "reorder": "Put a plan's stops in a better order",
}
_ERRORS = {
    401: "The service has a token, and the request lacks it.",
    403: "The service has no token, and the request is from another origin or for another host.",
    413: f"The body has more than {limits.BODY >> 20} MiB.",
    422: "The input cannot be used.",
    503: "Too much work is in progress. Try again after `Retry-After` seconds.",
}

_PLAN = [
    {"run": "van 1", "stop": stop, "planned": f"2025-07-01T{time}:00", "lat": lat, "lon": lon}
    | {"parcels": parcels}
    for stop, time, lat, lon, parcels in (
        ("depot", "08:00", 52.0, -1.0, 0),
        ("Ash", "08:10", 52.02, -1.01, 2),
        ("Bell", "08:25", 52.01, -0.97, 1),
        ("Cole", "08:40", 52.03, -1.0, 3),
    )
]
_PROMISED = [
    {"run": "van 1", "stop": stop, "earliest": f"2025-07-01T{a}", "latest": f"2025-07-01T{b}"}
    for stop, a, b in (
        ("Ash", "08:05:00", "08:25:00"),
        ("Bell", "08:15:00", "08:45:00"),
        ("Cole", "08:30:00", "09:00:00"),
    )
]
_SO_FAR = [
    _PLAN[0] | {"departure": "2025-07-01T08:30:00"},
    _PLAN[1] | {"arrival": "2025-07-01T08:45:00"},
    *_PLAN[2:],
]
_EXAMPLES = {
    "assign": {"plan": _PLAN, "early": 0.1, "late": 0.02, "shape": {"step": "5min"}},
    "update": {"promised": _PROMISED, "so_far": _SO_FAR, "now": "2025-07-01T08:47:00"},
    "offer": {
        "plan": _PLAN,
        "orders": [{"stop": "Dunn", "lat": 52.02, "lon": -0.99, "parcels": 1}],
        "slots": [["2025-07-01T08:00", "2025-07-01T09:00"], ["09:00", "10:00"]],
    },
    "reorder": {"plan": _PLAN, "budget": "110%", "time_limit": 1},
}


def description() -> _Json:
    """The OpenAPI document."""
    text, texts = {"type": "string"}, {"type": "array", "items": {"type": "string"}}
    place = _object(
        {"field": text | {"description": "The body's field, such as the table."}}
        | {"row": {"type": "integer", "description": "The index in that table, from 0."}}
        | dict.fromkeys(("source", "run", "stop"), text),
        required=[],
    )
    error = _object({"kind": text, "message": text, "options": texts, "place": place})
    problem = {"type": ["string", "null"], "description": "Why the present file is not in service."}
    model = _object(dict.fromkeys(("method", "modified", "loaded"), text) | {"problem": problem})
    model |= {"type": ["object", "null"]}
    health = _object({"status": text, "version": text, "model": model})
    page = {"description": "The page.", "content": {"text/html": {}}}
    return {
        "openapi": "3.1.0",
        "info": {"title": "whenabouts", "version": __version__},
        "paths": {
            **{f"/v1/{route.name}": {"post": _operation(route, texts)} for route in ROUTES},
            "/health": _get("health", "Say that the service is alive", _json("Its model.", health)),
            "/openapi.json": _get(
                "openapi", "Describe the API", _json("This.", {"type": "object"})
            ),
            "/": _get("page", "Show the page for dispatchers", page),
        },
        "components": {
            "schemas": {name: _row(*columns) for name, columns in _ROWS.items()}
            | {"Error": _object({"error": error})},
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


def _operation(route: Route, texts: _Json) -> _Json:
    body = {"type": "object", "required": list(route.required), **properties(route.fields)}
    rows = {"type": "array", "items": _named(_RESULTS[route.result])}
    answer = _json("The result.", _object({route.result: rows, "warnings": texts}))
    content = {"application/json": {"schema": body, "example": _EXAMPLES[route.name]}}
    return {
        "operationId": route.name,
        "summary": _SUMMARIES[route.name],
        "security": [{"token": []}, {}],
        "requestBody": {"required": True, "content": content},
        "responses": {"200": answer}
        | {str(status): _json(text, _named("Error")) for status, text in _ERRORS.items()},
    }


def _get(name: str, summary: str, answer: _Json) -> _Json:
    return {"get": {"operationId": name, "summary": summary, "responses": {"200": answer}}}


def _row(required: str, others: str) -> _Json:
    columns = {}
    for name in f"{required} {others}".split():
        kind, text = _COLUMNS[name]
        types = ([kind] if isinstance(kind, str) else kind) + ["null"] * (name in others.split())
        columns[name] = {"type": types, "description": text}
    return _object(columns, required.split())


def _object(fields: _Json, required: list[str] | None = None) -> _Json:
    needed = list(fields) if required is None else required
    return {"type": "object", "properties": fields, "required": needed}


def _named(schema: str) -> _Json:
    return {"$ref": f"#/components/schemas/{schema}"}


def _json(text: str, schema: _Json) -> _Json:
    return {"description": text, "content": {"application/json": {"schema": schema}}}
