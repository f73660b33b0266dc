"""Awkward real sites from seeds: each must finish and pass the audit."""

import pytest

from tests.cases.random_sites import write_random_sites
from tests.runs import run_audited

# A generator that runs under `none`, and a negative price with less load than was booked.
RARE_SEEDS = [51, 52]


@pytest.mark.parametrize("seed", [*range(10), *RARE_SEEDS])
def test_random_sites_keep_every_rule(tmp_path, seed):
    summary = run_audited(write_random_sites(tmp_path / "in", seed), tmp_path / "run").summary
    assert summary["steps"] == summary["planned_steps"]
