"""The audit can fail on contracts, meters, household devices, communities and outages."""

import json
import shutil
from functools import cache

import pytest

from tests.audit import find_faults
from tests.audit.spoiling import assert_found, change_cells
from tests.random_scenarios import write_scenario
from tests.runs import BATTERY, GENERATOR, run_audited

# From 21:00 on a Sunday, so the third step ends the day, the week and the month.
CLOCK = {"start": "2024-06-30T21:00", "step_minutes": 60, "steps": 8, "horizon_steps": 8}
WEEKEND = {"weekdays": ["sun"], "daily": {"00:00": 0.6}}
CAR = {"name": "car", "arrive": "21:30", "depart": "03:00", "energy_kwh": 12, "max_charge_kw": 11}
TO_HOME = {"max_discharge_kw": 7, "capacity_kwh": 40, "arrival_soc": 0.5, "min_soc": 0.2}
ROOM = {"loss_kw_per_k": 0.3, "capacity_kwh_per_k": 3, "initial_c": 20, "min_c": 20, "max_c": 23}
HOME = {
    "grid": {"max_import_kw": 60, "max_export_kw": 20, "co2_per_kwh": 0.4},
    "critical_load": {"kw": 30},
    "pv": [{"name": "roof", "kw": [0, 0, 0, 0, 0, 0, 0, 90]}],
    "contract": {
        "buy": {"daily": {"00:00": 0.1, "02:30": 0.2}, "exceptions": [WEEKEND]},
        "sell": 0.05,
        "peak_charge": [
            {"per_kw": 0.02, "period": "month", "initial_kw": 25},
            {"per_kw": 0.01, "period": "day", "start": "01:00", "end": "02:00"},
        ],
    },
    "battery": [BATTERY | {"capacity_kwh": 20, "keep": "run_end", "keep_soc": 0.6}],
    "generator": [GENERATOR | {"min_kw": 0, "max_kw": 10, "initial_kw": 8, "running_cost": 0.1}],
    "ev": [CAR | TO_HOME],
    "heat_pump": [{"name": "heat", "max_kw": 4, "cop": 3, "outdoor_c": 0, **ROOM}],
    "appliance": [
        {"name": "wash", "profile_kw": [2, 1, 1], "profile_minutes": 30}
        | {"start": "22:00", "end": "03:00"}
    ],
}
SHOP = {"grid": {"max_import_kw": 50, "max_export_kw": 0}, "critical_load": {"kw": 5}}
METERED = {"clock": CLOCK, "tariff": {"settlement": "metered", "congestion_rent": "refunded"}}
LIMIT = {"utility": {"a2": 0.02, "min_kw": -50, "max_kw": 45}}
OUTAGE = {"start": "2024-06-30T22:00", "end": "2024-06-30T23:00"}
PUBLIC = {
    "limit": METERED | LIMIT,
    "rules": METERED | LIMIT | {"coordination": {"strategy": "rules"}},
    "hindsight": METERED | {"coordination": {"strategy": "hindsight"}},
    "community": METERED | {"community": {"buy": 0.2, "sell": 0.05}, "outage": [OUTAGE]},
}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    @cache
    def folder_of(kind):
        folder = tmp_path_factory.mktemp(kind) / "in"
        write_scenario(folder, PUBLIC[kind], {"home": HOME, "shop": SHOP})
        run_audited(folder, folder / "run")
        return folder

    return folder_of


HOME_ROWS, STEPS, BILLS = "agents/home/steps", "operator/steps", "operator/bills"


