"""Runs on circuits of three phases."""

import json

import pytest
from scipy.optimize import brentq

from benchmarks.rigs import results
from gridaccord import Run
from gridaccord.launch.in_process import run_in_process
from tests.feeder.circuits import across_pu, solved, write_lane
from tests.helpers import SHARED, needs_real_data, read_rows

ENGINE = {"name": "engine", "min_kw": 0, "max_kw": 50, "c1": 0, "c2": 0.5}
SITES = {
    "home": {"critical_load": {"kw": [2, 25, 25, 2]}, "generator": [ENGINE]},
    "barn": {"critical_load": {"kw": 0}},
}
LOW = {"min_voltage_pu": 0.96}


@pytest.mark.parametrize("method", ["admm", "central"])
def test_a_phase_is_held_at_its_limit_and_has_its_own_price(tmp_path, method):
    """The home imports what its phase can carry, and its engine at 0.5 gives the rest.

    It buys at 1.2 times its base price.
    """
    folder = write_lane(tmp_path, LOW, SITES, utility={"a1": 0, "a2": 0.2})
    out = run_in_process(folder, {"coordination.method": method}, out=tmp_path / "run")
    most_kw = brentq(lambda kw: across_pu(solved(f"load.home.kw={kw}"), "end", 2, 4) - 0.96, 1, 25)
    bills = {row["microgrid"]: row for row in read_rows(out / "operator/bills.csv")[2:4]}
    assert float(bills["home"]["booked_kw"]) == pytest.approx(most_kw, abs=0.1)
    assert 1.2 * float(bills["home"]["base_price"]) == pytest.approx(0.5, rel=0.01)
    assert float(bills["barn"]["base_price"]) < 0.2
    assert read_rows(out / "operator/steps.csv")[1]["binding_limit"] == "low voltage at end phase b"
    buses = {r["bus"]: r for r in read_rows(out / "operator/buses.csv") if r["step"] == "1"}
    assert buses["end"]["voltage_pu"] == buses["end"]["voltage_b_pu"]
    assert buses["end"]["voltage_a_pu"] == ""
    street = {
        key: float(cell) for key, cell in buses["street"].items() if "price" in key or "pu" in key
    }
    assert street["price"] == street["price_b"] > 0.3 > street["price_c"]
    assert street["voltage_pu"] == street["voltage_b_pu"] < street["voltage_c_pu"]
    summary = json.loads((out / "summary.json").read_text())
    assert summary["lowest_voltage_pu"] == pytest.approx(0.96, abs=5e-4)
    assert summary["highest_voltage_pu"] >= street["metered_voltage_c_pu"]


def test_a_rating_holds_for_each_phase(tmp_path):
    """Spread over three phases, the home's 25 kW would leave the cable a third free."""
    changes = {"coordination.strategy": "alone"}
    folder = write_lane(tmp_path, {}, SITES, utility={"a1": 0, "a2": 0.2})
    alone, agreed = (
        json.loads((run_in_process(folder, keys, out=tmp_path / name) / "summary.json").read_text())
        for name, keys in {"alone": changes, "agreed": {}}.items()
    )
    assert alone["worst_loading"] > 1.1
    assert agreed["worst_loading"] == pytest.approx(1, abs=0.005)


def test_a_resumed_run_is_the_undisturbed_one_and_its_report_shows_the_phases(tmp_path):
    folder, out = write_lane(tmp_path, LOW, SITES, utility={"a1": 0, "a2": 0.2}), tmp_path / "run"
    run_in_process(folder, out=out, steps=2)
    resumed = results(run_in_process(folder, out=out, resume=True))
    assert resumed == results(run_in_process(folder, out=tmp_path / "whole"))
    run = Run.open(out)
    limits = run.figure("feeder_limits").axes[1]
    assert {"Phase a", "Phase b", "Phase c"} < {
        t.get_text() for t in limits.get_legend().get_texts()
    }
    assert "end\n0.960 b" in {text.get_text() for text in run.figure("feeder").axes[0].texts}
    labels = [t.get_text() for t in run.figure("local_prices").axes[0].get_legend().get_texts()]
    assert "Phase b at end" in labels


@needs_real_data
def test_ten_cars_on_one_phase_cost_the_optimum(tmp_path):
    folder = SHARED / "cases" / "networks" / "cars_on_one_phase"
    summary = json.loads((run_in_process(folder, out=tmp_path) / "summary.json").read_text())
    for key, expected in json.loads((folder / "expected.json").read_text()).items():
        least, most = expected if isinstance(expected, list) else (expected, expected)
        assert least <= summary[key] <= most
    assert summary["unconverged_at"] == []
