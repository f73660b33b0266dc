"""A settled step as rows of operator/steps.csv and bills.csv."""

from collections.abc import Mapping

import numpy as np

from gridaccord.operator.coordination.records import Row
from gridaccord.operator.coordination.settlement.bills import Bills
from gridaccord.operator.coordination.settlement.dispatch import Dispatch
from gridaccord.operator.coordination.settlement.grid_step import GridStep
from gridaccord.operator.coordination.tariff import Tariff
from gridaccord.scenario.public import PublicScenario

DIGITS = 9
BREACH_NOISE_KW = 0.1


def bill_rows(
    scenario: PublicScenario, when: Row, grid: GridStep, dispatch: Dispatch, bills: Bills
) -> list[Row]:
    figures = {
        "import_kw": np.maximum(bills.billed_kw, 0.0),
        "export_kw": np.maximum(-bills.billed_kw, 0.0),
        "shortfall_kw": bills.shortfall_kw,
        "bill": bills.bill,
        "absent": np.array([name not in dispatch.answered for name in scenario.spec.microgrids]),
        "booked_kw": dispatch.booked_kw,
        "congestion_rent": bills.congestion_rent,
        "refund": bills.refund,
    }
    if bills.community_price is not None:
        figures["true_up"] = bills.true_up
    if scenario.feeder:
        figures["base_price"] = grid.member_price
    table = (np.array(list(figures.values())).round(DIGITS) + 0.0).T.tolist()
    return [
        {**when, "microgrid": name, **dict(zip(figures, own, strict=True)), "absent": bool(own[4])}
        for name, own in zip(scenario.spec.microgrids, table, strict=True)
    ]


def step_row(
    scenario: PublicScenario,
    step: int,
    tariff: Tariff,
    grid: GridStep,
    bills: Bills,
    metered_kw: float,
) -> Row:
    """The utility's side. Costs are those of the power that is billed."""
    hours, base = tariff.step_hours, np.array([grid.base_price])
    imbalance, fast_kw = tariff.imbalance(base)[0], float(bills.shortfall_kw.sum())
    pooled = bills.community_price is not None
    on_meter = pooled or scenario.spec.tariff.settlement == "metered"
    supplied_kw = np.array([metered_kw if on_meter else grid.utility_kw])
    cost, potential = (
        tariff.generation_cost(supplied_kw)[0],
        tariff.supply_potential(supplied_kw)[0],
    )
    paid = float(tariff.sell(grid.member_price) @ np.maximum(-bills.billed_kw, 0.0)) * hours
    if tariff.community_buy is not None:
        paid = 0.0
        if tariff.alone:
            cost = potential = tariff.generation_cost(bills.billed_kw).sum()
    outage = bool(scenario.outages and scenario.outage_flags(step, 1)[0])
    limits_kw = (0.0, 0.0) if outage else (scenario.min_kw[step], scenario.max_kw[step])
    figures = {
        "base_price": grid.base_price,
        "buy_price": tariff.buy(base)[0],
        "sell_price": tariff.sell(base)[0],
        "utility_kw": grid.utility_kw,
        "fast_kw": fast_kw,
        # In an outage nothing can be bought on paper, so only the meter can tell.
        "breach_kw": _breach_kw(metered_kw if outage else grid.utility_kw, *limits_kw),
        "imbalance_price": imbalance,
        "utility_cost": cost + paid,
        "fast_cost": 0.0 if pooled else imbalance * fast_kw * hours,
        "generation_cost": cost,
        "supply_potential": potential,
        "metered_kw": metered_kw,
        "metered_breach_kw": _breach_kw(metered_kw, *limits_kw),
        "congestion_price": grid.congestion_price,
        "congestion_rent": bills.congestion_rent.sum(),
    }
    if bills.community_price is not None:
        figures["community_price"] = bills.community_price
    return _rounded(figures) | ({"outage": outage} if scenario.spec.outage else {}) | grid.columns


def in_order(row: Row) -> Row:
    """The columns of format version 1 keep their places, ahead of those added since."""
    return {column: row[column] for column in _FIRST_COLUMNS} | row


_FIRST_COLUMNS = (
    *("step", "time", "base_price", "buy_price", "sell_price", "utility_kw", "fast_kw", "rounds"),
    *("converged", "equilibrium", "breach_kw", "imbalance_price", "utility_cost", "fast_cost"),
    *("generation_cost", "supply_potential", "solver_gap", "absent"),
)


def _breach_kw(utility_kw: float, min_kw: float, max_kw: float) -> float:
    excess_kw = utility_kw - min(max(utility_kw, min_kw), max_kw)
    return excess_kw if abs(excess_kw) > BREACH_NOISE_KW else 0.0


def _rounded(figures: Mapping[str, float]) -> Row:
    return {name: round(float(value), DIGITS) + 0.0 for name, value in figures.items()}
