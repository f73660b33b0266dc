"""Corners with answers worked out by hand: clock changes, short windows, and supply that fails."""

import pytest

from tests.runs import BATTERY, GENERATOR, from_file, run_audited, write_site

SPRING = {"start": "2024-03-31T00:00:00", "timezone": "Europe/Brussels"}
AUTUMN = {"start": "2024-10-27T00:00:00", "timezone": "Europe/Brussels"}
ISLAND = {"max_import_kw": 0, "max_export_kw": 0}
LOSSLESS = BATTERY | {"charge_efficiency": 1, "discharge_efficiency": 1}

TASKS = {
    "a short night with room": (SPRING, {"energy_kwh": 60}, 60),
    "a short night without room": (SPRING, {"energy_kwh": 76}, 57),
    "a long night with room": (AUTUMN, {"energy_kwh": 60, "min_kw": 10}, 60),
    "a long night over the minimum": (AUTUMN, {"energy_kwh": 44, "min_kw": 10}, 55),
    "cut by the start": ({"start": "2024-06-03T04:00:00"}, {"energy_kwh": 60}, 15),
    "cut by the end": ({"start": "2024-06-03T19:30:00"}, {"energy_kwh": 60}, 37.5),
}


@pytest.mark.parametrize(("clock", "keys", "energy_kwh"), TASKS.values(), ids=TASKS)
def test_a_task_gets_all_its_energy_or_its_pro_rata_share(tmp_path, clock, keys, energy_kwh):
    task = {"name": "pump", "start": "01:00", "end": "05:00", "max_kw": 20, **keys}
    site = {"critical_load": {"kw": 10}, "task": [task]}
    scenario = write_site(tmp_path / "in", [0.3, 0.2] * 4, site, horizon_steps=2, **clock)
    result = run_audited(scenario, tmp_path / "run")
    assert result.column("task_kw").sum() == pytest.approx(energy_kwh, abs=1e-3)


RECHARGES = {
    "through a tight connection": {"battery": [LOSSLESS]},
    "two batteries through one connection": {"battery": [LOSSLESS, LOSSLESS | {"name": "twin"}]},
    "with a minimum power, to the brim": {
        "grid": {"max_import_kw": 500, "max_export_kw": 0},
        "battery": [LOSSLESS | {"max_soc": 0.5, "min_charge_kw": 38}],
    },
    "beside a slow generator": {
        "battery": [LOSSLESS],
        "generator": [GENERATOR | {"min_kw": 0, "c2": 5, "ramp_kw_per_hour": 2}],
    },
}


@pytest.mark.parametrize("devices", RECHARGES.values(), ids=RECHARGES)
def test_a_short_window_leaves_the_midnight_level_reachable(tmp_path, devices):
    site = {"grid": {"max_import_kw": 110, "max_export_kw": 0}, "critical_load": {"kw": 100}}
    scenario = write_site(tmp_path / "in", [0.3] * 5, site | devices, horizon_steps=1)
    summary = run_audited(scenario, tmp_path / "run").summary
    assert summary["battery_deficits"] == summary["unserved"] == []


def test_a_battery_is_not_charged_from_sun_that_never_came(tmp_path):
    site = {
        "grid": ISLAND,
        "critical_load": {"kw": [5, 40]},
        "pv": [{"name": "roof", **from_file("pv")}],
        "battery": [LOSSLESS],
    }
    scenario = write_site(tmp_path / "in", [0.3] * 2, site, {"pv": [0, 0], "pv_da": [45, 0]})
    result = run_audited(scenario, tmp_path / "run")
    assert result.column("charge_kw")[0] == 0
    assert result.column("unserved_kw")[0] == pytest.approx(5, abs=1e-3)


def test_an_island_reports_a_leak_that_it_cannot_make_up(tmp_path):
    battery = LOSSLESS | {"self_discharge_kw": 1}
    site = {"grid": ISLAND, "critical_load": {"kw": 0}, "battery": [battery]}
    result = run_audited(write_site(tmp_path / "in", [0.3] * 3, site), tmp_path / "run")
    assert result.column("battery_deficit_kwh") == pytest.approx([0, 0, 3], abs=1e-3)


def test_a_shortfall_beyond_the_import_limit_is_unserved(tmp_path):
    site = {"grid": {"max_import_kw": 110, "max_export_kw": 0}, "critical_load": from_file("load")}
    series = {"load": [100, 130], "load_da": [100, 100]}
    result = run_audited(write_site(tmp_path / "in", [0.2] * 2, site, series), tmp_path / "run")
    assert result.column("cost") == pytest.approx([24, 24 + 10 * 0.6 + 20 * 100], abs=0.005)
