"""A contract's charges, against hand calculations and the audit's own bill."""

from datetime import datetime

import numpy as np
import pytest

from benchmarks.rigs import results
from gridaccord.authoring.check import check_scenario
from gridaccord.errors import InputError
from gridaccord.launch.in_process import run_in_process
from tests.cases.test_cases import assert_case_holds
from tests.devices.sites import write_home
from tests.helpers import CASES
from tests.runs import BATTERY, run_audited

TIERS = [{"up_to_kw": 2, "charge": 8}, {"up_to_kw": 5, "charge": 15}, {"charge": 25}]
MONTHLY = {"period": "month", "per_kw": 10}
TIERED = {"period": "month", "tiers": TIERS}


def write_days(folder, load_kw, contract, fuel=None, start=datetime(2025, 1, 29), **clock):
    """A step is a day, and energy is free. `fuel` is what a generator's kW costs for a day."""
    site = {"critical_load": {"kw": load_kw}, "contract": {"buy": 0, **contract}}
    if fuel:
        site["generator"] = [{"name": "g", "min_kw": 0, "max_kw": 20, "c1": 0, "c2": fuel / 24}]
    return write_home(folder, load_kw, site, start=start, **{"step_minutes": 1440} | clock)


@pytest.mark.parametrize("case", ["energy_tier", "holiday", "weekday_peak"])
def test_a_case_holds(folder, case):
    assert_case_holds(CASES / "tariffs" / case, folder)


# Wednesday 29 January to Monday 3 February.
@pytest.mark.parametrize(
    ("charge", "booked"),
    [
        (MONTHLY | {"top_days": 2}, [30, 10, 20, 10, 5, 5]),
        (MONTHLY | {"top_days": 5}, [20, 20 / 3, 20, 20 / 3, 10 / 3, 20 / 3]),
        (MONTHLY | {"top_days": 2, "initial_kw": 5}, [55, 0, 5, 10, 5, 5]),
        (MONTHLY | {"ratchet": 0.5}, [60, 0, 0, 30, 0, 0]),
        (MONTHLY | {"min_kw": 3, "months": [2]}, [0, 0, 0, 30, 0, 0]),
        (
            MONTHLY | {"period": "day", "min_kw": 3, "weekdays": ["fri", "sun"]},
            [0, 0, 60, 0, 30, 0],
        ),
        (TIERED, [25, 0, 0, 8, 0, 0]),
        (TIERED | {"top_days": 3}, [8, 7, 0, 8, 0, 0]),
    ],
)
def test_a_charge_is_booked_in_the_step_that_causes_it(folder, charge, booked):
    write_days(folder, [6, 2, 6, 2, 1, 2], {"peak_charge": [charge]}, horizon_steps=2)
    assert run_audited(folder, folder / "run").column("peak_cost") == pytest.approx(booked)


@pytest.mark.parametrize(
    ("charge", "load_kw", "fuel", "cost"),
    [
        # A kW off one of the two top days saves 5, until a third day is as high.
        (MONTHLY | {"top_days": 2}, [9, 4, 4], 4, 5 * 4 + 40),
        # The mean of 6 and 4 fits the middle tier.
        (TIERED | {"top_days": 2}, [9, 4, 4], 3, 3 * 3 + 15),
        (TIERED | {"top_days": 2}, [9, 4, 4], 4, 25),
        # January's peak above 4 kW is billed again by half in February: 15 a kW in all.
        (MONTHLY | {"ratchet": 0.5}, [9, 1, 1, 2, 2], 14, 5 * 14 + 40 + 20),
        (MONTHLY | {"ratchet": 0.5}, [9, 1, 1, 2, 2], 16, 90 + 45),
        (MONTHLY | {"min_kw": 5}, [9, 1, 1], 4, 4 * 4 + 50),
    ],
)
def test_a_plan_shaves_just_the_peaks_that_are_worth_it(folder, charge, load_kw, fuel, cost):
    write_days(folder, load_kw, {"peak_charge": [charge]}, fuel)
    run = run_audited(folder, folder / "run")
    assert run.summary["total_cost"] == pytest.approx(cost, abs=0.01)


@pytest.mark.parametrize(("import_kw", "unserved_kw"), [(20, 0), ([20, 4], 1.01)])
def test_load_is_shed_only_for_want_of_power_and_not_to_hold_a_tier(folder, import_kw, unserved_kw):
    write_days(folder, [1, 5.01], {"peak_charge": [TIERED]}, step_minutes=60)
    run = run_audited(folder, folder / "run", {"site.grid.max_import_kw": import_kw})
    assert run.column("unserved_kw") == pytest.approx([0, unserved_kw])
    assert run.summary["peak_cost"] == (15 if unserved_kw else 25)


