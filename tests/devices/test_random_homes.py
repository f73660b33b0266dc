"""All three devices together, on tight connections and across clock changes."""

import pytest

from tests.audit import audit_run
from tests.devices.sites import random_home, run


@pytest.mark.parametrize("seed", [1, 7, 32])
def test_every_strategy_keeps_the_rules_and_none_beats_hindsight(tmp_path, seed):
    folder, summaries = tmp_path / "home", {}
    random_home(folder, seed)
    for strategy in ("none", "rules", "dda", "alone", "hindsight"):
        result = run(folder, strategy)
        audit_run(folder, result.folder, {"coordination.strategy": strategy})
        summaries[strategy] = result.summary
    bound = summaries["hindsight"]["total_cost"]
    for summary in summaries.values():
        assert summary["unserved_kwh"] <= summaries["none"]["unserved_kwh"] + 1e-4
        assert summary["total_cost"] >= bound - 2e-3 * abs(bound) - 0.01


@pytest.mark.parametrize("strategy", ["dmpc", "dda"])
def test_a_run_that_is_stopped_again_and_again_gives_the_same_rows(tmp_path, strategy):
    folder = tmp_path / "home"
    random_home(folder, 32)
    whole, parts = run(folder, strategy).folder, run(folder, strategy, steps=4).folder
    for steps in (7, 11, None):
        run(folder, strategy, out=parts, steps=steps, resume=True)
    rows = "agents/site/steps.csv"
    assert (parts / rows).read_text() == (whole / rows).read_text()


@pytest.mark.parametrize(
    "override",
    [
        {"coordination.engine": "reference"},
        *({"coordination.method": m} for m in ("paper", "central")),
    ],
)
def test_engines_and_methods_agree(tmp_path, override):
    random_home(tmp_path / "home", 32)
    costs = [run(tmp_path / "home", "hindsight", o).summary["total_cost"] for o in ({}, override)]
    assert costs[1] == pytest.approx(costs[0], rel=2e-3)
