"""A window's end never causes harm that the plan could have avoided."""

import random

import pytest

from tests.runs import BATTERY, GENERATOR, run_audited, write_site

ISLAND = {"max_import_kw": 0, "max_export_kw": 0}
LOSSLESS = BATTERY | {"charge_efficiency": 1, "discharge_efficiency": 1, "min_soc": 0}


def run(tmp_path, prices, site, overrides=None, **clock):
    scenario = write_site(tmp_path / "scenario", prices, site, **clock)
    return run_audited(scenario, tmp_path / "run", overrides)


def random_site(dice, steps):
    def series(low, high):
        return [round(dice.uniform(low, high), 2) for _ in range(steps)]

    limit_kw = [dice.choice([0, 6, 9, 9, 12, 30]) for _ in range(steps)]
    site = {
        "grid": {"max_import_kw": dice.choice([9, limit_kw]), "max_export_kw": dice.choice([0, 9])},
        "critical_load": {"kw": series(0, 7)},
        "pv": [{"name": "roof", "kw": series(0, dice.choice([0, 8]))}],
        "task": [],
    }
    for index in range(dice.randint(0, 2)):
        start, hours = dice.randrange(24), dice.randint(4, 14)
        times = {"start": f"{start}:00", "end": f"{(start + hours) % 24}:00"}
        energy_kwh = round(hours * dice.uniform(1, 4), 1)
        site["task"].append(
            {"name": f"task{index}", "max_kw": 8, "energy_kwh": energy_kwh, **times}
        )
    if dice.random() < 0.7:
        keys = {"capacity_kwh": 20, "max_charge_kw": 5, "max_discharge_kw": 5, "initial_soc": 0.8}
        keys |= {"keep": dice.choice(["midnight", "run_end", "never"])}
        site["battery"] = [BATTERY | keys | {"self_discharge_kw": dice.choice([0, 0, 0.3])}]
    if dice.random() < 0.3:
        keys = {"min_kw": 3, "max_kw": 8, "min_up_hours": 3, "min_down_hours": 3}
        site["generator"] = [GENERATOR | keys | {"ramp_kw_per_hour": dice.choice([2, 8])}]
    return series(0.05, 0.5), site


@pytest.mark.parametrize("seed", range(16))
def test_no_optimising_strategy_sheds_more_load_than_none(seed, tmp_path):
    dice = random.Random(seed)
    prices, site = random_site(dice, 18)
    clock = {"start": "2024-06-03T15:00:00", "horizon_steps": dice.choice([1, 2, 3, 5, 8])}
    scenario = write_site(tmp_path / "scenario", prices, site, **clock)
    shed_kwh = {
        strategy: run_audited(
            scenario, tmp_path / strategy, {"coordination.strategy": strategy}
        ).summary["unserved_kwh"]
        for strategy in ("none", "dmpc", "dda", "hindsight")
    }
    assert max(shed_kwh.values()) <= shed_kwh["none"] + 1e-3, shed_kwh


def test_a_battery_is_kept_for_an_outage_just_past_the_window(tmp_path):
    site = {
        "grid": {"max_import_kw": [50] * 3 + [0] * 3, "max_export_kw": 0},
        "critical_load": {"kw": 30},
        "battery": [LOSSLESS | {"keep": "never"}],
    }
    result = run(tmp_path, [0.5] * 6, site, horizon_steps=1)
    assert result.summary["unserved_kwh"] == 0
    assert result.column("stored_kwh")[2] == pytest.approx(90, abs=1e-4)


def test_stored_energy_is_not_sold_off_because_the_window_stops(tmp_path):
    site = {"critical_load": {"kw": 10}, "battery": [LOSSLESS | {"keep": "never"}]}
    result = run(tmp_path, [0.2] * 10, site, horizon_steps=2)
    assert result.summary["total_cost"] == pytest.approx(0, abs=1e-4)
    assert result.column("export_kw").max() == 0


def test_a_task_gets_ahead_of_hours_in_which_the_connection_is_full(tmp_path):
    task = {"name": "car", "start": "00:00", "end": "04:00", "max_kw": 10, "energy_kwh": 20}
    site = {
        "grid": {"max_import_kw": 10, "max_export_kw": 0},
        "critical_load": {"kw": [0, 0, 10, 10]},
        "task": [task],
    }
    result = run(tmp_path, [0.5, 0.5, 0.1, 0.1], site, horizon_steps=1)
    assert result.column("task_kw") == pytest.approx([10, 10, 0, 0], abs=1e-4)


@pytest.mark.parametrize("slow", [{"min_down_hours": 4}, {"ramp_kw_per_hour": 20}])
def test_a_slow_generator_stays_ready_for_an_outage_past_the_window(slow, tmp_path):
    site = {
        "grid": {"max_import_kw": [100, 100, 100, 0, 0], "max_export_kw": 0},
        "critical_load": {"kw": 60},
        "generator": [GENERATOR | slow | {"initial_kw": 20}],
    }
    assert run(tmp_path, [0.1] * 5, site, horizon_steps=1).summary["unserved_kwh"] == 0


def test_a_kept_level_gives_way_but_the_least_level_does_not(tmp_path):
    site = {"grid": ISLAND, "critical_load": {"kw": 30}, "battery": [LOSSLESS | {"min_soc": 0.1}]}
    result = run(tmp_path, [0.2] * 3, site)
    assert result.summary["unserved_kwh"] == pytest.approx(10, abs=1e-4)
    assert result.column("battery_deficit_kwh")[-1] == pytest.approx(80, abs=1e-4)
