"""Tables that are not one file with a stamp and a value in each row."""

from datetime import datetime, timedelta

import pytest

from gridaccord.errors import InputError, Origin
from gridaccord.series.load import load_power
from gridaccord.series.spec import PowerSeries
from tests.series.tools import START, kw, load, make_clock, profile, refusal, table, write

VALUES = [1.5, 20, 0, 7.25]
LONE = "1.5\n20\n0\n7.25\n"


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (f"load_kw\n{LONE}", {}),
        (f"load_kw\n{LONE}", {"column": None}),
        (f"Site A, 2024\nload\n[kW]\n{LONE}\n\n", {"column": "load"}),
        ("Load, kW\n" + LONE.replace(".", ","), {"column": "Load, kW"}),
        (f"load_kw\n{LONE}".replace("\n", ";;\n"), {}),
        (LONE, {"column": "#1", "unit": "kW"}),
        (LONE, {"column": None, "unit": "kW"}),
        (LONE.replace(".", ","), {"column": None, "unit": "kW", "decimal": ","}),
        (f"load_kw\n9\n9\n{LONE}", {"first_stamp": "2024-03-12T22:00"}),
        (f"load_kw\n9\n{LONE}", {"first_stamp": START, "timezone": "Europe/Berlin"}),
        ("hour,load_kw\n0,1.5\n1,20\n2,0\n3,7.25", {"first_stamp": START}),
    ],
    ids=range(11),
)
def test_values_with_no_times_are_counted_from_a_start(tmp_path, content, keys):
    assert kw(write(tmp_path, content), interval_minutes=60, **keys) == VALUES


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        ("load_kw\n1\n\n3\n4\n5", {}, "line 3: column 'load_kw' has no number"),
        ("NaN\n2\n3\n4\n5", {"column": "#1"}, "line 1: column '#1' has no number"),
        ("\n2\n3\n4\n5", {"column": "#1"}, "line 1: column '#1' has no number"),
        ("inf\n2\n3\n4\n5", {"column": "#1"}, "line 1: 'inf' in column '#1' is no usable"),
        ("load_kw\noffline\n2\n3\n4\n5", {}, "line 2: column 'load_kw' has no number"),
        ("1,5\n2,5\n3\n4,5", {"column": "#1"}, "'1,5' may be one number or two"),
        ("load_kw\n" + "1\n" * 8760, {}, "set typical_year = true if they begin on 1 January"),
        (table(VALUES), {"first_stamp": START}, "has times in column 'time'"),
        (table(VALUES), {"column": None}, "set column to one of 'time', 'load_kw'"),
    ],
    ids=range(9),
)
def test_counting_never_shifts_a_value_unasked(tmp_path, content, keys, words):
    assert words in refusal(write(tmp_path, content), interval_minutes=60, unit="kW", **keys)


def test_a_bare_year_is_laid_on_the_runs_dates(tmp_path):
    path = write(tmp_path, "load_kw\n" + "\n".join(map(str, range(8760))))
    assert kw(path, interval_minutes=60, typical_year=True)[0] == (31 + 28 + 12) * 24


def test_columns_with_no_header_go_by_their_place(tmp_path):
    assert kw(write(tmp_path, table(VALUES).partition("\n")[2]), column="#2", unit="kW") == VALUES


def days(names, before="date", lead=("2024-03-13", "2024-03-14")):
    rows = [[cell, *range(100 * n, 100 * n + len(names)), 9999] for n, cell in enumerate(lead)]
    return "\n".join(",".join(map(str, row)) for row in [[before, *names, "Total"], *rows])


HOURS = range(24)
DAY_NAMES = {
    "starts": [f"{hour:02}:00" for hour in HOURS],
    "ends": [f"{hour + 1}:00" for hour in HOURS],
    "ends that close with 0:00": [f"{(hour + 1) % 24}:00" for hour in HOURS],
    "intervals": [f"{hour:02}:00-{(hour + 1) % 24:02}:00" for hour in HOURS],
    "hours as 00-01": [f"{hour:02}-{hour + 1:02}" for hour in HOURS],
    "a twelve-hour clock": [f"{hour % 12 or 12}:00 {'AP'[hour // 12]}M" for hour in HOURS],
    "numbers from 0": list(HOURS),
    "numbers from 1": [f"HE{hour + 1:02}" for hour in HOURS],
}


