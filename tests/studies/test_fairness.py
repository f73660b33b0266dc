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


@pytest.mark.parametrize(
    ("load_kw", "blamed"), [([0, 0, 0, 0, 8], True), ([0, 0, 0, 0, 20], False)]
)
def test_it_says_when_a_tie_break_causes_the_overload(
    command, tmp_path, no_figures, load_kw, blamed
):
    """Both fill their batteries in the last cheap hour, though any of four would do.

    With the larger load, most of the excess comes in the dear hour, whatever the timing.
    """
    home = {
        "grid": GRID | {"max_import_kw": 200},
        "critical_load": {"kw": [kw * (1 if blamed else 5) for kw in load_kw]},
        "contract": {"buy": [0.1, 0.1, 0.1, 0.1, 0.4]},
        "battery": battery(8, 8, 0),
    }
    scenario = save(tmp_path / "in", 5, {"a": home, "b": home}, utility={"max_kw": 10})
    assert command("compare", scenario, "--variants", "rules,alone", "--out", "c") == 0
    said = "A tie-break causes 100% of alone's 6.00 kWh past the limits"
    assert (said in " ".join(command.out.split())) == blamed
    assert ("tie-break" in command.out) == blamed


def test_a_controller_is_set_beside_the_strategies(command, tmp_path, no_figures):
    """It charges at full power throughout, and so never uses what it has bought."""
    (tmp_path / "policy.py").write_text("def hoard(seen): return [1]")
    home = {"grid": GRID, "critical_load": {"kw": 2}, "contract": {"buy": [0.1, 0.4]}}
    home |= {"battery": battery(2, 2, 0), "controller": "policy.py:hoard"}
    assert command("compare", save(tmp_path / "in", 2, {"home": home}), "--out", "c") == 0
    costs = {row["variant"]: float(row["total_cost"]) for row in read_rows("c/runs.csv")}
    chosen = [costs[name] for name in ("rules", "dmpc", "hindsight", "controller")]
    assert chosen == pytest.approx([1, 0.4, 0.4, 1.2])
    assert "controller against dmpc" in command.out
