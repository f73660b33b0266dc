"""A QP solved from its last binding constraints has the optimum that a cold solve finds."""

import numpy as np
import pytest

from benchmarks.windows import Bench
from gridaccord.agents.planning.solvers.active_set import ActiveSet
from gridaccord.protocol.messages import Prices
from tests.random_scenarios import write_random_scenario


@pytest.mark.parametrize("seed", range(10))
def test_warm_and_cold_solves_agree_as_prices_drift_and_jump(seed, tmp_path, monkeypatch):
    bench = Bench(write_random_scenario(tmp_path / "s", seed), {"coordination.strategy": "dmpc"})
    ems, rng, found = bench.members["site0"], np.random.default_rng(seed), []
    solve = ActiveSet.solve
    monkeypatch.setattr(ActiveSet, "solve", lambda *given: found.append(solve(*given)) or found[-1])
    planner, steps = ems.planner, ems.planner.layout.compiled.steps
    negotiation = ems.open_window(0, steps)
    negotiation.open_last_resorts()
    warm = planner.search(negotiation.window, ems.device_states)
    base = rng.uniform(0.1, 0.5, steps)
    for jump in (0, 1e-4, 1e-3, 0.3, 1e-2, 1e-4, 0.1):
        base = base + jump * rng.normal(size=steps)
        prices = Prices(base=list(base), buy=list(base + 0.05), sell=list(base - 0.05))
        objective = planner.layout.costs(planner.rates(prices, 0))
        objective.quadratic[planner.layout.net_import] = 1e-3
        plan = warm.relax(objective)
        cold = planner.search(negotiation.window, ems.device_states).relax(objective)
        assert warm.is_valid(plan)
        assert objective.value(plan) == pytest.approx(objective.value(cold), rel=1e-7, abs=1e-6)
    assert any(values is not None for values in found)


def test_a_system_that_cannot_be_factorised_is_left_to_the_cold_solver(monkeypatch):
    def refuse(*matrix, **options):
        raise RuntimeError("not quasi-definite")

    expected = Bench("quick").run(2)
    monkeypatch.setattr("qdldl.Solver", refuse)
    for row, wanted in zip(Bench("quick").run(2), expected, strict=True):
        assert row["utility_kw"] == pytest.approx(wanted["utility_kw"], abs=0.05)
