"""What a release wrote opens, whole, in every later one. The samples are never rewritten."""

import json
import shutil

import pytest

from gridaccord import Run
from gridaccord.launch.in_process import run_in_process
from tests.audit import audit_run
from tests.helpers import ROOT, gridaccord, read_rows


@pytest.fixture(params=sorted((ROOT / "tests" / "formats").iterdir()), ids=lambda path: path.name)
def sample(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "sample")


def within(new, old):
    """What `new` holds under the keys of `old`, at every depth."""
    return {key: within(new[key], old[key]) for key in old} if isinstance(old, dict) else new


def test_a_run_folder_opens_with_all_its_figures(sample):
    written = json.loads((sample / "run" / "summary.json").read_text())
    run = Run.open(sample / "run")
    assert within(run.summary, written) == written
    rows = read_rows(sample / "run" / "agents" / "homes" / "steps.csv")
    assert run.microgrid("homes")["cost"].tolist() == [float(row["cost"]) for row in rows]


def test_a_checkpoint_resumes_with_its_scenario(sample):
    tables = {path: path.read_bytes() for path in (sample / "run").rglob("*.csv")}
    run_in_process(sample / "scenario", out=sample / "run", resume=True)
    assert all(path.read_bytes().startswith(before) for path, before in tables.items())
    assert len(read_rows(sample / "run" / "operator" / "steps.csv")) == 24
    audit_run(sample / "scenario", sample / "run")


def test_a_study_gives_its_report_again(sample):
    before = read_rows(sample / "study" / "runs.csv")
    done = gridaccord("report", sample / "study")
    assert done.returncode == 0, done.stderr
    after = read_rows(sample / "study" / "runs.csv")
    assert [
        {key: new[key] for key in old} for old, new in zip(before, after, strict=True)
    ] == before
