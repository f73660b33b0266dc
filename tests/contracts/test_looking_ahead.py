"""A charge is weighed against the rest of its period, and a tier against the errors seen."""

from datetime import datetime

import numpy as np
import pytest

from gridaccord.agents.devices.charges.margin import Margin
from tests.cases.test_cases import assert_case_holds
from tests.contracts.test_charges import MONTHLY, TIERED, TIERS, write_days
from tests.devices.sites import write_home
from tests.helpers import CASES
from tests.runs import BATTERY, run_audited
from tests.series.tools import make_clock


@pytest.mark.parametrize("case", ["generator", "cold_hall", "battery"])
def test_a_months_peak_pays_over_the_month(folder, case):
    assert_case_holds(CASES / "tariffs" / f"month_peak_{case}", folder)


@pytest.mark.parametrize(
    ("contract", "load_kw", "fuel", "cost"),
    [
        # Ten days of 6 kW. Holding 5 kW costs 10 days of fuel, and saves 10.
        ({"peak_charge": [TIERED | {"top_days": 3}]}, 6, 1.2, 25),
        ({"peak_charge": [TIERED | {"top_days": 3}]}, 6, 0.8, 15 + 8),
        # A share of the upper tier would be worth its price, but the whole is not.
        ({"peak_charge": [TIERED]}, 5.5, 1.5, 15 + 7.5),
        ({"peak_charge": [MONTHLY | {"top_days": 3}]}, 6, 1.2, 60),
        # The allowance is kept for the last days, which the generator cannot cover alone.
        (
            {"tier": [{"period": "month", "above_kwh": 240, "per_kwh": 1}]},
            [5] * 8 + [25] * 2,
            2.4,
            80 * 2.4,
        ),
    ],
)
def test_a_window_of_one_day_costs_what_hindsight_does(folder, contract, load_kw, fuel, cost):
    load_kw = np.broadcast_to(load_kw, 10).tolist()
    write_days(folder, load_kw, contract, fuel, datetime(2025, 1, 1), horizon_steps=1)
    run = run_audited(folder, folder / "run", {"site.grid.max_import_kw": 6})
    assert run.summary["total_cost"] == pytest.approx(cost, abs=0.02)


@pytest.mark.parametrize(
    ("replans", "known_steps", "margin_kw"),
    [(True, 1, [0, 3, 2, 1, 0, 0]), (False, 0, [3] * 6)],
)
def test_the_margin_follows_from_past_errors_alone(replans, known_steps, margin_kw):
    errors_kw = np.array([-1, 2, 3, 1, -4, 0, 0, 99, 99, 99, 99, 99.0])
    margin = Margin(errors_kw, make_clock(datetime(2025, 1, 1), 10, 480), replans=replans)
    assert margin.kw(4, 6, known_steps).tolist() == margin_kw


def test_a_tier_that_is_entered_early_is_not_spent_on_one_day(folder):
    # The fourth day's load needs the middle tier, and its low price tempts the battery to fill.
    load_kw, prices = [3, 3.2, 3.1, 9, 3, 3, 3, 3], [0.1] * 3 + [0.05] + [0.1] * 4
    battery = BATTERY | {"capacity_kwh": 400, "min_soc": 0, "initial_soc": 0, "keep": "never"}
    site = {"critical_load": {"kw": load_kw, "forecast": "history"}, "battery": [battery]}
    write_home(folder, prices, site, step_minutes=1440, horizon_steps=2)
    tiers = [TIERS[1], {"up_to_kw": 10, "charge": 20}, {"charge": 100}]
    charge = TIERED | {"top_days": 3, "tiers": tiers}
    given = {"site.contract.peak_charge": [charge], "coordination.balancing": "shared"}
    assert run_audited(folder, folder / "run", given).column("import_kw").max() == pytest.approx(10)


@pytest.mark.parametrize(("earlier_kw", "charge"), [(4, 25), (6, 15)])
def test_a_miss_breaks_a_tier_unless_one_like_it_was_seen(folder, earlier_kw, charge):
    # The forecast is 4 kW. The last miss comes after dear hours, which tempt the battery to empty.
    load_kw = [4] * 5 + [earlier_kw] + [4] * 9 + [6] + [4] * 4
    prices = [0.1] * 12 + [0.12] * 3 + [0.1] * 5
    battery = BATTERY | {"capacity_kwh": 18, "min_soc": 0, "initial_soc": 1, "keep": "never"}
    site = {"critical_load": {"kw": load_kw, "forecast": "history"}, "battery": [battery]}
    write_home(folder, prices, site, step_minutes=360, horizon_steps=8)
    given = {"site.contract.peak_charge": [TIERED], "coordination.balancing": "shared"}
    assert run_audited(folder, folder / "run", given).summary["peak_cost"] == charge
