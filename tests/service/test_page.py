"""The page in Chromium, against a server on loopback."""

import socket
import threading
from contextlib import ExitStack
from datetime import timedelta

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import whenabouts as wa
from tests.report.conftest import browser  # noqa: F401
from tests.tidy import generate

uvicorn = pytest.importorskip("uvicorn")
expect = pytest.importorskip("playwright.sync_api").expect

MARKUP = "=1+1<img src=x onerror=alert(1)>$a^$"
PATIENCE = 60_000


@pytest.fixture(scope="module")
def firm():
    return generate(days=16)


@pytest.fixture
def visit(browser):  # noqa: F811
    """Open the page of a new server. It may ask no other host, and break no rule of its policy."""
    from whenabouts.service.app import create_app

    trouble = []

    def opened(*arguments, width=1200):
        bound = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        server = uvicorn.Server(uvicorn.Config(create_app(*arguments), log_config=None, ws="none"))
        (thread := threading.Thread(target=server.run, args=([bound],))).start()
        stack.callback(thread.join)
        stack.callback(setattr, server, "should_exit", True)
        url = f"http://127.0.0.1:{bound.getsockname()[1]}/"
        page = stack.enter_context(browser.new_page(viewport={"width": width, "height": 800}))
        page.on("request", lambda r: r.url.startswith((url, "data:")) or trouble.append(r.url))
        page.on("console", lambda said: "401" in said.text or trouble.append(said.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.goto(url)
        return page

    expect.set_options(timeout=PATIENCE)
    with ExitStack() as stack:
        yield opened
    assert not trouble


def drop(page, role, name, content):
    page.locator(f"#{role} .drop").wait_for()
    carried = page.evaluate_handle(
        """([name, bytes]) => {
            const content = Uint8Array.from(bytes.match(/../g), (pair) => parseInt(pair, 16));
            const carried = new DataTransfer();
            carried.items.add(new File([content], name));
            return carried;
        }""",
        [name, content.hex()],
    )
    page.dispatch_event(f"#{role}", "drop", {"dataTransfer": carried})


def make_windows(page):
    page.get_by_role("button", name="Make windows").press("Enter")
    expect(page.locator("#status")).to_have_text("The windows are ready.")


def fits(page):
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")


def test_two_dropped_files_become_the_workbook_of_assign(visit, firm, tmp_path):
    last = pl.int_range(pl.len()) == pl.len() - 2
    plan = firm.plan.with_columns(
        stop=pl.when(last).then(pl.lit(MARKUP)).otherwise("stop"),
        run=pl.when(pl.col("run") == pl.col("run").last()).then(pl.lit(MARKUP)).otherwise("run"),
        slot_end=pl.when(last).then("planned"),
    )
    plan.write_excel(tmp_path / "plan.xlsx")
    page = visit()
    drop(page, "log", "<b>log.csv", firm.log.write_csv().encode())
    drop(page, "plan", "plan.xlsx", (tmp_path / "plan.xlsx").read_bytes())
    expect(page.locator("#log")).to_contain_text(f"Read {len(firm.log):,} rows")
    expect(page.locator("#log .drop")).to_have_text("<b>log.csv")
    page.get_by_label("Early at no more than").select_option("10 in 100 stops")
    page.get_by_label("Windows start and end").select_option("on the quarter hour")
    make_windows(page)

    options = {"risk": wa.Risk(0.1, 0.05), "shape": wa.Shape(step=timedelta(minutes=15))}
    replay = wa.backtest(firm.log, method="auto", evening_before=True, refit=7, **options)
    expect(page.locator("#held .verdict")).to_contain_text(f"{replay.overall['late'][0]:.1%}")
    expect(page.locator(".run").first.locator(".at-risk bdi")).to_have_text(MARKUP)
    assert page.locator("#windows tbody th").all_inner_texts() == [MARKUP]
    assert page.evaluate("[...document.images].map((i) => i.naturalWidth > 0)") == [True] * 4

    with page.expect_download() as download:
        page.get_by_role("link", name="Download the workbook").press("Enter")
    download.value.save_as(saved := tmp_path / "windows.xlsx")
    wanted = wa.assign(plan, firm.log, **options)
    assert_frame_equal(pl.read_excel(saved, infer_schema_length=None).cast(wanted.schema), wanted)
    assert page.locator(".run li").count() == len(wanted)

    page.set_viewport_size({"width": 360, "height": 700})
    assert fits(page)
    page.get_by_label("Late at no more than").select_option("1 in 100 stops")
    expect(page.locator("#windows")).to_be_hidden()


def test_a_bad_row_is_shown_and_a_column_is_corrected(visit, firm):
    page = visit(width=360)
    plan = firm.plan.with_columns(pl.col("planned").dt.to_string("%F %T"))
    plan[7, "planned"] = "<i>soon"
    drop(page, "plan", "plan.csv", plan.write_csv().encode())
    expect(page.locator("#plan .bad")).to_contain_text("plan.csv, row 9: '<i>soon'")
    assert page.locator("#plan tbody th").all_inner_texts() == ["7", "8", "9", "10", "11"]
    fault, cause = page.locator("#plan .fault").all_inner_texts()
    assert plan[7, "stop"] in fault
    assert "is not a date or a time" in cause
    assert fits(page)

    day = firm.log.filter(pl.col("planned").dt.date() == pl.col("planned").dt.date().min())
    log = day.select(
        "run", pl.col("stop").alias("<u>a"), "planned", "arrival", "departure", b="stop"
    )
    drop(page, "log", "log.csv", log.write_csv().encode())
    expect(page.locator("#log .bad")).to_contain_text("no column 'stop'")
    (stops := page.locator("#log").get_by_label("Stop or customer")).focus()
    stops.select_option("<u>a")
    expect(page.locator("#log .good")).to_contain_text(f"Read {len(log)} rows")
    expect(stops).to_be_focused()

    content = {"name": "a.csv", "mimeType": "text/csv", "buffer": firm.plan.write_csv().encode()}
    page.get_by_label("Choose the plan").set_input_files(content)
    make_windows(page)
    # One day is too little to replay, and enough for windows.
    expect(page.locator("#held")).to_contain_text("untested")
    expect(page.locator("#download")).to_be_visible()


def test_the_token_is_asked_for_and_the_servers_model_is_used(visit, firm, tmp_path):
    from whenabouts.service.history import History

    wa.fit(firm.log, "normal").save(tmp_path / "firm.model")
    page = visit(History(tmp_path / "firm.model"), "open sesame")
    expect(page.get_by_label("Token")).to_be_focused()
    page.keyboard.type("wrong\n")
    expect(page.get_by_role("alert")).to_contain_text("not this server's token")
    page.keyboard.type("open sesame\n")
    drop(page, "plan", "plan.json", firm.plan.write_json().encode())
    make_windows(page)
    expect(page.locator("#windows")).to_contain_text("Method: normal")
    assert page.evaluate("localStorage.length + sessionStorage.length + document.cookie") == "0"
    assert "sesame" not in page.url + page.content()


def test_the_demo_says_that_it_is_generated(visit, monkeypatch):
    from whenabouts import _demo

    short = _demo.generate(days=6)
    monkeypatch.setattr(_demo, "generate", lambda: short)
    page = visit()
    page.get_by_role("button", name="Try a generated firm").click()
    expect(page.locator("#status")).to_have_text("The windows are ready.")
    expect(page.get_by_text("This firm is generated")).to_be_visible()
    assert page.locator(".run").count() == short.plan["run"].n_unique()
