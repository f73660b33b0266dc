"""Bills, rent, communities, outages and limits on the meter, against hand calculations."""

import re

import numpy as np
import pytest
from pytest import approx

from benchmarks.rigs import results
from gridaccord.launch.in_process import run_in_process
from gridaccord.operator.coordination.market import Market
from gridaccord.protocol.messages import Metered, Offer
from gridaccord.scenario.read import read_public
from tests.helpers import ROOT, read_rows
from tests.operator.small_fleets import Settled, battery, engine, missed, outage, write_fleet
from tests.runs import Result

METERED = {"settlement": "metered", "pricing": "marginal"}
COMMUNITY = {"buy": 0.3, "sell": 0.05}


def near(expected):
    return approx(expected, abs=0.02)


def load(kw):
    return {"critical_load": kw if isinstance(kw, dict) else {"kw": kw}}


def roof(series):
    return {"pv": [{"name": "roof", "rated_kw": 50} | series]}


@pytest.mark.parametrize(("rule", "refund"), [("kept", 0), ("refunded", 4.5)])
def test_the_rent_is_what_a_limit_adds_to_the_bills(tmp_path, rule, refund):
    """The manual's example: the mill's engine sets the price 0.3 above the utility's."""
    page = (ROOT / "docs" / "tariffs.md").read_text(encoding="utf-8")
    for name, text in re.findall(r"```toml\n# (\S+)\n(.*?)```", page, re.DOTALL):
        (tmp_path / name).write_text(text)
    run = Settled(tmp_path, tmp_path / "run", {"tariff.congestion_rent": rule})
    assert run.steps("congestion_price") == approx([0.3], abs=1e-3)
    assert run.bills("bill") == near([10, 5])
    assert run.bills("congestion_rent") == near([6, 3])
    assert run.bills("refund") == near([refund, refund])
    assert run.summary["total_cost"] == near(15 + 7.5 - 2 * refund)


@pytest.mark.parametrize(
    ("settlement", "actual_kw", "bill", "breach_kw"),
    [
        ("scheduled", 15, 10 * 0.24 + 5 * 0.6, 3),
        ("scheduled", 6, 10 * 0.24, 0),
        ("metered", 15, 15 * 0.24, 3),
        ("metered", 6, 6 * 0.24, 0),
    ],
)
def test_a_miss_is_billed_and_its_excess_is_reported(
    tmp_path, settlement, actual_kw, bill, breach_kw
):
    public = {"utility": {"a2": 0.2, "max_kw": 12}, "tariff": {"settlement": settlement}}
    members = {"site": load(missed(tmp_path, "load", [actual_kw], [10]))}
    run = Settled(write_fleet(tmp_path / "in", 1, public, members), tmp_path / "run")
    assert run.bills("bill") == near([bill])
    assert run.bills("booked_kw") == near([10])
    assert (run.steps("breach_kw"), run.steps("metered_breach_kw")) == ([0], near([breach_kw]))
    assert run.summary["total_cost"] == near(bill)


@pytest.mark.parametrize(
    ("changes", "costs"),
    [
        ({}, [1.2, -0.9]),
        ({"tariff.settlement": "scheduled"}, [1.2, -0.9]),
        ({"coordination.strategy": "rules"}, [1.2, -0.9]),
        ({"coordination.strategy": "alone"}, [1.2, -0.15]),
    ],
)
def test_a_community_that_planned_to_export_and_imports(tmp_path, changes, costs):
    members = {"house": load(4), "barn": roof(missed(tmp_path, "pv", [3], [6]))}
    public = {"community": COMMUNITY, "tariff": {"settlement": "metered"}}
    run = Settled(write_fleet(tmp_path / "in", 1, public, members), tmp_path / "run", changes)
    assert [own["cost"] for own in run.summary["microgrids"].values()] == approx(costs, abs=1e-4)
    assert run.summary["social_cost"] == approx(sum(costs), abs=1e-4)


@pytest.mark.parametrize("limit_kw", [12, 11])
def test_a_limit_holds_on_the_meter_whether_or_not_the_plan_reaches_it(tmp_path, limit_kw):
    """Left to itself the site would take its miss from the grid, which is cheaper."""
    public = {
        "utility": {"a2": 0.2, "max_kw": limit_kw},
        "tariff": METERED,
        "coordination": {"balancing": "local"},
    }
    site = load(missed(tmp_path, "load", [15], [11])) | {"generator": engine(0.9, 20)}
    run = Settled(write_fleet(tmp_path / "in", 1, public, {"site": site}), tmp_path / "run")
    assert run.steps("metered_kw") == near([limit_kw])
    assert run.column("generator_kw").tolist() == near([15 - limit_kw])


