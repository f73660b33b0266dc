"""Heat pumps, against the closed form of their one equation."""

import math
import tomllib

import pytest

from gridaccord.errors import InputError
from tests.devices.sites import ROOM, run, write_home
from tests.helpers import ROOT

KEPT = math.exp(-0.2 / 4)
HOLDING_KW = 0.2 * 20 / 3


def home(folder, prices, site=(), room=(), **options):
    site = {"heat_pump": [ROOM | dict(room)], **dict(site)}
    return write_home(folder / "home", prices, site, **options)


def near(values):
    return pytest.approx(values, abs=1e-3)


@pytest.mark.parametrize(
    ("strategy", "power_kw"),
    [("dmpc", [HOLDING_KW * (1 + 1 / KEPT), 0]), ("rules", [HOLDING_KW] * 2)],
)
def test_it_warms_ahead_of_a_dear_hour_or_holds_its_lower_bound(tmp_path, strategy, power_kw):
    result = run(home(tmp_path, [0.1, 0.5]), strategy)
    assert result.column("heat_pump_kw") == near(power_kw)
    assert result.column("room.temperature_c")[-1] == near(20)


def test_one_that_is_too_small_gives_discomfort_that_is_paid_for(tmp_path):
    result = run(home(tmp_path, [0.1], room={"max_kw": 1}, step_minutes=30))
    cold_k = (20 - 3 / 0.2) * (1 - math.sqrt(KEPT))
    assert result.summary["discomfort_kh"] == near(cold_k / 2)
    assert result.summary["total_cost"] == near(0.05 + 10 * cold_k / 2)


def test_it_cools_and_never_burns_power_in_both_modes(tmp_path):
    room = {"outdoor_c": 33, "initial_c": 23, "min_c": 23, "gain_kw": 1}
    room |= {"max_cooling_kw": 2, "cooling_cop": 4}
    result = run(home(tmp_path, [-0.1, 0.1], room=room))
    assert result.column("room.cooling_kw") == near([(0.2 * 10 + 1) / 4] * 2)
    assert result.column("heat_pump_kw") == near([0.75] * 2)


@pytest.mark.parametrize(
    "room",
    [
        {"initial_c": 17, "min_c": [17] * 8 + [20] * 2},
        {"max_c": [26] * 8 + [23] * 2, "initial_c": 26, "outdoor_c": 33, "max_kw": 0}
        | {"max_cooling_kw": 2, "cooling_cop": 3},
    ],
)
def test_a_window_of_one_step_is_ready_for_a_band_that_moves(tmp_path, room):
    folder = home(tmp_path, [0.3] * 10, room=room, horizon_steps=1)
    assert run(folder).summary["discomfort_kh"] == near(0)
    assert run(folder, "rules").summary["discomfort_kh"] > 1


@pytest.mark.parametrize("strategy", ["dmpc", "hindsight", "none"])
def test_comfort_gives_way_before_load_and_is_then_made_up(tmp_path, strategy):
    room = {"discomfort_cost": 5000, "max_c": 20}
    load = {"critical_load": {"kw": [5, 0, 0]}}
    result = run(home(tmp_path, [0.1] * 3, load, room, import_kw=5), strategy)
    assert result.summary["unserved_kwh"] == near(0)
    assert result.column("room.temperature_c") == near([20 * KEPT, 20, 20])


def test_the_manuals_tank_is_heated_in_the_cheap_hours(tmp_path):
    page = (ROOT / "docs" / "devices.md").read_text(encoding="utf-8")
    site = tomllib.loads(page.split("### A hot-water tank")[1].split("```")[1].removeprefix("toml"))
    prices = [0.1] * 6 + [0.3] * 6 + [0.1] * 4 + [0.3] * 8
    result = run(write_home(tmp_path / "home", prices, site), "dda")
    temperature_c, power_kw = result.column("tank.temperature_c"), result.column("heat_pump_kw")
    assert result.summary["discomfort_kh"] == near(0)
    assert power_kw @ prices < 0.11 * power_kw.sum()
    lost_kwh = 0.002 * (temperature_c - 18).sum()
    stored_kwh = 0.23 * (temperature_c[-1] - 50)
    assert 3 * power_kw.sum() == pytest.approx(5 + lost_kwh + stored_kwh, rel=0.01)


def test_a_changed_weather_file_stops_a_resume(tmp_path):
    outdoor = {"file": "weather.csv", "column": "air", "unit": "C"}
    folder = home(tmp_path, [0.1] * 2, room={"outdoor_c": outdoor})
    weather = "time,air\n2025-03-04T00:00Z,3\n2025-03-04T01:00Z,{}\n"
    (folder / "weather.csv").write_text(weather.format(4))
    stopped = run(folder, steps=1).folder
    (folder / "weather.csv").write_text(weather.format(5))
    with pytest.raises(InputError, match=r"room\.outdoor_c: the content of its file differs"):
        run(folder, out=stopped, resume=True)


@pytest.mark.parametrize(
    ("room", "message"),
    [
        ({"min_c": [20, 24]}, r"min_c: 24 is above max_c \(23\) at 2025-03-04 01:00"),
        ({"max_cooling_kw": 1}, "cooling_cop: is missing"),
        ({"cop": 0}, r"room\.cop: "),
    ],
)
def test_bad_keys_are_refused(tmp_path, room, message):
    with pytest.raises(InputError, match=message):
        run(home(tmp_path, [0.1] * 2, room=room))
