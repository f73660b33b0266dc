"""A zone or a unit that the file states is obeyed or asked for, never passed over."""

from datetime import datetime

import pytest

from tests.series.tools import kw, load, make_clock, profile, refusal, table, write

# Each value is its row's hour, so the run's first value is the offset that was used, plus 12.
JULY = datetime(2024, 7, 15)
NOON = make_clock(datetime(2024, 7, 15, 12), steps=1)
PLAIN = "%Y-%m-%d %H:%M"


def day(header="time,load_kw", stamp=PLAIN, start=JULY):
    return table(range(24), header, start, stamp=stamp)


def titled(title, start=JULY):
    return day(f"{title}\ntime,load_kw", start=start)


STATED = {
    **{name: (day(f"{name},load_kw"), 0) for name in ("HourUTC", "DATETIMEUTC", "utctimestamp")},
    **{name: (day(f"{name},load_kw"), 2) for name in ("TimeCET", "cet_cest_timestamp")},
    "a place in the name": (day("Time (America/Los_Angeles),load_kw"), -7),
    "prevailing time in the name": (day("Hour (EPT),load_kw"), -4),
    "a pair after the stamp": (day(stamp=f"{PLAIN} (CET/CEST)"), 2),
    "a place after the stamp": (day(stamp=f"{PLAIN} Asia/Tokyo"), 9),
    "an offset and a place": (day(stamp="%Y-%m-%dT%H:%M+03:00[Europe/Athens]"), 3),
    "a pair after the interval": (day(stamp=f"{PLAIN} - %H:59 (EET/EEST)"), 3),
    "UTC after the interval": (day(stamp=f"{PLAIN} - {PLAIN[:-2]}59 (UTC)"), 0),
    "an offset after the interval": (day(stamp=f"{PLAIN} to %H:59 -05:00"), -5),
    "CET after the interval, in summer": (day(stamp=f"{PLAIN} - %H:59 (CET)"), 2),
    "a column of names": (day("time,Time Zone,load_kw", f"{PLAIN},EDT"), -4),
    "a column of places": (day("time,where,load_kw", f"{PLAIN},Europe/Athens"), 3),
    "a column of hours": (day("time,utc_offset,load_kw", f"{PLAIN},-7"), -7),
    "a column of offsets": (day("time,x,load_kw", f"{PLAIN},+02:00"), 2),
    **{
        title: (titled(title), hours)
        for title, hours in {
            "Zone: Etc/GMT+7": -7,
            "Zone: Etc/GMT-3": 3,
            "Times in GMT+7": 7,
            "Times in UTC - 7": -7,
            "Times in UTC+5.5": 5.5,
            "UTC offset: -7": -7,
            "Time zone,-5": -5,
            "Site,Time Zone,Local Time Zone\nA,-6,-7": -6,
            "All times GMT/BST": 1,
            "All times are Pacific Time": -7,
            "Times in JST": 9,
        }.items()
    },
}


@pytest.mark.parametrize("case", STATED)
def test_a_stated_zone_is_obeyed(tmp_path, case):
    content, hours = STATED[case]
    result = load(
        write(tmp_path, content), make_clock(datetime(2024, 7, 15, 20), 1, zone="Asia/Manila")
    )
    assert result.actual_kw.tolist() == [12 + hours]
    assert "no zone" not in str(result.notes)


@pytest.mark.parametrize(
    ("stamp", "time_format", "hours"),
    [
        ("%d|%m|%Y %H CEST", "%d|%m|%Y %H %Z", 2),
        ("%a %b %d %H:%M UTC %Y", "%a %b %d %H:%M %Z %Y", 0),
        ("%d|%m|%Y %H Asia/Tokyo", "%d|%m|%Y %H %Z", 9),
        ("%d|%m|%Y %HZ", "%d|%m|%Y %HZ", 0),
    ],
)
def test_a_time_format_keeps_the_zone(tmp_path, stamp, time_format, hours):
    clock = make_clock(datetime(2024, 7, 15, 20), 1, zone="Asia/Manila")
    assert kw(write(tmp_path, day(stamp=stamp)), clock, time_format=time_format) == [12 + hours]


