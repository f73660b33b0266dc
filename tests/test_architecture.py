"""Start-ups stay light."""

import subprocess
import sys

import pytest

HEAVY = {"cvxpy", "pyscipopt", "piqp", "clarabel", "highspy", "scipy", "pandas", "matplotlib"}


def libraries(names):
    return {name.split(".")[0] for name in names}


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("agents.planning.ems", {"zmq"}),
        ("operator.coordination.market", {"zmq", *HEAVY}),
        ("cli.main", {"zmq", *HEAVY}),
        ("launch.run", HEAVY),
        ("launch.children.operator_main", HEAVY),
    ],
)
def test_mathematics_needs_no_sockets_and_only_agents_a_solver(module, unwanted):
    script = f"import sys, gridaccord.{module}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert libraries(loaded.stdout.split()).isdisjoint(unwanted)
