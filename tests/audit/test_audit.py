"""The audit can fail: a sound run is spoiled, or held to stricter rules than it was run under."""

import ast
import json
import shutil

import pytest

from tests.audit import audit_run, find_faults
from tests.audit.spoiling import assert_found, change_cells, write_rows
from tests.helpers import ROOT, read_rows
from tests.runs import BATTERY, GENERATOR, GRID, run_audited, write_site

# From 21:00, so the third step ends at midnight.
PRICES = [0.5, 0.1, 0.1, 0.6, 0.6, 0.1, 0.1, 0.1]
SITE = {
    "grid": GRID | {"reserve_ratio": 0.1},
    "critical_load": {"kw": 150},
    "flexible_load": {"kw": 40, "max_curtailment": 0.5, "penalty_per_kwh": 0.5},
    "pv": [{"name": "roof", "kw": 10}],
    "task": [{"name": "pump", "start": "22:00", "end": "03:00", "max_kw": 30, "energy_kwh": 70}],
    "battery": [BATTERY | {"switch_cost": 0.5}],
    "generator": [GENERATOR | {"start_cost": 1}],
}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound") / "in"
    write_site(folder, PRICES, SITE, a1=0.0001, start="2024-06-03T21:00:00")
    run_audited(folder, folder / "run")
    return folder


@pytest.fixture
def spoiled(sound, tmp_path):
    return shutil.copytree(sound / "run", tmp_path / "run")


@pytest.mark.parametrize(
    ("file", "changes", "fault"),
    [
        ("agents/site/steps", {"surplus_kw": 0.01}, "balance at step 3"),
        ("agents/site/steps", {"cost": 0.01}, "site: cost at step 3"),
        ("agents/site/steps", {"cost": float("nan")}, "site: cost at step 3"),
        ("agents/site/steps", {"device_cost": 0.01}, "device_cost at step 3"),
        ("agents/site/steps", {"scheduled_cost": 0.01}, "scheduled_cost at step 3"),
        ("agents/site/steps", {"import_kw": 1, "export_kw": 1}, "imports and exports at once"),
        ("agents/site/steps", {"shortfall_kw": 1, "surplus_kw": 1}, "shortfall beside surplus"),
        ("agents/site/steps", {"unserved_kw": 1}, "shed though it could be bought"),
        ("agents/site/steps", {"battery.stored_kwh": 0.01}, "battery: stored energy at step 3"),
        ("agents/site/steps", {"battery.charging": 1}, "charges and discharges at once"),
        ("agents/site/steps", {"battery.battery_deficit_kwh": 1}, "reported deficit"),
        ("agents/site/steps", {"pump.task_kw": 1}, "pump: task energy"),
        ("agents/site/steps", {"roof.spilled_kw": 11}, "roof: spill limits"),
        ("agents/site/steps", {"generator_kw": 1}, "total generator_kw"),
        ("agents/site/steps", {"regret": 5}, "regret in an equilibrium"),
        ("agents/site/steps", {"regret": -5}, "negative regret"),
        ("agents/site/steps", {"surplus_kw": -1}, "negative surplus_kw"),
        ("agents/site/steps", {"unserved_kw": 999}, "more is unserved than there is load"),
        ("agents/site/steps", {"engine.on": 0.5}, "on is neither 0 nor 1"),
        ("agents/site/steps", {"battery.charging": 0.5}, "charge mode is neither 0 nor 1"),
        ("operator/steps", {"converged": -0.5}, "converged is neither 0 nor 1"),
        ("operator/steps", {"equilibrium": -0.5}, "equilibrium is neither 0 nor 1"),
        ("operator/steps", {"base_price": 0.0001}, "base price off (25)"),
        ("operator/steps", {"buy_price": 0.0001}, "buy_price at step 3"),
        ("operator/steps", {"sell_price": 0.0001}, "sell_price at step 3"),
        ("operator/steps", {"utility_kw": 0.01}, "utility_kw at step 3"),
        ("operator/steps", {"fast_kw": 0.01}, "fast_kw at step 3"),
        ("operator/steps", {"utility_cost": 0.01}, "utility_cost at step 3"),
        ("operator/steps", {"converged": -1}, "unconverged_steps"),
        ("operator/bills", {"bill": 0.01}, "bill of site"),
    ],
)
def test_a_changed_cell_is_found(sound, spoiled, file, changes, fault):
    change_cells(spoiled / f"{file}.csv", 3, changes)
    assert_found(find_faults(sound, spoiled), fault)


