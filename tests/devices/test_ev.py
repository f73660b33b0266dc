"""Cars, against hand calculations."""

from datetime import datetime

import pytest

from gridaccord.authoring.check import check_scenario
from gridaccord.errors import InputError
from gridaccord.scenario.locate import locate_scenario
from tests.devices.sites import run, session, write_home

BATTERY = {"max_discharge_kw": 5, "capacity_kwh": 40, "arrival_soc": 0.5, "min_soc": 0.3}
COLUMNS = {"arrive_column": "in", "depart_column": "out", "energy_column": "kwh"}
FILE = """user,in,out,kwh
A,2025-03-01 10:00,,9
A,2025-03-04 01:24,2025-03-04 02:30,4
B,2025-03-04 00:00,2025-03-04 03:00,5
A,2025-03-04 01:20,2025-03-04 01:23,0.3
A,2025-03-04 03:10,2025-03-04 03:10,0.1
"""


def home(folder, prices, *sessions, site=(), car=(), **options):
    car = {
        "name": "car",
        "max_charge_kw": 6,
        "sessions": [session(*s) for s in sessions],
        **dict(car),
    }
    return write_home(folder / "home", prices, {"ev": [car], **dict(site)}, **options)


def near(values):
    return pytest.approx(values, abs=1e-3)


@pytest.mark.parametrize(
    ("strategy", "charge_kw"),
    [("dmpc", [0, 1, 6, 0]), ("rules", [3, 4, 0, 0]), ("none", [1, 2, 2, 2])],
)
def test_it_charges_cheaply_at_once_or_evenly(tmp_path, strategy, charge_kw):
    folder = home(tmp_path, [0.3, 0.2, 0.1, 0.4], (0.5, 4, 6.3), car={"charge_efficiency": 0.9})
    result = run(folder, strategy)
    assert result.column("ev_kw") == near(charge_kw)
    assert result.column("car.present") == near([0.5, 1, 1, 1])


@pytest.mark.parametrize("strategy", ["dmpc", "rules", "none"])
def test_no_rest_is_left_that_is_below_the_lowest_power(tmp_path, strategy):
    folder = home(tmp_path, [0.1] * 4, (0, 4, 9), car={"min_charge_kw": 4}, horizon_steps=1)
    charge_kw = run(folder, strategy).column("ev_kw")
    assert charge_kw.sum() == near(9)
    assert charge_kw[charge_kw > 1e-4].min() >= 4 - 1e-4


def test_visits_in_one_step_do_not_share_their_energy(tmp_path):
    folder = home(tmp_path, [0.1, 0.5], (0, 0.25, 4), (0.3, 0.4, 0.1), (0.5, 2, 5))
    result = run(folder)
    assert result.column("ev_kw") == near([1.5 + 0.1 + 3, 2])
    assert result.column("ev_missed_kwh") == near([2.5, 0])
    assert result.summary["total_cost"] == near(0.46 + 1 + 25)


def test_a_visit_that_the_run_cuts_needs_its_share(tmp_path):
    result = run(home(tmp_path, [0.1] * 3, (-3, 1, 8), (2, 4, 6)))
    assert result.column("ev_kw") == near([2, 0, 3])


def test_a_short_window_leaves_no_more_than_an_even_pace_or_the_connection_allows(tmp_path):
    prices = [0.4, 0.3, 0.2, 0.1]
    even = run(home(tmp_path / "a", prices, (0, 4, 8), horizon_steps=1))
    assert even.column("ev_kw") == near([2, 2, 2, 2])
    load = {"critical_load": {"kw": [0, 0, 4, 5]}}
    tight = run(home(tmp_path / "b", prices, (0, 4, 8), site=load, import_kw=5, horizon_steps=1))
    assert tight.column("ev_kw") == near([2, 5, 1, 0])


@pytest.mark.parametrize("strategy", ["dmpc", "dda", "rules", "none"])
def test_charge_gives_way_before_load_however_dear_it_is(tmp_path, strategy):
    load = {"critical_load": {"kw": [3, 1]}}
    car = {"missed_cost": 1000}
    folder = home(tmp_path, [0.1] * 2, (0, 2, 10), site=load, car=car, import_kw=5)
    summary = run(folder, strategy).summary
    assert (summary["unserved_kwh"], summary["ev_missed_kwh"]) == near((0, 4))
    assert summary["total_cost"] == near(4001)


def test_a_plan_does_not_shed_a_sliver_to_reach_the_lowest_power(tmp_path):
    load = {"critical_load": {"kw": [1.02, 0]}}
    folder = home(tmp_path, [0.1, 2], (0, 2, 4), site=load, car={"min_charge_kw": 4}, import_kw=5)
    assert run(folder, "hindsight").column("ev_kw") == near([0, 4])


