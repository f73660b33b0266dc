import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

from gridaccord.errors import InputError
from gridaccord.launch.packing import pack_toml, unpack
from gridaccord.operator.coordination.feeder.limits import Limits
from gridaccord.operator.coordination.feeder.point import OperatingPoint
from gridaccord.scenario.read import read_public
from tests.feeder.circuits import CIRCUIT, across_pu, read_lane, solved, write_lane
from tests.feeder.networks import flow_of, read_feeder
from tests.helpers import SHARED, needs_real_data


def test_the_flow_is_opendsss_own_for_each_phase(tmp_path):
    """The member draws constant power far below the voltage at which a load would give way."""
    feeder = read_lane(tmp_path, members={"site": {"load": "Home"}})
    source_kw, voltages_pu, loadings = flow_of(feeder, 30)
    own, at = solved("load.home.kw=30"), dict(zip(feeder.network.by_name, voltages_pu, strict=True))
    assert source_kw == pytest.approx(-own.Circuit.TotalPower()[0], abs=1e-4)
    assert at["street"] == pytest.approx([across_pu(own, "street", n, 4) for n in (1, 2, 3)])
    assert at["pump"] == pytest.approx(
        [across_pu(own, "pump", n, n % 3 + 1, 400) for n in (1, 2, 3)]
    )
    assert at["end"] == pytest.approx([np.nan, across_pu(own, "end", 2, 4), np.nan], nan_ok=True)
    assert at["end"][1] < 0.92
    by_element = dict(zip((b.element for b in feeder.network.branches), loadings, strict=True))
    for element, rated_amps in {
        "line.second": 140,
        "transformer.station": 275 / 0.4 / 3**0.5,
    }.items():
        own.Circuit.SetActiveElement(element)
        amps = own.CktElement.CurrentsMagAng()[8:14:2]
        assert by_element[element].max() == pytest.approx(max(amps) / rated_amps, rel=1e-5)
    assert np.isnan(by_element["line.lateral"]).all()
    assert "site is at bus end (0.4 kV), phase b" in feeder.describe()
    own.RegControls.First()
    assert feeder.notes == (
        "no rating holds on 1 line with no normamps",
        "its controls (1 regcontrol) stay as they settle for the circuit as written: "
        f"tap at tap {own.RegControls.TapNumber()}",
    )
    assert own.RegControls.TapNumber() > 3


@needs_real_data
def test_the_european_feeder_gives_its_published_flow(tmp_path):
    folder = shutil.copytree(SHARED / "data" / "feeders" / "european_lv", tmp_path / "lv")
    script = f'Redirect "{folder}/Master.dss"\nBatchEdit Load..* Status=fixed'
    feeder = read_lane(tmp_path, script, members={"site": {"bus": 1}}, min_voltage_pu=0.9)
    source_kw, voltages_pu, _ = flow_of(feeder)
    assert source_kw == pytest.approx(58.994, abs=1e-3)
    assert np.nanmin(voltages_pu) == pytest.approx(1.02639, abs=1e-5)
    assert voltages_pu[1:].max() == pytest.approx(1.04853, abs=1e-5)
    assert Limits(feeder).phases < 400


@pytest.mark.parametrize(
    "stated", ["NormAmps=400", "Linecode=stated", "Linecode=bare NormAmps=400"]
)
def test_a_rating_that_equals_the_default_holds_if_it_is_stated(tmp_path, stated):
    script = CIRCUIT.replace(
        "Set VoltageBases",
        "New Linecode.stated NormAmps=400\nNew Linecode.bare\n"
        f"New Line.x Bus1=station Bus2=x {stated}\nNew Line.y Bus1=station Bus2=y Linecode=bare\n"
        "Set VoltageBases",
    )
    ratings = [each.rating_kva[0] for each in read_lane(tmp_path, script).network.branches[-2:]]
    assert ratings == pytest.approx([400 * 0.4 * 3**0.5, np.inf])


