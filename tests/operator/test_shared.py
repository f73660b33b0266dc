"""`balancing = "shared"`, and a community's member alone on a feeder, against hand calculations."""

import pytest
from pytest import approx

from tests.operator.small_fleets import Settled, battery, engine, missed, outage, write_fleet

METERED = {"settlement": "metered", "pricing": "marginal"}


def settled(tmp_path, public, members, balancing="shared", steps=1):
    folder = write_fleet(tmp_path / "in", steps, public, members)
    return Settled(folder, tmp_path / "run", {"coordination.balancing": balancing})


@pytest.mark.parametrize(("balancing", "cost"), [("local", 1.8), ("shared", 0.8)])
def test_a_neighbour_covers_a_miss_only_if_it_is_shared(tmp_path, balancing, cost):
    """The home needs 8 kW and not 3. The engine makes them at 0.10, and the grid at 0.30."""
    public = {"community": {"buy": 0.3, "sell": 0}, "tariff": METERED}
    members = {
        "home": {"critical_load": missed(tmp_path, "load", [8], [3])},
        "farm": {"generator": engine(0.1, 20)},
    }
    run = settled(tmp_path, public, members, balancing)
    assert run.summary["total_cost"] == approx(cost, abs=0.03)


@pytest.mark.parametrize("settlement", ["metered", "scheduled"])
@pytest.mark.parametrize(("balancing", "unserved_kwh"), [("local", 5), ("shared", 0)])
def test_members_trade_through_an_outage_on_what_they_have(
    tmp_path, settlement, balancing, unserved_kwh
):
    public = {"outage": outage(0, 1, False), "tariff": {"settlement": settlement}}
    members = {
        "home": {"critical_load": missed(tmp_path, "load", [8], [3])},
        "farm": {"generator": engine(0.1, 20)},
    }
    run = settled(tmp_path, public, members, balancing)
    assert run.summary["unserved_kwh"] == approx(unserved_kwh, abs=0.02)


@pytest.mark.parametrize("strategy", ["dmpc", "dda"])
def test_a_limit_holds_on_the_meter(tmp_path, strategy):
    """Under `dda` the second step is agreed on forecasts, so the shop balances it by itself."""
    public = {
        "utility": {"a2": 0.2, "max_kw": 10},
        "tariff": METERED,
        "coordination": {"strategy": strategy},
    }
    members = {
        "home": {"critical_load": missed(tmp_path, "home", [9, 2], [2, 2])},
        "shop": {
            "critical_load": missed(tmp_path, "shop", [5, 12], [5, 5]),
            "generator": engine(0.5, 20),
        },
    }
    run = settled(tmp_path, public, members, steps=2)
    assert max(run.steps("metered_kw")) == approx(10, abs=0.02)
    assert run.steps("metered_kw")[0] == approx(run.steps("utility_kw")[0], abs=1e-4)


def test_the_later_steps_stay_forecasts(tmp_path):
    """It cannot know that 6 kW will be wanted when power is dear, and so stores none."""
    site = {"critical_load": missed(tmp_path, "load", [0, 6], [0, 0]), "battery": battery(9, 9, 0)}
    public = {"community": {"buy": [0.1, 0.5], "sell": 0}, "tariff": METERED}
    assert settled(tmp_path, public, {"site": site}, steps=2).summary["total_cost"] == approx(
        3, abs=0.02
    )


def test_alone_on_a_feeder_a_member_pays_the_contract_on_its_own_meter(tmp_path):
    feeder = {
        **{"voltage_kv": 0.4, "source": "s", "members": {"home": {"bus": "b"}}},
        "lines": [{"from": "s", "to": "b", "r_ohm": 0.3, "x_ohm": 0.1}],
    }
    public = {
        "community": {"buy": 0.3, "sell": 0.05},
        "tariff": METERED,
        "feeder": feeder,
        "coordination": {"strategy": "alone"},
    }
    home = {"critical_load": {"kw": 10}, "pv": [{"name": "roof", "kw": [0, 30]}]}
    run = settled(tmp_path, public, {"home": home}, "local", steps=2)
    assert run.bills("bill") == approx([3, -1])
