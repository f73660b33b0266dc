import json
from pathlib import Path

import numpy as np
import pytest

from benchmarks.rigs import results
from gridaccord.errors import InputError, RunError
from gridaccord.launch.in_process import run_in_process
from gridaccord.scenario.locate import locate_scenario
from tests.audit import find_faults
from tests.feeder.networks import CLOCK, GRID, STREET
from tests.helpers import SHARED, needs_real_data, read_rows
from tests.random_scenarios import write_scenario
from tests.runs import BATTERY, run_audited

CASES = Path(__file__).parent / "cases"
METERED = {"tariff.settlement": "metered", "coordination.balancing": "local"}


def column(run, file, name, **where):
    rows = read_rows(run.folder / "operator" / file)
    return np.array([float(row[name]) for row in rows if where.items() <= row.items()])


def write_street(folder, **public):
    """The farm's PV is too much for its line, and later the shop's load for the transformer."""
    pv = {"name": "roof", "kw": [60, 130, 120, 0], "rated_kw": 150, "forecast_error": 0.1}
    engine = {"name": "engine", "min_kw": 0, "max_kw": 150, "c1": 1e-3, "c2": 0.5}
    sites = {
        "farm": {"grid": GRID, "critical_load": {"kw": 5}, "pv": [pv]},
        "shop": {"grid": GRID, "critical_load": {"kw": [20, 20, 30, 160]}, "generator": [engine]},
    }
    sites["farm"]["battery"] = [BATTERY | {"capacity_kwh": 40}]
    members = {"farm": {"bus": "b"}, "shop": {"bus": "c", "power_factor": 0.95}}
    feeder = STREET | {"members": members, "loads": [{"bus": "a", "kw": 4, "kvar": 2}]}
    public = public or {"utility": {"a1": 1e-4, "a2": 0.2, "min_kw": -500}}
    return write_scenario(folder / "in", {"clock": CLOCK, "feeder": feeder, **public}, sites)


@pytest.mark.parametrize("method", ["admm", "central"])
@pytest.mark.parametrize("case", ["bw33_losses", "bw33_voltage"])
def test_the_33_bus_feeder_gives_the_ac_optimum_and_its_prices(tmp_path, case, method):
    expected = json.loads((CASES / case / "expected.json").read_text())
    run = run_audited(CASES / case, tmp_path, {"coordination.method": method})
    assert run.summary["social_cost"] == pytest.approx(expected["social_cost"], abs=0.01)
    for bus, price in expected["prices"].items():
        assert column(run, "buses.csv", "price", bus=bus) == pytest.approx([price], rel=1e-3)


@needs_real_data
@pytest.mark.parametrize("case", ["village_transformer", "village_voltage"])
def test_a_village_costs_the_ac_optimum(tmp_path, case):
    """One window is the whole day, so planning it once is enough."""
    folder = SHARED / "cases" / "fleets" / case
    least, most = json.loads((folder / "expected.json").read_text())["total_cost"]
    summary = run_audited(folder, tmp_path, {"coordination.strategy": "dda"}).summary
    assert least <= summary["total_cost"] <= most
    assert summary["unserved_kwh"] == 0
    assert summary["unconverged_at"] == []


@pytest.mark.parametrize(
    "public",
    [
        {},
        {"community": {"buy": 0.3, "sell": 0.08}},
        {"utility": {"a1": 0, "a2": 0.2, "min_kw": -40, "max_kw": 70}},
    ],
    ids=["utility", "community", "limits at the source"],
)
def test_rounds_agree_with_the_central_model(tmp_path, public):
    folder = write_street(tmp_path, **public)
    exact = {"farm.pv.roof.forecast_error": 0, "tariff.pricing": "marginal"}
    if "community" in public:
        del exact["tariff.pricing"]
    agreed, central = (
        run_audited(folder, tmp_path / method, exact | {"coordination.method": method})
        for method in ("admm", "central")
    )
    assert agreed.summary["unconverged_at"] == []
    assert agreed.summary["social_cost"] == pytest.approx(central.summary["social_cost"], rel=2e-3)
    assert {row["binding_limit"] for row in read_rows(agreed.folder / "operator/steps.csv")} - {""}


def test_in_an_outage_the_members_carry_the_background_and_the_losses(tmp_path):
    outage = {"start": CLOCK["start"].replace(hour=1), "end": CLOCK["start"].replace(hour=3)}
    folder = write_street(tmp_path, community={"buy": 0.3, "sell": 0.08}, outage=[outage])
    run = run_audited(folder, tmp_path / "run", {"farm.pv.roof.forecast_error": 0})
    assert run.column("metered_kw", "operator")[1:3] == pytest.approx(0, abs=0.1)
    booked_kw = column(run, "bills.csv", "booked_kw").reshape(4, 2).sum(axis=1)
    assert (booked_kw[1:3] < -4.1).all()
    assert run.summary["unserved_kwh"] == 0


