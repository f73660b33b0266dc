from datetime import datetime

import pytest

from tests.series.tools import kw, load, make_clock, profile, refusal, table, write

SPRING = make_clock(datetime(2024, 3, 31), 4, zone="Europe/Berlin")
AUTUMN = make_clock(datetime(2024, 10, 27), 5, zone="Europe/Berlin")
TOKYO = make_clock(datetime(2024, 3, 13, 9), zone="Asia/Tokyo")
VALUES = list(range(24))


def hours(day, clocks, values=None):
    rows = zip(clocks, values or range(len(clocks)), strict=True)
    return ["time,load_kw", *(f"{day} {hour:02}:00,{value}" for hour, value in rows)]


def save(folder, lines):
    return write(folder, "\n".join(lines))


def test_bare_stamps_are_in_the_scenarios_zone_and_say_so(tmp_path):
    result = load(write(tmp_path, table(VALUES)), TOKYO)
    assert result.actual_kw.tolist() == [9, 10, 11, 12]
    assert "read in Asia/Tokyo, the scenario's; timezone sets another" in result.notes[0]


@pytest.mark.parametrize(
    ("content", "keys", "first"),
    [
        (table(VALUES), {"timezone": "UTC-02:00"}, None),
        (table(VALUES), {"timezone": "UTC+02:00"}, 2),
        (table(VALUES, stamp="%Y-%m-%dT%H:%M+03:00"), {"timezone": "UTC"}, 3),
        (table(VALUES, stamp="%Y-%m-%d %H:%M CET"), {}, 1),
        (table(VALUES, "time_utc,load_kw"), {"timezone": "Europe/Berlin"}, 0),
        (table(VALUES, "Time (CET/CEST),load_kw"), {}, 1),
        (table(VALUES, "Time (UTC+1),load_kw"), {"timezone": "Europe/Athens"}, 2),
        ("All times are UTC\n" + table(VALUES), {}, 0),
        ("Zone: Europe/Athens\n" + table(VALUES), {}, 2),
        ("Exported at 12:00 UTC\n" + table(VALUES), {}, 9),
        (table(VALUES, stamp="%Y%m%d:%H%M") + "\nMade up in the form of PVGIS", {}, 0),
    ],
    ids=range(11),
)
def test_who_decides_the_zone(tmp_path, content, keys, first):
    path = write(tmp_path, content)
    if first is None:
        assert "covers 2024-03-13T11:00+09:00" in refusal(path, TOKYO, **keys)
    else:
        assert kw(path, TOKYO, **keys)[0] == first


@pytest.mark.parametrize(
    "content",
    [
        table(VALUES, stamp="%Y-%m-%d %H:%M CST"),
        table(VALUES).replace("T05:00", "T05:00Z"),
        "Local time (UTC+1)\n" + table(VALUES),
        "Zones: UTC and Asia/Tokyo\n" + table(VALUES),
    ],
    ids=range(4),
)
def test_a_doubtful_zone_is_asked_for(tmp_path, content):
    assert "set timezone" in refusal(write(tmp_path, content))


def test_a_23_hour_day(tmp_path):
    assert kw(save(tmp_path, hours("2024-03-31", [0, 1, 3, 4])), SPRING) == [0, 1, 2, 3]


def test_an_empty_row_may_hold_the_skipped_hours_place(tmp_path):
    path = save(tmp_path, hours("2024-03-31", range(5), [5, 6, "", 7, 8]))
    assert kw(path, SPRING) == [5, 6, 7, 8]


def test_a_value_in_the_skipped_hour_points_to_a_fixed_offset(tmp_path):
    path = save(tmp_path, hours("2024-03-31", range(4)))
    assert "line 4" in refusal(path, SPRING)
    assert 'timezone = "UTC+01:00"' in refusal(path, SPRING)
    assert kw(path, SPRING, timezone="UTC+01:00") == [0, 1, 2, 3]


@pytest.mark.parametrize("direction", [1, -1])
def test_a_repeated_hour_is_told_apart_by_order(tmp_path, direction):
    header, *rows = hours("2024-10-27", [0, 1, 2, 2, 3])
    assert kw(save(tmp_path, [header, *rows[::direction]]), AUTUMN) == [0, 1, 2, 3, 4]


def test_a_repeated_hour_in_no_order_is_refused(tmp_path):
    assert "no order" in refusal(save(tmp_path, hours("2024-10-27", [1, 2, 3, 2, 0])), AUTUMN)


def test_a_25_hour_day_with_24_rows_has_a_gap(tmp_path):
    message = refusal(save(tmp_path, hours("2024-10-27", range(5))), AUTUMN)
    assert "no row from 2024-10-27T02:00+01:00 to 2024-10-27T03:00+01:00" in message


@pytest.mark.parametrize(
    ("clock", "day", "ends"),
    [
        (SPRING, "2024-03-31", [1, 3, 4, 5]),
        (SPRING, "2024-03-31", [1, 2, 4, 5]),
        (AUTUMN, "2024-10-27", [1, 2, 2, 3, 4]),
        (AUTUMN, "2024-10-27", [1, 2, 3, 3, 4]),
    ],
)
def test_end_stamps_may_follow_the_new_clock_or_the_old(tmp_path, clock, day, ends):
    assert kw(save(tmp_path, hours(day, ends)), clock, stamp="end") == list(range(len(ends)))


@pytest.mark.parametrize(
    ("day", "clocks"), [("2024-03-31", [0, 1, 3]), ("2024-10-27", [1, 2, 2, 3])]
)
def test_profile_points_to_the_zone_at_a_clock_change(tmp_path, day, clocks):
    path = save(tmp_path, hours(day, clocks))
    assert "set --timezone" in profile(path).err
    assert profile(path, "--timezone", "Europe/Berlin").values == list(range(len(clocks)))


def test_a_title_may_describe_each_column(tmp_path):
    title = "# Units: time in UTC, local_time in Asia/Tokyo, output in W\n"
    content = table(VALUES, "local_time,time,output", stamp="%Y-%m-%d %H:30,%Y-%m-%d %H:%M")
    assert kw(write(tmp_path, title + content), TOKYO, column="output") == [0, 0.001, 0.002, 0.003]
