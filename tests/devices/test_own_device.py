"""Devices that users write: loading them, and what is said when they go wrong."""

import ast
import json
import pickle
import re
import shutil
import subprocess
import sys
import tomllib

import pytest

from gridaccord import extend
from gridaccord.agents.microgrid import read_microgrid
from gridaccord.errors import InputError, RunError
from gridaccord.launch.packing import pack_toml, unpack
from gridaccord.plugins import load_object
from tests.devices.sites import run, write_home
from tests.helpers import ROOT, gridaccord
from tests.runs import Result

PAGE = (ROOT / "docs" / "own-device.md").read_text(encoding="utf-8")
CODE = re.search(r"```py\n(.*?)```", PAGE, re.DOTALL)[1]
SITE = tomllib.loads(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])
DECLARE = 'model.variable("power", upper=self.spec.max_kw)'
POWER = f"power = {DECLARE}; "
COST = "Cost(-self.spec.value_per_kwh * self.clock.step_hours)"
COLUMNS = '{"task_kw": done["power"]}'


def home(tmp_path, code=CODE, site=SITE):
    folder = write_home(tmp_path / "home", [0.1, 0.5, 0.2], site, import_kw=50)
    (folder / "electrolyser.py").write_text(code)
    return folder


def with_inputs(constraint, inputs):
    hook = f"\n    def inputs(self, window, state):\n        return {inputs}\n"
    return CODE.replace(DECLARE, POWER + f"model.require({constraint})") + hook


def test_the_pages_device_is_read_planned_and_billed(tmp_path):
    result = run(home(tmp_path), overrides={"site.electrolyser.stack.max_kw": 20})
    assert result.column("stack.task_kw") == pytest.approx([20, 0, 20], abs=1e-4)
    assert result.summary["total_cost"] == pytest.approx(20 * (0.1 + 0.2 - 2 * 0.3), abs=1e-4)


def test_the_example_costs_what_the_page_works_out_and_the_operator_never_loads_it(tmp_path):
    folder = shutil.copytree(ROOT / "examples" / "own_device", tmp_path / "pool")
    with (folder / "chp.py").open("a") as plugin:
        plugin.write(
            "import inspect\n"
            "assert not any('operator' in each.filename.rsplit('gridaccord')[-1]"
            " for each in inspect.stack(0))\n"
        )
    done = gridaccord("simulate", folder, "--out", tmp_path / "run", "--quiet")
    assert done.returncode == 0, done.stderr
    result = Result(tmp_path / "run")
    by_hand = 420 * 0.063 / 0.9 + 700 * 0.063 / 0.35 + 200 * 0.3 + 540 * 0.06
    assert result.summary["total_cost"] == pytest.approx(by_hand, abs=0.01)
    assert f"costs {by_hand:.2f}," in PAGE
    assert result.column("generator_kw", "agents/pool").sum() == pytest.approx(700, abs=0.1)
    assert "chp" not in json.dumps(json.loads((tmp_path / "run/operator/info.json").read_text()))


def test_a_packed_plugin_resumes_elsewhere_and_an_edited_one_does_not(tmp_path):
    folder = home(tmp_path, site=SITE | {"plugins": ["../shared.py"]})
    (tmp_path / "shared.py").write_text(CODE)
    stopped = run(folder, steps=1).folder
    path = folder / "site.toml"
    unpack(pack_toml(read_microgrid(path), path, "site.toml"), folder)
    (tmp_path / "shared.py").unlink()
    run(folder, out=stopped, steps=2, resume=True)
    (packed,) = folder.glob("packed/*/shared.py")
    packed.write_text(CODE.replace("Cost(-", "Cost(+"))
    with pytest.raises(InputError, match=r"stack\.plugin: the content of its file differs"):
        run(folder, out=stopped, resume=True)


def test_an_entry_point_is_loaded_only_for_a_file_with_its_table(tmp_path, monkeypatch):
    about = tmp_path / "hydrogen-1.dist-info"
    about.mkdir()
    (about / "METADATA").write_text("Name: hydrogen\nVersion: 1\n")
    (about / "entry_points.txt").write_text(
        "[gridaccord.devices]\nelectrolyser = hydrogen:Electrolyser\nunused = absent:Absent\n"
    )
    (tmp_path / "hydrogen.py").write_text(CODE)
    monkeypatch.syspath_prepend(tmp_path)
    result = run(home(tmp_path, "", {"electrolyser": SITE["electrolyser"]}))
    assert result.column("task_kw") == pytest.approx([30, 0, 30], abs=1e-4)


