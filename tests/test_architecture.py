"""Start-ups stay light, and a new device takes one file."""

import re
import subprocess
import sys

import pytest

from tests.helpers import ROOT, read_rows
from tests.runs import write_site

SOLVERS = {"cvxpy", "pyscipopt", "piqp", "clarabel", "scipy"}


def libraries(names):
    return {name.split(".")[0] for name in names}


@pytest.mark.parametrize(
    "module", ["operator.coordination.market", "agents.planning.ems", "cli.main"]
)
def test_mathematics_needs_no_sockets_and_the_operator_no_heavy_library(module):
    script = f"import sys, gridaccord.{module}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    unwanted = (
        {"zmq"} if module == "agents.planning.ems" else {"zmq", "pandas", "matplotlib", *SOLVERS}
    )
    assert libraries(loaded.stdout.split()).isdisjoint(unwanted)


def test_the_device_of_the_architecture_page_is_read_planned_and_billed(tmp_path):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    (tmp_path / "electrolyser.py").write_text(re.search(r"```py\n(.*?)```", page, re.DOTALL)[1])
    stack = {"name": "stack", "max_kw": 30, "value_per_kwh": 0.3}
    site = {"critical_load": {"kw": 10}, "electrolyser": [stack]}
    write_site(tmp_path / "scenario", [0.1, 0.5], site)
    script = (
        "import gridaccord.agents.devices as devices; devices.__path__.append('.')\n"
        "from gridaccord.launch.in_process import run_in_process\n"
        "run_in_process('scenario', out='run')"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    rows = read_rows(tmp_path / "run" / "agents" / "site" / "steps.csv")
    assert [float(row["stack.task_kw"]) for row in rows] == pytest.approx([30, 0], abs=1e-5)
    assert [float(row["cost"]) for row in rows] == pytest.approx([40 * 0.12 - 9, 6], abs=1e-5)