@pytest.mark.parametrize(
    ("kind", "file", "row", "changes", "fault"),
    [
        ("limit", HOME_ROWS, 3, {"contract_cost": 0.01}, "contract_cost at step 3"),
        ("limit", HOME_ROWS, 3, {"booked_kw": 0.01}, "billed booked_kw"),
        ("limit", HOME_ROWS, 3, {"shortfall_kw": 1}, "a shortfall under metered settlement"),
        ("limit", HOME_ROWS, 3, {"surplus_kw": 1}, "imports while it dumps"),
        ("hindsight", HOME_ROWS, 3, {"surplus_kw": 1}, "dumped though it could be sold"),
        ("hindsight", HOME_ROWS, 3, {"booked_kw": 1}, "though actual values were known"),
        ("limit", HOME_ROWS, 3, {"ev_kw": 1}, "total ev_kw"),
        ("limit", HOME_ROWS, 7, {"car.ev_kw": 1}, "car: charger limits at step 7"),
        ("limit", HOME_ROWS, 7, {"car.ev_missed_kwh": 1}, "missed energy while away"),
        ("limit", HOME_ROWS, 5, {"car.ev_missed_kwh": 1}, "home: device_cost at step 5"),
        ("limit", HOME_ROWS, 3, {"car.ev_kw": 1, "car.ev_discharge_kw": 1}, "car: charges and"),
        ("limit", HOME_ROWS, 3, {"car.ev_kw": 1, "unserved_kw": 1}, "charges while load is shed"),
        ("limit", HOME_ROWS, 3, {"heat.heat_pump_kw": 1, "unserved_kw": 1}, "runs while load is"),
        ("limit", HOME_ROWS, 3, {"heat.cooling_kw": 0.1}, "heats and cools at once"),
        ("limit", HOME_ROWS, 3, {"heat.cooling_kw": 0.1}, "cooling limits"),
        ("limit", HOME_ROWS, 3, {"heat.discomfort_kh": 0.1}, "home: device_cost at step 3"),
        ("limit", HOME_ROWS, 7, {"wash.appliance_kw": 1}, "power outside its programme"),
        ("hindsight", HOME_ROWS, 7, {"battery.stored_kwh": -9}, "avoidable deficit"),
        ("limit", STEPS, 3, {"metered_kw": 0.01}, "metered_kw at step 3"),
        ("limit", STEPS, 3, {"metered_breach_kw": 1}, "metered_breach_kw at step 3"),
        ("limit", STEPS, 3, {"congestion_price": 0.01}, "base price less congestion_price"),
        ("limit", STEPS, 3, {"congestion_rent": 0.01}, "congestion_rent at step 3"),
        ("limit", BILLS, 6, {"congestion_rent": 0.01}, "congestion rent of home"),
        ("limit", BILLS, 6, {"refund": 0.01}, "refund of home"),
        ("rules", HOME_ROWS, 3, {"battery.charge_kw": 1}, "charges from the grid under rules"),
        ("rules", HOME_ROWS, 7, {"battery.discharge_kw": 1}, "discharges into the grid under"),
        ("rules", HOME_ROWS, 7, {"battery.stored_kwh": -1}, "leaves surplus power unstored"),
        ("rules", HOME_ROWS, 3, {"battery.stored_kwh": 1}, "leaves load to the grid"),
        ("rules", HOME_ROWS, 3, {"engine.generator_kw": 1}, "generates what could be bought"),
        ("rules", HOME_ROWS, 3, {"heat.temperature_c": 1}, "a thermostat heats inside its band"),
        ("rules", HOME_ROWS, 3, {"heat.cooling_kw": 1}, "a thermostat cools inside its band"),
        ("community", STEPS, 3, {"community_price": -0.01}, "community_price at step 3"),
        ("community", STEPS, 3, {"base_price": -0.01}, "base price off (25)"),
        ("community", BILLS, 6, {"true_up": 0.01, "refund": 0.01}, "true-up of home"),
        ("community", BILLS, 6, {"true_up": 0.01, "refund": 0.01}, "do not add up"),
        ("community", BILLS, 2, {"import_kw": 1}, "power flows in an outage"),
    ],
)
def test_a_changed_cell_is_found(sound, tmp_path, kind, file, row, changes, fault):
    spoiled = shutil.copytree(sound(kind) / "run", tmp_path / "run")
    change_cells(spoiled / f"{file}.csv", row, changes)
    assert_found(find_faults(sound(kind), spoiled), fault)


