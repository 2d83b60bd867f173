import re

from click.testing import CliRunner

from whenabouts._demo import generate
from whenabouts.cli import main
from whenabouts.io import read_log


def demo(*arguments):
    return CliRunner().invoke(main, ["demo", *map(str, arguments)])


def test_the_saved_log_reads_back_whole_and_saving_again_is_harmless(tmp_path):
    folder = tmp_path / "new" / "firm"
    assert [demo("--save", folder).exit_code for _ in range(2)] == [0, 0]
    names = {path.name for path in folder.iterdir()}
    assert names == {f"{n}.csv" for n in ("log", "plan", "so_far", "booked", "orders", "network")}
    log = generate().log.drop("parcels", "status")
    assert read_log(folder / "log.csv").frame.select(log.columns).cast(log.schema).equals(log)


def test_saving_never_replaces_a_users_file(tmp_path):
    (mine := tmp_path / "plan.csv").write_text("run,stop\n")
    result = demo("--save", tmp_path)
    assert result.exit_code == 2
    assert "plan.csv exists" in result.stderr
    assert list(tmp_path.iterdir()) == [mine]
    assert mine.read_text() == "run,stop\n"


def test_it_shows_windows_and_how_they_did_and_writes_the_page(tmp_path):
    result = demo("--report", page := tmp_path / "demo.html")
    assert result.exit_code == 0
    for stop in generate().plan["stop"][1:11]:
        assert re.search(rf"{stop} +(\d\d:\d\d +){{3}}\d+ min", result.stdout)
    on_time = re.search(r"On \d+ unseen days, ([\d.]+)% of", result.stdout)
    assert 85 < float(on_time[1]) < 96
    assert on_time[0] in page.read_text(encoding="utf-8")
    assert "generated" in result.stdout
    assert "generated" in page.read_text(encoding="utf-8").partition("<h1>")[0]
    assert "Along the run, auto misses" in result.stdout
    assert not result.stderr.startswith("Warning")
