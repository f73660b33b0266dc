"""Cases whose optimum comes from a separate model of the whole run."""

import json

import pytest

from benchmarks.peers.comparisons import CLOSED_GAP, ONE_SHOT_STEPS
from benchmarks.peers.systems import make_site, site_files
from tests.helpers import CASES
from tests.random_scenarios import write_scenario
from tests.runs import run_audited

EXPECTED = {
    path.parent.name: json.loads(path.read_text()) for path in CASES.glob("*/expected.json")
}
EXACT = sorted(name for name in EXPECTED if "total_cost" in EXPECTED[name])
BOUNDED = sorted(name for name in EXPECTED if "total_cost_at_least" in EXPECTED[name])
CHEAP = ["negative_price", "short_supply"]
METHODS = ["admm", "paper"]


def tolerance(cost):
    return 0.02 + 1e-4 * abs(cost)


@pytest.mark.parametrize(
    ("case", "method", "engine"),
    [(case, method, "fast") for case in EXACT for method in METHODS]
    + [(case, method, "reference") for case in CHEAP for method in METHODS],
)
def test_the_run_costs_the_known_optimum(tmp_path, case, method, engine):
    overrides = {"coordination.method": method, "coordination.engine": engine}
    summary = run_audited(CASES / case, tmp_path / "run", overrides).summary
    optimum = EXPECTED[case]["total_cost"]
    assert summary["total_cost"] == pytest.approx(optimum, abs=tolerance(optimum))
    assert summary["unconverged_at"] == summary["no_equilibrium_at"] == []


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("case", BOUNDED)
def test_short_windows_keep_every_rule_and_cannot_beat_the_optimum(tmp_path, case, method):
    summary = run_audited(CASES / case, tmp_path / "run", {"coordination.method": method}).summary
    optimum = EXPECTED[case]["total_cost_at_least"]
    assert summary["total_cost"] >= optimum - tolerance(optimum)
    assert summary["battery_deficits"] == summary["unserved"] == []


def test_the_peers_site_costs_the_optimum_that_pypsa_finds(tmp_path):
    files = site_files(make_site(ONE_SHOT_STEPS))
    scenario = write_scenario(tmp_path / "in", files.pop("scenario"), files)
    summary = run_audited(scenario, tmp_path / "run", CLOSED_GAP).summary
    assert summary["total_cost"] == pytest.approx(1214.011, abs=0.005)
