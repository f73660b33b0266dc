"""A car's extra energy, and a heat pump's least power, least run time and short bands."""

import numpy as np
import pytest

from gridaccord.errors import InputError
from tests.devices.sites import ROOM, run, session, write_home
from tests.runs import run_audited

CAR = {"name": "car", "max_charge_kw": 5, "sessions": [session(0, 6, 4)]}
EXTRA = {"extra_kwh": 7, "extra_value": 0.15}
STRATEGIES = ["dmpc", "dda", "hindsight", "rules", "none"]


@pytest.mark.parametrize("horizon_steps", [1, 6])
@pytest.mark.parametrize(
    "keys",
    [{}, {"min_charge_kw": 2}, {"max_discharge_kw": 3, "capacity_kwh": 50, "arrival_soc": 0}],
)
def test_a_car_takes_extra_energy_only_where_it_is_worth_the_price(tmp_path, keys, horizon_steps):
    prices = [0.1, 0.1, 0.1, 0.2, 0.2, 0.2]
    folder = write_home(
        tmp_path / "in", prices, {"ev": [CAR | EXTRA | keys]}, horizon_steps=horizon_steps
    )
    result = run_audited(folder, tmp_path / "run")
    assert result.column("ev_extra_kwh").sum() == pytest.approx(7, abs=1e-3)
    assert result.summary["total_cost"] == pytest.approx(11 * 0.1, abs=1e-3)
    stingy = run(folder, overrides={"site.ev.car.extra_value": 0.05})
    assert stingy.column("ev_kw").sum() == pytest.approx(4, abs=1e-3)


def test_under_rules_a_car_buys_what_it_needs_and_takes_what_is_left_over(tmp_path):
    site = {"ev": [CAR | EXTRA], "pv": [{"name": "roof", "kw": [0, 0, 3, 3, 3, 0]}]}
    folder = write_home(tmp_path / "in", [0.1] * 6, site)
    result = run_audited(folder, tmp_path / "run", {"coordination.strategy": "rules"})
    assert result.column("ev_kw") == pytest.approx([4, 0, 3, 3, 1, 0], abs=1e-4)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_heat_pump_runs_at_its_least_power_for_its_least_time(tmp_path, strategy):
    """The room needs 1.33 kW on average."""
    room = ROOM | {"min_kw": 2.5, "min_up_hours": 3, "max_c": 25}
    folder = write_home(tmp_path / "in", [0.2] * 14, {"heat_pump": [room]}, horizon_steps=4)
    result = run_audited(folder, tmp_path / "run", {"coordination.strategy": strategy})
    runs = "".join("x" if kw else " " for kw in result.column("heat_pump_kw")).split()
    assert len(runs) > 1 and min(map(len, runs[:-1])) >= 3
    assert result.summary["discomfort_kh"] == 0


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_no_load_is_shed_to_keep_a_heat_pump_running(tmp_path, strategy):
    room = ROOM | {"min_kw": 2, "min_up_hours": 4, "discomfort_cost": 1000}
    site = {"heat_pump": [room], "critical_load": {"kw": [0, 1.05, 1.05, 0, 0]}}
    folder = write_home(tmp_path / "in", [0.2] * 5, site, import_kw=3, horizon_steps=1)
    result = run(folder, strategy)
    assert result.summary["unserved_kwh"] == 0
    assert (result.column("heat_pump_kw")[1:4] > 0).tolist() == [False, False, True]


def test_a_band_shorter_than_a_step_keeps_its_stricter_bound(tmp_path):
    low = {"daily": {"00:00": 18, "01:15": 22, "01:30": 18, "03:30": 10}}
    high = {"daily": {"00:00": 23, "03:30": 15}}
    folder = write_home(
        tmp_path / "in", [0.2] * 4, {"heat_pump": [ROOM | {"min_c": low, "max_c": high}]}
    )
    result = run_audited(folder, tmp_path / "run")
    bands = np.array([result.column(f"room.{key}") for key in ("min_c", "max_c")])
    assert bands.tolist() == [[18, 22, 18, 10], [23, 23, 23, 15]]


def test_a_files_rows_within_a_step_keep_their_stricter_bound(tmp_path):
    room = ROOM | {
        key: {"file": "band.csv", "column": key, "unit": "C"} for key in ("min_c", "max_c")
    }
    folder = write_home(tmp_path / "in", [0.2] * 3, {"heat_pump": [room]})
    bands = ["18,23", "18,22", "21,23", "18,23", "18,23", "10,15"]
    rows = [f"2025-03-04T0{n // 2}:{n % 2 * 3}0Z,{band}" for n, band in enumerate(bands)]
    (folder / "band.csv").write_text("\n".join(["time,min_c,max_c", *rows]))
    result = run(folder)
    kept = np.array([result.column(f"room.{key}") for key in ("min_c", "max_c")])
    assert kept.tolist() == [[18, 21, 10], [22, 23, 15]]


@pytest.mark.parametrize(
    ("table", "keys", "message"),
    [
        ("ev", CAR | {"extra_kwh": 1}, "extra_value: is missing"),
        ("ev", CAR | {"extra_value": 1}, "extra_kwh: is missing"),
        ("ev", CAR | EXTRA | {"missed_cost": 0.1}, "must be below missed_cost"),
        ("heat_pump", ROOM | {"min_kw": 4}, "min_kw"),
        ("heat_pump", ROOM | {"min_up_hours": 1}, "min_kw: is missing"),
    ],
)
def test_keys_that_contradict_each_other_are_refused(tmp_path, table, keys, message):
    with pytest.raises(InputError, match=message):
        run(write_home(tmp_path / "in", [0.2] * 6, {table: [keys]}))
