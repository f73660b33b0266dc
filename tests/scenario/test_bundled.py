import json
import shutil
import subprocess
import sys
from zipfile import ZipFile

import pytest

from gridaccord.agents.microgrid import load_microgrid, read_microgrid
from gridaccord.authoring.check import check_scenario
from gridaccord.launch.in_process import run_in_process
from gridaccord.scenario.locate import bundled_scenarios, locate_scenario
from gridaccord.scenario.read import read_public
from tests.helpers import ROOT

FIVE_DAY = locate_scenario("five_day")


@pytest.mark.parametrize("name", bundled_scenarios())
def test_bundled_scenarios_draw_no_warning(name):
    assert check_scenario(locate_scenario(name)).warnings == []


def test_a_folder_wins_over_a_bundled_name(folder, monkeypatch):
    monkeypatch.chdir(folder.parent)
    folder.rename("five_day")
    assert locate_scenario("five_day").resolve() == folder.with_name("five_day") / "scenario.toml"


def test_quick_uses_every_kind_of_device_in_the_paper():
    microgrids = check_scenario(locate_scenario("quick")).microgrids.values()
    kinds = {device.table for each in microgrids for device in each.devices}
    assert kinds >= {"grid", "critical_load", "task", "battery", "generator", "pv", "wind"}


@pytest.mark.parametrize("name", ["mg1", "mg2", "mg3", "consumer"])
def test_five_day_members_need_only_their_own_files_for_50_days(tmp_path, name):
    for source in FIVE_DAY.parent.glob(f"{name}.*"):
        shutil.copy(source, tmp_path)
    path, clock = tmp_path / f"{name}.toml", read_public(FIVE_DAY, {"clock.steps": 1200}).clock
    microgrid = load_microgrid(read_microgrid(path), path, clock)
    # The excerpt's loads are shares of their peak.
    peak_kw = microgrid.profiles["critical_load"].actual_kw.max()
    assert peak_kw == pytest.approx(microgrid.spec.critical_load.rated_kw)


def test_five_day_has_the_papers_scale(tmp_path):
    """Under `dda`, which has a figure in the paper too and needs only five windows."""
    out = run_in_process(FIVE_DAY, {"coordination.strategy": "dda"}, out=tmp_path / "run")
    summary = json.loads((out / "summary.json").read_text())
    imports_mwh = {name: each["import_kwh"] / 1000 for name, each in summary["microgrids"].items()}
    paper_mwh = {"mg1": 42.8, "mg2": 36.4, "mg3": 43.2, "consumer": 75.7}
    assert imports_mwh == pytest.approx(paper_mwh, rel=0.15)
    assert summary["total_cost"] == pytest.approx(306_450, rel=0.15)


def test_a_wheel_carries_every_file_and_finds_its_scenarios(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    with ZipFile(wheel) as archive:
        archive.extractall(tmp_path)
    for source, packed in (("gridaccord", "gridaccord"), ("scenarios", "gridaccord/bundled")):
        for path in (ROOT / source).rglob("*"):
            if "__pycache__" not in path.parts:
                assert (tmp_path / packed / path.relative_to(ROOT / source)).exists()
    assert "this entire notice" in (tmp_path / "gridaccord/bundled/five_day/NOTICE.md").read_text()
    # `python -m` looks in the working folder first, so this runs the unpacked wheel.
    check = [sys.executable, "-m", "gridaccord", "check", "quick"]
    printed = subprocess.check_output(check, cwd=tmp_path, text=True)
    assert printed.startswith(str(tmp_path / "gridaccord/bundled/quick/scenario.toml"))
