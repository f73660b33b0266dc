"""The ways of writing a time, and what a stamp stands for."""

from datetime import datetime

import pytest

from tests.series.tools import START, kw, load, make_clock, profile, refusal, table, write

DAY = list(range(24))
WHOLE_DAY = make_clock(steps=24)


@pytest.mark.parametrize(
    ("names", "stamp"),
    [
        ("time", "%Y-%m-%d %H:%M:%S.000Z"),
        ("time", "%Y/%m/%d %H:%M UTC"),
        ("time", "%d.%m.%Y %H:%M Uhr"),
        ("time", "%d.%m.%Y - %H:%M"),
        ("time", "%d/%m/%Y %Hh%M"),
        ("time", "%m/%d/%y %I:%M:%S %p"),
        ("time", "%d-%b-%y %H:%M"),
        ("time", '"%a, %B %d, %Y %I %p"'),
        ("time", "%d. März %Y %H:%M"),
        ("Time (YY/MM/DD)", "%y/%m/%d %H:%M"),
        ("time", "%Y%m%d:%H%M"),
        ("time", "%Y%m%d%H"),
        ("time", "%Y%m%dT%H%M%S+0000"),
        ("time", "%Y年%m月%d日 %H:%M"),
        ("time", "%d.%m.%Y %H:%M - %H:59"),
        ("date,time", "%d-%m-%Y,%H:%M:%S"),
        ("date,time", "%Y-%m-%d 00:00:00,%H:%M"),
        ("date,time", "45364,%H:%M"),
        ("date,hour", "%Y-%m-%d,%H"),
        ("DATE,START TIME,END TIME", "%Y-%m-%d,%H:%M,%H:59"),
        ("Year,Month,Day,Hour,Minute", "%Y,%m,%d,%H,%M"),
        ("Month,Day,Hour", "%m,%d,%H"),
        ("Month,Day,Hour", "%m.0,%d.0,%H.0"),
        ("time", " %m/%d  %H:%M:%S"),
        ("exported,time", "2025-01-01 09:00,%Y-%m-%d %H:%M"),
        ("local,utc", "%Y-%m-%d %H:30,%Y-%m-%d %H:%M"),
    ],
)
def test_a_form_of_stamp_needs_no_key(tmp_path, names, stamp):
    assert kw(write(tmp_path, table(DAY, f"{names},load_kw", stamp=stamp)), WHOLE_DAY) == DAY


@pytest.mark.parametrize(
    "stamp",
    [
        lambda hour: f"{45364 + hour / 24:.4f}",
        lambda hour: 1_710_288_000 + 3600 * hour,
        lambda hour: (1_710_288_000 + 3600 * hour) * 1000,
        lambda hour: f"2024-03-13 {hour:02}:00-{(hour + 1) % 24:02}:00",
        lambda hour: f"2024-03-13 {hour:02}:00 to 2024-03-13 {hour + 1:02}:00",
        lambda hour: f"2024-03-13T{hour:02}:00Z/2024-03-13T{hour + 1:02}:00Z",
        lambda hour: f"2024-03-13 {hour + 1:02}:00",
    ],
    ids=["day number", "unix", "unix ms", "tight range", "range", "iso range", "to 24:00"],
)
def test_numbers_and_ranges_are_stamps_too(tmp_path, stamp):
    content = "time,load_kw\n" + "".join(f"{stamp(hour)},{hour}\n" for hour in DAY)
    assert kw(write(tmp_path, content), WHOLE_DAY) == DAY


def test_the_date_order_is_not_guessed(tmp_path):
    path = write(tmp_path, table(DAY, start=datetime(2024, 2, 1), stamp="%d/%m/%Y %H:%M"))
    assert "line 2: '01/02/2024 00:00'" in refusal(path)
    assert 'date_order = "dmy" or "mdy"' in refusal(path)
    assert profile(path, "--date-order", "dmy").times[0] == "2024-02-01T00:00:00+00:00"
    assert profile(path, "--date-order", "mdy").times[0] == "2024-01-02T00:00:00+00:00"


def test_a_two_digit_year_may_come_first(tmp_path):
    path = write(tmp_path, table(DAY, stamp="%y/%m/%d %H:%M"))
    assert 'date_order = "dmy" or "ymd"' in refusal(path)
    assert kw(path, WHOLE_DAY, date_order="ymd") == DAY


def test_a_date_order_that_does_not_fit_is_refused(tmp_path):
    path = write(tmp_path, table(DAY, stamp="%d/%m/%Y %H:%M"))
    assert "check date_order" in refusal(path, date_order="mdy")


def test_an_unusual_form_takes_a_format(tmp_path):
    path = write(tmp_path, table(DAY, stamp="%Y day %j at %H"))
    assert "time_format" in refusal(path)
    assert kw(path, WHOLE_DAY, time_format="%Y day %j at %H") == DAY


def test_several_time_columns_need_a_choice(tmp_path):
    path = write(tmp_path, table(DAY, "sent,read,load_kw", stamp="%Y-%m-%d %H:30,%Y-%m-%d %H:00"))
    assert 'time_column = "sent" or "read"' in refusal(path)
    assert kw(path, WHOLE_DAY, time_column="read") == DAY


def test_a_date_with_an_empty_time_is_no_midnight(tmp_path):
    content = table(DAY, "date,time,load_kw", stamp="%Y-%m-%d,%H:%M").replace("05:00", "")
    assert "line 7" in refusal(write(tmp_path, content))


