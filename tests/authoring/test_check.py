"""What `check` says about a scenario that can run."""

import pytest

from gridaccord.authoring.check import check_scenario
from gridaccord.scenario.locate import locate_scenario
from tests.helpers import CASES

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


def test_a_cars_visits_are_counted_as_far_as_they_lie_in_the_run(command, folder):
    rows = ["03T01:00,2024-06-03T05:00,7.5", "03T22:00,2024-06-04T02:00,8", "09T01:00,,"]
    (folder / "car.csv").write_text("\n2024-06-".join(["arrive,depart,energy_kwh", *rows]))
    car = 'farm.ev=[{name="van", max_charge_kw=7, sessions={file="car.csv"}}]'
    assert "ev.van: 2 visits in the run, for 11.50 kWh" in command("check", folder, "--set", car)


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


def test_contracts_values_over_time_and_devices_are_described(command):
    printed = command("check", CASES / "devices" / "heat_pump")
    for line in (
        "  settlement metered, balancing utility",
        "  the operator charges nothing for energy",
        "site: 1 heat_pump",
        # (2 × 0.12 + 2 × 0.08 + 2 × 0.15 + 10 × 0.27 + 5 × 0.4 + 3 × 0.2) / 24
        "  contract.buy: min 0.0800, mean 0.250, max 0.400",
        "  contract.sell: 0.05",
        "  heat_pump.heating.min_c: min 18.0, mean 19.3, max 20.0",
    ):
        assert line in printed.splitlines()
    assert "max_c" not in printed
    assert "note: ev.car: in 1 of 3 visits" in command("check", CASES / "devices" / "ev_sessions")


def test_a_community_its_outage_and_its_limits_are_described(command):
    printed = command("check", CASES / "fleets" / "outage", "--set=utility.max_kw=70")
    for line in (
        "community.buy per kWh: 0.2",
        "utility.min_kw: 0, so the fleet may not export",
        "utility.max_kw: 70",
        "congestion rent is refunded",
        "outage from 2025-03-04 17:00 to 2025-03-04 21:00, announced",
    ):
        assert f"  {line}" in printed.splitlines()


def test_a_feeder_is_described(command):
    lines = '[{from="grid", to="[red]end", r_ohm=0.01, x_ohm=0.01}]'
    feeder = f'voltage_kv=0.4, source="grid", lines={lines}, members={{site={{bus="[red]end"}}}}'
    printed = command("check", CASES / "sites" / "flat_price", f"--set=feeder={{{feeder}}}")
    assert "  feeder: 2 buses, 1 line; the source is grid" in printed


@pytest.mark.parametrize(
    ("case", "overrides", "keys"),
    [
        ("sites/grid_drops_out", {}, []),
        ("sites/grid_drops_out", {"site.battery": []}, ["grid.max_import_kw"]),
        ("sites/grid_drops_out", {"site.contract": None}, ["contract"]),
        ("sites/grid_drops_out", {"site.contract.buy": 30}, ["grid.lost_load_cost"]),
        ("sites/grid_drops_out", {"tariff.imbalance_factor": 1}, []),
        ("sites/running_diesel", {}, []),
        ("sites/peak_charge", {}, []),
        (
            "sites/peak_charge",
            {"site.contract.peak_charge[0].per_kw": 100},
            ["grid.lost_load_cost"],
        ),
        # The tasks can wait for an hour, and the two loads of 1 kW cannot.
        ("sites/tasks_share_a_limit", {"utility.max_kw": [2] + [13] * 11}, []),
        ("sites/tasks_share_a_limit", {"utility.max_kw": [1.9] + [13] * 11}, ["utility.max_kw"]),
        ("fleets/outage", {}, []),
        ("fleets/outage", {"school.battery": []}, ["outage"]),
        ("fleets/outage", {"school.grid.max_export_kw": 5}, ["outage"]),
        ("devices/ev_to_home", {"site.grid.max_import_kw": 3}, []),
        ("devices/ev_to_home", {"site.contract.buy": 6}, ["ev.car.missed_cost"]),
        ("devices/ev_to_home", {"site.contract.buy": 6, "site.ev.car.missed_cost": 7}, []),
        ("devices/heat_pump", {}, []),
        (
            "devices/heat_pump",
            {"site.heat_pump.heating.loss_kw_per_k": 100},
            ["heat_pump.heating.discomfort_cost"],
        ),
    ],
)
def test_likely_mistakes_of_real_sites_get_a_warning(case, overrides, keys):
    assert warned_keys(CASES / case / "scenario.toml", overrides) == keys


def test_a_method_that_cannot_be_loaded_is_refused(command):
    assert "gone.py" in command("check", "quick", "--set=coordination.method=gone.py:X", status=2)