@pytest.mark.parametrize(
    ("key", "value", "fault"),
    [
        ("site.grid.max_import_kw", 150, "site: import limit"),
        ("site.grid.reserve_ratio", 3, "reported reserve miss"),
        ("site.critical_load.kw", 151, "critical load"),
        ("site.flexible_load.kw", 41, "flexible load"),
        ("site.pv.roof.kw", 11, "roof: output"),
        ("site.flexible_load.max_curtailment", 0.4, "curtailment limits"),
        ("site.battery.battery.max_charge_kw", 30, "battery: charge limits"),
        ("site.battery.battery.min_discharge_kw", 41, "discharge limits"),
        ("site.battery.battery.max_soc", 0.55, "stored energy limits"),
        ("site.battery.battery.min_soc", 0.45, "reported deficit"),
        ("site.battery.battery.initial_soc", 0.9, "keep_soc at step 2"),
        ("site.battery.battery.self_discharge_kw", 0.01, "stored energy"),
        ("site.battery.battery.switch_cost", 0.51, "device_cost"),
        ("site.generator.engine.max_kw", 90, "output limits"),
        ("site.generator.engine.ramp_kw_per_hour", 50, "engine: ramp"),
        ("site.generator.engine.min_up_hours", 2.1, "min_up_hours"),
        ("site.generator.engine.min_down_hours", 2.1, "min_down_hours"),
        ("site.generator.engine.stop_cost", 0.01, "device_cost"),
        ("site.task.pump.energy_kwh", 70.1, "task energy"),
        ("site.task.pump.start", "22:59", "task power limits"),
        ("site.task.pump.min_kw", 1, "task power limits"),
        ("utility.max_kw", 100, "breach_kw"),
        ("clock.timezone", "Europe/Brussels", "the step's local time"),
        ("coordination.strategy", "none", "battery: is in service under none"),
        ("coordination.strategy", "none", "engine: is in service under none"),
        ("coordination.strategy", "dda", "plans out of turn"),
    ],
)
def test_a_run_under_other_rules_is_found(sound, key, value, fault):
    assert_found(find_faults(sound, sound / "run", {key: value}), fault)


@pytest.mark.parametrize("key", ["total_cost", "utility_cost", "fast_kwh", "unserved_kwh"])
def test_a_wrong_total_is_found(sound, spoiled, key):
    summary = json.loads((spoiled / "summary.json").read_text())
    (spoiled / "summary.json").write_text(json.dumps(summary | {key: summary[key] + 0.02}))
    assert_found(find_faults(sound, spoiled), f"summary.json: {key}")


def test_a_spell_that_never_was_is_found(sound, spoiled):
    summary = json.loads((spoiled / "summary.json").read_text())
    summary["metered_breaches"].append({"step": 2, "steps": 1})
    (spoiled / "summary.json").write_text(json.dumps(summary))
    assert_found(find_faults(sound, spoiled), "metered_breaches lists a sound step at step 2")


def test_a_doubled_row_fails_the_audit(sound, spoiled):
    path = spoiled / "agents" / "site" / "steps.csv"
    rows = read_rows(path)
    write_rows(path, [*rows[:4], *rows[3:]])
    with pytest.raises(AssertionError, match="site: rows are not one a step"):
        audit_run(sound, spoiled)


def test_the_audit_shares_no_code_with_the_model():
    imported = set()
    folder = ROOT / "tests" / "audit"
    for path in set(folder.glob("*.py")) - set(folder.glob("test_*.py")):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module)
    ours = {name for name in imported if name.startswith(("gridaccord", "tests", "benchmarks"))}
    assert {".".join(name.split(".")[:2]) for name in ours} == {"tests.audit"}
