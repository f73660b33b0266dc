"""One step at the meter: where a forecast's miss goes, and the bounds that the operator sets."""

import pytest

from benchmarks.windows import Bench
from gridaccord.protocol.messages import Plan, Prices, Settle
from tests.runs import BATTERY, GENERATOR, from_file, write_site

PRICES = Prices(base=[0.2, 0.2], buy=[0.2, 0.2], sell=[0.1, 0.1])
PV = [{"name": "roof", **from_file("pv")}]


def settle(tmp_path, site, load_kw, pv_kw, balancing="local", **bounds):
    """The forecasts are 30 kW of load and no PV, or 10 kW of it where there is any."""
    series = {"load": [load_kw, 30], "load_da": [30, 30], "pv": [pv_kw, 0]}
    series["pv_da"] = [10 * bool(pv_kw), 0]
    site = {"critical_load": from_file("load"), "pv": PV, **site}
    scenario = write_site(tmp_path / "scenario", [0.2, 0.2], site, series)
    overrides = {"tariff.settlement": "metered", "coordination.balancing": balancing}
    ems = Bench(scenario, overrides).members["site"]
    ems.plan(Plan(step=0, round=0, kind="commit", prices=PRICES))
    offer = ems.plan(Plan(step=0, round=1, kind="regret", prices=PRICES))
    booked = {"import_kw": offer.import_kw[0], "export_kw": offer.export_kw[0]}
    request = Settle(step=0, round=1, prices=PRICES, imbalance_price=[0.6, 0.6], **booked, **bounds)
    meter, row = ems.settle(request)
    assert (meter.import_kw, meter.export_kw) == (row["import_kw"], row["export_kw"])
    return row


@pytest.mark.parametrize("balancing", ["utility", "local"])
@pytest.mark.parametrize(
    ("load_kw", "pv_kw", "expected"),
    [
        (45, 0, {"import_kw": 45, "cost": 9, "booked_kw": 30}),
        (30, 50, {"export_kw": 20, "cost": -2, "booked_kw": 20}),
        (30, 200, {"export_kw": 100, "spilled_kw": 70, "surplus_kw": 0}),
        (520, 0, {"import_kw": 500, "unserved_kw": 20}),
    ],
)
def test_a_miss_flows_both_ways_up_to_the_connection(load_kw, pv_kw, expected, balancing, tmp_path):
    row = settle(tmp_path, {}, load_kw, pv_kw, balancing)
    assert {key: row[key] for key in expected} == pytest.approx(expected, abs=1e-4)


def test_devices_keep_an_upper_bound_as_far_as_they_can_and_no_load_is_shed(tmp_path):
    row = settle(tmp_path, {"battery": [BATTERY | {"keep": "never"}]}, 90, 0, most_net_kw=30.0)
    assert (row["discharge_kw"], row["import_kw"]) == pytest.approx((40, 50), abs=1e-4)
    assert row["unserved_kw"] == 0


def test_a_lower_bound_is_kept_by_storing_and_then_by_spilling(tmp_path):
    row = settle(tmp_path, {"battery": [BATTERY]}, 30, 100, least_net_kw=-5.0)
    found = (row["charge_kw"], row["spilled_kw"], row["export_kw"])
    assert found == pytest.approx((40, 25, 5), abs=1e-4)


@pytest.mark.parametrize(("balancing", "unserved_kw"), [("utility", 50), ("local", 0)])
def test_a_firm_bound_sheds_what_no_device_covers(balancing, unserved_kw, tmp_path):
    bounds = {"least_net_kw": 10.0, "most_net_kw": 10.0, "firm": True}
    row = settle(tmp_path, {"generator": [GENERATOR]}, 60, 0, balancing, **bounds)
    assert (row["import_kw"], row["unserved_kw"]) == pytest.approx((10, unserved_kw), abs=1e-4)