@pytest.mark.parametrize(("margin", "metered_kw"), [(0, 33), (0.1, 30)])
def test_the_margin_takes_the_miss_of_a_member_that_cannot_adjust(tmp_path, margin, metered_kw):
    public = {
        "utility": {"a2": 0.2, "max_kw": 30, "margin": margin},
        "tariff": METERED,
        "coordination": {"balancing": "local"},
    }
    members = {
        "shop": load(missed(tmp_path, "load", [23], [20])),
        "mill": load(25) | {"generator": engine(0.5, 20)},
    }
    run = Settled(write_fleet(tmp_path / "in", 1, public, members), tmp_path / "run")
    assert run.steps("metered_kw") == near([metered_kw])
    assert run.summary["metered_breach_kwh"] == near(metered_kw - 30)
    assert run.summary["unserved_kwh"] == 0


def island(folder, announced):
    """The farm's battery is empty, and worth filling only for the clinic's sake."""
    public = {
        "utility": {"a2": [0.2, 0.21, 0.22, 0.1]},
        "tariff": METERED | {"congestion_rent": "refunded"},
        "outage": outage(2, 3, announced),
    }
    lossy = [battery(20, 20, 0)[0] | {"charge_efficiency": 0.8}]
    members = {"clinic": load(10), "farm": {"battery": lossy, "generator": engine(0.6, 4)}}
    return write_fleet(folder, 4, public, members)


@pytest.mark.parametrize("settlement", ["scheduled", "metered"])
@pytest.mark.parametrize(
    ("strategy", "announced", "unserved_kwh"),
    [
        ("dmpc", True, 0),
        ("dda", True, 0),
        ("hindsight", False, 0),
        ("dmpc", False, 6),
        ("dda", False, 6),
        ("alone", True, 10),
        ("rules", True, 10),
        ("none", True, 10),
    ],
)
def test_nothing_flows_in_an_outage(tmp_path, settlement, strategy, announced, unserved_kwh):
    changes = {"coordination.strategy": strategy, "tariff.settlement": settlement}
    run = Settled(island(tmp_path / "in", announced), tmp_path / "run", changes)
    assert run.steps("outage") == [0, 0, 1, 0]
    assert run.steps("metered_kw")[2] == near(0)
    assert run.summary["unserved_kwh"] == near(unserved_kwh)


def test_a_member_that_plans_alone_prepares_for_an_announced_outage(tmp_path):
    public = {"community": COMMUNITY, "tariff": METERED, "outage": outage(1, 2, True)}
    lossy = [battery(20, 20, 0)[0] | {"charge_efficiency": 0.8}]
    folder = write_fleet(tmp_path / "in", 3, public, {"site": load(4) | {"battery": lossy}})
    run = Settled(folder, tmp_path / "run", {"coordination.strategy": "alone"})
    assert run.steps("metered_kw") == near([9, 0, 4])
    assert run.summary["total_cost"] == near(13 * 0.3)


@pytest.mark.parametrize("settlement", ["scheduled", "metered"])
def test_importers_share_what_an_exporter_really_gives_in_an_outage(tmp_path, settlement):
    members = {
        "small": load(2),
        "large": load(6),
        "barn": roof(missed(tmp_path, "pv", [4], [8])),
    }
    public = {"community": COMMUNITY, "tariff": {"settlement": settlement}}
    folder = write_fleet(tmp_path / "in", 1, public | {"outage": outage(0, 1, True)}, members)
    run = Settled(folder, tmp_path / "run")
    assert [own["unserved_kwh"] for own in run.summary["microgrids"].values()] == near([1, 3, 0])
    assert run.steps("metered_kw") == near([0])
    assert run.summary["total_bill"] == near(0)


