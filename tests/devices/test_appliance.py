"""Appliances: one unbroken programme a day."""

from datetime import datetime

import numpy as np
import pytest

from gridaccord.errors import InputError
from tests.devices.sites import run, write_home

WASHER = {"name": "washer", "profile_kw": [2, 1], "profile_minutes": 60}


def home(folder, prices, opens, end, keys=(), others=(), **options):
    washer = WASHER | {"start": opens, "end": end, **dict(keys)}
    return write_home(folder / "home", prices, {"appliance": [washer, *others]}, **options)


def near(values):
    return pytest.approx(values, abs=1e-4)


@pytest.mark.parametrize(
    ("strategy", "power_kw"), [("dmpc", [0, 0, 2.5, 0.5, 0]), ("rules", [0, 2.5, 0.5, 0, 0])]
)
def test_stages_are_averaged_onto_steps_wholly_within_its_hours(tmp_path, strategy, power_kw):
    stages = {"profile_kw": [4, 1, 1], "profile_minutes": 30}
    folder = home(tmp_path, [0, 0.3, 0.2, 0.1, 0], "00:10", "04:20", stages)
    assert run(folder, strategy).column("appliance_kw") == near(power_kw)


@pytest.mark.parametrize("horizon_steps", [1, 2, 3])
def test_falling_prices_do_not_push_two_into_a_clash(tmp_path, horizon_steps):
    dryer = WASHER | {"name": "dryer", "start": "02:00", "end": "08:00"}
    prices = np.linspace(0.8, 0.1, 8).tolist()
    options = {"others": [dryer], "import_kw": 2.5, "horizon_steps": horizon_steps}
    result = run(home(tmp_path, prices, "00:00", "08:00", **options))
    assert result.summary["unserved_kwh"] == near(0)
    assert result.column("appliance_kw").sum() == near(6)


@pytest.mark.parametrize(("night_kw", "start"), [(0, 6), (4, 1)])
def test_a_day_plan_leaves_it_to_the_night_only_if_there_is_room(tmp_path, night_kw, start):
    prices = [0.1, 0.3, 0.3, 0.3, 0.2, 0.2, 0.1, 0.1]
    folder = home(tmp_path, prices, "22:00", "05:00", import_kw=5, start=datetime(2025, 3, 4, 21))
    result = run(folder, "dda", {"site.critical_load.kw": [0] * 3 + [night_kw] * 5})
    assert np.flatnonzero(result.column("washer.started")).tolist() == [start]


def test_it_runs_once_a_day_but_not_where_the_clock_change_leaves_no_time(tmp_path):
    clock = {"start": datetime(2025, 3, 29), "timezone": "Europe/Berlin"}
    result = run(home(tmp_path, [0.1] * 52, "01:00", "03:00", **clock), "none")
    assert np.flatnonzero(result.column("washer.started")).tolist() == [1, 48]


def test_hours_that_the_run_cuts_at_both_ends_give_one_programme(tmp_path):
    result = run(home(tmp_path, [0.1] * 24, "20:00", "07:00"), "none")
    assert np.flatnonzero(result.column("washer.started")).tolist() == [0]


@pytest.mark.parametrize(
    ("start", "end", "message"),
    [("00:00", "01:30", "do not fit 00:00 to 01:30"), ("00:30", "02:45", "no step begins early")],
)
def test_a_programme_that_cannot_fit_is_refused(tmp_path, start, end, message):
    with pytest.raises(InputError, match=message):
        run(home(tmp_path, [0.1] * 4, start, end))
