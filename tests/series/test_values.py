"""Numbers, units, ranges and prices."""

import pytest

from gridaccord.errors import InputError, Origin
from gridaccord.series.load import load_values
from gridaccord.series.spec import ValueColumn
from gridaccord.series.values.units import unit_in
from tests.series.tools import kw, load, make_clock, refusal, table, write


def semicolons(values, header="time;load_kw"):
    return table(values, header, sep=";")


@pytest.mark.parametrize(
    "cells",
    [
        ["1234", "2500.5", "7", "1e3"],
        ["1.234", "2.500,5", "7", "1.000"],
        ["1,234", "2,500.5", "7", "1,000"],
        ["1 234", "2\u202f500,5", "7,0", "1\xa0000"],
        ["1'234", "2’500.5", "+7", "1,000"],
        ["1234 kW", "2500,5kW", '="7"', "１０００"],
    ],
)
def test_one_cell_settles_the_marks_of_its_column(tmp_path, cells):
    assert kw(write(tmp_path, semicolons(cells))) == [1234, 2500.5, 7, 1000]


def test_a_mark_before_three_digits_is_not_guessed(tmp_path):
    path = write(tmp_path, semicolons(["987", "1.234", "2.500", "7"]))
    assert "line 3: in '1.234'" in refusal(path)
    assert 'decimal = "." or ","' in refusal(path)
    assert kw(path, decimal=".") == [987, 1.234, 2.5, 7]
    assert kw(path, decimal=",") == [987, 1234, 2500, 7]


def test_a_leading_zero_another_column_or_the_separator_settles_the_mark(tmp_path):
    assert kw(write(tmp_path, semicolons(["1,234"] * 3 + ["0,500"]), "a.csv"))[0] == 1.234
    assert kw(write(tmp_path, semicolons(["1.234;0,5"] * 4, "time;load_kw;x"), "b.csv"))[0] == 1234
    assert kw(write(tmp_path, table(["1.234"] * 4), "c.csv"))[0] == 1.234
    assert "decimal" in refusal(write(tmp_path, table(['"1,234"'] * 4), "d.csv"))


@pytest.mark.parametrize("cell", ["2,5", "about 2", "1_000", "inf", "1e400", "2.5.1", "(2)", "2²"])
def test_a_cell_that_is_no_number_is_refused_even_where_gaps_are_filled(tmp_path, cell):
    path = write(tmp_path, semicolons(["1.5", cell, "3", "4"]))
    assert f"line 3: {cell!r}" in refusal(path, fill_gaps="zero")


@pytest.mark.parametrize(
    ("unit", "expected"),
    [("W", 0.002), ("kW", 2), ("MW", 2000), ("Wh", 0.008), ("kWh", 8), ("MWh", 8000)],
)
def test_power_and_energy_units_convert(tmp_path, unit, expected):
    path = write(tmp_path, table([2] * 16, "time,x", minutes=15))
    assert kw(path, column="x", unit=unit) == pytest.approx([expected] * 4)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        ("Load [MW] - Zone|X", "MW"),
        ("Output (W)", "W"),
        ("PV_KWH", "kWh"),
        ("Usage(Real energy in kilowatt-hours)", "kWh"),
        ("Price [EUR/MWh]", "per_MWh"),
        ("price_per_kwh", "per_kWh"),
        ("wind_pu", "pu"),
        ("Irradiance (W/m^2)", None),
        ("Yield (kWh/kWp)", None),
        ("Size (kWp)", None),
        ("Signal (mW)", None),
        ("Wing W lights", None),
        ("Output of the 5 MW plant (kW)", None),
        ("flow", None),
    ],
)
def test_a_name_states_a_unit_only_if_it_is_clear(text, unit):
    assert unit_in(text) == unit


