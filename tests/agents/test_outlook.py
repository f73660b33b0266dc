"""What lies past the window: outages, prices and other members' stores get their due."""

import json
import re

import pytest

from benchmarks.rigs import results
from gridaccord.launch.in_process import run_in_process
from tests.devices.sites import ROOM, START, run, session, write_home
from tests.helpers import CASES, ROOT
from tests.runs import Result, run_audited

PAGE = (ROOT / "docs" / "own-device.md").read_text(encoding="utf-8")
STORE = next(code for code in re.findall(r"```py\n(.*?)```", PAGE, re.DOTALL) if "Store" in code)
BATTERY = {"name": "b", "capacity_kwh": 10, "min_soc": 0, "initial_soc": 0, "keep": "never"}
BATTERY |= {"max_charge_kw": 5, "max_discharge_kw": 5}
BATTERY |= {"charge_efficiency": 1, "discharge_efficiency": 1}
NIGHTS = [0.1] * 6 + [0.4] * 18


def outage(first_hour, hours, **keys):
    times = [START.timestamp() + 3600 * hour for hour in (first_hour, first_hour + hours)]
    start, end = (START.fromtimestamp(time).isoformat() for time in times)
    return {"outage": [{"start": start, "end": end, **keys}]}


@pytest.mark.parametrize("strategy", ["dmpc", "alone", "dda"])
@pytest.mark.parametrize("case", sorted(path.name for path in (CASES / "ahead").iterdir()))
def test_no_load_is_shed_beside_stored_energy(tmp_path, case, strategy):
    summary = run_audited(
        CASES / "ahead" / case, tmp_path, {"coordination.strategy": strategy}
    ).summary
    expected = json.loads((CASES / "ahead" / case / "expected.json").read_text())
    assert summary["unserved_kwh"] == pytest.approx(expected["unserved_kwh"], abs=1e-3)


def test_an_outage_costs_what_zeros_do_and_a_heat_pump_leaves_the_backup(tmp_path):
    """Thirty hours at 0.3 kW need 9 of the 10 kWh."""
    site = {"critical_load": {"kw": 0.3}, "battery": [BATTERY], "heat_pump": [ROOM]}
    folder = write_home(tmp_path / "in", [0.3] * 44, site, horizon_steps=4)
    limit_kw = [20] * 10 + [0] * 30 + [20] * 4
    told = run(folder, "alone", outage(10, 30, announced=True)).summary
    zeros = run(folder, "alone", {"site.grid.max_import_kw": limit_kw}).summary
    assert told["unserved_kwh"] == zeros["unserved_kwh"] == 0
    assert told["total_cost"] == pytest.approx(zeros["total_cost"], rel=1e-3)


def test_an_unannounced_outage_changes_nothing_before_it_begins(tmp_path):
    site = {"critical_load": {"kw": 1}, "battery": [BATTERY]}
    folder = write_home(tmp_path / "in", [0.3] * 12, site, horizon_steps=2)
    calm, sudden, told = (
        run(folder, overrides=keys).column("stored_kwh")[:8]
        for keys in ({}, outage(8, 3), outage(8, 3, announced=True))
    )
    assert calm.tolist() == sudden.tolist() == [0] * 8
    assert told[-1] == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize("engine", ["fast", "reference"])
@pytest.mark.parametrize("payer", ["site.contract.buy", "utility.a2"])
def test_a_store_of_ones_own_is_filled_for_dear_hours_past_the_window(tmp_path, payer, engine):
    """Each night buys its own 6 kWh and 10 for the day, which buys the other 8."""
    site = {"critical_load": {"kw": 1}, "plugins": ["store.py"]}
    site["store"] = [{"name": "s", "capacity_kwh": 10, "max_kw": 5}]
    folder = write_home(tmp_path / "in", [0] * 24, site, horizon_steps=2)
    (folder / "store.py").write_text(STORE)
    overrides = {payer: NIGHTS, "coordination.engine": engine, "site.grid.max_export_kw": 0}
    overrides |= {"tariff.buy_factor": 1}
    cost = run(folder, overrides=overrides).summary["total_cost"]
    assert cost == pytest.approx(16 * 0.1 + 8 * 0.4, abs=1e-3)


