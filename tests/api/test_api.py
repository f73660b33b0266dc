"""The Python interface, which is promised for ever, and the examples that use it."""

import dataclasses
import inspect
import pickle
import shutil
import subprocess
import sys
from datetime import datetime

import numpy as np
import pandas as pd
import pytest

import gridaccord
from gridaccord import InputError, Run, Scenario
from gridaccord.authoring.check import check_scenario
from gridaccord.series.cells import text_file
from tests.helpers import ROOT
from tests.studies.village import village

# Add to this, but never remove an entry or a parameter: users' scripts depend on each.
PROMISED = {
    "Scenario.load": "(scenario)",
    "Scenario.build": "(tables)",
    "Scenario.change": "(self, changes)",
    "Scenario.to_dict": "(self)",
    "Scenario.warnings": "property",
    "Scenario.save": "(self, folder)",
    "Scenario.simulate": "(self, out=None, *, steps=None, resume=False, view='quiet', "
    "processes=True)",
    "Run.open": "(folder, *others)",
    "Run.folder": "property",
    "Run.summary": "property",
    "Run.problems": "property",
    "Run.steps": "property",
    "Run.rounds": "property",
    "Run.bills": "property",
    "Run.microgrid": "(self, name)",
    "Run.figure_names": "property",
    "Run.figure": "(self, name, *, week=None)",
    "Run.write_report": "(self)",
    "Run.buses": "property",
    "Run.lines": "property",
    "Run.months": "property",
    "Run.notes": "property",
    "Run.plans": "(self, name)",
    "Run.trace": "property",
}


def shape(member):
    if isinstance(member, property):
        return "property"
    parameters = inspect.signature(member).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def test_the_promised_names_and_signatures():
    assert gridaccord.__all__ == ["ForecastRequest", "InputError", "Run", "RunError", "Scenario"]
    assert all(getattr(gridaccord, name).__name__ == name for name in gridaccord.__all__)
    assert {
        f"{kind.__name__}.{name}": shape(getattr(kind, name))
        for kind in (Scenario, Run)
        for name in dir(kind)
        if not name.startswith("_")
    } == PROMISED
    fields = [field.name for field in dataclasses.fields(gridaccord.ForecastRequest)]
    assert fields == ["start", "step_hours", "base_kw", "past_actual_kw", "past_base_kw"]


def test_importing_the_package_loads_no_library():
    script = "import sys, gridaccord; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numpy", "pydantic", "pandas", "cvxpy", "gridaccord.api.scenario"} & set(loaded)


def test_a_scenario_is_built_from_arrays_and_times():
    tables = village()
    tables["clock"]["start"] = datetime(2024, 6, 3)
    tables["utility"] |= {"a2": np.linspace(0.1, 0.4, 4), "max_kw": None}
    tables["microgrids"]["shop"]["critical_load"]["kw"] = pd.Series([1, 2, 3, 4])
    built = pickle.loads(pickle.dumps(Scenario.build(tables))).to_dict()
    assert built["utility"] == {"a1": 0.002, "a2": pytest.approx([0.1, 0.2, 0.3, 0.4])}
    assert built["microgrids"]["shop"]["critical_load"] == {"kw": [1, 2, 3, 4]}
    assert Scenario.build(built).to_dict() == built


def shop_kw(scenario, folder):
    checked = check_scenario(scenario.save(folder))
    return checked.microgrids["shop"].profiles["critical_load"].actual_kw.tolist()


QUARTERS = pd.date_range("2024-06-02 23:00", periods=24, freq="15min")
INDEXES = {
    "naive": QUARTERS,
    "in another zone": QUARTERS.tz_localize("UTC").tz_convert("America/New_York"),
    "periods": QUARTERS.to_period("15min"),
    "intervals": pd.IntervalIndex.from_arrays(QUARTERS, QUARTERS + pd.Timedelta("15min")),
    "text": QUARTERS.astype(str),
}


@pytest.mark.parametrize("index", INDEXES)
def test_a_series_is_laid_on_the_clock_by_its_times(tmp_path, index):
    series = pd.Series([np.nan, *range(1, 24)], INDEXES[index])[::-1]
    tables = village()
    tables["microgrids"]["shop"]["critical_load"]["kw"] = series
    tables["utility"]["a2"] = series / 100
    built = Scenario.build(tables)
    assert shop_kw(built, tmp_path) == [5.5, 9.5, 13.5, 17.5]
    prices = check_scenario(tmp_path / "scenario.toml").public.a2_per_kwh
    assert prices == pytest.approx([0.055, 0.095, 0.135, 0.175])


