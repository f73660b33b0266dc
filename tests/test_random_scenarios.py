"""Awkward scenarios from seeds: each must finish and pass the audit."""

import pytest

from tests.random_scenarios import write_random_scenario
from tests.runs import run_audited

SEEDS = range(40)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_scenario_keeps_every_rule(tmp_path, seed):
    summary = run_audited(write_random_scenario(tmp_path / "in", seed), tmp_path / "run").summary
    assert summary["steps"] == summary["planned_steps"]


@pytest.mark.parametrize("seed", range(4, 8))
@pytest.mark.parametrize("method", ["paper", "central"])
def test_the_other_methods_keep_every_rule_too(tmp_path, method, seed):
    overrides = {"coordination.method": method, "coordination.max_rounds": 15}
    scenario = write_random_scenario(tmp_path / "in", seed)
    assert run_audited(scenario, tmp_path / "run", overrides).summary["method"] == method
