import hashlib
import json
import re
import tomllib

import jsonschema
import numpy as np
import pytest

from gridaccord.authoring.check import check_scenario
from gridaccord.authoring.random_fleet import fleet_files
from gridaccord.launch.in_process import run_in_process
from tests.helpers import ROOT
from tests.runs import run_audited


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "options",
    [
        [],
        ["--example=tutorial"],
        ["--microgrids=1"],
        ["--microgrids=5"],
        ["--microgrids=2", "--all-devices"],
    ],
)
def test_what_init_writes_runs_as_it_is(command, tmp_path, options):
    folder = tmp_path / "new" / "my site"
    assert f"gridaccord simulate '{folder}'" in command("init", folder, *options)
    assert command("check", folder).endswith("The scenario can run.\n")
    out = run_in_process(folder / "scenario.toml", out=tmp_path / "run", steps=2)
    summary = json.loads((out / "summary.json").read_text())
    assert (summary["steps"], summary["unconverged_steps"], summary["unserved_kwh"]) == (2, 0, 0)


@pytest.mark.parametrize(
    "options",
    [[], ["--example=quick"], ["--example=own_device"], ["--microgrids=8", "--all-devices"]],
)
def test_each_file_names_a_schema_that_accepts_it_and_finds_a_typo(command, tmp_path, options):
    command("init", tmp_path, *options)
    paths = list(tmp_path.glob("*.toml"))
    assert len(paths) > 1
    for path in paths:
        text = path.read_text()
        schema = json.loads((tmp_path / re.match(r"#:schema (.*)", text)[1]).read_text())
        document = json.loads(json.dumps(tomllib.loads(text), default=str))
        validator = jsonschema.Draft7Validator(schema)
        validator.validate(document)
        assert validator.is_valid(document | {"typo": {}}) == ("plugins" in document)
        document["clock" if path.stem == "scenario" else "grid"]["typo"] = 1
        assert not validator.is_valid(document)


@pytest.mark.parametrize("name", ["scenario.toml", "meter.csv"])
def test_init_never_overwrites_and_never_writes_a_part(command, tmp_path, name):
    (tmp_path / name).write_text("mine")
    assert f"already holds {name}" in command("init", tmp_path, status=2)
    assert "cannot be written" in command("init", tmp_path / name, status=2)
    assert contents(tmp_path) == {tmp_path / name: b"mine"}


@pytest.mark.parametrize(
    "options",
    [
        "--microgrids=0",
        "--microgrids=10001",
        "--microgrids=2 --seed=-1",
        "--seed=1",
        "--all-devices",
        "--example=nothing",
        "--cars=1",
        "--street=0",
        "--street=2 --microgrids=2",
        "--street=2 --pv=40",
        "--street=2 --cars=nan",
        "--street=2 --step-minutes=7",
        "--street=1000 --days=366",
        "--example=quick --microgrids=2",
    ],
)
def test_bad_options_write_nothing(command, tmp_path, options):
    assert command("init", tmp_path / "new", *options.split(), status=2).startswith("error: --")
    assert not (tmp_path / "new").exists()


def test_all_examples_are_written_as_they_are(command, tmp_path):
    assert "Next" not in command("init", tmp_path, "--example=all")
    written = {path.relative_to(tmp_path): text for path, text in contents(tmp_path).items()}
    assert {"tutorial/meter.csv", "size_battery.py"} <= set(map(str, written))
    assert all((ROOT / "examples" / path).read_bytes() == text for path, text in written.items())


def test_an_example_with_a_plugin_is_written_whole(command, tmp_path):
    command("init", tmp_path, "--example=own_device")
    assert "The scenario can run" in command("check", tmp_path)


def test_the_home_is_a_real_site_that_needs_no_hint(command, tmp_path):
    command("init", tmp_path / "in")
    assert "hint" not in command("check", tmp_path / "in")
    home = tmp_path / "in" / "home.toml"
    text, _, car = home.read_text().partition("# [[ev]]")
    home.write_text(text + "[[ev]]" + car.replace("# ", ""))
    summary = run_audited(tmp_path / "in", tmp_path / "run", steps=32).summary
    assert (summary["settlement"], summary["balancing"]) == ("metered", "shared")
    assert summary["total_cost"] == pytest.approx(summary["contract_cost"])
    assert summary["microgrids"]["home"]["ev_kwh"] > 9


def test_the_tutorials_bill_is_its_energy_at_its_prices(tmp_path):
    page = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")

    def bakery(name, overrides):
        run = run_in_process(ROOT / "examples" / "tutorial", overrides, out=tmp_path / name)
        return json.loads((run / "summary.json").read_text())["microgrids"]["bakery"]

    own, bare = bakery("with", {}), bakery("without", {"bakery.battery": []})
    bought, sold = 0.3 * own["import_kwh"], 0.075 * own["export_kwh"]
    assert own["cost"] == pytest.approx(bought - sold, abs=1e-4)
    assert f"| import | {own['import_kwh']:.2f} | 0.30 | {bought:.2f} |" in page
    assert f"| export | {own['export_kwh']:.2f} | −0.075 | −{sold:.2f} |" in page
    assert f"| total | | | {own['cost']:.2f} |" in page
    assert f"cost {bare['cost']:.2f}, so it saves {bare['cost'] - own['cost']:.2f}." in page


def test_a_fleet_is_what_release_0_1_0_wrote_and_other_devices_only_add_to_it():
    files = fleet_files(40, seed=3)
    assert hashlib.sha256(repr(files).encode()).hexdigest()[:16] == "45f4b48f39936fb8"
    fuller = fleet_files(40, seed=3, all_devices=True)
    del files["scenario.toml"]
    assert all(fuller[name].startswith(f"{text}\n[[ev]]") for name, text in files.items())


def test_a_fleet_is_seeded_and_varied():
    files = fleet_files(20, seed=1)
    assert files == fleet_files(20, seed=1)
    assert not set(files.values()) & set(fleet_files(20, seed=2).values())
    del files["scenario.toml"]
    assert len(set(files.values())) == 20
    assert files.items() <= fleet_files(30, seed=1).items()
    tables = {table for text in files.values() for table in tomllib.loads(text)}
    assert tables >= {"flexible_load", "pv", "wind", "battery", "generator", "task"}


@pytest.mark.parametrize("seed", range(3))
def test_prices_stay_alike_from_10_to_100_members(command, tmp_path, seed):
    mean_prices = []
    for count in (10, 100):
        command("init", tmp_path / str(count), "--microgrids", count, "--seed", seed)
        checked = check_scenario(tmp_path / str(count) / "scenario.toml")
        assert len(checked.microgrids) == count
        assert checked.warnings == []
        net_kw = sum(
            profile.actual_kw * (1 if key == "critical_load" else -1)
            for microgrid in checked.microgrids.values()
            for key, profile in microgrid.profiles.items()
        )
        utility = checked.public.spec.utility
        assert utility.min_kw < net_kw.min() < net_kw.max() < utility.max_kw
        mean_prices.append(np.mean(utility.a1 * net_kw + utility.a2))
    assert mean_prices[0] == pytest.approx(mean_prices[1], rel=0.1)
