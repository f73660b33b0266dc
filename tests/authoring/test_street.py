import runpy
import sys
import tomllib

import numpy as np
import pytest

from gridaccord.authoring.check import check_scenario
from gridaccord.authoring.street.homes import PROFILES_FILE, draw_homes
from gridaccord.authoring.street.recipe import Street
from gridaccord.authoring.street.scenario import read_street, redrawn
from gridaccord.errors import InputError
from tests.helpers import ROOT
from tests.runs import run_audited

EVERYTHING = {"pv": 1, "batteries": 1, "cars": 1, "heat_pumps": 1}


def test_a_street_runs_and_passes_the_audit(command, tmp_path):
    options = "--street 4 --days 1 --step-minutes 60 --cars 1 --batteries 0.25 --week 20"
    command("init", tmp_path / "in", *options.split())
    assert "Open Database" in (tmp_path / "in" / "NOTICE.md").read_text()
    summary = run_audited(tmp_path / "in", tmp_path / "run", steps=8).summary
    assert summary["unserved_kwh"] == summary["discomfort_kh"] == 0


@pytest.mark.parametrize("week", [1, 12, 43, 52], ids=["first", "spring", "autumn", "last"])
def test_the_years_ends_and_clock_changes_need_no_note(command, tmp_path, week):
    command("init", tmp_path, "--street=3", f"--week={week}", "--cars=1", "--heat-pumps=1")
    assert "note" not in command("check", tmp_path)
    assert check_scenario(tmp_path / "scenario.toml").warnings == []


def test_a_year_has_the_stated_energies():
    assert PROFILES_FILE.stat().st_size < 3e6
    for home in draw_homes(Street(homes=5, week=1, days=366, **EVERYTHING), 0).values():
        (roof,), (pump,), (car,) = home["pv"], home["heat_pump"], home["ev"]
        load_kw, pv_kw, heat_kw = (
            np.reshape(series["values"][7 * 96 :], (-1, 96))
            for series in (home["critical_load"]["kw"], roof["kw"], pump["draw_kw"])
        )
        assert 1900 < load_kw.sum() / 4 < 5200
        assert pv_kw.sum() / 4 / roof["rated_kw"] == pytest.approx(950, rel=0.01)
        assert pv_kw[:, 44:56].max() == 0, "the days begin at noon, so this is the night"
        assert 8000 < heat_kw.sum() / 4 < 20000
        assert heat_kw[:30].mean() > 5 * heat_kw[180:210].mean()
        assert 1200 < sum(visit["energy_kwh"] for visit in car["sessions"]) < 4200


def test_homes_are_unlike_and_a_larger_share_only_adds_devices():
    few, many = (draw_homes(Street(homes=40, days=2, cars=share), 3) for share in (0.25, 0.75))
    loads_kw = [home["critical_load"]["kw"]["values"] for home in few.values()]
    assert np.triu(np.corrcoef(loads_kw), 1).max() < 0.9
    counts = [sum(len(home[key]) for home in few.values()) for key in few["home1"]]
    assert counts[1:] == [16, 8, 10, 12]
    assert all(home["pv"] for home in few.values() if home["battery"])
    assert all(home in (many[name], many[name] | {"ev": []}) for name, home in few.items())


def test_a_redrawn_street_is_the_one_that_init_writes_for_that_seed(command, tmp_path):
    command("init", tmp_path / "a", "--street=5", "--days=2")
    command("init", tmp_path / "b", "--street=5", "--days=2", "--seed=7", "--cars=0.8")
    path = tmp_path / "a" / "scenario.toml"
    changes = redrawn(read_street(path), path, {"clock.seed": 7, "street.cars": 0.8})
    drawn, written = check_scenario(path, changes), check_scenario(tmp_path / "b" / path.name)
    assert drawn.public.spec == written.public.spec
    for name, home in written.microgrids.items():
        again = drawn.microgrids[name]
        assert (again.spec.ev, again.spec.battery) == (home.spec.ev, home.spec.battery)
        assert again.profiles.keys() == home.profiles.keys()
        for key, profile in home.profiles.items():
            assert again.profiles[key].actual_kw == pytest.approx(profile.actual_kw)
            assert again.profiles[key].past_kw == pytest.approx(profile.past_kw)
    for change, problem in (({"street.homes": 9}, "cannot change"), ({"street.pv": 2}, "a share")):
        with pytest.raises(InputError, match=problem):
            redrawn(read_street(path), path, change)


def test_a_long_street_has_several_cables(command, tmp_path):
    command("init", tmp_path, "--street=41", "--days=1")
    lines = tomllib.loads((tmp_path / "scenario.toml").read_text())["feeder"]["lines"]
    assert [line["to"] for line in lines if line["from"] == "station"] == ["b1", "b21", "b41"]
    assert lines[0]["max_kva"] == 123


def test_the_example_finds_that_prices_let_a_street_host_the_most_cars(monkeypatch):
    monkeypatch.setattr(sys, "argv", ["host_cars.py", "1", "2", "3"])
    (hosted,) = runpy.run_path(str(ROOT / "examples" / "host_cars.py"))["rows"]
    assert hosted["dmpc"] == 3 > hosted["alone"]
