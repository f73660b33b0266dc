"""The fast path solves the same programs as plain cvxpy and SCIP."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.windows import Bench
from gridaccord.agents.planning.solvers.fast import FastSolver
from gridaccord.agents.planning.solvers.program import Objective, Program
from gridaccord.protocol.messages import Prices
from tests.random_scenarios import write_random_scenario
from tests.runs import write_site

GAP = 1e-3


def random_objective(planner, steps, seed):
    rng = np.random.default_rng(seed)
    base = rng.uniform(-0.1, 0.8, steps)
    spread = 0.2 * np.abs(base)
    prices = Prices(base=base.tolist(), buy=(base + spread).tolist(), sell=(base - spread).tolist())
    objective = planner.layout.costs(planner.rates(prices, 0))
    objective.quadratic[planner.layout.net_import] = rng.choice([0, 1e-3])
    objective.centre[planner.layout.net_import] = rng.uniform(-20, 80, steps)
    return objective


@pytest.mark.parametrize("seed", range(12))
def test_both_paths_find_the_same_optimum_in_a_cut_window(seed, tmp_path):
    scenario = write_random_scenario(tmp_path / "scenario", seed)
    costs = {}
    for engine in ("fast", "reference"):
        bench = Bench(scenario, {"coordination.engine": engine, "coordination.strategy": "dmpc"})
        ems = bench.members["site0"]
        steps = max(1, min(bench.public.clock.longest_window_steps("dmpc") - 1, 6))
        window = replace(ems.planner.window(0, steps), emergency=True)
        search = ems.planner.search(window, ems.device_states)
        objective = random_objective(ems.planner, steps, seed)
        plan = search.commit(objective, None, GAP, GAP)
        assert search.is_valid(plan)
        assert set(plan[ems.planner.layout.binary].ravel()) <= {0, 1}
        costs[engine] = [objective.value(search.relax(objective)), objective.value(plan)]
    assert costs["fast"] == pytest.approx(costs["reference"], rel=1e-6, abs=2 * GAP)


def test_both_paths_run_to_the_same_potential():
    potentials = []
    for engine in ("fast", "reference"):
        bench = Bench("quick", {"coordination.engine": engine, "clock.steps": 8})
        rows = bench.run()
        assert all(row["equilibrium"] for row in rows)
        devices = sum(row["device_cost"] for row in bench.agent_rows)
        potentials.append(devices + sum(row["supply_potential"] for row in rows))
    assert potentials[0] == pytest.approx(potentials[1], rel=5e-4)


def test_a_windows_gross_cost_has_each_meter_run_one_way(tmp_path):
    site = {"critical_load": {"kw": 2}, "contract": {"buy": 0.1, "sell": 0.1}}
    overrides = {"tariff.buy_factor": 1, "tariff.sell_factor": 1, "utility.a1": 1e-9}
    bench = Bench(write_site(tmp_path / "in", [0.2] * 3, site), overrides)
    bench.run(1)
    assert bench.agent_rows[0]["window_cost"] == pytest.approx(3 * 2 * (0.2 + 0.1), abs=1e-4)


def test_a_recorded_regret_is_no_less_than_the_true_one():
    bench, rounds = Bench("five_day"), []
    found = []

    def resolve(record):
        if record.kind == "regret":
            rounds.append(record)
            for ems in bench.members.values():
                member, base = ems.negotiation, record.base_price
                prices = Prices(base=list(base), buy=list(1.2 * base), sell=list(0.8 * base))
                costs, checked = member.costs(prices), member.checked[record.round]
                search = ems.planner.search(member.window, ems.device_states)
                best = search.solve_integer(costs, None, 0.01).values
                found.append((checked.regret, costs.value(checked.values) - costs.value(best)))

    bench.run(2, on_round=resolve)
    assert len(found) == 4 * len(rounds) >= 8
    assert all(recorded >= true - 1e-4 for recorded, true in found)
    assert any(true > 0.01 for _, true in found)


@pytest.mark.parametrize("seed", range(60))
def test_presolve_changes_neither_optimum_nor_feasibility(seed):
    """Small whole numbers make for fixed variables, lone entries and rows that force."""
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-2, 3, (5, 8)) * (rng.random((5, 8)) < 0.4)
    lower = rng.integers(-2, 1, 8).astype(float)
    upper = lower + rng.integers(0, 3, 8)
    activity = matrix @ np.where(rng.random(8) < 0.5, lower, upper) + (rng.random(5) < 0.1)
    row_lower = activity - rng.choice([0, 1, np.inf], 5)
    row, column = matrix.nonzero()
    integer, cost = rng.random(8) < 0.4, rng.normal(size=8)
    program = Program(
        row, column, matrix[row, column] * 1.0, row_lower, activity * 1.0, lower, upper, integer
    )
    objective = Objective(cost, np.zeros(8), np.zeros(8))
    ours = FastSolver(program, 10).integer(objective, np.full(8, np.nan), None, 1e-7)
    rows = LinearConstraint(matrix, row_lower, activity)
    theirs = milp(cost, constraints=rows, integrality=integer, bounds=Bounds(lower, upper))
    assert (ours is not None) == theirs.success
    if ours is not None:
        assert objective.value(ours.values) == pytest.approx(theirs.fun, abs=1e-5)


@pytest.mark.parametrize("scale", [1e-6, 1e4])
def test_scip_gives_the_same_plan_and_a_true_bound_in_any_currency(scale):
    ems = Bench("five_day").members["mg1"]
    search = ems.planner.search(ems.planner.window(0, 12), ems.device_states)
    objective = random_objective(ems.planner, 12, 1)
    best = objective.value(search.solve_integer(objective, None, GAP).values)
    found = search.solve_integer(objective.times(scale), None, GAP * scale)
    assert found.bound / scale <= best + 1e-6
    assert objective.value(found.values) == pytest.approx(best, abs=2 * GAP)
