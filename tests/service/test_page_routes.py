"""What the page's routes make of files, without a browser."""

import gzip
import io
import json
import tempfile

import polars as pl
import pytest
import xlsxwriter

import whenabouts as wa
from tests.tidy import generate

pytest.importorskip("fastapi")

from fastapi.testclient import TestClient

from whenabouts.service import limits
from whenabouts.service.app import create_app
from whenabouts.service.page import uploads

FIRM = generate(days=5)
LOG, PLAN = (table.write_csv().encode() for table in (FIRM.log, FIRM.plan))


@pytest.fixture(scope="module")
def client():
    with TestClient(create_app(), base_url="http://127.0.0.1") as client:
        yield client


@pytest.fixture
def ask(client, tmp_path, monkeypatch):
    """The lines of an answer. No request may leave a file behind, or name its folder."""
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))

    def lines(route, reading=None, name="mine", **files):
        listed = {
            role: {"name": name, "size": len(content), "reading": reading or {}}
            for role, content in files.items()
        }
        body = b"".join([json.dumps({"files": listed}).encode(), b"\n", *files.values()])
        text = client.post(f"/v1/page/{route}", content=body).text
        assert not list(folder.iterdir())
        assert "temporary" not in text
        return [json.loads(line) for line in text.splitlines()]

    return lines


def written(write):
    write(file := io.BytesIO())
    return file.getvalue()


FORMATS = {
    "gzip": lambda table: gzip.compress(table.write_csv(separator=";").encode("utf-16")),
    "parquet": lambda table: written(table.write_parquet),
    "workbook": lambda table: written(table.write_excel),
    "json": lambda table: table.write_ndjson().encode(),
}


@pytest.mark.parametrize("form", FORMATS)
def test_each_format_is_read_and_its_bad_row_is_found(ask, form):
    answer = ask("check", name="../x.exe", log=FORMATS[form](FIRM.log))[-1]["answer"]
    assert answer["facts"]["rows"] == f"{len(FIRM.log):,}"
    assert answer["cells"]["headers"] == FIRM.log.columns

    plan = FIRM.plan.with_columns(pl.col("planned").dt.to_string("%F %T"))
    plan[20, "planned"] = "soon"
    error = ask("windows", log=LOG, plan=FORMATS[form](plan))[-1]["error"]
    assert (error["file"], error["place"]["source"]) == ("plan", "mine")
    assert [row[2] for row in error["cells"]["rows"]] == plan["stop"][18:23].to_list()
    assert error["cells"]["rows"][2][0] == error["place"]["row"]


def test_a_row_with_a_cell_too_many_is_shown(ask):
    lines = PLAN.splitlines()
    lines[5] += b",extra"
    error = ask("check", plan=b"\n".join(lines))[-1]["error"]
    assert error["place"]["row"] == 6
    assert error["cells"]["rows"][2] == [6, *lines[5].decode().split(",")]


def test_a_sheet_is_chosen_from_the_list(ask):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        FIRM.plan.write_excel(book, "Mon")
        FIRM.plan.head(4).write_excel(book, "Tue")
    error = ask("check", plan=file.getvalue())[-1]["error"]
    assert (error["options"], error["cells"]["sheets"]) == (["sheet"], ["Mon", "Tue"])
    assert (
        ask("check", {"sheet": "Tue"}, plan=file.getvalue())[-1]["answer"]["facts"]["rows"] == "4"
    )


def test_an_engines_output_takes_its_start(ask):
    steps = [{"type": "start", "arrival": 0}, {"type": "job", "id": 1, "arrival": 600}]
    plan = json.dumps({"code": 0, "routes": [{"vehicle": 1, "steps": steps}]}).encode()
    assert "start" in ask("check", plan=plan)[-1]["answer"]["options"]
    answer = ask("check", {"start": "2025-03-10T08:00"}, plan=plan)[-1]["answer"]
    assert answer["facts"]["last time"] == "2025-03-10 08:10:00"


def test_progress_comes_before_the_answer_of_a_log_without_planned_times(ask):
    *progress, last = ask("backtest", log=FIRM.log.drop("planned").write_csv().encode())
    assert progress[-1]["progress"]["done"] == progress[-1]["progress"]["total"] > 0
    assert "as each vehicle left" in " ".join(last["answer"]["notes"])


@pytest.mark.parametrize(
    "reading", [{"problem": "plan.json"}, {"time_zone": "../UTC"}, {"encoding": "zip"}]
)
def test_no_value_is_taken_for_a_path(ask, reading):
    assert ask("check", reading, plan=PLAN)[-1]["error"]["kind"] == "invalid"


@pytest.mark.parametrize("form", ["gzip", "parquet", "workbook"])
def test_what_unpacks_past_the_limit_is_refused(ask, form, monkeypatch):
    monkeypatch.setattr(uploads, "UNPACKED_BYTES", 1000)
    monkeypatch.setattr(uploads, "PARQUET_ROWS", 100)
    assert ask("check", log=FORMATS[form](FIRM.log))[-1]["error"]["kind"] == "too_large"


@pytest.mark.parametrize("form", FORMATS)
@pytest.mark.parametrize("kept", [0, 5, 201])
def test_a_file_that_was_cut_short_is_refused(ask, form, kept):
    error = ask("check", log=FORMATS[form](FIRM.log)[:kept])[-1]["error"]
    assert error["kind"] in ("unreadable", "missing")


def test_a_saved_model_is_not_loaded(ask, tmp_path):
    wa.fit(FIRM.log, "normal").save(path := tmp_path / "a.model")
    error = ask("windows", log=path.read_bytes(), plan=PLAN)[-1]["error"]
    assert "saved model" in error["message"]


@pytest.mark.parametrize("body", [b"", b"[]\n", b'{"files": {}}\nmore', b'{"files": {"..": {}}}\n'])
def test_a_malformed_body_gets_422(client, body):
    assert client.post("/v1/page/check", content=body).status_code == 422


def test_a_large_file_is_refused_before_its_bytes(client):
    assert 3 * uploads.FILE_BYTES < limits.PAGE_BODY, "the guard must let the largest files pass"
    files = {"log": {"name": "a", "size": uploads.FILE_BYTES + 1}}
    body = json.dumps({"files": files}) + "\n"
    # More often than there is room for, so a refusal must give its room back.
    assert {client.post("/v1/page/check", content=body).status_code for _ in range(10)} == {413}


def test_only_the_pages_own_files_are_served(client):
    assert "default-src 'none'" in client.get("/").headers["content-security-policy"]
    assert client.get("/static/main.js").headers["content-type"].startswith("text/javascript")
    assert client.get("/static/routes.py").status_code == 404
