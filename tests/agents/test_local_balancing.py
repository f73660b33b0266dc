"""An EMS covers its forecast miss itself, within its limits, and only where that is cheaper.

At a base price of 0.2 a shortfall costs 0.6 a kWh. Each case misses its first step by 30 kW.
"""

import pytest

from tests.runs import BATTERY, GENERATOR, GRID, from_file, run_audited, write_site

PRICES = [0.2] * 4
SERIES = {"load": [130, 100, 100, 100], "load_da": [100] * 4}
FLEXIBLE = {"kw": 40, "max_curtailment": 0.5}
# The reserve keeps the generator running, at its minimum since it is dearer than buying.
NEEDS_GENERATOR = {"grid": GRID | {"reserve_ratio": 4.5}}
SPARE_GENERATOR = GENERATOR | {"max_kw": 300}

CASES = {
    "battery": ({"battery": [BATTERY]}, "discharge_kw", 30),
    "battery at its power": ({"battery": [BATTERY | {"max_discharge_kw": 12}]}, "discharge_kw", 12),
    "battery nearly empty": ({"battery": [BATTERY | {"min_soc": 0.45}]}, "discharge_kw", 9.5),
    "battery with dear wear": ({"battery": [BATTERY | {"cost_per_kwh": 0.25}]}, "discharge_kw", 0),
    "battery with a dear switch": ({"battery": [BATTERY | {"switch_cost": 9}]}, "discharge_kw", 0),
    "cheap curtailment": ({"flexible_load": FLEXIBLE}, "curtailed_kw", 20),
    "dear curtailment": ({"flexible_load": FLEXIBLE | {"penalty_factor": 4}}, "curtailed_kw", 0),
    "running generator": (NEEDS_GENERATOR | {"generator": [SPARE_GENERATOR]}, "generator_kw", 30),
    "generator at its ramp": (
        NEEDS_GENERATOR | {"generator": [SPARE_GENERATOR | {"ramp_kw_per_hour": 35}]},
        "generator_kw",
        15,
    ),
    "dear generator": (
        NEEDS_GENERATOR | {"generator": [SPARE_GENERATOR | {"c2": 0.7}]},
        "generator_kw",
        0,
    ),
    "stopped generator": ({"generator": [GENERATOR]}, "generator_kw", 0),
}


@pytest.mark.parametrize(("devices", "column", "covered_kw"), CASES.values(), ids=CASES)
def test_a_miss_is_covered_as_far_as_it_pays(tmp_path, devices, column, covered_kw):
    site = {"critical_load": from_file("load"), **devices}
    scenario = write_site(tmp_path / "in", PRICES, site, SERIES)
    bought, local = (
        run_audited(scenario, tmp_path / balancing, {"coordination.balancing": balancing})
        for balancing in ("utility", "local")
    )
    assert bought.column("shortfall_kw")[0] == pytest.approx(30, abs=0.01)
    assert local.column("import_kw")[0] == bought.column("import_kw")[0]
    assert local.column("shortfall_kw")[0] == pytest.approx(30 - covered_kw, abs=0.01)
    assert local.column(column)[0] - bought.column(column)[0] == pytest.approx(covered_kw, abs=0.01)
    saved = bought.summary["total_cost"] - local.summary["total_cost"]
    assert saved > (1 if covered_kw else -0.01)


def test_a_battery_is_not_drained_where_refilling_it_costs_more(tmp_path):
    site = {"critical_load": from_file("load"), "battery": [BATTERY | {"max_charge_kw": 200}]}
    # It starts full, so the plan has no cheap hour to gain from.
    site["battery"][0] |= {"initial_soc": 1}
    scenario = write_site(tmp_path / "in", [0.2, 0.9, 0.9, 0.9], site, SERIES)
    local = run_audited(scenario, tmp_path / "run", {"coordination.balancing": "local"})
    assert local.column("shortfall_kw")[0] == pytest.approx(30, abs=0.01)


def test_a_surplus_is_stored_instead_of_abandoned(tmp_path):
    series = SERIES | {"load": [70, 100, 100, 100]}
    site = {"critical_load": from_file("load"), "battery": [BATTERY]}
    scenario = write_site(tmp_path / "in", PRICES, site, series)
    local = run_audited(scenario, tmp_path / "run", {"coordination.balancing": "local"})
    assert local.column("charge_kw")[0] == pytest.approx(30, abs=0.01)
    assert local.column("surplus_kw")[0] == pytest.approx(0, abs=0.01)