def test_the_derivatives_are_the_flows_for_any_model_of_load(tmp_path):
    sites = {name: {} for name in ("home", "barn", "mill", "pump")}
    folder = write_lane(tmp_path, {"min_voltage_pu": 0.9}, sites)
    limits = Limits(read_public(folder / "scenario.toml").feeder)
    steps, net_kw = np.zeros(1, dtype=int), np.array([[12.0, -8, 20, 5]])
    point, straight = OperatingPoint(limits, steps, net_kw), slice(3 + limits.phases)
    effects, every = point.all_effects(0), np.arange(len(limits.names))
    assert point.effects(0 * every, every, np.array([False])) == pytest.approx(effects, abs=1e-5)
    for member, nudge in enumerate(0.1 * np.eye(4)):
        up, down = (
            OperatingPoint(limits, steps, net_kw + kw).levels_kw[0] for kw in (nudge, -nudge)
        )
        assert effects[straight, member] == pytest.approx((up - down)[straight] / 0.2, abs=1e-4)


def test_limits_that_are_left_out_follow_from_the_others(tmp_path):
    feeder = read_lane(tmp_path, min_voltage_pu=0.9)
    limits, dice = Limits(feeder), np.random.default_rng(0)
    assert not any("at joint" in name or "joint to street" in name for name in limits.names)
    for net_kw in dice.uniform(-40, 30, 10):
        _, voltages_pu, loadings = flow_of(feeder, net_kw)
        flow = limits.flow.solve(np.zeros(1, dtype=int), np.array([[net_kw + 0j]]))
        watched_pu, watched = np.split(np.abs(limits.gauges @ flow.voltage[0]), [limits.phases])
        assert watched_pu.min() == pytest.approx(np.nanmin(voltages_pu[1:]))
        assert watched_pu.max() == pytest.approx(np.nanmax(voltages_pu[1:]))
        assert watched.max() == pytest.approx(np.nanmax(loadings))


def test_the_background_follows_the_means_of_its_shapes(tmp_path):
    """The run starts at midnight on 3 June of a leap year, which is hour 3,696."""
    shapes = (
        "New Loadshape.halves npts=4 minterval=30 mult=(0 1 2 2)\n"
        "New Loadshape.year npts=8784 interval=1 mult=(file=year.txt) UseActual=yes\n"
        "New Loadshape.ramp npts=2 interval=0 hour=(0 24) mult=(0 24)\n"
        "Load.motor.Daily=halves\nLoad.home.Yearly=year\nGenerator.roof.Daily=ramp\n"
        "Load.shop.Duty=halves\n"
    )
    year = "".join(f"{hour - 3690}\n" if 3690 < hour < 3710 else "4\n" for hour in range(8784))
    loads = [{"bus": "pump", "kw": [3, 0, 0, 0]}]
    feeder = read_lane(tmp_path, CIRCUIT + shapes, {"year.txt": year}, loads=loads)
    dss = feeder.network.engine.dss
    assert "duty shapes are not followed; name them as daily or yearly" in feeder.notes
    for step, expected_kw in enumerate([(15, 6, -2.5, 1), (60, 7, -7.5, 0), (15, 8, -12.5, 0)]):
        flow_of(feeder, step=step)
        found_kw = []
        for element in ("load.motor", "load.home", "generator.roof", "load.gridaccord_1"):
            dss.Circuit.SetActiveElement(element)
            found_kw.append(dss.CktElement.TotalPowers()[0])
        assert found_kw == pytest.approx(expected_kw, rel=0.02, abs=1e-6)


def test_a_flow_does_not_depend_on_those_before_it(tmp_path):
    feeder = read_lane(tmp_path, CIRCUIT + "Generator.roof.Model=3\n")
    first = flow_of(feeder, 9)[0]
    assert np.isnan(flow_of(feeder, 5000)[1]).all()
    assert flow_of(feeder, 9)[0] == first


def test_without_background_only_the_members_draw(tmp_path):
    script = CIRCUIT + "Set LoadMult=0.5 Year=5\nOpen Transformer.pump 1\n"
    feeder = read_lane(tmp_path, script, background=False, source_voltage_pu=1.04)
    source_kw, voltages_pu, _ = flow_of(feeder, 2)
    assert source_kw == pytest.approx(2, abs=0.03)
    assert voltages_pu[0] == pytest.approx(1.04, abs=1e-3)
    assert "not fed from mv, and left out: bus pump" in feeder.notes


