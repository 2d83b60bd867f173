"""The routes give what the library gives, and refuse all else in one way."""

import copy
import json
import random
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from datetime import timedelta

import polars as pl
import pytest
from starlette.testclient import TestClient

import whenabouts as wa
from tests.service.firm import SLOTS, firm, model, rows, same
from whenabouts.service import limits, openapi
from whenabouts.service.app import create_app
from whenabouts.service.history import History

DESCRIPTION = openapi.description()
NAMES = ["assign", "update", "offer", "reorder"]
TYPES = {
    "object": dict, "array": list, "string": str, "integer": int, "number": int | float,
    "boolean": bool, "null": type(None),
}  # fmt: skip


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    model().save(path := tmp_path_factory.mktemp("service") / "firm.model")
    with TestClient(create_app(History(path)), "http://127.0.0.1") as client:
        yield client


def ask(client, name, status=200, /, **body):
    answer = client.post(f"/v1/{name}", content=json.dumps(body))
    assert answer.status_code == status, answer.text
    return answer.json() if status == 200 else answer.json()["error"]


def described(name):
    return DESCRIPTION["paths"][f"/v1/{name}"]["post"]


def example(name):
    return copy.deepcopy(described(name)["requestBody"]["content"]["application/json"]["example"])


def check(value, schema):
    """Hold a value to its schema."""
    if "$ref" in schema:
        schema = DESCRIPTION["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    kinds = [schema["type"]] if isinstance(schema["type"], str) else schema["type"]
    assert any(isinstance(value, TYPES[kind]) for kind in kinds), (value, schema)
    if isinstance(value, dict):
        assert set(schema.get("required", ())) <= set(value)
        for name in set(value) & set(schema.get("properties", ())):
            check(value[name], schema["properties"][name])
    for item in value if isinstance(value, list) else ():
        check(item, schema["items"])


def check_answer(name, answer):
    content = described(name)["responses"][str(answer.status_code)]["content"]
    check(answer.json(), content[answer.headers["content-type"]]["schema"])


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_assign_and_two_updates_give_the_library_s_results(client, zone):
    plan, so_far = (
        table.with_columns(pl.col(pl.Datetime).dt.replace_time_zone(zone))
        for table in (firm().plan, firm().so_far)
    )
    risk, shape = wa.Risk(0.1, 0.02), wa.Shape(step=timedelta(minutes=5))
    options = {"early": "10%", "late": 0.02, "shape": {"step": "5min"}}
    with pytest.warns(wa.InputWarning) if zone else nullcontext():
        wanted = [wa.assign(plan, model(), risk, shape=shape)]
        for _ in range(2):
            wanted.append(wa.update(wanted[-1], so_far, model(), risk, shape=shape, tell_above=0.2))
    windows = ask(client, "assign", plan=rows(plan), **options)["windows"]
    assert same(windows, wanted[0])
    for table in wanted[1:]:
        body = {"promised": windows, "so_far": rows(so_far), "tell_above": 0.2}
        windows = ask(client, "update", **body, **options)["windows"]
        assert same(windows, table)


def test_offer_gives_the_library_s_result(client):
    plan, orders = firm().booked, firm().orders
    offers = ask(client, "offer", plan=rows(plan), orders=rows(orders), slots=SLOTS, seed=3)
    assert same(offers["offers"], wa.offer(plan, orders, model(), SLOTS, seed=3))
    assert {offer["extra"] is None for offer in offers["offers"]} == {True, False}


def test_reorder_gives_the_library_s_result_and_cuts_its_time_limit(client):
    plan = firm().plan.head(6)
    answer = ask(client, "reorder", plan=rows(plan), budget="8h", time_limit=1e6)
    assert same(answer["plan"], wa.reorder(plan, model(), budget=timedelta(hours=8)))
    assert answer["warnings"] == ["`time_limit` is cut to 60 seconds, the service's limit."]


def test_requests_at_once_get_their_own_results_and_warnings(client):
    def one(number):
        body = example("update") | {"late": 0.02 + 0.01 * (number % 4)}
        body["method"] = ["auto", "sample"][number // 2 % 2]
        if number % 2:
            body["promised"].append(body["promised"][0] | {"stop": f"lost {number % 4}"})
        return ask(client, "update", **body)

    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(one, range(48)))
    assert together == [one(number) for number in range(4)] * 12
    assert [len(answer["warnings"]) for answer in together[:4]] == [0, 1, 0, 1]
    assert "lost 3" in together[3]["warnings"][0]


@pytest.mark.parametrize("name", NAMES)
def test_the_examples_run_and_fit_their_schemas(client, name):
    assert client.get("/openapi.json").json() == DESCRIPTION
    check(example(name), described(name)["requestBody"]["content"]["application/json"]["schema"])
    answer = client.post(f"/v1/{name}", json=example(name))
    assert answer.status_code == 200
    check_answer(name, answer)
    result, warned = answer.json().values()
    assert set(result[0]) <= set(openapi._COLUMNS)
    assert warned == []


@pytest.mark.parametrize(
    ("name", "table", "column"),
    [
        ("assign", "plan", "planned"),
        ("update", "so_far", "arrival"),
        ("update", "promised", "latest"),
        ("reorder", "plan", "lat"),
    ],
)
@pytest.mark.parametrize("cell", ["after lunch", ["after lunch"]])
def test_an_error_names_the_table_and_the_row(client, name, table, column, cell):
    body = example(name)
    body[table][2][column] = cell
    error = ask(client, name, 422, **body)
    assert (error["kind"], error["place"]["field"], error["place"]["row"]) == ("invalid", table, 2)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"latte": 0.1}, "no field 'latte'. Did you mean 'late'?"),
        ({"shape": {"stepp": "5min"}}, "`shape` has no field 'stepp'"),
        ({"shape": {"step": 5}}, "`shape.step`: it must be a string, not an integer"),
        ({"shape": {"step": "5"}}, "not a duration with its unit"),
        ({"early": True}, "not a boolean"),
        ({"early": 10**400}, "too large"),
        ({"plan": None}, "needs `plan`"),
        ({"plan": []}, "no rows"),
        ({"plan": [1]}, "a row must be an object"),
        ({"plan": [{}] * (limits.ROWS + 1)}, "the limit is 100,000"),
        ({"plan": [dict.fromkeys(map(str, range(201)))]}, "more than 200 columns"),
        ({"plan": [{"stop": "x" * 10_001}]}, "more than 10,000 characters"),
        ({"plan": [{"x" * 201: 1}]}, "more than 200 characters"),
        ({"plan": [{"stop": "\ud800"}]}, "not JSON"),
        ({"late": float("nan")}, "Write null"),
        ({"method": json.loads("[" * 16 + "1" + "]" * 16)}, "more than 16 deep"),
        ({"reading": {"time_zone": "Factory"}}, "is not a time zone"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named(client, change, words):
    assert words in ask(client, "assign", 422, **example("assign") | change)["message"]


def test_an_order_whose_place_is_no_number_is_refused(client):
    body = example("offer")
    body["orders"][0]["lon"] = False
    assert ask(client, "offer", 422, **body)["place"]["field"] == "orders"


@pytest.mark.parametrize("name", NAMES)
def test_no_text_is_taken_for_a_path(client, name, tmp_path):
    """An answer is the same whether or not the file is there."""
    path, body = tmp_path / "plan.csv", example(name)
    changes = [
        {field: value}
        for field in {*body, "history", "output", "client", "reading", "shape"}
        for value in (str(path), [str(path)], {"problem": str(path)})
    ]
    before = [ask(client, name, 422, **body | change) for change in changes]
    firm().plan.write_csv(path)
    assert [ask(client, name, 422, **body | change) for change in changes] == before
    assert not any("no file" in error["message"] for error in before)


def test_damaged_bodies_get_a_result_or_422(client):
    values = [
        None, True, 0, -1, 1e-300, 1e18, 1e308, 10**30, "", "x", "\0", "nan", "5%", "0s", "9" * 99,
        "0001-01-01T00:00:00", "9999-12-31T23:59:59-12:00", "2025-07-01T08:00Z", [], [[]], {},
    ]  # fmt: skip
    choose, statuses = random.Random(0).choice, set()
    for _ in range(200):
        body = example(name := choose(NAMES[:3]))
        fields = described(name)["requestBody"]["content"]["application/json"]["schema"]
        if choose([True, False, False]):
            body[choose(list(fields["properties"]))] = choose(values)
        else:
            row = choose(body[choose(fields["required"][:2])])
            row[choose([*row, *row, *openapi._COLUMNS])] = choose(values)
        answer = client.post(f"/v1/{name}", json=body)
        statuses.add(answer.status_code)
        check_answer(name, answer)
    assert statuses == {200, 422}


def test_without_a_history_a_spread_serves():
    client, plan = TestClient(create_app(), "http://127.0.0.1"), firm().plan
    windows = ask(client, "assign", plan=rows(plan), spread="25%")["windows"]
    assert same(windows, wa.assign(plan, spread=0.25))
    assert client.get("/health").json()["model"] is None
    for name in NAMES:
        error = ask(client, name, 422, **example(name))
        assert "without --history" in error["message"]
        assert ("spread" in error["options"]) == (name in ("assign", "update"))