@pytest.mark.parametrize(
    "content",
    [
        titled("All times are EST"),
        titled("Time zone: Romance"),
        titled("Times in IST"),
        day("time,tz,load_kw", f"{PLAIN},EST"),
        titled("(UTC+01:00) Amsterdam, Berlin"),
        day("time,tz,load_kw", f"{PLAIN},CST"),
        day("time,tz,load_kw", f"{PLAIN},120"),
    ],
    ids=range(7),
)
def test_a_zone_that_is_stated_unclearly_is_asked_for(tmp_path, content):
    path = write(tmp_path, content)
    assert "set timezone" in refusal(path, NOON)
    assert kw(path, NOON, timezone="UTC+02:00") == [14]


def test_a_standard_times_name_is_clear_in_winter_and_in_the_scenarios_own_zone(tmp_path):
    january, noon = datetime(2024, 1, 15), datetime(2024, 1, 15, 12)
    assert kw(write(tmp_path, titled("Times in EST", january)), make_clock(noon, 1)) == [7]
    india = make_clock(noon, 1, zone="Asia/Kolkata")
    assert kw(write(tmp_path, titled("Times in IST", january)), india) == [12]


@pytest.mark.parametrize(
    "content",
    [
        day("time,Zone,load_kw", f"{PLAIN},WEST"),
        titled("IST-Werte, PST included"),
        day("outcome,load_kw"),
    ],
    ids=range(3),
)
def test_words_that_only_look_like_a_zone_are_none(tmp_path, content):
    assert "no zone" in load(write(tmp_path, content), NOON).notes[0]


def test_a_column_of_zones_tells_the_repeated_hour_apart_in_any_order(tmp_path):
    rows = ["01:00,EST,3", "00:00,EDT,1", "02:00,EST,4", "01:00,EDT,2"]
    path = write(tmp_path, "time,TZ,load_kw\n" + "".join(f"2024-11-03 {row}\n" for row in rows))
    assert kw(path, make_clock(datetime(2024, 11, 3, 4)), timezone="Asia/Tokyo") == [1, 2, 3, 4]


@pytest.mark.parametrize("case", ["Times in JST", "a column of places"])
def test_a_key_that_overrules_the_file_says_so(tmp_path, case):
    result = load(write(tmp_path, STATED[case][0]), NOON, timezone="UTC")
    assert result.actual_kw.tolist() == [12]
    assert "but stamps are read in UTC" in result.notes[0]


@pytest.mark.parametrize(
    ("header", "row", "column", "expected_kw"),
    [
        ("time,ConsumptionMWh", "{}", "ConsumptionMWh", 1000),
        ("time,LoadkW", "{}", "LoadkW", 1),
        ("time,load (kilo-watt)", "{}", "load", 1),
        ("time,PowerW", "{}", "PowerW", 0.001),
        ("time,unit,kind,load", "MW,mean,{}", "load", 1000),
        ("time,load,quality,unit", "{},good,W", "load", 0.001),
        ("time,unit,load,unit,other", "W,{0},MW,{0}", "load", 0.001),
        ("time,other,unit,load,unit", "{0},W,{0},MW", "load", 1000),
        ("Unit,MW\ntime,load", "{}", "load", 1000),
        ("All values in W\ntime,load", "{}", "load", 0.001),
    ],
)
def test_a_stated_unit_is_obeyed(tmp_path, header, row, column, expected_kw):
    path = write(tmp_path, table([row.format(value) for value in (1, 3, 2, 0)], header))
    assert kw(path, column=column)[0] == expected_kw


@pytest.mark.parametrize(
    ("header", "row", "words"),
    [
        ("time,load (GW)", "{}", "is in GW, which does not fit"),
        ("time,load (W/m²)", "{}", "is in W/m², which does not fit"),
        ("time,load (kW),unit", "{},MW", "is in kW by its name, but in MW by 'MW'"),
        ("Consumption [kWh] of May\ntime,load", "{}", "no clear unit (see 'Consumption [kWh]"),
        ("time,other,unit,load", "{0},kWh,{0}", "no clear unit (see 'kWh')"),
    ],
)
def test_a_unit_that_cannot_be_obeyed_is_named(tmp_path, header, row, words):
    path = write(tmp_path, table([row.format(value) for value in (1, 3, 2, 0)], header))
    assert words in refusal(path, column="load")
    assert words in profile(path, column="load").err
