"""The examples of docs/troubleshooting.md provoke what it says, and its remedies work."""

import json
import re
import shlex

import pytest

from gridaccord.cli.main import build_parser
from gridaccord.cli.options import scenario_from
from gridaccord.launch.in_process import run_in_process
from tests.helpers import ROOT

PAGE = (ROOT / "docs" / "troubleshooting.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"^\$ gridaccord (simulate .*)", PAGE, re.MULTILINE)
MORE_SUPPLY = {"workshop.generator.engine.max_kw": 90, "coordination.balancing": "local"}
# The summary's key that reports the problem, the steps that it takes to show, and a remedy.
CASES = [
    ("unserved", 9, MORE_SUPPLY),
    ("unconverged_at", 4, {"coordination.max_rounds": 400}),
    ("no_equilibrium_at", 4, {"coordination.regret_tolerance": 0.01}),
    ("breaches", 1, {"utility.min_kw": 0}),
]


@pytest.mark.parametrize(
    ("example", "case"), list(zip(EXAMPLES, CASES, strict=True)), ids=[case[0] for case in CASES]
)
def test_a_problem_shows_and_its_remedy_ends_it(tmp_path, example, case):
    key, steps, remedy = case
    path, overrides = scenario_from(build_parser("simulate").parse_args(shlex.split(example)))

    def reported(name, changes):
        out = run_in_process(path, changes, out=tmp_path / name, steps=steps)
        return json.loads((out / "summary.json").read_text())[key]

    assert reported("before", overrides)
    assert reported("after", overrides | remedy) == []
