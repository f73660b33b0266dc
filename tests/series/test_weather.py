"""Weather files and typical years, whose stamps and marks have conventions of their own."""

from datetime import datetime, timedelta

import pytest

from tests.series.tools import kw, make_clock, profile, refusal, table, write


def epw(temperatures, per_hour=1, zone="1.0", minute="60"):
    """From 31 January on. Each month has its own year."""
    head = [f"LOCATION,MADEUP,-,XXX,none,0,50.0,10.0,{zone},100.0", "COMMENTS 1,times in UTC"]
    rows = [*head, f"DATA PERIODS,1,{per_hour},Data,Sunday, 1/ 1,12/31"]
    for place, value in enumerate(temperatures):
        start = datetime(2001, 1, 31) + timedelta(hours=place / per_hour)
        end = minute if per_hour == 1 else start.minute + 60 // per_hour
        time = f"{2000 - 3 * start.month},{start.month},{start.day},{start.hour + 1},{end}"
        rows.append(f"{time},?9?9,{value},1.0,80,100000" + ",0" * 25)
    return "\r\n".join(rows) + "\r\n"


@pytest.mark.parametrize(
    ("options", "first", "second"),
    [
        ({}, "00:00:00+01:00", "01:00:00+01:00"),
        ({"minute": "0", "zone": "-3.5"}, "00:00:00-03:30", "01:00:00-03:30"),
        ({"per_hour": 4, "zone": "0.0"}, "00:00:00+00:00", "00:15:00+00:00"),
    ],
)
@pytest.mark.parametrize("column", [None, "#7", "temperature"])
def test_hour_1_of_an_epw_file_ends_at_one(tmp_path, options, first, second, column):
    read = profile(write(tmp_path, epw(range(30), **options)), column=column)
    assert read.out.startswith("time,temperature_c")
    assert read.times[:2] == [f"2001-01-31T{first}", f"2001-01-31T{second}"]
    assert read.values == list(range(30))


def test_an_epw_files_mark_is_a_gap_and_a_bad_row_is_named(tmp_path):
    path = write(tmp_path, epw([1, 99.9, 3]))
    assert "line 5" in profile(path, column=None).err
    assert profile(path, "--fill-gaps=interpolate", column=None).values == [1, 2, 3]
    path = write(tmp_path, epw([1, 2, 3]).replace(",31,2,", ",31,0,"))
    assert "line 5: needs an hour from 1 to 24" in profile(path, column=None).err


@pytest.mark.parametrize(("seconds", "offset"), [(7200, "+02:00"), (-12600, "-03:30")])
def test_open_meteo_keeps_one_offset_through_a_clock_change(tmp_path, seconds, offset):
    site = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    site += f"40.0,10.0,600.0,{seconds},Europe/Berlin,GMT+2\n\n"
    rows = table(range(6), "time,temperature_2m (°C)", datetime(2024, 3, 31))
    read = profile(write(tmp_path, site + rows), column="temperature_2m")
    assert read.times == [f"2024-03-31T0{hour}:00:00{offset}" for hour in range(6)]
    saved_in_german = (site + rows).replace(",", ";").replace(".0", ",0")
    assert profile(write(tmp_path, saved_in_german), column="temperature_2m").out == read.out
    assert "one of 'time', 'temp" in profile(write(tmp_path, site + rows), column="air").err
    unclear = write(tmp_path, site.replace(str(seconds), "7 200") + rows)
    assert "set --timezone" in profile(unclear, column="temperature_2m").err


def test_a_date_with_its_hour_is_no_unix_time_though_a_data_frame_wrote_it(tmp_path):
    path = write(tmp_path, table([1, 2, 3, 4], stamp="%Y%m%d%H.0"))
    assert "'2024031300.0' is no date" in refusal(path, time_column="time")


@pytest.mark.parametrize("mark", ["-999", "-9999", "-99.9", "-99", "9999", "999.9"])
def test_a_likely_mark_for_no_value_is_pointed_out(tmp_path, mark):
    path = write(tmp_path, table([8, f"{float(mark):.2f}", 6], "time,air [°C]"))
    assert f"set --missing {float(mark):.2f}" in profile(path, column="air").err
    read = profile(path, "--missing", mark, "--fill-gaps=interpolate", column="air")
    assert read.values == [8, 7, 6]
    assert "--missing" not in profile(write(tmp_path, table([800, 999, 600]))).err


@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize(("year", "days"), [(2001, 365), (2004, 366)])
def test_a_file_with_no_year_whose_stamps_end_each_hour(tmp_path, year, days, order):
    ends = [datetime(year, 1, 1) + timedelta(hours=hour + 1) for hour in range(24 * days)]
    rows = [f"{end:%b,%d,%H:%M},{int(end.hour == 13)}\n" for end in ends]
    path = write(tmp_path, "Month,Day,Hour,load_kw\n" + "".join(rows[::order]))
    assert "--stamp end" in profile(path).err
    read = profile(path, "--stamp=end", f"--year={year}")
    assert read.times[0] == f"{year}-01-01T00:00:00+00:00"
    assert read.values == ([0] * 12 + [1] + [0] * 11) * days


def test_a_midnight_that_closes_its_own_date_is_24_00(tmp_path):
    rows = [f"2024-03-{13 + n // 24} {(n + 1) % 24:02}:00,{n}\n" for n in range(48)]
    path = write(tmp_path, "time,load_kw\n" + "".join(rows))
    assert kw(path, make_clock(steps=48)) == list(range(48))
    assert "line" in refusal(write(tmp_path, table([1, 2, 3, 4]) + "2024-03-13T00:00,9\n"))
