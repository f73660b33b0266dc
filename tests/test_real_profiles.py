"""The paper's system, whole, on measured profiles."""

import pytest

from tests.audit import audit_run
from tests.helpers import ROOT, SHARED, gridaccord, needs_real_data
from tests.runs import Result, run_audited


@pytest.mark.timeout(900)
def test_five_day_reaches_equilibrium_and_serves_all_load_at_every_step(tmp_path):
    done = gridaccord("simulate", "five_day", "--plain", "--out", tmp_path / "run", timeout=800)
    assert done.returncode == 0, done.stderr
    audit_run(ROOT / "scenarios" / "five_day", tmp_path / "run")
    summary = Result(tmp_path / "run").summary
    assert summary["steps"] == 120
    assert summary["unconverged_at"] == summary["no_equilibrium_at"] == []
    assert summary["unserved_kwh"] == 0
    assert summary["breaches"] == summary["battery_deficits"] == summary["reserve_misses"] == []


@needs_real_data
def test_belgium_week_runs_past_its_first_midnight(tmp_path):
    summary = run_audited(SHARED / "cases" / "belgium_week", tmp_path / "run", steps=26).summary
    assert summary["steps"] == 26
    assert summary["unconverged_at"] == summary["no_equilibrium_at"] == []
    assert summary["unserved_kwh"] == 0
    assert summary["fast_kwh"] > 0