def test_a_series_keeps_its_times_through_changes_and_a_dictionary(tmp_path):
    series = pd.Series(range(24), QUARTERS)
    changed = Scenario.build(village()).change({"shop.critical_load.kw": series})
    halves = Scenario.build(changed.to_dict()).change({"clock.step_minutes": 30})
    assert shop_kw(halves, tmp_path) == [4.5, 6.5, 8.5, 10.5]


def test_a_series_that_does_not_fit_the_clock_is_refused_or_filled_on_request(tmp_path):
    scenario, series = Scenario.build(village()), pd.Series(4.0, QUARTERS)
    with pytest.raises(InputError, match=r"critical_load.kw: .* but the run needs .*to_numpy"):
        scenario.change({"shop.critical_load.kw": series[:8]})
    with pytest.raises(InputError, match="TimedeltaIndex cannot be laid on the clock"):
        scenario.change({"utility.a2": series.set_axis(QUARTERS - QUARTERS[0])})
    series.iloc[4] = np.nan
    with pytest.raises(InputError, match=r"utility.a2: value 5: .* no number .* fill_gaps"):
        scenario.change({"utility.a2": series})
    filled = scenario.change(
        {
            "utility.a2": {"values": series / 10, "fill_gaps": "previous"},
            "shop.critical_load": {"kw": series, "fill_gaps": "zero"},
        }
    )
    assert shop_kw(filled, tmp_path) == [3, 4, 4, 4]


@pytest.mark.parametrize("file", ["meter/*.csv", ["meter/0.csv", "meter/[1]?.csv"]])
def test_several_files_survive_a_dictionary_and_a_copy(tmp_path, monkeypatch, file):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "meter").mkdir()
    for name, hours in {"0": (0, 1), "[1]b": (2, 3)}.items():
        rows = "".join(f"2024-06-03T0{hour}:00Z,{10 + hour}\n" for hour in hours)
        (tmp_path / "meter" / f"{name}.csv").write_text(f"time,kW\n{rows}")
    changes = {"shop.critical_load": {"file": file, "column": "kW"}}
    tables = Scenario.build(village()).change(changes).to_dict()
    monkeypatch.chdir(ROOT)
    saved = Scenario.build(tables).save(tmp_path / "saved")
    shutil.rmtree(tmp_path / "meter")
    assert shop_kw(Scenario.load(saved), tmp_path / "again") == [10, 11, 12, 13]


def test_members_that_read_one_file_parse_it_once(tmp_path, monkeypatch):
    calls, split = [], text_file._split_body
    monkeypatch.setattr(text_file, "_split_body", lambda *given: calls.append(1) or split(*given))
    (path := tmp_path / "all.csv").write_text("kW\n1\n2\n3\n4\n")
    scenario = Scenario.build(village())
    scenario.change({"*.critical_load": {"file": path, "interval_minutes": 60}})
    assert len(calls) == 1


def test_changes_pile_up_and_leave_the_original_alone():
    original = Scenario.build(village())
    before = original.to_dict()
    changed = (
        original.change({"home.battery.store.capacity_kwh": np.int64(80), "utility.max_kw": 500})
        .change({"*.grid.max_export_kw": 1, "mill.generator.engine": None})
        .change({"shop.grid.max_export_kw": 2, "utility.max_kw": None})
    ).to_dict()
    members = changed["microgrids"]
    assert members["home"]["battery"][0]["capacity_kwh"] == 80
    assert [own["grid"]["max_export_kw"] for own in members.values()] == [1, 1, 2]
    assert "generator" not in members["mill"]
    assert "max_kw" not in changed["utility"]
    assert original.to_dict() == before


def test_a_saved_scenario_carries_its_changes_and_its_data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = "".join(f"2024-06-03T0{hour}:00:00Z,{10 + hour}\n" for hour in range(4))
    (tmp_path / "meter.csv").write_text(f"time,load\n{rows}")
    tables = village()
    tables["microgrids"]["shop"]["critical_load"] = {
        "file": "meter.csv",
        "column": "load",
        "unit": "kW",
    }
    scenario = Scenario.build(tables).change({"clock.horizon_steps": 2})
    monkeypatch.chdir(ROOT)
    scenario.save(tmp_path / "saved")
    (tmp_path / "meter.csv").unlink()
    loaded = Scenario.load(shutil.move(tmp_path / "saved", tmp_path / "moved"))
    assert loaded.to_dict()["clock"]["horizon_steps"] == 2
    with pytest.raises(InputError, match=r"already holds scenario\.toml"):
        loaded.change({"clock.horizon_steps": 3}).save(tmp_path / "moved")
    assert Scenario.load(tmp_path / "moved").to_dict() == loaded.to_dict()