@pytest.mark.parametrize(
    ("key", "value", "fault"),
    [
        ("home.grid.max_import_kw", [60] * 3 + [10] + [60] * 4, "import limit at step 3 (1 in"),
        ("home.grid.max_export_kw", {"daily": {"04:00": 1, "05:00": 20}}, "export limit at step 7"),
        ("home.grid.co2_per_kwh", 0.41, "co2_kg"),
        ("home.generator.engine.co2_per_kwh", 0.7, "co2_kg"),
        ("home.contract.sell", 0.06, "contract_cost at step 7"),
        ("home.contract.buy.daily", {"00:00": 0.1, "02:40": 0.2}, "contract_cost at step 5 (1 in"),
        ("home.contract.buy.exceptions[0].weekdays", ["sat"], "contract_cost"),
        ("home.contract.buy.exceptions[0].months", [7], "contract_cost"),
        ("home.contract.peak_charge[0].initial_kw", 30, "peak_cost at step 0"),
        ("home.contract.peak_charge[1].start", "00:59", "peak_cost at step 3"),
        ("home.battery.battery.keep", "midnight", "keep_soc at step 2"),
        ("home.battery.battery.keep_soc", 1.1, "keep_soc at step 7"),
        ("home.generator.engine.running_cost", 0.11, "device_cost"),
        ("home.ev.car.energy_kwh", 12.1, "energy gained and missed"),
        ("home.ev.car.discharge_efficiency", 0.99, "energy gained and missed"),
        ("home.ev.car.min_charge_kw", 11, "charger limits"),
        ("home.ev.car.max_discharge_kw", 1, "car: discharge limits"),
        ("home.ev.car.min_soc", 0.49, "car's stored energy"),
        ("home.ev.car.capacity_kwh", 23, "car's stored energy"),
        ("home.heat_pump.heat.max_kw", 1.9, "heating limits"),
        ("home.heat_pump.heat.cop", 3.1, "heat: temperature"),
        ("home.heat_pump.heat.gain_kw", 0.1, "heat: temperature"),
        ("home.heat_pump.heat.min_c", 20.1, "reported discomfort"),
        ("home.appliance.wash.profile_kw", [2, 1, 1.1], "no whole programme"),
        ("home.appliance.wash.end", "23:45", "no whole programme"),
        ("utility.max_kw", 50, "base price off (25)"),
        ("tariff.congestion_rent", "kept", "refund of shop"),
        ("coordination.strategy", "alone", "base price off (25)"),
        ("coordination.strategy", "hindsight", "plans out of turn"),
    ],
)
def test_a_run_under_other_rules_is_found(sound, key, value, fault):
    assert_found(find_faults(sound("limit"), sound("limit") / "run", {key: value}), fault)


def test_a_generator_that_already_runs_pays_no_start_and_ramps_from_its_power(sound):
    def faults(**keys):
        changes = {f"home.generator.engine.{key}": value for key, value in keys.items()}
        return find_faults(sound("limit"), sound("limit") / "run", changes)

    assert not any("at step 0" in fault for fault in faults(start_cost=1, ramp_kw_per_hour=3))
    assert_found(faults(start_cost=1, initial_kw=0), "device_cost at step 0")
    assert_found(faults(ramp_kw_per_hour=3, initial_kw=6), "ramp at step 0")


@pytest.mark.parametrize("member", [False, True])
@pytest.mark.parametrize(
    "key",
    [
        *("contract_cost", "peak_cost", "congestion_rent", "refund", "ev_missed_kwh"),
        *("discomfort_kh", "self_sufficiency", "self_consumption"),
    ],
)
def test_a_wrong_figure_of_the_summary_is_found(sound, tmp_path, key, member):
    path = shutil.copytree(sound("limit") / "run", tmp_path / "run") / "summary.json"
    summary = json.loads(path.read_text())
    (summary["microgrids"]["home"] if member else summary)[key] += 0.02
    path.write_text(json.dumps(summary))
    fault = f"summary.json: {'home: ' * member}{key}"
    assert_found(find_faults(sound("limit"), path.parent), fault)
