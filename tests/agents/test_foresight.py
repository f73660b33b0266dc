"""What a planner may know: seeded forecasts, the same for all, and no actual value early."""

import numpy as np
import pytest

from tests.helpers import ROOT, read_rows
from tests.runs import BATTERY, GENERATOR, from_file, run_audited, write_site

QUICK = ROOT / "scenarios" / "quick"
PRICES = [0.2, 0.1, 0.15, 0.4, 0.3, 0.5, 0.2, 0.35]
NOW = 4
DECISIONS = ["import_kw", "export_kw", "charge_kw", "discharge_kw", "generator_kw", "task_kw"]


def result_files(folder):
    """Every result but the timings, of which rounds.csv has a column."""
    paths = [folder / "summary.json", *folder.rglob("steps.csv"), *folder.rglob("bills.csv")]
    rounds = [row | {"seconds": None} for row in read_rows(folder / "operator" / "rounds.csv")]
    return {str(path.relative_to(folder)): path.read_bytes() for path in paths} | {"rounds": rounds}


def test_a_seed_gives_the_same_files_and_another_seed_does_not(tmp_path):
    first, again, other = (
        result_files(run_audited(QUICK, tmp_path / name, {"clock.seed": seed}, steps=8).folder)
        for name, seed in (("first", 7), ("again", 7), ("other", 8))
    )
    assert first == again
    assert [name for name in first if first[name] == other[name]] == []


def run_with_a_surprise(folder, overrides, first_step):
    """From `first_step` on, the load is higher and the sun weaker than they would have been."""
    later = np.arange(len(PRICES)) >= first_step
    load_kw, pv_kw = np.array([90, 95, 110, 130, 120, 140, 100, 90]), np.full(len(PRICES), 40)
    series = {"load": load_kw + 4 + 45 * later, "pv": pv_kw - 3 - 30 * later}
    site = {
        "critical_load": from_file("load"),
        "flexible_load": {"share_of_critical": 0.3, "max_curtailment": 0.5},
        "pv": [{"name": "roof", **from_file("pv")}],
        "task": [
            {"name": "pump", "start": "01:00", "end": "08:00", "max_kw": 30, "energy_kwh": 90}
        ],
        "battery": [BATTERY],
        "generator": [GENERATOR | {"c1": 0.001}],
    }
    series |= {"load_da": load_kw, "pv_da": pv_kw}
    return run_audited(
        write_site(folder, PRICES, site, series, a1=0.001), folder / "run", overrides
    )


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"coordination.method": "central"},
        {"coordination.balancing": "local"},
        {"coordination.strategy": "dda"},
        {"coordination.strategy": "none"},
    ],
    ids=lambda overrides: next(iter(overrides.values()), "dmpc"),
)
def test_future_actual_values_change_no_decision_of_today(tmp_path, overrides):
    calm = run_with_a_surprise(tmp_path / "calm", overrides, len(PRICES))
    surprised = run_with_a_surprise(tmp_path / "surprised", overrides, NOW)
    for owner in ("operator", "agents/site"):
        before, after = (read_rows(run.folder / owner / "steps.csv") for run in (calm, surprised))
        assert before[:NOW] == after[:NOW]
        assert before[NOW:] != after[NOW:]

    # The step of the surprise was planned before it, and an open-loop plan stands all day.
    known = len(PRICES) if "coordination.strategy" in overrides else NOW + 1
    decisions = DECISIONS[:2] if "coordination.balancing" in overrides else DECISIONS
    before, after = (
        np.array([run.column(name) for name in decisions]) for run in (calm, surprised)
    )
    assert np.array_equal(before[:, :known], after[:, :known])
    if known < len(PRICES):
        assert np.abs(before[:, known] - after[:, known]).max() > 1


def test_all_strategies_see_the_same_base_forecasts(tmp_path):
    """With nothing to schedule, the scheduled import shows the forecast."""
    forecaster = "forecaster.py:uncorrected"
    site = {
        "critical_load": {"kw": 200, "rated_kw": 400, "forecast_error": 0.05},
        "wind": [{"name": "mast", "kw": 30, "rated_kw": 60, "forecast_error": 0.2}],
    }
    scenario = write_site(tmp_path / "in", [0.2] * 8, site, start="2024-06-03T20:00:00")
    (scenario / "forecaster.py").write_text("def uncorrected(request): return request.base_kw\n")
    overrides = {f"site.{key}.forecaster": forecaster for key in ("critical_load", "wind.mast")}
    dmpc, dda, none = (
        run_audited(scenario, tmp_path / name, overrides | {"coordination.strategy": name})
        for name in ("dmpc", "dda", "none")
    )
    assert np.std(dmpc.column("import_kw")) > 1
    assert dda.column("import_kw") == pytest.approx(dmpc.column("import_kw"), abs=1e-3)
    assert none.column("import_kw") == pytest.approx(dmpc.column("import_kw"), abs=1e-3)


def test_the_last_error_corrects_the_next_forecast(tmp_path):
    series = {"load": [120] * 3, "load_da": [100] * 3}
    scenario = write_site(tmp_path / "in", [0.2] * 3, {"critical_load": from_file("load")}, series)
    scheduled_kw = run_audited(scenario, tmp_path / "run").column("import_kw")
    assert scheduled_kw == pytest.approx([100, 118, 118], abs=1e-3)