def test_a_ratchet_forgets_a_peak_after_its_months(folder):
    # The 9 kW of January are billed by half in February and March, so shaving saves 20 a kW.
    charge, load_kw = MONTHLY | {"ratchet": 0.5, "ratchet_months": 2}, [9] + [0] * 63
    for fuel, cost in ((19, 9 * 19), (21, 90 + 45 + 45)):
        own = write_days(folder / str(fuel), load_kw, {"peak_charge": [charge]}, fuel)
        run = run_audited(own, own / "run", {"coordination.strategy": "hindsight"})
        assert run.summary["total_cost"] == pytest.approx(cost, abs=0.01)
    rolling = run_audited(own, own / "rolling", {"clock.horizon_steps": 2}, steps=5)
    assert rolling.column("peak_cost") == pytest.approx([90, 0, 0, 45, 0], abs=0.01)


def random_site(folder, seed):
    """Five days across a month's end, in steps of six hours."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    def charge():
        days = pick({}, {}, {"weekdays": ["thu", "sat", "mon"]}, {"months": [2]})
        hours = pick({}, {"start": "17:00", "end": "03:00"})
        month = {"top_days": pick(1, 2, 3), "ratchet": pick(0, 0.8)}
        least = {"min_kw": pick(0, 3), "initial_kw": pick(0, 0, 4.5)}
        return pick(MONTHLY, TIERED) | pick(month, month, {"period": "day"}) | days | hours | least

    tier = {"period": pick("day", "month"), "above_kwh": pick(0, 60, 200), "per_kwh": 0.1}
    prices = random.uniform(0.05, 0.4, 20).tolist()
    contract = {"buy": prices, "sell": 0.04, "published_at": pick("always", "12:00")}
    site = {
        "critical_load": {"kw": random.uniform(0, 7, 20).tolist(), "forecast_error": pick(0, 0.1)},
        "battery": [BATTERY | {"capacity_kwh": 40, "keep": "never"}],
        "generator": [{"name": "g", "min_kw": 0, "max_kw": 2, "c1": 0, "c2": 0.5}],
        "contract": contract | {"peak_charge": [charge(), charge()], "tier": pick([], [tier])},
    }
    clock = {"start": datetime(2025, 1, 29, 6), "step_minutes": 360, "horizon_steps": pick(2, 6)}
    return write_home(folder, prices, site, **clock)


OTHER_WAYS = [
    {"coordination.balancing": "local"},
    {"coordination.strategy": "dda"},
    {"coordination.strategy": "rules"},
    {"coordination.strategy": "alone", "tariff.settlement": "scheduled"},
    {"coordination.method": "paper", "coordination.engine": "reference", "clock.horizon_steps": 2},
    {"coordination.method": "central"},
]


@pytest.mark.parametrize("seed", range(len(OTHER_WAYS)))
def test_any_mix_of_charges_is_billed_right_and_no_run_beats_hindsight(folder, seed):
    random_site(folder, seed)
    best, other = (
        run_audited(folder, folder / name, way).summary["total_cost"]
        for name, way in (
            ("best", {"coordination.strategy": "hindsight"}),
            ("other", OTHER_WAYS[seed % len(OTHER_WAYS)]),
        )
    )
    assert best <= other + 0.02


def test_a_paused_run_remembers_its_peaks_and_its_allowance(folder):
    charges = [TIERED | {"top_days": 2}, MONTHLY | {"ratchet": 0.8}]
    tier = {"period": "month", "above_kwh": 200, "per_kwh": 0.1}
    random_site(folder, 0)
    given = {"site.contract.peak_charge": charges, "site.contract.tier": [tier]}
    run_in_process(folder, given, out=folder / "paused", steps=9)
    resumed = run_in_process(folder, given, out=folder / "paused", resume=True)
    assert results(resumed) == results(run_in_process(folder, given, out=folder / "whole"))


@pytest.mark.parametrize(
    ("charge", "words"),
    [
        ({"period": "day"}, "per_kw: is missing; give per_kw or tiers"),
        (MONTHLY | TIERED, "tiers: cannot go with per_kw"),
        (MONTHLY | {"period": "day", "top_days": 3}, 'top_days: needs period = "month"'),
        (MONTHLY | {"period": "day", "ratchet": 0.5}, 'ratchet: needs period = "month"'),
        (MONTHLY | {"ratchet_months": 3}, "ratchet_months: needs ratchet"),
        (TIERED | {"tiers": TIERS[::-1]}, "tiers[0].up_to_kw: is missing; only the last"),
        (TIERED | {"tiers": TIERS[1::-1]}, "tiers[1].up_to_kw: is not above the 5 before it"),
        (TIERED | {"tiers": [TIERS[0], {"charge": 7}]}, "tiers[1].charge: is below the 8"),
    ],
)
def test_a_mistake_names_its_key(folder, charge, words):
    write_days(folder, [1], {"peak_charge": [charge]})
    with pytest.raises(InputError) as caught:
        check_scenario(folder / "scenario.toml")
    assert f"site.toml: contract.peak_charge[0].{words}" in str(caught.value)
