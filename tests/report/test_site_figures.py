"""The figures of feeders, devices and traces, and the report of a long run."""

import random
import re
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gridaccord import Run
from gridaccord.cli.main import main
from gridaccord.launch.in_process import run_in_process
from gridaccord.report import build
from gridaccord.report.feeder_map import place_buses
from gridaccord.report.page import Section
from gridaccord.results.info import FeederInfo
from tests.helpers import ROOT, read_rows
from tests.made_up import ZONE, add_feeder, words_of, write_run
from tests.runs import write_site


def test_a_feeders_report_shows_its_worst_figures_and_keeps_names_as_text(tmp_path):
    run = Run.open(add_feeder(write_run(tmp_path, ["east"]), [0.9, 1.2, 1.1, 1], [1, 0.94, 1, 1]))
    report = run.write_report()
    words = words_of(report)
    for fact in ("Worst loading 120.0%", "transformer grid to hub", "30.00 kVAh", "-0.0100 pu"):
        assert fact in words
    assert "Saved" not in words
    assert "<b>" not in report.read_text(encoding="utf-8")
    labels = [text.get_text() for text in run.figure("feeder").axes[0].texts]
    assert {"120%", "hub\n1.000", "<b>\\$end^\\$\n0.940"} <= set(labels)
    metered = run.figure("feeder_limits").axes[0].lines[0].get_ydata()[::2]
    assert metered == pytest.approx([90, 120, 110, 100])


def test_every_bus_of_any_feeder_gets_a_place_of_its_own():
    chance = random.Random(0)
    for size in (1, 2, 30, 2000):
        pairs = [(chance.randrange(max(0, bus - 3), bus), bus) for bus in range(1, size)]
        pairs += [(chance.randrange(size), chance.randrange(size)) for _ in range(size // 10)]
        lines = [{"from": str(end), "to": str(start)} for start, end in pairs]
        places = place_buses(FeederInfo(source="0", members={}, buses=[{"name": "0"}], lines=lines))
        assert len(set(places.values())) == size


@pytest.fixture(scope="module")
def traced_home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("home")
    car = {
        "name": "car",
        "max_charge_kw": 7,
        "arrive": "01:00",
        "depart": "03:00",
        "energy_kwh": 20,
    }
    room = {"name": "room", "max_kw": 2, "cop": 3, "outdoor_c": 5, "loss_kw_per_k": 0.2}
    room |= {"capacity_kwh_per_k": 5, "initial_c": 20, "min_c": 19.5, "max_c": 22}
    site = {"critical_load": {"kw": 1}, "ev": [car], "heat_pump": [room]}
    scenario = write_site(folder / "site", [0.1, 0.3, 0.2, 0.4], site, a1=0.01)
    return Run.open(run_in_process(scenario, {"coordination.trace": True}, out=folder / "run"))


def test_a_cars_visit_and_a_rooms_temperature_are_drawn(traced_home):
    steps = traced_home.microgrid("site")
    panels = {axes.get_title("left"): axes for axes in traced_home.figure("devices_site").axes}
    visit, charge = (shape.get_paths()[0].vertices for shape in panels["site: car"].collections)
    assert set(visit[visit[:, 1] > 0, 0]) == {1, 3}
    assert charge[:, 1].max() == pytest.approx(7)
    band = panels["site: room"].collections[0].get_paths()[0].vertices
    assert set(band[:, 1]) == {19.5, 22}
    temperature_c = panels["site: room"].lines[0].get_ydata()
    assert temperature_c[1:] == pytest.approx(steps["room.temperature_c"].to_numpy())
    assert traced_home.problems[0].startswith("Cars missed 6.00 kWh")


def test_the_trace_ends_at_the_plan_that_was_booked(traced_home):
    trace, plans = traced_home.trace, traced_home.plans("site")
    step = int(traced_home.steps["rounds"].argmax())
    window = trace[trace["step"] == step]
    last, plan = window[window["round"] == window["round"].max()], plans[plans["step"] == step]
    assert list(last.index) == list(plan.index) == list(traced_home.steps.index[step:])
    net_kw = (plan["import_kw"] - plan["export_kw"]).to_numpy()
    assert last["offer_kw"].to_numpy() == pytest.approx(net_kw, abs=1e-4)
    price, power, residuals = traced_home.figure("trace").axes
    assert power.lines[-1].get_ydata()[::2] == pytest.approx(net_kw, abs=1e-4)
    assert price.lines[-1].get_ydata()[0] == pytest.approx(
        traced_home.steps["base_price"].iloc[step]
    )
    assert len(residuals.lines[0].get_xdata()) == traced_home.steps["rounds"].max()


def test_the_docs_name_the_columns_of_devices_and_traces(traced_home):
    documented = set(re.findall(r"[\w.]+", (ROOT / "docs/results.md").read_text(encoding="utf-8")))
    for path in traced_home.folder.rglob("*.csv"):
        names = {path.name, *(column.rpartition(".")[2] for column in read_rows(path)[0])}
        assert names - documented == set()


def test_a_long_run_has_local_months_and_any_week_in_detail(tmp_path, monkeypatch):
    start = datetime(2024, 9, 30, tzinfo=ZoneInfo(ZONE))
    peak = {("operator", 27 * 24): {"utility_kw": 90}}
    run = Run.open(
        write_run(tmp_path, ["east"], steps=800, start=start, step_minutes=60, changes=peak)
    )
    # October has an hour more, since the clocks go back.
    assert (run.months["cost"] / 5.5).to_dict() == {"2024-09": 24, "2024-10": 745, "2024-11": 31}
    assert run.months["peak_kw"].tolist() == [24, 94, 24]
    assert np.diff(run.figure("prices", week="2024-10-21").axes[0].get_xlim()) == 7 * 24 + 1

    monkeypatch.setattr(build, "_market_sections", lambda *_: [])
    monkeypatch.setattr(build, "members_section", lambda *_: Section("Members", []))
    words = words_of(whole := run.write_report())
    assert "2024-10 4,098" in words
    assert "From Mon 2024-10-21 highest peak" in words
    before = whole.read_bytes()
    assert main(["report", str(tmp_path), "--week", "2024-10-02"]) == 0
    assert "from 2024-10-02 00:00 to 2024-10-09 00:00" in words_of(
        tmp_path / "week-2024-10-02.html"
    )
    assert whole.read_bytes() == before