def test_a_script_opens_no_editor_and_leaves_no_trace(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script = (
        f'Set Editor="touch"\n{CIRCUIT}Solve\nShow Voltages\nExport Powers\nFileEdit lane.dss\n'
    )
    read_lane(
        tmp_path,
        "Compile inner.dss",
        {"inner.dss": script.replace("Show", "!").replace("Exp", "!")},
    )
    assert Path.cwd() == tmp_path
    read_lane(tmp_path / "shown", script)
    assert {path.suffix for path in tmp_path.rglob("*.*")} == {".toml", ".dss"}


@pytest.mark.parametrize(
    ("script", "place", "said"),
    [
        (CIRCUIT + "DOScmd touch ran", {}, r"DOScmd is disabled.*line: 20.*; remove that line"),
        (CIRCUIT.replace("XHL", "Oops"), {}, r'Unknown parameter "Oops".*line: 4.*correct the'),
        (CIRCUIT + "Redirect Gone.dss", {}, "not found.*Gone.dss.*upper and lower case"),
        (CIRCUIT + "Redirect lane.dss", {}, "redirects to itself"),
        (CIRCUIT + "New Loadshape.s\nLoad.shop.Daily=s", {}, "loadshape.s has no values"),
        (CIRCUIT.replace("kVAs=[50 50]", "kVAs=[50 0]"), {}, "pump has a winding with no kV or no"),
        (CIRCUIT + "Load.home.Phases=5", {}, "load.home has 5 phases"),
        ("! nothing", {}, "makes no circuit"),
        (CIRCUIT.replace("CalcVoltageBases", ""), {}, "has no nominal voltage at the buses end,"),
        (CIRCUIT + "Load.home.kW=4000\nLoad.home.Vminpu=0 Vlowpu=0", {}, "alone does not converge"),
        (CIRCUIT + "Open Line.second 1 2", {}, "bus end has no voltage between its nodes 2 and 4"),
        (CIRCUIT, {"bus": "end", "phase": "a"}, "site.phase: bus end has only b"),
        (CIRCUIT, {"bus": "end.2"}, 'write bus = "end"; a member names its phase'),
        (CIRCUIT, {"load": "shops"}, 'no load "shops" in service; did you mean shop?'),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) and "\n" not in value else "",
)
def test_a_faulty_circuit_or_place_is_named(tmp_path, script, place, said):
    with pytest.raises(InputError, match=said):
        read_lane(tmp_path, script, members={"site": place or {"bus": "end"}})


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "opendssdirect", None)
    with pytest.raises(InputError, match=r"pip install '\.\[opendss\]'"):
        read_lane(tmp_path)


def test_a_circuit_travels_with_the_files_that_it_names(tmp_path):
    files = {
        "grid/a b/master.dss": 'Redirect "../body.txt" ! not unused.dss\nRedirect more\\shapes.dss',
        "grid/body.txt": CIRCUIT,
        "grid/a b/more/shapes.dss": "New Loadshape.s npts=2 mult=(file=s.csv)\nLoad.shop.Daily=s",
        "grid/a b/more/s.csv": "1\n2\n",
        "grid/a b/unused.dss": "",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    read_feeder(tmp_path, {"file": "../grid/a b/master.dss", "members": {"site": {"bus": "end"}}})
    here = read_public(tmp_path / "in" / "scenario.toml")
    packed = pack_toml(here.spec, here.path, "scenario.toml")
    unpack(packed, tmp_path / "worker")
    (tmp_path / "grid/a b/more/s.csv").write_text("1\n3\n")
    assert read_public(here.path).feeder.fingerprint() != here.feeder.fingerprint()
    shutil.rmtree(tmp_path / "grid")
    there = read_public(tmp_path / "worker" / "scenario.toml").feeder
    assert len(packed) == 5
    assert there.fingerprint() == here.feeder.fingerprint()
    assert flow_of(there, step=1)[0] == flow_of(here.feeder, step=1)[0]