def test_files_of_one_name_stay_apart_pickle_and_are_loaded_afresh(tmp_path):
    def load(folder, value):
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "own.py").write_text(f"class Own:\n    value = {value}\n")
        return load_object("own.py:Own", tmp_path / folder, "key")

    first, second = load("a", 1), load("b", 2)
    assert [pickle.loads(pickle.dumps(kind())).value for kind in (first, second)] == [1, 2]
    assert load("a", 1) is first
    assert load("a", 3).value == 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("import Field", "import Field(", "line 1: SyntaxError"),
        ("import Field", "import Feld", "line 1: ImportError"),
        ("= ElectrolyserTable", "= dict", "needs `spec_type`"),
        ('"electrolyser" ', '"battery" ', 'table = "battery", which is in use'),
        ("def flows", "def flow", "has no method `flows`"),
        (DECLARE, "1 / 0", "constrain failed .*py, line 18: ZeroDivisionError"),
        (DECLARE, POWER + "model.require(power**2 <= 4)", "line 18: .* is not linear"),
        (DECLARE, POWER + "model.require(power.sum() >= 4)", "line 18: .* one row for each step"),
        (DECLARE, POWER + "model.require(power[::-1] >= power)", "line 18: .* looks ahead"),
        (DECLARE, POWER + "model.require(True)", "line 18: .* not a bool"),
        (DECLARE, POWER + DECLARE, "line 18: .* cannot name a new variable"),
        (DECLARE, POWER + "model.series('cap')", r"electrolyser\.py: inputs: returns no 'cap'"),
        ('load=variables["power"]', 'load=variables["power"] ** 2', "line 20: .* not linear"),
        ('{"power": Cost', '{"powr": Cost', "line 23: costs: .* did you mean power"),
        (COST, "0.3", r"line 23: costs: .* write it as Cost\("),
        (COST, "Cost([1, 2])", "line 23: costs: .* has 2 values; give a number, or 3"),
        (COST, "exit(3)", "costs failed .*line 24: SystemExit"),
        (COLUMNS, '{"h2_kw": done["power"]}', "line 26: columns: shows 0 kW .* give -30 kW"),
        (COLUMNS, '{"cost": 1}', "line 26: columns: 'cost' is the microgrid's own"),
    ],
)
def test_a_mistake_is_told_with_its_file_and_line(tmp_path, old, new, message):
    assert old in CODE
    with pytest.raises(InputError, match=message) as caught:
        run(home(tmp_path, CODE.replace(old, new)))
    assert "electrolyser.py" in str(caught.value)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (with_inputs("power <= model.series('cap')", "{'cap': [1, 2]}"), "'cap' has 2 values"),
        (with_inputs("power <= model.number('cap')", "{'cap': 1e999}"), "'cap' is not finite"),
        (with_inputs("power / model.series('cap') <= 1", "{}"), "not linear; .* model.scaled"),
    ],
)
def test_a_wrong_input_is_named(tmp_path, code, message):
    with pytest.raises(InputError, match=message):
        run(home(tmp_path, code))


@pytest.mark.parametrize(
    ("code", "message"),
    [
        (
            with_inputs("power >= model.series('need')", "{'need': [0, 31, 0][window.span]}"),
            r"constraints of electrolyser\.stack \(.*line 17\) cannot all hold .* 01:00",
        ),
        (
            with_inputs("power == 30", "{}").replace("load=", "generator="),
            r"00:00, the connection .* cannot balance the power of electrolyser\.stack",
        ),
        (
            CODE.replace(DECLARE, POWER + "model.variable('x')").replace('{"power"', '{"x"'),
            r"electrolyser\.stack .* gains without end from its variable 'x'",
        ),
    ],
)
def test_a_window_without_a_plan_names_the_device(tmp_path, code, message):
    with pytest.raises(RunError, match=message):
        run(home(tmp_path, code))


def test_the_three_built_in_devices_need_only_the_public_names():
    modules = ("ev", "ev_table", "charger", "visits", "heat_pump", "appliance", "sums")
    modules += ("car", "compressor", "heat_pump_table", "inverter")
    used = {
        (node.module, name.name)
        for module in modules
        for node in ast.walk(
            ast.parse((ROOT / f"gridaccord/agents/devices/{module}.py").read_text())
        )
        if isinstance(node, ast.ImportFrom) and node.module.startswith("gridaccord")
        if node.module.rpartition(".")[2] not in modules
        for name in node.names
    }
    assert len(used) > 15
    # These renew the outlook when a car arrives, and find a band's extremes within a step.
    internal = {"Foresighted", "Bands", "band_means", "load_values"}
    for module, name in (each for each in used if each[1] not in internal):
        assert name in extend.__all__
        assert getattr(extend, name) is getattr(sys.modules[module], name)


def test_the_page_explains_each_name_and_those_of_methods_load_no_device():
    of_methods = ["Linearised", "Offers", "OwnMethod", "Post", "PriceWindow"]
    assert [name for name in extend.__all__ if not re.search(rf"`{name}\b", PAGE)] == of_methods
    assert all(getattr(extend, name) for name in extend.__all__)
    script = (
        f"import sys; from gridaccord.extend import {', '.join(of_methods)}\n"
        "assert not {'gridaccord.agents', 'cvxpy', 'pandas'} & {*sys.modules}"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
