"""What `check` says about a scenario that can run."""

import pytest

from gridaccord.authoring.check import check_scenario
from gridaccord.scenario.locate import locate_scenario

QUICK = locate_scenario("quick")
IN_CENTS = {"utility.a1": 0.1, "utility.a2": 10, "*.generator": []}


def warned_keys(path, overrides):
    return [warning.split(": ")[1] for warning in check_scenario(path, overrides).warnings]


def test_each_series_has_its_range_mean_and_energy(command):
    changes = ["clock.step_minutes=30", "clock.steps=3", "homes.critical_load.kw=[10, 20, 60]"]
    printed = command("check", "quick", *(f"--set={change}" for change in changes))
    rows = [line.split() for line in printed.splitlines()]
    assert ["critical_load", "10.00", "30.00", "60.00", "45.00"] in rows
    assert "2024-06-03 00:00 to 2024-06-03 01:30 (UTC), 3 steps of 30 min" in printed


def test_notes_from_reading_are_shown(command, folder):
    rows = [f"2024-06-03T{hour:02}:00Z,20,0.1" for hour in range(24) if hour != 5]
    (folder / "data.csv").write_text("\n".join(["time,load,price", *rows]))
    keys = 'file="data.csv", fill_gaps="previous"'
    printed = command(
        "check",
        folder,
        f'--set=farm.critical_load={{{keys}, column="load", unit="kW"}}',
        f'--set=utility.a2={{{keys}, column="price", unit="per_kWh"}}',
    )
    filled = [line.split(": ")[1] for line in printed.splitlines() if "filled" in line.lower()]
    assert filled == ["utility.a2", "critical_load"]


def test_a_warning_is_printed_as_plain_text_and_does_not_fail(command):
    plant = 'farm.pv=[{name="[red]<b>x</b>", kw=50000}]'
    printed = command("check", "quick", "--set", plant)
    assert "farm.toml: pv.[red]<b>x</b>: peaks at 50,000 kW" in printed
    assert printed.endswith("The scenario can run, with 1 warning.\n")


@pytest.mark.parametrize(
    ("overrides", "keys"),
    [
        ({}, []),
        ({"farm.critical_load.kw": 0.04}, ["critical_load"]),
        ({"farm.wind.mast.kw": 0.4}, ["wind.mast"]),
        ({"farm.wind.mast.kw": 0}, []),
        ({"homes.battery.*.capacity_kwh": 100_000}, ["battery.battery.capacity_kwh"]),
        ({"homes.battery.*.capacity_kwh": 0.1}, ["battery.battery.capacity_kwh"]),
        ({"workshop.generator.*.c2": 240}, ["generator.engine.c2"]),
        ({"utility.a1": 1, "*.generator": [], "*.grid.lost_load_cost": 1e4}, ["utility.a1"]),
        (IN_CENTS, ["grid.lost_load_cost"] * 3),
        (IN_CENTS | {"*.grid.lost_load_cost": 10_000}, []),
        ({"tariff.imbalance_factor": 1}, ["tariff.imbalance_factor"]),
        ({"clock.start": "2024-06-03T00:00+02:00", "clock.timezone": None}, ["clock.timezone"]),
        ({"utility.max_kw": 50}, ["utility.max_kw"]),
        # At 09:00 it needs 95 kW and half of 28.5 kW, of which its generator can give 50.
        ({"workshop.grid.max_import_kw": 59.2}, ["grid.max_import_kw"]),
        ({"workshop.grid.max_import_kw": 59.3}, []),
    ],
)
def test_likely_mistakes_get_a_warning(overrides, keys):
    assert warned_keys(QUICK, overrides) == keys


@pytest.mark.parametrize(
    ("changes", "keys"),
    [
        ({}, []),
        ({"unit": "MW"}, ["pv.roof"]),
        ({"unit": "W"}, ["pv.roof"]),
        ({"column": "empty"}, ["pv.roof"]),
        ({"column": "night"}, ["pv.roof"]),
        ({"forecast_column": "watts"}, ["pv.roof.forecast_column"]),
    ],
)
def test_likely_mistakes_in_a_file_get_a_warning(folder, changes, keys):
    day_kw = [max(0, 36 - (hour - 12) ** 2) for hour in range(24)]
    rows = [
        f"2024-06-03T{hour:02}:00Z,{kw},0,{day_kw[hour - 12]},{1000 * kw}"
        for hour, kw in enumerate(day_kw)
    ]
    (folder / "pv.csv").write_text("\n".join(["time,day,empty,night,watts", *rows]))
    plant = {"name": "roof", "file": "pv.csv", "column": "day", "unit": "kW"} | changes
    assert warned_keys(folder / "scenario.toml", {"farm.pv": [plant]}) == keys
