"""Whatever the integer solver does, no step on disk breaks a constraint."""

import numpy as np
import pyscipopt
import pytest

from benchmarks.rigs import steps_done
from gridaccord.agents.planning.solvers import fast
from gridaccord.agents.planning.solvers.program import Solution
from gridaccord.errors import RunError
from gridaccord.launch.in_process import run_in_process
from tests.audit import audit_run
from tests.helpers import CASES

# A generator with a least power and up times, which no relaxed plan gets right.
CASE = CASES / "unit_commitment"


def run_and_audit(out, changes):
    """A clear failure is allowed; a bad plan is not."""
    try:
        run_in_process(CASE, changes, out=out, steps=6)
    except RunError as error:
        assert "no valid plan" in str(error)
        assert steps_done(out / "operator") == 0
    else:
        audit_run(CASE, out, changes)


@pytest.mark.parametrize("engine", ["fast", "reference"])
def test_a_time_limit(tmp_path, engine):
    run_and_audit(tmp_path, {"coordination.solver_seconds": 1e-6, "coordination.engine": engine})


def test_a_solver_that_raises(tmp_path, monkeypatch):
    calls = []

    class Failing(pyscipopt.Model):
        def optimizeNogil(self):
            calls.append(self)
            raise Exception("SCIP: error in LP solver!")

    monkeypatch.setattr(pyscipopt, "Model", Failing)
    run_and_audit(tmp_path, {})
    assert calls


def test_a_solver_that_returns_nonsense(tmp_path, monkeypatch):
    dice, calls = np.random.default_rng(0), []

    def nonsense(program, *others):
        calls.append(program)
        return Solution(dice.random(len(program.lower)), -np.inf)

    monkeypatch.setattr(fast, "solve_milp", nonsense)
    run_and_audit(tmp_path, {})
    assert calls