@pytest.mark.parametrize(
    "content",
    [
        table([2000] * 4, "time,P\n,W"),
        table(["2000,W"] * 4, "time,P,Unit"),
        table([2000] * 4, "time,P") + "\nP: plant power (W)\n",
    ],
    ids=["units row", "unit column", "legend"],
)
def test_the_file_may_state_the_unit_elsewhere(tmp_path, content):
    assert kw(write(tmp_path, content), column="P") == [2] * 4


def test_a_unit_is_never_assumed(tmp_path):
    assert "set unit to" in refusal(write(tmp_path, table([1] * 4, "time,P")), column="P")
    mixed = write(tmp_path, table(["1,kW", "1,W"] * 2, "time,P,Unit"), "mixed.csv")
    assert "mixes the units" in refusal(mixed, column="P", unit="kW")
    per_unit = write(tmp_path, table([1] * 4, "time,P (pu)"), "pu.csv")
    assert "set rated_kw" in refusal(per_unit, column="P")


def test_a_unit_that_contradicts_the_file_is_noted(tmp_path):
    profile = load(write(tmp_path, table([1] * 4)), unit="MW", timezone="UTC")
    assert profile.actual_kw[0] == 1000
    assert profile.notes == ("the file states the unit kW, but it is read as MW; check it",)


def test_negative_power_is_refused_flipped_or_clipped(tmp_path):
    path = write(tmp_path, table([-0.02, -0.03, 5, 6]))
    assert all(part in refusal(path) for part in ("line 2", "clip = true", "scale = -1"))
    profile = load(path, clip=True)
    assert profile.actual_kw.tolist() == [0, 0, 5, 6]
    assert "clipped 2 values of column 'load_kw' to 0 (+0.05 kWh)" in profile.notes[-1]
    assert kw(path, make_clock(steps=2), scale=-1) == [0.02, 0.03]


def test_a_value_above_the_rating_is_refused_though_its_step_is_not(tmp_path):
    path = write(tmp_path, table([0, 0, 11, 0], minutes=15))
    assert "line 4: '11'" in refusal(path, make_clock(steps=1), rated_kw=10)
    assert kw(path, make_clock(steps=1), rated_kw=10, clip=True) == [2.5]


def test_forecasts_take_the_columns_unit_and_stay_within_the_rating(tmp_path):
    path = write(tmp_path, table(["0.5,0.4", "1,1.2", "0,-0.1", "0,0"], "time,pv_pu,guess"))
    profile = load(path, column="pv_pu", forecast_column="guess", rated_kw=50)
    assert profile.actual_kw.tolist() == [25, 50, 0, 0]
    assert profile.forecast_kw.tolist() == [20, 50, 0, 0]
    assert "clipped 2 values of column 'guess'" in profile.notes[-1]
    assert "set forecast_column to" in refusal(
        path, column="pv_pu", forecast_column="x", rated_kw=1
    )


def prices(path, clock, **keys):
    spec = ValueColumn(file=path.name, column="price", **keys)
    return load_values(spec, clock, Origin(path.parent / "scenario.toml", "utility.a2"), "price")


def test_prices_convert_average_and_may_be_negative(tmp_path):
    path = write(tmp_path, table(["80,5", "-20,5", "", "−10"], "time;Price [€/MWh]", sep=";"))
    profile = prices(path, make_clock(steps=2, step_minutes=120), fill_gaps="previous")
    assert profile.values.tolist() == pytest.approx([0.03, -0.01525])
    assert "filled 1 gap" in profile.notes[-1]


def test_prices_need_their_unit_and_cents_a_scale(tmp_path):
    bare = write(tmp_path, table(["$0.25"] * 4, "time,price"))
    with pytest.raises(InputError, match=r"utility.a2: .*per_kWh, per_MWh"):
        prices(bare, make_clock())
    assert prices(bare, make_clock(), unit="per_kWh").values[0] == 0.25
    cents = write(tmp_path, table([25] * 4, "time,price (ct/kWh)"), "cents.csv")
    with pytest.raises(InputError, match=r"scale = 0\.01"):
        prices(cents, make_clock())
    assert prices(cents, make_clock(), scale=0.01).values[0] == 0.25
