"""A message offers only remedies that give the right numbers for that file."""

from datetime import datetime

import pytest

from tests.series.tools import kw, load, make_clock, profile, refusal, table, write

SPRING = datetime(2024, 3, 31)


def berlin(start, steps=4, step_minutes=60):
    return make_clock(start, steps, step_minutes, "Europe/Berlin")


def two_times(header):
    rows = (f"2024-03-13 0{hour}:00,2024-03-13 0{hour + 1}:00,{hour}" for hour in range(6))
    return "\n".join([header, *rows])


def test_an_end_in_a_run_together_name_is_never_a_start(tmp_path):
    path = write(tmp_path, two_times("INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,load_kw"))
    assert kw(path) == kw(path, time_column="INTERVALENDTIME_GMT") == [0, 1, 2, 3]


def test_a_column_that_is_a_row_ahead_is_not_offered_as_the_start(tmp_path):
    message = refusal(write(tmp_path, two_times("alkaa,loppuu,load_kw")))
    assert message.endswith("""set time_column = "alkaa" ('loppuu' is a row ahead, as an end is)""")


def quarters(*left_out):
    """The spring night by a clock that skips nothing, and a day in July."""
    rows = table(range(1, 21), start=SPRING, minutes=15).splitlines(True)
    july = table([5, 6, 7, 8], start=datetime(2024, 7, 1), minutes=15).splitlines(True)[1:]
    return "".join(row for row in rows if not any(f"T{t}" in row for t in left_out)) + "".join(july)


def test_two_oclock_written_for_three_is_read_as_three(tmp_path):
    result = load(
        write(tmp_path, quarters("02:15", "02:3", "02:4", "03:00")), berlin(SPRING, 10, 15)
    )
    assert result.actual_kw[-3:].tolist() == [8, 9, 14]
    assert "1 stamp in an hour that Europe/Berlin skips" in result.notes[-1]


def test_one_stray_stamp_stops_only_a_run_that_it_lies_in(tmp_path):
    path = write(tmp_path, quarters("02:15", "02:3", "02:4"))
    assert refusal(path, berlin(SPRING)).endswith("skip that hour; correct or remove the row")
    result = load(path, berlin(datetime(2024, 7, 1), 4, 15))
    assert result.actual_kw.tolist() == [5, 6, 7, 8]
    assert "left out 1 value in an hour" in result.notes[-1]


def test_a_clock_that_skips_nothing_stops_a_run_that_it_would_shift(tmp_path):
    path = write(tmp_path, quarters() + table([1, 2], "", datetime(2024, 1, 1), 15))
    assert 'timezone = "UTC+01:00"' in refusal(path, berlin(datetime(2024, 7, 1), 4, 15))
    assert kw(path, berlin(datetime(2024, 1, 1), 2, 15)) == [1, 2]


def test_a_zero_may_hold_the_skipped_hours_place(tmp_path):
    assert kw(write(tmp_path, table([5, 6, 0, 7, 8], start=SPRING)), berlin(SPRING)) == [5, 6, 7, 8]


@pytest.mark.parametrize(
    "start", [datetime(1998, 1, 31, 22), datetime(1993, 1, 31, 22), datetime(1995, 1, 31, 22)]
)
@pytest.mark.parametrize("keys", [{}, {"fill_gaps": "zero"}])
def test_months_of_several_years_are_a_typical_year_and_no_gap(tmp_path, start, keys):
    january, february = datetime(1998, 1, 31), datetime(1993, 2, 1)
    path = write(tmp_path, table([1] * 24, start=january) + table([2] * 24, "", february))
    message = refusal(path, make_clock(start), **keys)
    assert "typical_year = true" in message
    assert "fill_gaps" not in message
    assert kw(path, make_clock(start), typical_year=True) == [1, 1, 2, 2]


def test_a_load_split_over_tariff_columns_is_to_be_added_up(tmp_path):
    path = write(tmp_path, table(["1,", ",2", ",3", "4,"], "time,day_kw,night_kw"))
    message = refusal(path, column="day_kw")
    assert 'column = ["day_kw", "night_kw"]' in message
    assert "fill_gaps" not in message
    assert kw(path, column=["day_kw", "night_kw"]) == [1, 2, 3, 4]
    assert "'night_kw' has numbers in the gaps" in str(
        load(path, column="day_kw", fill_gaps="zero").notes
    )


@pytest.mark.parametrize(
    ("content", "offered"),
    [
        (table([1] * 4, start=datetime(2024, 3, 13, 1)), 'stamp = "end"'),
        (table([1] * 3, start=datetime(2024, 3, 13, 1)), None),
        (table([1] * 4, start=datetime(2024, 3, 13, 1), stamp="%Y-%m-%d %H:%M - %H:59"), None),
        (table([1] * 24, start=datetime(2019, 3, 13)), "typical_year"),
        (table([1] * 24, start=datetime(2019, 6, 13)), None),
    ],
    ids=range(5),
)
def test_a_file_that_misses_the_run_is_offered_only_keys_that_would_cover_it(
    tmp_path, content, offered
):
    advice = refusal(write(tmp_path, content)).partition("or add the data")[2]
    assert offered in advice if offered else advice == ""


@pytest.mark.parametrize(
    ("text", "form"),
    [
        ('{"hourly": {"time": ["2024-03-13T00:00"], "load_kw": [1]}}', "JSON"),
        ('[\n  {"time": "2024-03-13T00:00", "load_kw": 1}\n]\n', "JSON"),
        ('{"load_kw": 1}\n' * 20, "JSON"),
        ("[1, 2, 3, 4]", "JSON"),
        ('<?xml version="1.0"?>\n<feed><value>1</value></feed>\n', "XML or HTML"),
    ],
)
def test_a_file_that_is_no_table_is_called_by_its_name(tmp_path, text, form):
    assert f"is {form}, not a table" in refusal(write(tmp_path, text))


@pytest.mark.parametrize("unit", ["VArh", "varh", "VAh", "kVArh", "MVARH", "VAr", "kVA", "Ah"])
def test_reactive_and_apparent_units_are_no_kw(tmp_path, unit):
    for text in (
        table([1] * 4, f"Unit: kWh\ntime,load ({unit})"),
        table([f"1,{unit}"] * 4, "time,load,uom"),
    ):
        assert (
            f"is in {unit}, which does not fit" in profile(write(tmp_path, text), column="load").err
        )


@pytest.mark.parametrize("hours", ["Hr", "hrs", "-hr", "-h", " h", "·h"])
def test_the_ways_to_write_hours_in_a_unit(tmp_path, hours):
    path = write(tmp_path, table([1, 2], f"time,load (kW{hours})", minutes=30))
    assert profile(path, column="load").values == [2, 4]
    path = write(tmp_path, table([50, 60], f"time,price ($/MW{hours})"))
    assert profile(path, column="price").values == [0.05, 0.06]


@pytest.mark.parametrize(("minutes", "count"), [("05", 288), ("030", 48), ("20", 72), ("7", 0)])
def test_nem12_takes_any_interval_that_divides_a_day(tmp_path, minutes, count):
    text = f"200,N1,E1,E1,E1,,1,KWH,{minutes},\n300,20240513,{'0.5,' * count}A\n900\n"
    read = profile(write(tmp_path, text), column=None)
    assert read.values == [count / 48] * count if count else "divide a day" in read.err
