"""Gaps, duplicates, coverage and meter readings."""

import pytest

from tests.series.tools import START, kw, load, make_clock, refusal, table, write


def without(content, *hours):
    return "".join(
        line for line in content.splitlines(True) if not any(f"T{h:02}:" in line for h in hours)
    )


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "-", "#DIV/0!", "unavailable"])
def test_a_cell_with_no_number_is_a_gap(tmp_path, cell):
    message = refusal(write(tmp_path, table([1, cell, 3, 4])))
    assert all(part in message for part in ("line 3", "from 2024-03-13T01:00", "fill_gaps", cell))


def test_a_number_may_stand_for_no_value(tmp_path):
    path = write(tmp_path, table([1, -9999, 3, 4]))
    assert 'missing = ["-9999"]' in refusal(path)
    assert "no number ('-9999')" in refusal(path, missing=["-9999"])
    assert kw(path, missing=["-9999"], fill_gaps="interpolate") == [1, 2, 3, 4]


def test_a_missing_row_is_a_gap_at_the_next_line(tmp_path):
    message = refusal(write(tmp_path, without(table(range(6)), 2)))
    assert "line 4: column 'load_kw' has no row from 2024-03-13T02:00" in message


def test_faults_outside_the_run_do_not_matter(tmp_path):
    result = load(write(tmp_path, table([1, 2, 3, 4, "", -6])), timezone="UTC", fill_gaps="zero")
    assert (result.actual_kw.tolist(), result.notes) == ([1, 2, 3, 4], ())


@pytest.mark.parametrize(
    ("method", "expected"),
    [("zero", [0, 0]), ("previous", [3, 3]), ("interpolate", [6, 9])],
)
def test_gaps_are_filled_on_request_and_counted(tmp_path, method, expected):
    path = write(tmp_path, without(table([3, "", 0, 12, 5, "", 5]), 2))
    result = load(path, make_clock(steps=7), fill_gaps=method)
    assert result.actual_kw[:4].tolist() == [3, *expected, 12]
    assert "filled 2 gaps" in result.notes[-1]
    assert "3 missing values, 3 h in all" in result.notes[-1]


def test_the_previous_day_fills_a_gap_of_days(tmp_path):
    day = [(7 * hour) % 24 for hour in range(24)]
    header, *rows = table(day * 4).splitlines()
    path = write(tmp_path, "\n".join([header, *rows[:24], *rows[72:]]))
    filled = kw(path, make_clock(steps=32, step_minutes=180), fill_gaps="previous_day")
    assert filled == pytest.approx(filled[:8] * 4)


@pytest.mark.parametrize("method", ["previous", "interpolate", "previous_day"])
def test_a_gap_with_nothing_to_go_by_stays_an_error(tmp_path, method):
    assert "line 2" in refusal(write(tmp_path, table(["", 2, 3, 4])), fill_gaps=method)


def test_a_file_shorter_than_the_run_is_never_filled(tmp_path):
    message = refusal(write(tmp_path, table([1, 2, 3])), fill_gaps="zero")
    assert "line 4" in message
    assert "to 2024-03-13T03:00+00:00, but the run needs" in message
    assert "clock.steps" in message


def test_equal_duplicates_are_dropped_and_counted(tmp_path):
    result = load(write(tmp_path, table([1, 2, 3, 4]) + "2024-03-13T01:00,2.0\n"))
    assert result.actual_kw.tolist() == [1, 2, 3, 4]
    assert "left out 1 row repeating" in result.notes[-1]


@pytest.mark.parametrize(("rule", "value"), [("first", 2), ("last", 6), ("mean", 4), ("sum", 8)])
def test_conflicting_duplicates_need_a_rule(tmp_path, rule, value):
    path = write(tmp_path, table([1, 2, 3, 4]) + "2024-03-13T01:00,6\n")
    assert all(part in refusal(path) for part in ("line 6", "line 3", "duplicates = "))
    assert kw(path, duplicates=rule) == [1, value, 3, 4]


def meter(folder, readings):
    return write(folder, table(readings, "time,kwh"))


def test_a_running_total_is_not_taken_for_energy_a_row(tmp_path):
    path = meter(tmp_path, [100, 101, 103, 106, 110])
    assert "cumulative = true or false" in refusal(path, column="kwh")
    assert kw(path, column="kwh", cumulative=True) == [1, 2, 3, 4]
    assert kw(path, column="kwh", cumulative=False) == [100, 101, 103, 106]


def test_readings_between_the_steps_are_shared_out(tmp_path):
    path = write(tmp_path, table([0, 2, 6, 12], "time,kwh", START.replace(minute=30)))
    assert kw(path, make_clock(START.replace(hour=1), 2), column="kwh", cumulative=True) == [3, 5]


def test_missing_readings_keep_their_energy(tmp_path):
    path = meter(tmp_path, [100, 101, "unknown", 107, 110])
    assert 'fill_gaps = "interpolate"' in refusal(path, column="kwh", cumulative=True)
    assert kw(path, column="kwh", cumulative=True, fill_gaps="interpolate") == [1, 3, 3, 3]


def test_a_meter_that_stood_still_has_no_gap(tmp_path):
    path = write(tmp_path, without(table([5, 6, 6, 6, 7], "time,kwh"), 2))
    assert kw(path, column="kwh", cumulative=True) == [1, 0, 0, 1]


@pytest.mark.parametrize(
    "readings",
    [[100, 102, 0, 2, 4], [100, 0, 0, 106, 108], [100, 102, 9999, 106, 108]],
    ids=["reset", "dip", "spike"],
)
def test_a_meter_that_falls_gives_no_false_energy(tmp_path, readings):
    path = meter(tmp_path, readings)
    assert "the meter falls" in refusal(path, column="kwh", cumulative=True)
    assert kw(path, column="kwh", cumulative=True, fill_gaps="interpolate") == [2] * 4