@pytest.mark.parametrize("names", DAY_NAMES)
def test_a_row_a_day_is_read_across(tmp_path, names):
    clock = make_clock(START + timedelta(hours=22))
    path = write(tmp_path, "Meter 7\n" + days(DAY_NAMES[names]) + "\nTotal" + ",1" * 25)
    assert kw(path, clock, column=None, unit="kW") == [22, 23, 100, 101]


def test_a_row_a_day_takes_a_filter_and_the_unit_of_its_names(tmp_path):
    lead = ("out,2024-03-13", "in,2024-03-13")
    path = write(tmp_path, days([f"kWh {n}" for n in range(1, 49)], "flow,date", lead))
    assert 'where = { "flow" = "out" }' in refusal(path, column=None)
    assert kw(path, column=None, where={"flow": "in"}, cumulative=False) == [201, 205, 209, 213]


@pytest.mark.parametrize("column", ["00:00", "load_kw"])
def test_one_time_of_day_is_not_taken_for_the_whole_day(tmp_path, column):
    path = write(tmp_path, days(DAY_NAMES["starts"]))
    assert "leave out column" in refusal(path, column=column, unit="kW")


@pytest.mark.parametrize(
    ("content", "column"),
    [
        ("time,Weekday,Sunday\n" + "".join(f"{h:02}:00,1,2\n" for h in HOURS), "Weekday"),
        ("month,hour,load_kw\n" + "".join(f"1,{h},2\n" for h in HOURS), "load_kw"),
        (days(DAY_NAMES["starts"], "day type", ("weekday", "weekend")), None),
    ],
    ids=range(3),
)
def test_a_table_by_day_type_is_pointed_to_bands(tmp_path, content, column):
    assert "by day type is written as bands" in refusal(write(tmp_path, content), column=column)


def nem12(*records):
    return "\n".join(["100,NEM12,202403150100,A,B", *records, "900"])


def stream(suffix, value, unit="KWH", minutes=30, quality="A"):
    values = f"{value}," * (1440 // minutes)
    return f"200,123,E1E2,1,{suffix},N1,9,{unit},{minutes},\n300,20240313,{values}{quality},,"


def test_nem12_streams_go_by_their_suffix_in_market_time(tmp_path):
    path = write(tmp_path, nem12(stream("E1", 1), stream("E2", 2), stream("B1", 50, "WH", 15)))
    assert profile(path, column="E1").times[0] == "2024-03-13T00:00:00+10:00"
    assert kw(path, column="b1") == [0.2] * 4
    assert kw(path, column=["E1", "E2"]) == [6] * 4
    assert "one of 'E1', 'E2', 'B1'" in refusal(path)


@pytest.mark.parametrize(
    ("records", "words"),
    [
        ([stream("E1", 0, quality="V"), "400,1,22,A,,", "400,23,48,N,,"], "from 2024-03-13T01:00"),
        ([stream("E1", 1).replace(",30,", ",15,")], "line 3: this record 300 needs 96 values"),
        ([stream("E1", 1), stream("E1", 2)], "line 3 has '1' for the same time"),
        ([stream("E1", 1, "KVARH")], "is in KVARH"),
    ],
    ids=range(4),
)
def test_a_nem12_file_in_doubt_is_refused(tmp_path, records, words):
    assert words in refusal(write(tmp_path, nem12(*records)), column="E1")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time", "2024-03-13 Kl. {0:02}-{1:02}"),
        ("time", "13.03.2024 {0}–{1} Uhr"),
        ("date,period", "2024-03-13,{0:02}-{1:02}"),
        ("Month,Day,Hour", "März,13,{0}"),
        ("Year,Month,Day,Hour", "2024,Mar,13,{0}"),
        ("fecha", "13 marzo 2024 {0}:00"),
    ],
)
def test_hours_as_ranges_and_months_by_name(tmp_path, header, row):
    rows = [f"{row.format(hour, hour + 1)},{value}" for hour, value in enumerate(VALUES)]
    assert kw(write(tmp_path, "\n".join([f"{header},load_kw", *rows]))) == VALUES


