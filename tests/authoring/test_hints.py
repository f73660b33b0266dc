"""What `check` says that the paper's defaults cost."""

import pytest

from gridaccord.authoring.check import check_scenario
from gridaccord.authoring.hints import find_hints
from gridaccord.scenario.locate import locate_scenario
from tests.helpers import CASES
from tests.runs import run_audited

DAYS = CASES / "sites" / "store_for_days"
UNCHOSEN = {"site.battery.battery.keep": None}


def hints(scenario, overrides):
    checked = check_scenario(locate_scenario(scenario), overrides)
    return find_hints(checked.public, checked.microgrids)


def test_the_midnight_level_costs_what_two_runs_differ_by(tmp_path):
    pinned = run_audited(DAYS, tmp_path / "pinned", UNCHOSEN).summary["total_cost"]
    free = run_audited(DAYS, tmp_path / "free").summary["total_cost"]
    (hint,) = hints(DAYS, UNCHOSEN)
    assert "site.toml: battery.battery.keep: is left out" in hint
    assert f"about {(pinned - free) / 4:.2f} a day, {1 - free / pinned:.0%} of" in hint


def test_a_long_run_is_judged_by_a_sample_of_its_days():
    # Each night, 3 kW for the three hours before midnight could come from the morning's power.
    bands = {"daily": {"00:00": 0.1, "03:00": 0.3}}
    full = {"capacity_kwh": 9, "initial_soc": 1, "charge_efficiency": 1, "discharge_efficiency": 1}
    year = {"clock.steps": 8 * 3650, "site.contract.buy": bands} | UNCHOSEN
    (hint,) = hints(DAYS, year | {f"site.battery.battery.{key}": full[key] for key in full})
    assert float(hint.split("about ")[1].split()[0]) == pytest.approx(9 * 0.2, abs=0.01)


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"site.battery.battery.keep": "midnight"},
        UNCHOSEN | {"site.contract.buy": 0.3},
        UNCHOSEN | {"clock.steps": 8},
        UNCHOSEN | {"coordination.strategy": "rules"},
        UNCHOSEN | {"site.grid.max_import_kw": 1},
    ],
)
def test_a_level_that_is_chosen_or_costs_nothing_gets_no_hint(overrides):
    assert hints(DAYS, overrides) == []


VARYING = {"site.critical_load.kw": ([3] * 8 + [4] * 8) * 2, "site.contract.buy": 0.25}


def test_a_perfect_forecast_is_named_with_what_a_simple_one_would_miss():
    (hint,) = hints(DAYS, VARYING)
    assert "site.toml: critical_load.forecast: is left out" in hint
    assert "the day before again would miss 24.00 kWh a day, worth 6.00" in hint
    (hint,) = hints(DAYS, VARYING | {"site.pv": [{"name": "roof", "kw": [0] * 24 + [9] * 8}]})
    assert "pv.roof.forecast: is left out (as for 1 other series)" in hint


@pytest.mark.parametrize(
    "choice",
    [
        {"site.critical_load.forecast_error": 0},
        {"site.critical_load.forecast": "history"},
        {"coordination.strategy": "hindsight"},
    ],
)
def test_a_forecast_that_was_chosen_gets_no_hint(choice):
    assert hints(DAYS, VARYING | choice) == []


@pytest.mark.parametrize("name", ["quick", "five_day"])
def test_the_papers_own_world_gets_no_hint(name):
    assert hints(name, {}) == []
