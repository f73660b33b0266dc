"""Values over time: bands, columns of each quantity, and the wall clock under them."""

import random
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from gridaccord.errors import InputError, Origin
from gridaccord.scenario.overrides import OwnOverrides, apply_overrides, parse_override
from gridaccord.scenario.validation import validate
from gridaccord.series.days import WEEKDAYS
from gridaccord.series.load import load_power, load_values
from gridaccord.series.spec import OverTime, PowerSeries
from gridaccord.series.wall_clock import daily_periods, step_shares
from gridaccord.tables import Table
from tests.series.tools import make_clock, table, write

DAILY = {"06:00": 2, "16:30": 4}


class Contract(Table):
    buy: OverTime


def values(buy, clock=None, quantity="price", folder=Path(), **bounds):
    path = folder / "site.toml"
    spec = validate(Contract, {"buy": buy}, path)
    assert spec.model_dump(exclude_unset=True) == {"buy": buy}
    return load_values(
        spec.buy, clock or make_clock(), Origin(path, "buy"), quantity, **bounds
    ).values.tolist()


def test_the_last_band_runs_past_midnight_and_a_step_takes_the_mean():
    assert values({"daily": DAILY}, make_clock(step_minutes=360)) == [4, 2, 2.5, 4]


def test_a_load_may_be_bands():
    spec, clock = PowerSeries(kw={"daily": DAILY}), make_clock(step_minutes=360)
    assert load_power(spec, clock, Origin(Path())).actual_kw.tolist() == [4, 2, 2.5, 4]


@pytest.mark.parametrize("seed", range(8))
def test_bands_are_the_mean_of_each_minutes_local_value(seed):
    chance = random.Random(seed)

    def daily():
        starts = chance.sample([m for m in range(0, 1440, 10) if not 120 < m < 180], 3)
        return {f"{m // 60:02}:{m % 60:02}": chance.random() for m in starts}

    first = {"weekdays": chance.sample(WEEKDAYS, 3), "months": [3, 10], "daily": daily()}
    bands = {"daily": daily(), "exceptions": [first, {"months": [3, 11], "daily": daily()}]}
    start = datetime(2024, *chance.choice([(3, 29), (10, 26)]), chance.randrange(24))
    clock = make_clock(start, 100, chance.choice([45, 60, 120]), "Europe/Berlin")

    def at(minute):
        time = datetime.fromtimestamp(clock.start.timestamp() + 60 * minute, clock.zone)
        fitting = (
            each
            for each in bands["exceptions"]
            if time.month in each["months"]
            and WEEKDAYS[time.weekday()] in each.get("weekdays", WEEKDAYS)
        )
        own = next(fitting, bands)["daily"]
        return own[max((t for t in own if t <= f"{time:%H:%M}"), default=max(own))]

    minutes = [at(minute) for minute in range(0, 100 * clock.step_minutes, 5)]
    assert values(bands, clock) == pytest.approx(np.reshape(minutes, (100, -1)).mean(axis=1))


@pytest.mark.parametrize(
    ("buy", "words"),
    [
        ("cheap", 'buy: must be a number, a list in [brackets] or a table, not "cheap"'),
        ({"dayly": DAILY}, "buy.dayly: unknown key; did you mean daily?"),
        (DAILY, "buy.06:00: belongs in a table named daily"),
        ({"daily": {}}, "buy.daily: has no band"),
        ({"daily": {"24:00": 1}}, "buy.daily.24:00: is no band's start"),
        ({"daily": {"6:00": 1, "06:00": 2}}, 'buy.daily.06:00: is the same time as "6:00"'),
        ({"daily": DAILY, "months": [1]}, "buy.months: does not go here; write exceptions"),
        ({"daily": DAILY, "exceptions": [{"daily": DAILY}]}, "needs weekdays, months, holidays"),
        (
            {"daily": DAILY, "exceptions": [{"weekdays": ["sunday"], "daily": DAILY}]},
            'buy.exceptions[0].weekdays[0]: cannot be "sunday"; did you mean sun?',
        ),
        (
            {"daily": DAILY, "exceptions": [{"months": [1], "daily": DAILY}] * 2},
            "buy.exceptions[1]: never applies",
        ),
        ({"file": "a.csv", "colum": "x"}, "buy.colum: unknown key; did you mean column?"),
        ({"file": 3}, "buy.file: must be text"),
        ({"file": "a.csv", "unit": "kW"}, "buy.unit: kW is no unit of a price"),
        ({"times": ["2024-03-13"], "values": [1, 2]}, "buy.values: has 2 entries for 1 times"),
        (9, "buy: must be at most 5, not 9"),
        ([1, -1, 1, 1], "buy: value 2 must be at least 0, not -1"),
        ({"daily": {"06:00": 9}}, "buy.daily.06:00: must be at most 5, not 9"),
    ],
    ids=range(17),
)
def test_a_mistake_gets_one_message_that_names_its_key(buy, words):
    with pytest.raises(InputError) as caught:
        values(buy, least=0, most=5)
    assert words in str(caught.value)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("name", "quantity", "keys", "expected"),
    [
        ("price (EUR/MWh)", "price", {}, 0.05),
        ("limit (MW)", "power", {}, 50_000),
        ("air (°F)", "temperature", {}, 10),
        ("temp_c", "temperature", {}, 50),
        ("air", "temperature", {"unit": "K"}, -223.15),
        ("cop", "ratio", {}, 50),
        ("gCO2/kWh", "ratio", {"scale": 0.001}, 0.05),
        ("gCO2/kWh", "ratio", {}, "0.001 for g/kWh"),
        ("price (ct)", "price", {"unit": "per_kWh"}, "is in cents"),
        ("air", "temperature", {}, "set unit to one of C, F, K"),
        ("limit (MW)", "power", {"scale": 2}, "line 2: '50' .* must be at most 60,000"),
    ],
)
def test_a_column_is_read_in_its_quantitys_unit(tmp_path, name, quantity, keys, expected):
    write(tmp_path, table([50] * 4, f"time,{name}"))
    spec = {"file": "data.csv", "column": name, **keys}
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            values(spec, None, quantity, tmp_path, most=60_000)
    else:
        assert values(spec, None, quantity, tmp_path) == pytest.approx([expected] * 4)


def test_an_override_reaches_one_band_and_its_hint_keeps_the_microgrids_name():
    document = {
        "buy": {"daily": dict(DAILY), "exceptions": [{"months": [1], "daily": dict(DAILY)}]}
    }
    texts = ['buy.daily."06:00"=3', "buy.daily.16:30=null", "buy.exceptions[0].months=[3]"]
    apply_overrides(document, dict(map(parse_override, texts)), Path())
    assert document["buy"] == {
        "daily": {"06:00": 3},
        "exceptions": [{"months": [3], "daily": DAILY}],
    }
    own = OwnOverrides("home")
    own["buy.exceptions.months"] = [4]
    with pytest.raises(
        InputError, match=r"override home\.buy.* as home\.buy\.exceptions\[0\]\.months"
    ):
        apply_overrides(document, own, Path())


def test_a_daily_period_follows_the_wall_clock_and_shares_its_steps():
    clock = make_clock(datetime(2024, 3, 30), 47, zone="Europe/Berlin")
    periods = list(daily_periods(clock, "22:30", "06:00"))
    assert [period[:2] for period in periods] == [(-1.5, 6), (22.5, 29), (45.5, 53)]
    assert periods[0].day == clock.time(0).date() - timedelta(days=1)
    span, shares = step_shares(clock, 45.5, 53)
    assert (span, shares.tolist()) == (slice(45, 47), [0.5, 1])
