"""The examples of docs/troubleshooting.md provoke what it says, and its remedies work."""

import json
import re
import shlex

import pytest

from gridaccord.cli.main import build_parser
from gridaccord.cli.options import scenario_from
from gridaccord.launch.in_process import run_in_process
from gridaccord.results.verdict import problems
from tests.helpers import ROOT

PAGE = (ROOT / "docs" / "troubleshooting.md").read_text(encoding="utf-8")
EXAMPLES = re.findall(r"^\$ gridaccord (simulate .*)", PAGE, re.MULTILINE)
CASES = [
    (
        "went unserved",
        9,
        {"workshop.generator.engine.max_kw": 90, "coordination.balancing": "local"},
    ),
    ("the ξ tests did not all hold", 4, {"coordination.max_rounds": 400}),
    ("No equilibrium", 4, {"coordination.regret_tolerance": 0.01}),
    ("limits were breached", 1, {"utility.min_kw": 0}),
]


@pytest.mark.parametrize(
    ("example", "case"), list(zip(EXAMPLES, CASES, strict=True)), ids=[case[0] for case in CASES]
)
def test_a_problem_shows_and_its_remedy_ends_it(tmp_path, example, case):
    problem, steps, remedy = case
    path, overrides = scenario_from(build_parser("simulate").parse_args(shlex.split(example)))

    def reported(name, changes):
        out = run_in_process(path, changes, out=tmp_path / name, steps=steps)
        return " ".join(problems(json.loads((out / "summary.json").read_text())))

    assert problem in reported("before", overrides)
    assert problem not in reported("after", overrides | remedy)
