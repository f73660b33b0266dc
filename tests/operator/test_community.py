"""One contract for a fleet, and outages, under private agents and under the central model."""

import re

import numpy as np
import pytest

from benchmarks.windows import Bench
from tests.helpers import ROOT
from tests.operator.small_fleets import battery, engine, outage, write_fleet
from tests.runs import GRID

CONTRACT = {"community": {"buy": 0.3, "sell": 0.05}}
METHODS = pytest.mark.parametrize("method", ["admm", "central"])


@pytest.fixture
def documented(tmp_path):
    page = (ROOT / "docs" / "communities.md").read_text(encoding="utf-8")
    for name, text in re.findall(r"```toml\n# (\S+)\n(.*?)```", page, re.DOTALL):
        (tmp_path / name).write_text(text)
    return tmp_path


def costs(bench):
    rows = bench.agent_rows
    return np.array([sum(r["cost"] for r in rows if r["microgrid"] == n) for n in bench.members])


@METHODS
def test_the_price_is_buy_or_sell_or_what_clears_between_them(documented, method):
    bench = Bench(documented, {"coordination.method": method})
    rows = bench.run()
    assert [row["base_price"] for row in rows] == pytest.approx([0.3, 0.2, 0.05], abs=1e-3)
    assert [row["utility_kw"] for row in rows] == pytest.approx([10, 0, -3], abs=0.01)
    assert costs(bench) == pytest.approx([11.3, -3.25], abs=0.005)
    assert all(row["equilibrium"] and not row["congestion_price"] for row in rows)


def test_alone_each_member_has_the_contract_by_itself(documented):
    bench = Bench(documented, {"coordination.strategy": "alone"})
    bench.run()
    assert costs(bench) == pytest.approx([13.8, -0.65])


@METHODS
def test_in_an_outage_the_load_that_costs_least_to_lose_is_shed_first(tmp_path, method):
    members = {
        "clinic": {"critical_load": {"kw": 8}, "grid": GRID | {"lost_load_cost": 500}},
        "farm": {"critical_load": {"kw": 6}, "generator": engine(0.5, 10)},
    }
    fleet = write_fleet(tmp_path / "s", 2, {"outage": outage(1, 2, False)}, members)
    bench = Bench(fleet, {"coordination.method": method})
    assert all(row["converged"] for row in bench.run())
    shed_kw = {row["microgrid"]: row["unserved_kw"] for row in bench.agent_rows}
    assert shed_kw == pytest.approx({"clinic": 0, "farm": 4}, abs=0.01)


@METHODS
def test_members_trade_through_an_outage_at_the_cost_of_the_last_unit(tmp_path, method):
    members = {"clinic": {"critical_load": {"kw": 8}}, "farm": {"generator": engine(0.5, 20)}}
    fleet = write_fleet(tmp_path / "s", 3, CONTRACT | {"outage": outage(1, 2, True)}, members)
    bench, rounds = Bench(fleet, {"coordination.method": method}), []
    rows = bench.run(on_round=rounds.append)
    assert [row["base_price"] for row in rows] == pytest.approx([0.3, 0.5, 0.3], abs=1e-3)
    assert costs(bench) == pytest.approx([8 * 1.1, 0], abs=0.02)
    assert {r.step: r.binding_limit for r in rounds} == {0: "outage", 1: "outage", 2: ""}


@pytest.mark.parametrize("seed", range(3))
def test_with_convex_members_and_perfect_forecasts_nobody_pays_more_than_alone(tmp_path, seed):
    rng = np.random.default_rng(seed)
    members = {
        f"home{number}": {
            "critical_load": {"kw": rng.uniform(1, 8, 8).tolist()},
            "pv": [{"name": "roof", "kw": (rng.uniform(0, 16, 8) * (number % 2)).tolist()}],
            "battery": battery(rng.uniform(5, 20), rng.uniform(2, 6), 0) * (number < 3),
            "generator": engine(rng.uniform(0.1, 0.4), 3) * (number == 2),
        }
        for number in range(5)
    }
    contract = {"community": {"buy": rng.uniform(0.15, 0.5, 8).tolist(), "sell": 0.05}}
    fleet, paid = write_fleet(tmp_path / "s", 8, contract, members), {}
    for strategy in ("alone", "hindsight", "dmpc"):
        bench = Bench(fleet, {"coordination.strategy": strategy})
        rows = bench.run()
        paid[strategy] = costs(bench)
        if strategy != "alone":
            assert (paid[strategy] <= paid["alone"] + 0.02).all()
            assert paid[strategy].sum() == pytest.approx(bench.social_cost(rows), abs=0.02)
    assert paid["dmpc"].sum() == pytest.approx(paid["hindsight"].sum(), abs=0.02)
    assert paid["dmpc"].sum() < paid["alone"].sum() - 1
