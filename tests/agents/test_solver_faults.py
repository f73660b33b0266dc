"""Whatever the integer solver does, no step on disk breaks a constraint."""

import highspy
import numpy as np
import pyscipopt
import pytest

from benchmarks.rigs import steps_done
from gridaccord.agents.planning.solvers import fast
from gridaccord.agents.planning.solvers.program import Solution
from gridaccord.agents.planning.solvers.simplex import Simplex
from gridaccord.errors import RunError
from gridaccord.launch.in_process import run_in_process
from tests.audit import audit_run
from tests.helpers import CASES
from tests.runs import BATTERY, run_audited, write_site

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


def test_a_plugins_highs_and_ours_may_differ_in_their_threads(tmp_path, monkeypatch):
    def plugin():
        highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("threads", 3)
        highs.addVariable(0, 1, -1)
        assert highs.run() == highspy.HighsStatus.kOk

    solve, found = Simplex.solve, []
    monkeypatch.setattr(
        Simplex, "solve", lambda *given: plugin() or found.append(solve(*given)) or found[-1]
    )
    site = write_site(
        tmp_path / "in", [0.1, 0.3], {"critical_load": {"kw": 9}, "battery": [BATTERY]}
    )
    run_audited(site, tmp_path / "run", {"coordination.strategy": "alone"})
    assert found
    assert all(values is not None for values in found)
