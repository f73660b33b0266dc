"""Real sites, devices and fleets, against the figures of separate models and published results.

In expected.json, a key of summary.json has a figure or a range, and `strategies` has the
`total_cost` under other strategies.
"""

import json

import pytest

from benchmarks.rigs import results
from gridaccord.launch.in_process import run_in_process
from tests.audit.inputs import read_scenario
from tests.helpers import CASES, SHARED, needs_real_data
from tests.runs import run_audited

KINDS = ("sites", "devices", "fleets")
MADE_UP = sorted(f"{kind}/{path.name}" for kind in KINDS for path in (CASES / kind).iterdir())
MEASURED = ["sites/trondheim_peak", "fleets/community"]


def assert_holds(found, expected):
    if isinstance(expected, list):
        assert expected[0] <= found <= expected[1]
    else:
        assert found == pytest.approx(expected, abs=0.02 + 0.002 * abs(expected))


def assert_case_holds(folder, out, overrides=None):
    expected = json.loads((folder / "expected.json").read_text())
    for strategy, cost in expected.pop("strategies", {}).items():
        run = run_audited(folder, out / strategy, {"coordination.strategy": strategy})
        assert_holds(run.summary["total_cost"], cost)
    summary = run_audited(folder, out / "run", overrides).summary
    for key, figure in expected.items():
        assert_holds(summary[key], figure)
    assert summary["unconverged_at"] == []


@pytest.mark.parametrize("case", MADE_UP)
def test_a_made_up_case_holds(tmp_path, case):
    assert_case_holds(CASES / case, tmp_path)


@needs_real_data
@pytest.mark.parametrize("case", MEASURED)
def test_a_case_on_measured_data_holds(tmp_path, case):
    assert_case_holds(SHARED / "cases" / case, tmp_path)


@needs_real_data
@pytest.mark.parametrize(
    ("strategy", "least", "most"),
    [("hindsight", 0.353725, 0.353735), ("dmpc", 0.35373, 0.5086), ("rules", 0.563305, 0.563315)],
)
def test_the_solar_home_costs_no_more_a_day_than_the_benchs_controllers(
    tmp_path, strategy, least, most
):
    overrides = {"coordination.strategy": strategy}
    if strategy == "dmpc":
        # The bench's MPC has no end level, and its last windows look past the month.
        overrides |= {"home.battery.battery.keep": "never", "clock.steps": 31 * 48}
    run = run_audited(SHARED / "cases" / "sites" / "solar_home", tmp_path, overrides, steps=30 * 48)
    assert least <= run.summary["total_cost"] / 30 <= most
    assert run.column("stored_kwh", "agents/home")[-1] >= 4 - 1e-6


@pytest.mark.parametrize(
    ("case", "key", "value"),
    [
        ("sites/export_above_import", "method", "central"),
        ("sites/peak_charge", "method", "paper"),
        ("sites/tasks_share_a_limit", "method", "central"),
        ("sites/running_diesel", "engine", "reference"),
        ("sites/peak_charge", "strategy", "hindsight"),
        ("devices/ev_minimum_power", "strategy", "hindsight"),
        ("devices/heat_pump", "method", "central"),
        ("devices/ev_to_home", "method", "paper"),
        ("fleets/outage", "method", "central"),
    ],
)
def test_a_case_holds_however_it_is_solved(tmp_path, case, key, value):
    assert_case_holds(CASES / case, tmp_path, {f"coordination.{key}": value})


@pytest.mark.parametrize("case", [case for case in MADE_UP if case.startswith("devices")])
def test_a_quarter_of_the_window_keeps_every_rule_and_cannot_beat_the_optimum(tmp_path, case):
    horizon_steps = read_scenario(CASES / case, {}).public["clock"]["horizon_steps"] // 4
    summary = run_audited(CASES / case, tmp_path, {"clock.horizon_steps": horizon_steps}).summary
    expected = json.loads((CASES / case / "expected.json").read_text())
    assert summary["total_cost"] >= expected["total_cost"] - 0.02
    assert summary["unserved_kwh"] == 0
    assert_holds(summary["ev_missed_kwh"], expected.get("ev_missed_kwh", 0))


@pytest.mark.parametrize(
    ("case", "pause"),
    [
        ("sites/peak_charge", 18),
        ("sites/running_diesel", 3),
        ("devices/appliances", 29),
        ("devices/ev_to_home", 9),
        ("fleets/outage", 19),
    ],
)
def test_a_case_that_is_paused_gives_the_undisturbed_result(tmp_path, case, pause):
    short = {"clock.horizon_steps": 6}
    run_in_process(CASES / case, short, out=tmp_path / "paused", steps=pause)
    resumed = run_in_process(CASES / case, short, out=tmp_path / "paused", resume=True)
    assert results(resumed) == results(run_in_process(CASES / case, short, out=tmp_path / "whole"))