def test_stamps_end_their_intervals_by_key_or_by_name(tmp_path):
    late = START.replace(hour=1)
    assert kw(write(tmp_path, table([1, 2, 3, 4], start=late)), stamp="end") == [1, 2, 3, 4]
    named = write(tmp_path, table([1, 2, 3, 4], "PeriodEnd,load_kw", start=late), "named.csv")
    assert kw(named) == [1, 2, 3, 4]


def test_whole_days_that_close_at_midnight_raise_the_question(tmp_path):
    path = write(tmp_path, table(DAY, start=START.replace(hour=1)))
    assert 'stamp = "end" or "start"' in refusal(path)
    assert kw(path, WHOLE_DAY, stamp="end") == DAY


def test_stamps_inside_the_hour(tmp_path):
    path = write(tmp_path, table([0, 60, 120, 180], stamp="%Y-%m-%d %H:10"))
    assert 'stamp = "within"' in refusal(path)
    assert kw(path, stamp="within") == [0, 60, 120, 180]
    assert kw(path, make_clock(START.replace(hour=1), 2)) == pytest.approx([50, 110])


def test_intervals_may_change_their_length(tmp_path):
    spans = ["00:00 - 01:00", "01:00 - 02:00", "02:00 - 02:30", "02:30 - 03:00", "03:00 - 04:00"]
    rows = [f"2024-03-13 {span},{kwh}" for span, kwh in zip(spans, [5, 2, 1, 2, 4], strict=True)]
    path = write(tmp_path, "\n".join(["time,kwh", *rows]))
    assert kw(path, column="kwh") == [5, 2, 3, 4]
    short = write(tmp_path, path.read_text().replace("- 01:00", "- 00:50"), "short.csv")
    assert "no row from 2024-03-13T00:50" in refusal(short, column="kwh")


def test_uneven_rows_need_their_longest_interval(tmp_path):
    path = write(tmp_path, table([4, 4, 4, 4]) + "2024-03-13T01:15,8\n")
    assert "line 6" in refusal(path)
    assert "interval_minutes" in refusal(path)
    assert kw(path, interval_minutes=60) == [4, 7, 4, 4]


def test_a_loggers_jitter_is_no_gap(tmp_path):
    stamps = ["00:00:00", "01:00:20", "01:59:50", "03:00:10"]
    path = write(tmp_path, "time,load_kw\n" + "".join(f"2024-03-13 {s},5\n" for s in stamps))
    assert kw(path) == pytest.approx([5] * 4)


def test_daily_and_monthly_energy_follow_the_calendar(tmp_path):
    days = write(tmp_path, "date,kwh\n2024-03-29,48\n2024-03-30,48\n2024-03-31,46\n")
    assert profile(
        days, "--timezone", "Europe/Rome", "--step-minutes", 60, column="kwh"
    ).values == ([2] * 71)
    months = write(tmp_path, "month,kwh\n2023-12,744\n2024-01,744\n2024-02,696\n", "months.csv")
    assert profile(months, "--no-cumulative", column="kwh").values == [1] * 91


def test_a_year_with_no_year_keeps_standard_time(tmp_path):
    path = write(
        tmp_path, table(DAY * 2, "Month,Day,Hour,load_kw", datetime(2001, 7, 1), 60, "%m,%d,%H")
    )
    summer = load(path, make_clock(datetime(2030, 7, 1, 12), zone="America/Denver"))
    assert summer.actual_kw.tolist() == [11, 12, 13, 14]
    assert any("UTC-07:00" in note for note in summer.notes)


def test_a_typical_year_wraps_and_has_no_leap_day(tmp_path):
    content = table(range(365), "Month,Day,Hour,load_kw", datetime(2001, 1, 1), 1440, "%m,%d,%H")
    path = write(tmp_path, content)
    assert kw(path, make_clock(datetime(2030, 12, 30), 4, 1440)) == [363, 364, 0, 1]
    leap = make_clock(datetime(2028, 2, 28), 3, 1440)
    assert "no 29 February" in refusal(path, leap)
    assert kw(path, leap, fill_gaps="previous_day") == [58, 58, 59]


def test_a_file_of_other_years_is_moved_only_on_request(tmp_path):
    february = table([1, 2], start=datetime(2012, 2, 28, 23), stamp="%m/%d/%Y %H:%M")
    march = table([3, 4], "", start=datetime(2007, 3, 1), stamp="%m/%d/%Y %H:%M")
    path = write(tmp_path, february + march)
    clock = make_clock(datetime(2025, 2, 28, 23), 3)
    assert "typical_year = true" in refusal(path, clock)
    assert kw(path, clock, typical_year=True) == [1, 3, 4]


def test_hours_may_be_spans_beside_a_date(tmp_path):
    rows = "".join(f"13-03-2024;{hour:02} - {(hour + 1) % 24:02};{hour}\n" for hour in DAY)
    assert kw(write(tmp_path, "Date;Hours;load_kw\n" + rows), WHOLE_DAY) == DAY


@pytest.mark.parametrize("first", [0, 1])
def test_hours_may_be_counted_through_the_year(tmp_path, first):
    rows = "".join(f"{hour + first},{hour}\n" for hour in range(8760))
    path = write(tmp_path, "Hour,load_kw\n" + rows)
    assert kw(path, make_clock(datetime(2030, 12, 31, 22))) == [8758, 8759, 0, 1]