@pytest.mark.parametrize("strategy", ["dda", "hindsight"])
def test_a_trace_changes_nothing_and_survives_a_resume(tmp_path, strategy):
    folder, plain = island(tmp_path / "in", False), {"coordination.strategy": strategy}
    traced, out = plain | {"coordination.trace": True}, tmp_path / "resumed"
    whole = results(run_in_process(folder, traced, out=tmp_path / "whole"))
    for steps in range(1, 5):
        run_in_process(folder, traced, out=out, steps=steps, resume=steps > 1)
    assert results(out) == whole
    assert results(run_in_process(folder, plain, out=tmp_path / "plain")).items() <= whole.items()

    trace = read_rows(out / "operator" / "trace.csv")
    assert trace == read_rows(tmp_path / "whole" / "operator" / "trace.csv")
    rounds = read_rows(out / "operator" / "rounds.csv")
    assert len(trace) == sum(2 * (4 - int(row["step"])) for row in rounds)
    last = [row for row in trace if row["step"] == "0" and row["microgrid"] == "farm"][-4:]
    plan = [row for row in read_rows(out / "agents" / "farm" / "plans.csv") if row["step"] == "0"]
    assert [float(row["offer_kw"]) for row in last] == near(
        [float(row["import_kw"]) - float(row["export_kw"]) for row in plan]
    )


LINES = [
    {"from": "a", "to": "b", "r_ohm": 0.02, "x_ohm": 0.01, "max_kva": 70},
    {"from": "b", "to": "c", "r_ohm": 0.05, "x_ohm": 0.02},
]
BUSES = {"homes": {"bus": "b"}, "farm": {"bus": "c"}, "workshop": {"bus": "c"}}


@pytest.mark.parametrize(
    "grid",
    [
        {"utility": {"max_kw": 65}},
        {
            "utility": None,
            "feeder": {"voltage_kv": 0.4, "source": "a", "lines": LINES, "members": BUSES},
        },
    ],
    ids=["one bus", "feeder"],
)
def test_a_congested_community_resumes_to_the_same_bills_and_they_add_up(tmp_path, grid):
    changes = grid | {
        "community": {"buy": 0.2, "sell": 0.05},
        "clock.steps": 3,
        "clock.horizon_steps": 3,
        "tariff": {"settlement": "metered", "congestion_rent": "refunded"},
        "coordination.balancing": "local",
    }
    whole, out = run_in_process("quick", changes, out=tmp_path / "whole"), tmp_path / "resumed"
    for steps in range(1, 4):
        run_in_process("quick", changes, out=out, steps=steps, resume=steps > 1)
    assert results(out) == results(whole)
    summary, rows = Result(out).summary, read_rows(out / "operator" / "steps.csv")
    assert summary["congestion_rent"] > 1
    assert summary["total_bill"] == approx(0.2 * sum(float(row["metered_kw"]) for row in rows))


class Wayward:
    """Members that offer at random, and whose meters stray as far as they may."""

    def __init__(self, dice, names):
        self._dice, self._offers_kw = dice, dict(zip(names, dice.normal(0, 5, 99), strict=False))
        self._side = dice.choice(["least_net_kw", "most_net_kw"])

    def begin_step(self, step):
        return frozenset()

    def reply_seconds(self):
        return {}

    def plan(self, requests):
        flags = dict.fromkeys(("load_settled", "battery_settled", "generator_settled"), True)
        return {
            name: Offer(
                step=plan.step,
                round=plan.round,
                import_kw=[max(self._offers_kw[name], 0.0)],
                export_kw=[max(-self._offers_kw[name], 0.0)],
                **flags,
            )
            for name, plan in requests.items()
        }

    def settle(self, requests):
        meters_kw = {name: getattr(settle, self._side) for name, settle in requests.items()}
        return {
            name: Metered(step=0, import_kw=max(kw, 0.0), export_kw=max(-kw, 0.0))
            for name, kw in meters_kw.items()
        }


def test_bounds_keep_the_limits_and_bills_add_up_to_the_communitys(tmp_path):
    names = [f"member{place}" for place in range(5)]
    public = {
        "utility": {"min_kw": -60, "max_kw": 50},
        "community": COMMUNITY,
        "tariff": {"settlement": "metered"},
        "coordination": {"balancing": "local"},
    }
    folder = write_fleet(tmp_path / "in", 1, public, {name: {} for name in names})
    scenario, seen = read_public(folder / "scenario.toml"), set()
    for seed in range(30):
        record = Market(scenario, Wayward(np.random.default_rng(seed), names)).run_step(0)
        seen.add(metered_kw := round(record.row["metered_kw"], 6))
        price = COMMUNITY["buy" if metered_kw > 0 else "sell"]
        for bill in record.bills:
            net_kw = bill["import_kw"] - bill["export_kw"]
            assert bill["bill"] - bill["refund"] == approx(price * net_kw, abs=1e-6)
    assert seen == {-60, 50}
