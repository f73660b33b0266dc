"""On/off decisions that share a limit: cases by hand, and seeded fleets against the optimum."""

import json

import numpy as np
import pytest

from benchmarks.tight import ONE_WINDOW, least_social_cost, write_tight_fleet
from benchmarks.windows import Bench
from gridaccord.operator.coordination.room import rooms_of
from gridaccord.protocol.fallback import for_agent
from tests.cases.test_cases import assert_case_holds, assert_holds
from tests.helpers import CASES, SHARED, needs_real_data
from tests.operator.small_fleets import outage, write_fleet
from tests.runs import run_audited

LIMITS = CASES / "limits"
CAR = {"name": "car", "max_charge_kw": 11, "min_charge_kw": 4.1, "energy_kwh": 14}
CAR |= {"arrive": "00:00", "depart": "06:00"}


@pytest.mark.parametrize("strategy", ["dmpc", "hindsight"])
@pytest.mark.parametrize("case", sorted(path.name for path in LIMITS.iterdir()))
def test_cars_take_turns(tmp_path, case, strategy):
    summary = run_audited(LIMITS / case, tmp_path, {"coordination.strategy": strategy}).summary
    expected = json.loads((LIMITS / case / "expected.json").read_text())
    for key in expected.keys() - {"also"}:
        assert_holds(summary[key], expected[key])
    assert summary["unconverged_at"] == summary["overloads"] == []


@pytest.mark.parametrize(
    ("public", "cost"),
    [
        ({"community": {"buy": 0.25, "sell": 0.05}, "utility": {"max_kw": 7}}, 28 * 0.25),
        ({"utility": {"a2": 0.2}, "outage": outage(0, 6, True)}, 28 * 0.3),
    ],
    ids=["community", "outage"],
)
def test_two_cars_share_what_a_community_or_an_island_has(tmp_path, public, cost):
    engine = {"name": "engine", "min_kw": 0, "max_kw": 7 * ("outage" in public) + 1e-6}
    members = {"a": {"ev": [CAR]}, "b": {"ev": [CAR]}}
    members["plant"] = {"generator": [engine | {"c1": 0, "c2": 0.3}]}
    public = public | {"tariff": {"settlement": "metered"}}
    summary = run_audited(write_fleet(tmp_path / "s", 6, public, members), tmp_path / "run").summary
    assert (summary["ev_missed_kwh"], summary["metered_breach_kwh"]) == pytest.approx(
        (0, 0), abs=0.02
    )
    assert summary["social_cost"] == pytest.approx(cost, abs=0.02)


class WithoutRoom(Bench):
    def plan(self, requests):
        return super().plan({name: for_agent(plan, (), 1.0) for name, plan in requests.items()})


@pytest.mark.parametrize("case", ["two_cars", "three_cars", "two_cars_feeder"])
def test_agents_that_know_no_room_take_turns_too(case):
    bench, rounds = WithoutRoom(LIMITS / case), []
    rows = bench.run(on_round=rounds.append)
    assert any(record.kind == "turn" for record in rounds)
    assert all(row["converged"] and row["metered_kw"] < 8.55 for row in rows)
    assert sum(row["ev_missed_kwh"] + row["unserved_kw"] for row in bench.agent_rows) < 0.01


@pytest.mark.parametrize("seed", [9, 16, 30, 35, 38])
def test_a_tight_fleet_ends_near_its_optimum_and_knows_how_near(tmp_path, seed):
    folder = write_tight_fleet(tmp_path / "s", seed)
    least, once = (
        least_social_cost(folder),
        run_audited(folder, tmp_path / "once", ONE_WINDOW).summary,
    )
    assert once["unconverged_at"] == [] and once["metered_breach_kwh"] == 0
    assert least - 0.02 <= once["social_cost"] <= 1.15 * least
    assert once["social_cost"] - least <= once["gap_bound"] + 2e-3
    # With no news, later windows can only improve on the first one's plan.
    rolling = Bench(folder)
    assert rolling.social_cost(rolling.run()) <= once["social_cost"] + 0.02


def test_a_price_that_swings_comes_to_rest(tmp_path):
    rows = Bench(write_tight_fleet(tmp_path, 67), ONE_WINDOW).run()
    assert all(row["converged"] and not row["metered_breach_kw"] for row in rows)


def test_a_car_that_comes_unannounced_is_news(tmp_path):
    late = CAR | {"arrive": "01:00", "depart": "03:00", "known": "on_arrival"}
    members = {"a": {"ev": [CAR | {"energy_kwh": 21}]}, "b": {"ev": [late]}}
    prices = [0.3, 0.1, 0.1, 0.3, 0.3, 0.3]
    bench = Bench(write_fleet(tmp_path / "s", 6, {"utility": {"a2": prices, "max_kw": 7}}, members))
    assert all(row["converged"] and not row["breach_kw"] for row in bench.run())
    assert sum(row["ev_missed_kwh"] for row in bench.agent_rows) < 0.01


def test_a_limit_that_is_given_up_is_no_equilibrium(tmp_path):
    members = {"home": {"critical_load": {"kw": 5}}}
    fleet = write_fleet(tmp_path / "s", 2, {"utility": {"a2": 0.2, "min_kw": [0, 50]}}, members)
    for method in ("admm", "central"):
        rows = Bench(fleet, {"coordination.method": method}).run()
        assert [(row["breach_kw"], row["equilibrium"]) for row in rows] == [
            (0, False),
            (-45, False),
        ]


def test_a_batch_shares_the_room_and_a_distant_member_pays_less_beyond_it():
    effect = np.array([[[1.0], [0.5], [1.0]], [[-1.0], [0.0], [-1.0]]])
    plans_kw, margin_kw = np.array([[5.0], [4.0], [1.0]]), np.array([[-3.0], [10.0]])
    rooms = rooms_of([0, 1], plans_kw, margin_kw, effect, 0.2)
    assert rooms.most_kw[:2, 0].tolist() == [3, 2]
    assert rooms.least_kw[:2, 0].tolist() == [-5, -np.inf]
    assert rooms.price[:2, 0].tolist() == [0.2, 0.1]


@needs_real_data
@pytest.mark.parametrize(
    "case", ["central_fails_1", "central_fails_2", "central_on_a_feeder", "central_too_dear"]
)
def test_central_solves_an_ordinary_street(tmp_path, case):
    assert_case_holds(SHARED / "cases" / "limits" / case, tmp_path)