def test_the_bundled_scenario_survives_the_way_through_a_dictionary():
    tables = Scenario.load("five_day").to_dict()
    assert Scenario.build(tables).to_dict() == tables


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda s: Scenario.load("quik"), "did you mean quick"),
        (lambda s: Scenario.build({"microgrids": ["a"]}), "map each name to its keys"),
        (lambda s: Scenario.build({"microgrids": {"../a": {}}}), "no safe file name"),
        (
            lambda s: Scenario.build(village() | {"clock": print}),
            r"^scenario\.toml: .*give numbers",
        ),
        (lambda s: s.change({"shop.grid.max_import": 1}), r"^shop\.toml: .*mean max_import_kw"),
        (lambda s: s.change({"shop.critical_load.forecaster": print}), "must be text"),
        (lambda s: s.change("clock.steps=1"), "give dotted keys"),
        (lambda s: s.simulate(steps=1.5), "whole number"),
        (lambda s: s.simulate(view="loud"), "quiet, plain, live"),
        (lambda s: Run.open("no-such-run"), "no-such-run"),
    ],
)
def test_a_mistake_raises_an_input_error_that_names_it(mistake, message):
    with pytest.raises(InputError, match=message):
        mistake(Scenario.build(village()))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """The shop's forecast is 30 kW throughout, and its error halves at every step."""
    folder = tmp_path_factory.mktemp("api")
    rows = "".join(f"2024-06-03T0{hour}:00:00Z,{30 + 16 / 2**hour},30\n" for hour in range(4))
    (folder / "shop.csv").write_text(f"time,load,expected\n{rows}")
    series = {
        "file": folder / "shop.csv",
        "column": "load",
        "forecast_column": "expected",
        "unit": "kW",
        "forecaster": f"{ROOT}/examples/learning_forecaster.py:forecast",
    }
    return Scenario.build(village()).change({"shop.critical_load": series}).simulate(folder / "run")


def test_the_example_forecaster_learns_within_a_run(run):
    shop = run.microgrid("shop")
    assert shop["import_kw"].tolist() == pytest.approx([30, 30, 30, 32], abs=1e-3)
    assert shop["shortfall_kw"].tolist() == pytest.approx([16, 8, 4, 0], abs=1e-3)


def test_a_run_gives_frames_figures_and_a_report(run):
    assert run.steps.index[1] == pd.Timestamp("2024-06-03 01:00", tz="UTC")
    assert run.steps["rounds"].sum() == len(run.rounds)
    assert run.bills["bill"].sum() == pytest.approx(run.summary["total_bill"])
    assert Run.open(str(run.folder)).summary == run.summary
    assert run.problems == []
    assert "dispatch_home" in run.figure_names
    figure = run.figure("prices")
    drawn = [line.get_ydata()[::2].tolist() for line in figure.axes[0].lines]
    assert run.steps["base_price"].tolist() in drawn
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert "shop" in run.write_report().read_text()


def test_the_sizing_example_runs_as_a_script_with_no_main_guard(tmp_path):
    script = ROOT / "examples" / "size_battery.py"
    assert "__main__" not in script.read_text()
    shown = subprocess.check_output([sys.executable, script, "0", "50"], cwd=tmp_path, text=True)
    runs = sorted(map(Run.open, tmp_path.glob("runs/*")), key=lambda each: each.folder.name)
    without, with_battery = (each.summary["microgrids"]["homes"] for each in runs)
    assert without["discharge_kwh"] == 0 < with_battery["discharge_kwh"]
    rows = [[float(word) for word in line.split()] for line in shown.splitlines()[2:4]]
    costs = [without["cost"], with_battery["cost"]]
    assert [row[1] for row in rows] == pytest.approx(costs, abs=0.006)
    assert shown.endswith(f"Cheapest: {min(rows, key=lambda row: row[3])[0]:g} kWh\n")
