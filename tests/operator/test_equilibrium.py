"""The agreed plans are the optimum where one is known, and are flagged where they are not."""

import json

import numpy as np
import pytest

from benchmarks.optimality import compare_windows
from benchmarks.windows import Bench
from tests.fleets import KINDS, write_fleet
from tests.helpers import CASES
from tests.runs import run_audited

LUMPY_ENGINE = {"workshop.generator.engine.min_kw": 15, "workshop.generator.engine.start_cost": 1}


def expected(case):
    return json.loads((CASES / case / "expected.json").read_text())


@pytest.mark.parametrize("case", ["three_peers", "utility_limit"])
def test_the_potential_is_the_minimum(case, tmp_path):
    result = run_audited(CASES / case, tmp_path)
    assert result.summary["potential"] == pytest.approx(expected(case)["potential"], rel=5e-4)
    assert result.summary["unconverged_steps"] == result.summary["unserved_kwh"] == 0
    if case == "utility_limit":
        assert result.column("utility_kw", "operator").max() == pytest.approx(1039, abs=1)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", KINDS)
def test_random_fleets_reach_equilibrium_with_default_settings(kind, seed, tmp_path):
    bench, rounds = Bench(write_fleet(tmp_path, kind, seed)), []
    rows = bench.run(steps=2, on_round=rounds.append)
    assert [(row["converged"], row["equilibrium"]) for row in rows] == [(True, True)] * 2
    for row in bench.agent_rows:
        assert row["regret"] <= max(1e-3 * row["window_cost"], 0.01)
    utility, utility_kw = bench.public.spec.utility, rounds[-1].utility_kw
    room_kw = np.minimum(utility_kw - utility.min_kw, (utility.max_kw or np.inf) - utility_kw)
    assert room_kw.min() > -0.1
    # The fleets must be what their names say.
    assert (room_kw.min() < 0.1) == kind.endswith("limit")
    assert (utility_kw.min() < -1) == (kind == "heavy_export")


@pytest.mark.parametrize("a1", [0, 4e-4])
def test_a_glut_drives_the_price_down_until_export_stops(a1, tmp_path):
    rounds = []
    fleet = write_fleet(tmp_path, "heavy_export", 0)
    [row] = Bench(fleet, {"utility.min_kw": 0, "utility.a1": a1}).run(1, on_round=rounds.append)
    assert row["converged"]
    assert rounds[-1].utility_kw.min() == pytest.approx(0, abs=0.1)
    assert rounds[-1].base_price.min() == pytest.approx(0, abs=0.005)


def test_a_limit_that_no_price_can_keep_is_reported_at_the_ordinary_price():
    [row] = Bench("quick", {"utility.min_kw": 440, "utility.max_kw": None}).run(1)
    assert row["breach_kw"] == pytest.approx(row["utility_kw"] - 440)
    assert row["base_price"] == pytest.approx(0.001 * row["utility_kw"] + 0.1)


def test_a_frozen_run_is_flagged():
    bench, rounds = Bench("quick", {"coordination.method": "paper", "coordination.pi": 1e6}), []
    [row] = bench.run(1, on_round=rounds.append)
    assert all(rounds[-2].xi_passed)
    assert (row["converged"], row["equilibrium"]) == (False, False)
    assert max(row["regret"] / row["window_cost"] for row in bench.agent_rows) > 1e-3


def test_the_round_limit_marks_a_window_and_still_gives_a_valid_plan(tmp_path):
    result = run_audited(CASES / "three_peers", tmp_path, {"coordination.max_rounds": 4}, steps=1)
    assert result.column("rounds", "operator").tolist() == [4]
    assert result.summary["unconverged_steps"] == 1


def test_a_game_with_no_equilibrium_stops_when_nobody_moves_and_says_so():
    bench, rounds = Bench("quick", LUMPY_ENGINE | {"coordination.max_commits": 50}), []
    rows = bench.run(4, on_round=rounds.append)
    assert all(row["converged"] for row in rows)
    without = [row["step"] for row in rows if not row["equilibrium"]]
    assert without
    for step in without:
        assert 0 < sum(r.kind == "regret" and r.step == step for r in rounds) < 10


def test_committing_again_never_keeps_a_worse_round():
    def regrets(max_commits):
        changes = {"clock.horizon_steps": 8, "coordination.max_commits": max_commits}
        bench = Bench("quick", LUMPY_ENGINE | changes)
        bench.run(1)
        return max(row["regret"] / row["window_cost"] for row in bench.agent_rows)

    shares = [regrets(max_commits) for max_commits in range(4)]
    assert shares[0] > 1e-3
    assert shares == sorted(shares, reverse=True)


def test_private_agents_match_the_central_model():
    for ours, central in compare_windows("five_day", steps=3):
        assert ours.potential == pytest.approx(central.potential, rel=5e-4)


def test_marginal_prices_reach_the_social_optimum_that_average_prices_miss():
    [(ours, optimum)] = compare_windows("five_day", {"tariff.pricing": "marginal"}, steps=1)
    [(average, _)] = compare_windows("five_day", steps=1)
    assert ours.social_cost == pytest.approx(optimum.social_cost, rel=5e-4)
    assert average.social_cost > 1.005 * optimum.social_cost


@pytest.mark.parametrize("case", ["negative_price", "short_supply", "unit_commitment"])
def test_central_gives_the_known_cost_and_says_what_it_is(case, tmp_path):
    result = run_audited(CASES / case, tmp_path, {"coordination.method": "central"})
    cost = expected(case)["total_cost"]
    assert result.summary["total_cost"] == pytest.approx(cost, abs=0.02 + 1e-4 * abs(cost))
    assert result.summary["private"] is False
    assert result.column("solver_gap", "operator").max() <= 1e-4


@pytest.mark.parametrize("kind", ["upper_limit", "lower_limit", "heavy_export"])
def test_central_finds_the_prices_that_the_agents_agree_on(kind, tmp_path):
    fleet, last = write_fleet(tmp_path, kind, 0), {}
    for method in ("admm", "central"):
        rounds = []
        [row] = Bench(fleet, {"coordination.method": method}).run(1, on_round=rounds.append)
        assert row["equilibrium"]
        last[method] = rounds[-1]
    assert last["central"].base_price == pytest.approx(last["admm"].base_price, abs=0.02)