def test_it_feeds_the_site_down_to_its_least_and_leaves_with_its_energy(tmp_path):
    load = {"critical_load": {"kw": [5, 5, 0, 0]}}
    result = run(home(tmp_path, [0.5, 0.4, 0.1, 0.2], (0, 4, 2), site=load, car=BATTERY))
    assert result.column("discharge_kw") == near([5, 3, 0, 0])
    assert result.column("ev_kw") == near([0, 0, 6, 4])


def test_it_leaves_emptier_rather_than_let_load_be_shed(tmp_path):
    load = {"critical_load": {"kw": 4}}
    summary = run(home(tmp_path, [0.1], (0, 1, 2), site=load, car=BATTERY, import_kw=1)).summary
    assert (summary["unserved_kwh"], summary["ev_missed_kwh"]) == near((0, 5))


@pytest.mark.parametrize(
    ("strategy", "battery_kw", "charge_kw"),
    [("dmpc", 0, [0, 0, 4]), ("dda", 0, [0, 2, 2]), ("hindsight", 4, None)],
)
def test_a_visit_known_on_arrival_is_not_prepared_for(tmp_path, strategy, battery_kw, charge_kw):
    battery = {"name": "store", "capacity_kwh": 10, "min_soc": 0, "initial_soc": 0}
    battery |= {"max_charge_kw": 9, "max_discharge_kw": 9, "cost_per_kwh": 0.01}
    battery |= {"charge_efficiency": 1, "discharge_efficiency": 1}
    car, site = {"known": "on_arrival"}, {"battery": [battery]}
    result = run(home(tmp_path, [0.1, 0.5, 0.4], (1, 3, 4), car=car, site=site), strategy)
    assert result.column("charge_kw")[0] == near(battery_kw)
    assert result.column("ev_kw").sum() == near(4)
    assert charge_kw is None or result.column("ev_kw") == near(charge_kw)


def from_file(tmp_path, text, where=None, **car):
    sessions = {"file": "s.csv", **COLUMNS, "where": {"user": "A"} if where is None else where}
    folder = home(tmp_path, [0.1, 0.2, 0.3, 0.4], car={"sessions": sessions, **car})
    (folder / "s.csv").write_text(text)
    return folder


def test_sessions_come_from_a_file_and_count_in_the_resume_check(tmp_path):
    folder = from_file(tmp_path, FILE)
    result = run(folder)
    assert result.column("ev_kw") == near([0, 0.3 + 3.6, 0.4, 0])
    assert result.column("ev_missed_kwh") == near([0, 0, 0, 0.1])
    stopped = run(folder, steps=1).folder
    (folder / "s.csv").write_text(FILE.replace(",4\n", ",3\n"))
    with pytest.raises(InputError, match=r"ev\.car\.sessions: the content of its file differs"):
        run(folder, out=stopped, resume=True)


@pytest.mark.parametrize(
    ("text", "where", "message"),
    [
        (FILE, {}, r"s\.csv, line 5: arrives at 2025-03-04 01:20, before the visit of line 4 "),
        (FILE.replace("02:30", "01:00"), None, "line 3: departs at 2025-03-04 01:00, before it"),
        (FILE.replace("2025-03-04 02:30", ""), None, "line 3: has no departure; .* incomplete"),
        (FILE.replace(",4\n", ",\n"), None, "line 3: has no energy"),
        (FILE.replace(",4\n", ",-4\n"), None, "line 3: has -4 kWh"),
    ],
)
def test_a_bad_row_is_named(tmp_path, text, where, message):
    with pytest.raises(InputError, match=message):
        run(from_file(tmp_path, text, where))


def test_rows_that_are_left_out_and_energy_that_cannot_fit_are_noted(tmp_path):
    folder = from_file(tmp_path, FILE.replace("2025-03-04 02:30", ""), incomplete="skip")
    devices = check_scenario(locate_scenario(folder), {}).microgrids["site"].devices
    notes = "\n".join(note for device in devices for note in device.notes)
    assert "left out 1 as incomplete, the first on line 3" in notes
    assert "in 1 of 2 visits the energy does not fit" in notes


@pytest.mark.parametrize(
    ("car", "message"),
    [
        ({"arrive": "18:00"}, "arrive: cannot go with sessions"),
        ({"max_discharge_kw": 3}, "capacity_kwh: is missing"),
        ({"min_charge_kw": 7}, "min_charge_kw: 7 is above max_charge_kw"),
        ({"sessions": [session(0, 2, 1), session(1, 3, 1)]}, "entry 2: arrives at .* of entry 1"),
        ({"sessions": [session(2.5, 5, 1, datetime(2025, 10, 26))]}, r"02:30:00\+02:00 or "),
    ],
)
def test_bad_keys_are_refused(tmp_path, car, message):
    with pytest.raises(InputError, match=message):
        run(home(tmp_path, [0.1] * 4, car=car, timezone="Europe/Berlin"))
