"""The reserve is kept where devices can keep it, reported where not, and never costs load."""

import pytest

from tests.runs import GENERATOR, run_audited, write_site

TIGHT_GRID = {"max_import_kw": 100, "max_export_kw": 0, "reserve_ratio": 0.25}


@pytest.mark.parametrize("strategy", ["dmpc", "dda", "none"])
@pytest.mark.parametrize(("ratio", "lost_load_cost"), [(0.25, 100), (0.25, 0.5), (20, 100)])
def test_load_is_never_shed_to_keep_the_reserve(tmp_path, strategy, ratio, lost_load_cost):
    grid = TIGHT_GRID | {"reserve_ratio": ratio, "lost_load_cost": lost_load_cost}
    scenario = write_site(tmp_path / "in", [0.3] * 2, {"grid": grid, "critical_load": {"kw": 96}})
    result = run_audited(scenario, tmp_path / "run", {"coordination.strategy": strategy})
    assert result.summary["unserved_kwh"] == 0
    assert result.column("reserve_miss_kw") == pytest.approx((1 + ratio) * 96 - 100, abs=1e-3)


def test_a_dear_generator_runs_only_while_the_reserve_needs_it(tmp_path):
    site = {
        "grid": TIGHT_GRID,
        "critical_load": {"kw": [60, 96, 96, 60]},
        "generator": [GENERATOR | {"c2": 2}],
    }
    result = run_audited(write_site(tmp_path / "in", [0.3] * 4, site), tmp_path / "run")
    assert result.column("generator_kw") == pytest.approx([0, 20, 20, 0], abs=1e-3)
    assert result.summary["reserve_misses"] == []