def test_columns_that_run_together_have_a_gap_where_one_has(tmp_path):
    path = write(tmp_path, table(["1,2,9", "2,3,9", "3,4,9", "4,,9"], "time,L1 kW,L2 kW,L3 W"))
    assert kw(path, make_clock(steps=3), column=["L1 kW", "L2 kW"]) == [3, 5, 7]
    assert "line 5: column 'L1 kW' + 'L2 kW' has no number" in refusal(
        path, column=["L1 kW", "L2 kW"]
    )
    assert "differ in their unit" in refusal(path, column=["L1 kW", "L3 W"])
    assert "one column twice" in refusal(path, column=["L1 kW", "#2"])


def from_files(folder, file, **keys):
    spec = PowerSeries(file=file, **{"column": "load_kw", **keys})
    return load_power(spec, make_clock(), Origin(folder / "site.toml")).actual_kw.tolist()


def test_files_are_joined_from_a_list_or_a_wildcard(tmp_path):
    write(tmp_path, table(VALUES[2:], start=datetime(2024, 3, 13, 2)), "[a] 1.csv")
    write(tmp_path, "Title\n" + table(VALUES[:3]) + "Total,21.5\n", "[a] 2.csv")
    assert (
        from_files(tmp_path, "[a] *.csv")
        == from_files(tmp_path, ["[a] 2.csv", "[a] 1.csv"])
        == VALUES
    )
    assert profile(tmp_path / "[a] ?.csv").values == VALUES


def test_a_running_total_goes_on_across_files(tmp_path):
    write(tmp_path, table([10, 11], "time,kWh"), "1.csv")
    write(tmp_path, table([13, 16, 20], "time,kWh", datetime(2024, 3, 13, 2)), "2.csv")
    assert from_files(tmp_path, "*.csv", column="kWh", cumulative=True) == [1, 2, 3, 4]


def test_files_with_no_times_are_joined_in_the_order_of_their_numbers(tmp_path):
    write(tmp_path, "load_kw\n1\n2\n", "9.csv")
    write(tmp_path, "load_kw\n3\n4\n", "10.csv")
    assert from_files(tmp_path, "*.csv", interval_minutes=60) == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (table([1, "x1"], start=datetime(2024, 3, 13, 2)), "b.csv, line 3: 'x1'"),
        (table([7, 8]), "b.csv, line 2: .* but line 3 of a.csv has '1' .* set duplicates"),
        (table([1, 2], "time,load (kW) [x]"), "b.csv, line 1: has no column"),
        (table([1, 2], "end,load_kw"), "b.csv, line 1: has the columns 'end'"),
        ("Times in UTC+1\n" + table([1, 2]), "names several zones"),
    ],
    ids=range(5),
)
def test_a_fault_among_files_names_its_own_file(tmp_path, second, words):
    write(tmp_path, "Times in UTC\n" + table([1, 2]), "a.csv")
    write(tmp_path, second, "b.csv")
    with pytest.raises(InputError, match=words):
        from_files(tmp_path, "*.csv")


def test_a_wildcard_that_fits_nothing_says_so(tmp_path):
    assert "no file fits this wildcard" in refusal(tmp_path / "*.csv")


def test_history_is_the_file_before_the_run_and_is_never_filled(tmp_path):
    path = write(tmp_path, table([1, 3, "", 5, -1, 7, 8, 8], start=START - timedelta(hours=6)))
    keys = {"forecast": "history", "history_days": 1, "fill_gaps": "interpolate"}
    result = load(path, make_clock(steps=1, step_minutes=120), **keys)
    assert str(result.past_kw.tolist()) == str([float("nan")] * 9 + [2.0] + [float("nan")] * 2)
    assert "the history leaves out 1 value below 0" in result.notes[-1]
    assert not len(load(path, make_clock(steps=1)).past_kw)
