"""What keeps `compare` like for like."""

import re

import pytest

from gridaccord import Scenario
from gridaccord.studies.comparisons import signed_share
from tests.helpers import read_rows
from tests.operator.small_fleets import START, battery

GRID = {"max_import_kw": 50, "max_export_kw": 0}


def save(folder, steps, members, **public):
    clock = {"start": START, "step_minutes": 60, "steps": steps, "horizon_steps": steps}
    tables = {"clock": clock, "tariff": {"settlement": "metered"}, "microgrids": members}
    return Scenario.build(tables | public).save(folder)


def test_emptying_a_battery_is_no_saving(command, tmp_path, no_figures):
    """At a flat price a battery gains nothing. `rules` takes 10 kWh out, and delivers 9."""
    store = battery(20, 10, 0.5)[0] | {"keep": "run_end", "discharge_efficiency": 0.9}
    home = {"grid": GRID, "critical_load": {"kw": 5}, "contract": {"buy": 0.3}, "battery": [store]}
    scenario = save(tmp_path / "in", 4, {"home": home})
    assert command("compare", scenario, "--variants", "rules,dmpc", "--out", "c") == 0
    rules, dmpc = read_rows("c/runs.csv")
    for key, expected in {
        "total_cost": [3.3, 6],
        "store_credit": [-2.7, 0],
        "compared_cost": [6, 6],
    }.items():
        assert [float(rules[key]), float(dmpc[key])] == pytest.approx(expected, abs=1e-3)
    assert re.search(r"dmpc against rules +0 +0.00%", command.out)


def test_a_change_larger_than_its_baseline_has_no_share():
    assert [signed_share(share) for share in (11.82, -1.5, -0.25)] == ["", "", "-25.00%"]