def test_limits_hold_on_the_meter_and_the_margin_stays_free(tmp_path):
    folder = write_street(tmp_path)
    alone = run_audited(folder, tmp_path / "alone", METERED | {"coordination.strategy": "alone"})
    assert alone.summary["worst_loading"] > 1.3
    run = run_audited(folder, tmp_path / "run", METERED | {"feeder.margin": 0.1})
    assert run.summary["worst_loading"] == pytest.approx(0.9, abs=0.005)
    assert run.summary["overload_kvah"] == 0


def test_a_limit_that_no_price_can_hold_is_reported_and_the_others_are_kept(tmp_path):
    changes = {"feeder.max_voltage_pu": 0.8, "coordination.strategy": "dda"}
    out = run_in_process(write_street(tmp_path), changes, out=tmp_path / "run")
    summary = json.loads((out / "summary.json").read_text())
    assert summary["voltage_excursions"]
    assert summary["unconverged_at"] == []
    assert max(float(row["loading"] or 0) for row in read_rows(out / "operator/lines.csv")) < 1.005


def test_a_flow_that_does_not_converge_ends_the_run_with_its_cause(tmp_path):
    changes = {"shop.grid.max_import_kw": 9000, "shop.critical_load.kw": [20, 9000, 20, 20]}
    said = r"does not converge at step 1: .* largest is shop's [\d,]+ kW at bus c"
    with pytest.raises(RunError, match=said):
        alone = changes | {"coordination.strategy": "alone"}
        run_in_process(write_street(tmp_path), alone, out=tmp_path / "run")
    assert len(read_rows(tmp_path / "run" / "operator" / "steps.csv")) == 1


@pytest.mark.parametrize(
    ("file", "name", "said"),
    [
        ("buses.csv", "price", "bus prices are not"),
        ("buses.csv", "metered_voltage_pu", "metered_voltage_pu is off"),
        ("lines.csv", "loading", "loading is off"),
        (None, None, "a booking passes a feeder's limit"),
    ],
)
def test_the_audit_finds_a_wrong_figure(tmp_path, file, name, said):
    out, changes = run_in_process(CASES / "bw33_voltage", out=tmp_path), {}
    if file:
        rows = read_rows(out / "operator" / file)
        rows[9][name] = str(float(rows[9][name] or 0) + 0.001)
        lines = [rows[0], *(row.values() for row in rows)]
        (out / "operator" / file).write_text("".join(",".join(line) + "\n" for line in lines))
    else:
        changes["feeder.min_voltage_pu"] = 0.951
    assert any(said in fault for fault in find_faults(CASES / "bw33_voltage", out, changes))


def test_a_paused_run_resumes_to_the_undisturbed_result(tmp_path):
    """tests/launch/test_network.py kills the processes of a run on a feeder."""
    folder, out = write_street(tmp_path), tmp_path / "run"
    run_in_process(folder, METERED, out=out, steps=2)
    resumed = results(run_in_process(folder, METERED, out=out, resume=True))
    assert "operator/buses.csv" in resumed
    assert resumed == results(run_in_process(folder, METERED, out=tmp_path / "whole"))


def test_a_changed_feeder_file_is_not_resumed(tmp_path):
    folder = write_street(tmp_path)
    changes = {"feeder.loads": {"file": "loads.csv"}}
    (folder / "loads.csv").write_text("bus,kw\na,4\n")
    run_in_process(folder, changes, out=tmp_path / "run", steps=1)
    (folder / "loads.csv").write_text("bus,kw\na,5\n")
    with pytest.raises(InputError, match="feeder"):
        run_in_process(folder, changes, out=tmp_path / "run", resume=True)


def test_prices_take_the_village_from_overload_to_its_margin(tmp_path):
    noon = {"clock.start": "2016-05-20T13:00:00", "clock.steps": 3}
    village = locate_scenario("village")
    alone = run_audited(village, tmp_path / "alone", noon | {"coordination.strategy": "alone"})
    assert alone.summary["worst_loading"] > 1.3
    agreed = run_audited(village, tmp_path / "dmpc", noon).summary
    assert 0.95 < agreed["worst_loading"] < 1
    assert agreed["unconverged_at"] == []
