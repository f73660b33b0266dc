import json
import subprocess
import sys
from datetime import datetime
from typing import get_args

import numpy as np
import pytest

from gridaccord.authoring.check import check_scenario
from gridaccord.cli.main import build_parser
from gridaccord.cli.options import scenario_from
from gridaccord.scenario.locate import locate_scenario
from gridaccord.scenario.overrides import parse_override
from gridaccord.scenario.public import CoordinationTable
from gridaccord.scenario.read import split_overrides

QUICK = locate_scenario("quick")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("12", 12),
        (" 1e-3 ", 0.001),
        ("true", True),
        ("none", "none"),
        ("null", None),
        ('"null"', "null"),
        ("[]", []),
        ("09:00", "09:00"),
        ("a=b", "a=b"),
        ("1\nother = 2", "1\nother = 2"),
        ("2024-06-03T00:00:00", "2024-06-03T00:00:00"),
        ('[{name = "b", kw = 1}]', [{"name": "b", "kw": 1}]),
    ],
)
def test_values_are_toml_or_plain_text(text, value):
    assert parse_override(f"a.b={text}") == ("a.b", value)


def test_each_process_gets_only_its_own_overrides_as_json():
    public, own = split_overrides(
        QUICK,
        {
            "clock.start": datetime(2024, 1, 1),
            "farm.critical_load.kw": np.arange(2),
            "*.battery.*.capacity_kwh": np.int64(5),
            "*.flexible_load.max_curtailment": 0.1,
            "*.generator": [],
        },
    )
    assert json.loads(json.dumps([public, own])) == [
        {"clock.start": "2024-01-01T00:00:00"},
        {
            "homes": {"battery.*.capacity_kwh": 5, "generator": []},
            "farm": {"critical_load.kw": [0, 1], "generator": []},
            "workshop": {"flexible_load.max_curtailment": 0.1, "generator": []},
        },
    ]


def test_overrides_reach_the_specs_in_order():
    plants = [{"name": "a", "kw": 1}, {"name": "a.b", "kw": 2}, {"name": "c", "kw": 3}]
    checked = check_scenario(
        QUICK,
        {
            "utility.max_kw": None,
            "*.battery": [],
            "homes.grid.max_export_kw": 1,
            "*.grid.max_export_kw": 2,
            "farm.grid.max_export_kw": 3,
            "farm.pv": plants,
            "farm.pv.a.b.kw": 4,
            "farm.pv.c": None,
            "*.pv.*.rated_kw": 90,
            "farm.flexible_load.kw": 5,
            "farm.flexible_load.max_curtailment": 1,
        },
    )
    homes, farm, workshop = (microgrid.spec for microgrid in checked.microgrids.values())
    assert checked.public.spec.utility.max_kw is None
    assert homes.battery == []
    assert [each.grid.max_export_kw for each in (homes, farm, workshop)] == [2, 3, 2]
    assert [(pv.name, pv.kw, pv.rated_kw) for pv in farm.pv] == [("a", 1, 90), ("a.b", 4, 90)]
    assert farm.flexible_load.kw == 5
    assert plants[1] == {"name": "a.b", "kw": 2}


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("steps", "write it as KEY=VALUE"),
        ("steps=3", "did you mean clock.steps?"),
        ("clok.steps=3", "did you mean clock?"),
        ("clock..steps=3", "a part of the key is empty"),
        ("clock.stesp=3", "clock.stesp (overridden): unknown key; did you mean steps?"),
        ("clock.steps.x=3", "steps is no table"),
        ("clock.*=3", "* stands only for"),
        ("frm.grid.max_import_kw=3", "did you mean farm?"),
        ("farm=3", "add the key to set"),
        ("farm.battery.*.capacity_kwh=3", "there is no [[battery]]"),
        ("farm.task.pmp.max_kw=3", "no task is named pmp; did you mean pump?"),
        ("farm.task.max_kw=3", "name the device, as farm.task.pump.max_kw or farm.task.*.max_kw"),
        ("farm.task.pump=3", "add the key to set"),
        ("farm.task.pump.max_kw=-3", "task.pump.max_kw (overridden): must be at least 0"),
        ("farm.grid.nothing=null", "there is no nothing to remove"),
        ("*.battery.other.capacity_kwh=3", "in homes, no battery is named other"),
        ("*.batery=[]", "did you mean battery?"),
    ],
)
def test_an_override_that_matches_nothing_is_refused(command, override, message):
    assert message in command("check", "quick", "--set", override, status=2)


def test_external_members_have_no_file_and_take_no_override(command, folder):
    (folder / "farm.toml").unlink()
    external = ["check", folder, "--set", "external.farm={}"]
    assert "farm: external" in command(*external, "--set", "*.battery=[]")
    assert "farm is external" in command(*external, "--set", "farm.battery=[]", status=2)


def test_flags_are_overrides_that_come_last():
    words = ["check", "quick", "--seed", "0", "--set", "clock.seed=5", "--set", "clock.steps=2"]
    path, overrides = scenario_from(build_parser("check").parse_args(words))
    assert (path, list(overrides.items())) == (QUICK, [("clock.steps", 2), ("clock.seed", 0)])


@pytest.mark.parametrize("flag", ["strategy", "method", "engine", "balancing"])
def test_flags_offer_every_value_of_their_key(command, flag):
    for value in get_args(CoordinationTable.model_fields[flag].annotation):
        arguments = build_parser("check").parse_args(["check", "quick", f"--{flag}", value])
        assert scenario_from(arguments)[1] == {f"coordination.{flag}": value}


def test_the_public_side_needs_no_private_file_and_no_heavy_library(folder):
    for name in ("homes", "farm", "workshop"):
        (folder / f"{name}.toml").unlink()
    script = """
import sys
from pathlib import Path
from gridaccord.scenario.read import split_overrides
from gridaccord.scenario.read import read_public
path = Path("scenario.toml")
print(read_public(path, split_overrides(path, {"clock.steps": 3})[0]).clock.steps)
print(sorted({"gridaccord.agents", "pandas", "cvxpy"} & set(sys.modules)))
"""
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=folder, text=True)
    assert printed.splitlines() == ["3", "[]"]
