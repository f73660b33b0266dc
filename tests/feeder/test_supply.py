"""The feeder's mathematics against finite differences and general solvers."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import lsq_linear, minimize

from gridaccord.operator.coordination.feeder.box_qp import solve_box_qps
from gridaccord.operator.coordination.feeder.settlement import FeederStep, local_prices
from gridaccord.operator.coordination.feeder.supply import FeederSupply
from gridaccord.operator.coordination.tariff import Tariff
from gridaccord.scenario.read import read_public
from tests.feeder.networks import CLOCK, STREET, TOWN, balanced_flow, pandapower_json
from tests.random_scenarios import write_scenario

MEMBERS = {
    "near": {"bus": "b"},
    "far": {"bus": "e", "power_factor": 0.9},
    "between": {"bus": "c"},
    "at_source": {"bus": "mv"},
}
NAMES = list(MEMBERS)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    feeder = {"file": "net.json", "min_voltage_pu": 0.93, "max_voltage_pu": 1.1}
    public = {
        "clock": CLOCK,
        "utility": {"a1": 1e-4, "a2": 0.2, "min_kw": -300, "max_kw": 600},
        "feeder": feeder | {"members": MEMBERS},
    }
    folder = write_scenario(tmp_path_factory.mktemp("town") / "in", public, {n: {} for n in NAMES})
    (folder / "net.json").write_text(pandapower_json(TOWN))
    return read_public(folder / "scenario.toml")


def supply_of(scenario):
    return FeederSupply(scenario.feeder, 0, Tariff.for_window(scenario, 0, 4), NAMES, {})


def cleared(scenario, wanted_kw):
    """ADMM with members whose cost is 0.002·(x − wanted)², which answer in closed form."""
    supply, shares, rho = supply_of(scenario), np.full((4, 1), 0.25), np.full(4, 1e-3)
    net_kw, price = 0 * wanted_kw, supply.price(0 * wanted_kw)
    for _ in range(80):
        last, price = price, supply.clear(price, net_kw, rho, shares).price
        net_kw = (0.004 * wanted_kw + 0.004 * net_kw - (2 * price - last)) / 0.008
        supply.margin_kw(net_kw)
    return net_kw, price


def test_box_programs_match_a_general_solver():
    dice = np.random.default_rng(0)
    matrix, target = dice.normal(size=(60, 7, 5)), dice.normal(size=(60, 7))
    most = dice.choice([0, 0.3, np.inf], (60, 5))
    gram, linear = matrix.transpose(0, 2, 1) @ matrix, np.einsum("nik,ni->nk", matrix, target)
    found = solve_box_qps(gram, linear, most, dice.choice([0, 0.2, 1], (60, 5)))
    for row in range(60):
        best, free = np.zeros(5), most[row] > 0
        if free.any():
            bounds = (0, most[row, free])
            best[free] = lsq_linear(matrix[row][:, free], target[row], bounds, method="bvls").x
        assert found[row] == pytest.approx(best, abs=1e-5)


def test_the_linear_model_has_the_flows_derivatives(town):
    supply, net_kw = supply_of(town), np.random.default_rng(0).uniform(-60, 60, (4, 4))
    model = supply.linearised(net_kw)
    for member, nudge in enumerate(0.01 * np.eye(4)[:, :, None]):
        up, down = supply.linearised(net_kw + nudge), supply.linearised(net_kw - nudge)
        share = (up.utility_kw - down.utility_kw) / 0.02
        assert model.utility_share[member] == pytest.approx(share, abs=1e-4)
        # A rating's tangent turns with the flow, so it is exact only near the rating.
        held = np.isfinite(model.margin_kw)
        held[3 + 2 * 4 :] = False
        effect = (down.margin_kw[held] - up.margin_kw[held]) / 0.02
        assert model.effect[:, member][held] == pytest.approx(effect, abs=1e-4)


WANTED_KW = np.array([[60, 500, 0, 50], [60, 60, -400, 200], [60, 0, -300, 90], [60, 0, 0, 600.0]])


def test_rounds_reach_the_optimum_under_the_ac_equations(town):
    net_kw, _ = cleared(town, WANTED_KW)

    def state(own_kw):
        source_kw, pu, loading = balanced_flow(town.feeder, own_kw)
        pu = pu[2:]
        room = [1 - loading, pu - 0.93, 1.1 - pu, [1 - source_kw / 600, 1 + source_kw / 300]]
        return source_kw, np.concatenate(room)

    binding = 0
    for step, wanted_kw in enumerate(WANTED_KW.T):

        def cost(own_kw, wanted_kw=wanted_kw):
            source_kw = state(own_kw)[0]
            return (5e-5 * source_kw + 0.2) * source_kw + 0.002 * ((own_kw - wanted_kw) ** 2).sum()

        limits = {"type": "ineq", "fun": lambda own_kw: 100 * state(own_kw)[1]}
        options = {"ftol": 1e-10, "eps": 1e-3}
        best = minimize(cost, np.zeros(4), constraints=limits, method="SLSQP", options=options)
        assert net_kw[:, step] == pytest.approx(best.x, abs=0.05)
        binding += (state(net_kw[:, step])[1] < 1e-5).sum()
    assert binding >= 3


def test_an_absent_member_pays_the_price_of_its_bus(town):
    net_kw, price = cleared(town, WANTED_KW * [[1], [1], [1], [0]])
    present = dict(zip(NAMES[:3], price, strict=False))
    booked_kw = dict(zip(NAMES, net_kw, strict=True))
    found = local_prices(town, 0, Tariff.for_window(town, 0, 4), booked_kw, present)
    assert found["at_source"] == pytest.approx(price[3], rel=1e-3)


def test_any_exchanges_within_the_bounds_keep_the_limits(town):
    net_kw, price = cleared(town, WANTED_KW)
    dice = np.random.default_rng(0)
    for step in range(4):
        booked_kw, prices = net_kw[:, step], dict(zip(NAMES, price[:, step], strict=True))
        booked = FeederStep(town, step, Tariff.for_window(town, step, 1), booked_kw, prices)
        bounds_kw = np.array(booked.bounds(np.abs(booked_kw) + 1))
        assert (bounds_kw[:, 1] - bounds_kw[:, 0] > 1).all()
        for _ in range(16):
            corner_kw = bounds_kw[range(4), dice.integers(2, size=4)]
            flow = booked.meter(corner_kw)
            assert max(row["metered_loading"] for row in flow.rows["lines.csv"]) < 1.005
            assert all(
                0.9295 < row["metered_voltage_pu"] < 1.1005 for row in flow.rows["buses.csv"]
            )
            assert -303 < flow.utility_kw < 603


def test_offers_that_have_no_power_flow_are_priced_down(town):
    supply, net_kw = supply_of(town), np.zeros((4, 4))
    net_kw[1, 2] = 50_000
    assert (supply.margin_kw(net_kw) < 0).tolist() == [False, False, True, False]
    price = supply.clear(
        np.full((4, 4), 0.2), net_kw, np.full(4, 1e-3), np.full((4, 1), 0.25)
    ).price
    assert price[1, 2] > 100


def test_without_a_price_an_export_rating_prices_each_kw_alike(town):
    feeder = town.feeder
    free = replace(Tariff.for_window(town, 0, 4), a2=np.zeros(4), price_slope=0)
    net_kw = np.outer([0, -330, 0, 0], np.ones(4))
    shares = {}
    for name, tariff in (("free", free), ("priced", Tariff.for_window(town, 0, 4))):
        model = FeederSupply(feeder, 0, tariff, NAMES, {}).linearised(net_kw)
        shares[name] = model.effect[3 + 2 * 4 :][model.margin_kw[3 + 2 * 4 :, 0].argmin(), :, 0]
    assert shares["free"][[0, 2, 3]] == pytest.approx(0, abs=1e-3)
    assert shares["priced"][2] > 0.01


def test_the_operator_loads_no_power_flow_without_a_feeder():
    code = (
        "import sys, gridaccord.operator.process.serve\n"
        "from gridaccord.scenario import locate, read\n"
        "read.read_public(locate.locate_scenario('quick'))\n"
        "print({'power_grid_model', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_light_penalty_comes_to_rest_on_a_bent_limit(tmp_path):
    """Power is free, and two members value it alike. Each gets P + 0.3·(P/V)² = 25 kW."""
    lines = [{"from": "mv", "to": bus, "r_ohm": 0.3, "x_ohm": 0} for bus in "ab"]
    feeder = STREET | {"lines": lines, "members": {bus: {"bus": bus} for bus in "ab"}}
    public = {"clock": CLOCK, "utility": {"a1": 0, "a2": 0, "max_kw": 50}, "feeder": feeder}
    folder = write_scenario(tmp_path / "in", public, {"a": {}, "b": {}})
    scenario = read_public(folder / "scenario.toml")
    supply = FeederSupply(scenario.feeder, 0, Tariff.for_window(scenario, 0, 1), ["a", "b"], {})
    net_kw, price, rho = np.array([[40.0], [5.0]]), np.full((2, 1), 0.2), np.array([1e-5])
    for _ in range(60):
        supply.margin_kw(net_kw)
        last, price = price, supply.clear(price, net_kw, rho, np.full((2, 1), 0.5)).price
        net_kw = (net_kw + (0.2 - (2 * price - last)) / (2 * rho)).clip(0, 80)
    assert net_kw == pytest.approx(25 - 0.3 * (25 / 0.4) ** 2 / 1000, abs=0.01)
