from datetime import UTC, date, datetime, timedelta

import polars as pl
import pytest

import whenabouts as wa
from whenabouts.io import read_log, same_clock

MOMENTS = [datetime(2024, 3, 5, 0, 7), datetime(2024, 3, 5, 12, 30), datetime(2024, 3, 25, 15, 45)]
LOS_ANGELES = "America/Los_Angeles"


def log(arrival, columns=None, **options):
    table = {"run": "a", "stop": list(range(len(arrival))), "arrival": arrival, **(columns or {})}
    return read_log(pl.DataFrame(table), wa.Reading(**options))


def arrivals(*arguments, **options):
    return log(*arguments, **options).frame["arrival"].to_list()


def minutes(times):
    return [gap / 60 for gap in pl.Series(times).diff().dt.total_seconds()[1:]]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%f",
        "%Y-%m-%d %H:%M",
        "%Y/%m/%d %H:%M:%S",
        "%Y%m%dT%H%M%S",
        "%Y%m%d%H%M%S",
        "%d.%m.%Y %H:%M",
        "%d/%m/%y %H:%M",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%Y %H:%M",
        "%A, %B %d, %Y %I:%M %p",
    ],
)
def test_written_forms(form):
    assert arrivals([moment.strftime(form) for moment in MOMENTS]) == MOMENTS


@pytest.mark.parametrize("scale", [1, 1000, 10**9])
@pytest.mark.parametrize("kind", [int, str])
def test_unix_time(scale, kind):
    moments = [moment.replace(tzinfo=UTC) for moment in MOMENTS]
    assert arrivals([kind(int(moment.timestamp()) * scale) for moment in moments]) == moments


def test_spreadsheet_dates():
    days = [(moment - datetime(1899, 12, 30)) / timedelta(days=1) for moment in MOMENTS]
    assert arrivals([f"{day:.6f}" for day in days]) == MOMENTS


@pytest.mark.parametrize("form", ["%H:%M", "%I:%M %p", "%H%M"])
def test_a_date_column_beside_a_clock(form):
    dates = {"Date": [moment.strftime("%d/%m/%Y") for moment in MOMENTS]}
    assert arrivals([moment.strftime(form) for moment in MOMENTS], dates) == MOMENTS


def test_day_and_month_are_never_guessed():
    unclear = ["03/04/2024 08:00", "03/04/2024 09:00"]
    with pytest.raises(wa.InputError, match=r"row 0.*03/04/2024.*Reading.day_first="):
        log(unclear)
    assert [arrivals(unclear, day_first=first)[0].month for first in (True, False)] == [4, 3]
    with pytest.raises(wa.InputError, match="has the day first, but"):
        log(["13/04/2024 08:00", "04/14/2024 08:00"])


@pytest.mark.parametrize("after", ["00:04", "24:04", "12:04 AM"])
def test_a_run_past_midnight(after):
    assert minutes(arrivals(["23:58", after], {"date": date(2024, 3, 5)})) == [6]
    assert arrivals(["23:58", after], start="2024-03-05")[1] == datetime(2024, 3, 6, 0, 4)


def test_a_date_that_stayed_behind_at_midnight_is_moved_with_a_warning():
    with pytest.warns(wa.InputWarning, match="a day later"):
        assert minutes(arrivals(["2024-03-05 23:58", "2024-03-05 00:04"])) == [6]


def test_durations_are_real_across_both_clock_changes():
    spring = ["2022-03-13 01:50", "2022-03-13 03:10"]
    assert minutes(arrivals(spring, time_zone=LOS_ANGELES)) == [20]
    autumn = [f"2022-11-06 {clock}" for clock in ("00:50", "01:30", "01:10", "01:30", "02:10")]
    with pytest.warns(wa.InputWarning, match="happened twice"):
        assert minutes(arrivals(autumn, time_zone=LOS_ANGELES)) == [40, 40, 20, 40]


@pytest.mark.parametrize(
    "texts",
    [
        ["2022-11-06 01:30:00-07:00", "2022-11-06 01:30:00-08:00"],
        ["2024-03-05 08:00:00+05:30", "2024-03-05 09:00:00+05:30"],
        ["2024-03-05 08:00:00+02:00", "2024-03-05 09:00:00+02:00"],
    ],
)
def test_offsets_are_kept(texts):
    assert list(map(str, arrivals(texts))) == texts


def test_small_numbers_need_a_start():
    with pytest.raises(wa.InputError, match=r"too small for Unix time.*Reading.start="):
        log([0, 90])
    times = arrivals([0, 90], start="2024-03-05 08:00", time_unit=timedelta(minutes=1))
    assert times == [datetime(2024, 3, 5, 8), datetime(2024, 3, 5, 9, 30)]


def test_a_log_without_a_zone_takes_the_clock_of_a_plan_with_one():
    with pytest.warns(wa.InputWarning, match="same clock"):
        moved = same_clock(log(MOMENTS), LOS_ANGELES)
    assert str(moved.frame["arrival"][0]) == "2024-03-05 00:07:00-08:00"


@pytest.mark.parametrize("ending", ["", ".250", "Z", "+02:00", ".5-02:30"])
def test_rows_of_json_read_as_python_reads_their_times(ending):
    times = [f"2025-07-01T08:{minute}:00{ending}" for minute in (10, 20)] + [None]
    rows = [
        {"run": 1, "stop": k, "planned": time, "lat": 0.5 * k, "lon": k}
        for k, time in enumerate(times)
    ]
    plan = wa.read_plan(rows)
    assert plan["planned"].to_list() == [time and datetime.fromisoformat(time) for time in times]
    assert plan.select("stop", "lat", "lon").row(1) == ("1", 0.5, 1.0)
    rows[1]["planned"] = f"2025-02-30T08:20:00{ending}"
    with pytest.raises(wa.InputError, match="2025-02-30") as caught:
        wa.read_plan(rows)
    assert caught.value.place["row"] == 1


def test_offsets_that_change_within_a_column_are_each_read():
    times = ["2025-03-30T01:50:00+01:00", "2025-03-30T03:10:00+02:00"]
    plan = wa.read_plan([{"run": 1, "stop": time, "planned": time} for time in times])
    assert plan["planned"].diff()[1].total_seconds() == 1200