def test_a_device_that_values_its_own_end_is_not_valued_twice(tmp_path):
    """At 0.06 a kWh it never buys, as it did not before there was an outlook."""
    own = """
    def costs(self, rates):
        last = [0] * (len(rates.base) - 1) + [-0.06]
        return {"stored": Cost(last, billed=False)}
"""
    site = {"critical_load": {"kw": 1}, "plugins": ["store.py"]}
    site["store"] = [{"name": "s", "capacity_kwh": 10, "max_kw": 5}]
    folder = write_home(tmp_path / "in", [0.1] * 6 + [0.4] * 6, site, horizon_steps=1)
    (folder / "store.py").write_text(STORE.replace("import Device", "import Cost, Device") + own)
    assert run(folder).column("stored_kwh").max() == 0


def test_a_store_that_outlasts_the_outlook_is_used_and_not_sold_off(tmp_path):
    battery = BATTERY | {"capacity_kwh": 100, "initial_soc": 1}
    site = {"critical_load": {"kw": 1}, "battery": [battery]}
    folder = write_home(tmp_path / "in", [0.3] * 100, site, horizon_steps=3)
    result = run(folder, overrides={"site.contract.sell": 0.05}, steps=12)
    assert result.column("discharge_kw") == pytest.approx([1] * 12, abs=1e-4)


@pytest.mark.parametrize("strategy", ["dmpc", "dda"])
def test_a_run_that_is_paused_within_an_outlook_gives_the_undisturbed_result(tmp_path, strategy):
    load = {"kw": 1, "rated_kw": 3, "forecast_error": 0.2}
    site = {"critical_load": load, "battery": [BATTERY], "heat_pump": [ROOM]}
    folder = write_home(tmp_path / "in", (NIGHTS * 2)[:30], site, horizon_steps=8)
    keys = outage(25, 3, announced=True)
    keys |= {"coordination.strategy": strategy, "coordination.balancing": "local"}
    run_in_process(folder, keys, out=tmp_path / "paused", steps=13)
    resumed = run_in_process(folder, keys, out=tmp_path / "paused", resume=True)
    assert results(resumed) == results(run_in_process(folder, keys, out=tmp_path / "whole"))
    assert Result(resumed).column("stored_kwh")[24] > 2


@pytest.mark.parametrize(
    ("timing", "kw"), [("late", [0, 0, 1, 5]), ("even", [1.5] * 4), ("early", [5, 1, 0, 0])]
)
def test_timing_picks_among_equally_cheap_plans(tmp_path, timing, kw):
    car = {"name": "car", "max_charge_kw": 5, "sessions": [session(0, 4, 6)]}
    result = run(
        write_home(tmp_path / "in", [0.2] * 4, {"ev": [car]}),
        overrides={"site.grid.timing": timing},
    )
    assert result.column("import_kw") == pytest.approx(kw, abs=0.01)


def test_a_car_leaves_room_for_one_that_came_unannounced_the_day_before(tmp_path):
    """Both need the one charger's worth of power, and the second half of the day is cheaper."""
    cars = [
        {"name": name, "max_charge_kw": 5, "known": "on_arrival"}
        | {"sessions": [session(day + first, day + 4, 10) for day in (0, 24)]}
        for name, first in (("early", 0), ("late", 2))
    ]
    prices = ([0.3, 0.3, 0.1, 0.1] + [0.3] * 20) * 2
    folder = write_home(tmp_path / "in", prices[:28], {"ev": cars}, import_kw=5, horizon_steps=6)
    assert run(folder).column("ev_missed_kwh")[[3, 27]] == pytest.approx([10, 0], abs=1e-3)
