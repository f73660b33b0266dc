"""Limits that on/off decisions must share, and limits that are the operator's only price."""

import pytest

from benchmarks.scarcity import against_central, write_street
from benchmarks.windows import Bench
from tests.helpers import SHARED, needs_real_data
from tests.operator.small_fleets import write_fleet

ONE_WINDOW = {"coordination.strategy": "hindsight"}


@pytest.mark.parametrize("short_kw", [0.5, 4, 30])
def test_a_large_unit_starts_before_a_little_load_is_shed(tmp_path, short_kw):
    unit = {"name": "engine", "min_kw": 40, "max_kw": 120, "c1": 0, "c2": 0.5, "start_cost": 3}
    members = {
        "town": {"critical_load": {"kw": [200, 300 + short_kw, 200]}},
        "plant": {"critical_load": {"kw": 100}, "generator": [unit]},
    }
    public = {"utility": {"a1": 1e-4, "a2": 0.1, "max_kw": 400}}
    bench = Bench(write_fleet(tmp_path / "s", 3, public, members))
    rows = bench.run()
    assert [row["unserved_kw"] for row in bench.agent_rows] == [0] * 6
    assert [row["generator_kw"] for row in bench.agent_rows[1::2]] == pytest.approx([0, 40, 0])
    # At the price that its own start leaves the unit loses money, and the run says so.
    assert (rows[1]["converged"], rows[1]["equilibrium"]) == (True, False)
    assert max(row["rounds"] for row in rows) < 100


def agreed(folder):
    bench, rounds = Bench(folder, ONE_WINDOW), []
    rows = bench.run(on_round=rounds.append)
    assert rows[0]["converged"]
    assert sum(row["ev_missed_kwh"] + row["unserved_kw"] for row in bench.agent_rows) == 0
    return bench.social_cost(rows), [each for each in rounds if each.kind == "regret"][-1]


@pytest.mark.parametrize(("seed", "currencies"), [(1, (1e-3, 1, 1e4)), (0, (3,))])
def test_a_street_with_no_operators_price_keeps_its_limit_in_any_currency(
    tmp_path, seed, currencies
):
    central = ONE_WINDOW | {"coordination.method": "central"}
    optimum = Bench(write_street(tmp_path / "central", seed, 6), central)
    least = optimum.social_cost(optimum.run())
    for money in currencies:
        cost, last = agreed(write_street(tmp_path / str(money), seed, 6, money))
        assert cost / money == pytest.approx(least, rel=0.005)
        assert last.utility_kw.max() == pytest.approx(15, abs=0.02)
        assert last.base_price.max() > 0.01 * money


@pytest.mark.parametrize("method", ["admm", "central"])
def test_with_no_operators_price_a_limit_out_of_reach_is_reported(tmp_path, method):
    members = {"home": {"critical_load": {"kw": 5}, "contract": {"buy": 0.3}}}
    fleet = write_fleet(tmp_path / "s", 2, {"utility": {"min_kw": [0, 50]}}, members)
    rows = Bench(fleet, {"coordination.method": method}).run()
    assert [(row["breach_kw"], row["base_price"]) for row in rows] == [(0, 0), (-45, 0)]


@needs_real_data
def test_a_real_street_of_cars_comes_within_half_a_percent_of_the_optimum():
    gap, rows = against_central(SHARED / "cases" / "devices" / "street_of_cars", ONE_WINDOW)
    assert abs(gap) < 0.5
    assert all(row["converged"] and not row["breach_kw"] for row in rows)
