"""Start-ups stay light."""

import subprocess
import sys

import pytest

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
