"""Prices on holidays, and prices that are published a day ahead."""

from datetime import date, datetime
from pathlib import Path

import numpy as np
import pytest

from gridaccord.authoring.check import check_scenario
from gridaccord.authoring.hints import find_hints
from gridaccord.errors import InputError, Origin
from gridaccord.scenario.validation import validate
from gridaccord.series.bands import Bands
from gridaccord.series.day_ahead import KnownPrices
from gridaccord.series.load import load_values
from gridaccord.series.spec import TimedValues
from tests.devices.sites import write_home
from tests.runs import BATTERY, run_audited
from tests.series.tools import make_clock


def days_taken(*exceptions, year=2025):
    """Among the first twelve days of January. In 2025, the 5th and the 12th are Sundays."""
    entries = [days | {"daily": {"00:00": 1}} for days in exceptions]
    bands = validate(Bands, {"daily": {"00:00": 0}, "exceptions": entries}, Path("a.toml"))
    clock = make_clock(datetime(year, 1, 1), 12, 1440, "Europe/Berlin")
    values = load_values(bands, clock, Origin(Path("a.toml"), "buy"), "price").values
    return (np.flatnonzero(values) + 1).tolist()


@pytest.mark.parametrize(
    ("days", "taken"),
    [
        ({"holidays": "DE"}, [1]),
        ({"holidays": "DE-BY"}, [1, 6]),
        ({"holidays": "DE", "weekdays": ["sun"]}, [1, 5, 12]),
        ({"holidays": "DE", "months": [5]}, []),
        ({"dates": [date(2025, 1, 2), "2025-01-09", date(2024, 1, 3)]}, [2, 9]),
    ],
)
def test_weekdays_holidays_and_dates_add_up_within_the_months(days, taken):
    assert days_taken(days) == taken


@pytest.mark.parametrize(
    ("exceptions", "words"),
    [
        ([{"holidays": "de"}], "names no country; did you mean DE?"),
        ([{"holidays": "Germany"}], "give its two-letter ISO code"),
        ([{"holidays": "US-CAL"}], "is no part of US; did you mean US-"),
        ([{"dates": ["24.12."]}], "dates[0]: must be a date with no time"),
        ([{"dates": ["2025-12-24"], "months": [1]}], "2025-12-24 lies outside months"),
        ([{"holidays": "DE"}] * 2, "exceptions[1]: never applies"),
        ([{"months": [5]}, {"holidays": "DE", "months": [5]}], "exceptions[1]: never applies"),
        ([{"holidays": "DE"}, {"dates": ["2025-01-01"]}], "exceptions[1]: never applies"),
        ([{"holidays": "DE"}], "buy.exceptions[0].holidays: are known only from"),
    ],
)
def test_a_mistake_in_the_days_is_named(exceptions, words):
    with pytest.raises(InputError) as caught:
        days_taken(*exceptions, year=2150)
    assert words in str(caught.value)


@pytest.mark.parametrize(("now", "known"), [(36, 48), (37, 72), (47, 72), (48, 72)])
def test_a_price_that_is_not_published_has_no_effect_on_what_a_plan_sees(now, known):
    clock, span = make_clock(datetime(2025, 1, 1), 120, 60, "Europe/Oslo"), slice(now, 120)
    prices = np.random.default_rng(0).random(120)
    other = np.where(np.arange(120) < known, prices, 9.0)
    seen = [KnownPrices([], each, "13:00", clock).at(now, span) for each in (prices, other)]
    assert seen[0].tolist() == seen[1].tolist()
    assert seen[0][: known - now].tolist() == prices[now:known].tolist()


def test_the_forecast_is_the_mean_day_and_a_fading_error():
    prices = np.tile([1.0, 3.0], 6)
    prices[7] = 5
    known = KnownPrices([], prices, "24:00", make_clock(datetime(2025, 1, 1), 12, 720))
    assert known.at(6, slice(7, 10)) == pytest.approx([5, 1 + 2 / 2**0.5, 3.5 + 2 / 2])


def test_the_days_before_the_run_count_where_the_prices_have_them():
    times = [f"2025-01-0{day}T{hour:02}:00" for day in (1, 2) for hour in (0, 12)]
    given = TimedValues(times=times, values=[-3, 2, 1, 2])
    clock = make_clock(datetime(2025, 1, 2), 4, 720)
    known = KnownPrices(given, np.array([1.0, 2, 9, 9]), "24:00", clock, Origin(Path()))
    assert known.at(0, slice(0, 4)).tolist() == [1, 2, -1, 2]


# Steps of twelve hours. The only load is in the last, whose low price nobody can foresee.
PRICES = [0.1, 0.3, 0.2, 0.4, 0.3, 0.05]
PAYERS = {
    "site.contract": ("buy", {}),
    "utility": ("a2", {"site.contract": None, "tariff.pricing": "marginal"}),
    "community": ("buy", {"site.contract": None}),
}


def write_store(folder, table):
    key, overrides = PAYERS[table]
    battery = {"capacity_kwh": 12, "min_soc": 0, "initial_soc": 0, "keep": "never"}
    site = {"critical_load": {"kw": [0] * 5 + [1]}, "battery": [BATTERY | battery]}
    site["battery"][0] |= {"charge_efficiency": 1, "discharge_efficiency": 1}
    write_home(folder, PRICES, site, step_minutes=720)
    return overrides | {f"{table}.{key}": PRICES}


@pytest.mark.parametrize("table", PAYERS)
def test_a_battery_buys_early_unless_it_knows_of_the_cheap_evening(folder, table):
    given = write_store(folder, table) | {f"{table}.published_at": "12:00"}
    costs = [
        run_audited(folder, folder / name, given | {"coordination.strategy": name}).summary
        for name in ("dmpc", "hindsight")
    ]
    assert [each["total_cost"] for each in costs] == pytest.approx([1.2, 0.6], abs=0.001)


@pytest.mark.parametrize("table", PAYERS)
def test_check_says_where_a_plan_sees_prices_that_nobody_could_know(folder, table):
    given = write_store(folder, table) | {"site.critical_load.kw": [0, 1] * 3}

    def hints(more):
        checked = check_scenario(folder / "scenario.toml", given | more)
        return find_hints(checked.public, checked.microgrids)

    (hint,) = hints({})
    assert f"{table.removeprefix('site.')}.published_at: is left out" in hint
    price = f"{table}.{PAYERS[table][0]}"
    for quiet in (
        {f"{table}.published_at": "13:00"},
        {f"{table}.published_at": "always"},
        {"coordination.strategy": "hindsight"},
        {price: [0.1, 0.3] * 3},
    ):
        assert hints(quiet) == []
