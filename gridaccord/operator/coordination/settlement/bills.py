"""What each member pays for one step, and what it gets back. docs/tariffs.md has the rules."""

from dataclasses import dataclass

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.coordination.settlement.grid_step import GridStep
from gridaccord.operator.coordination.tariff import Tariff
from gridaccord.scenario.public import TariffTable


@dataclass(frozen=True)
class Bills:
    """Each array has a value a member."""

    billed_kw: Floats
    """The net import that is paid for at retail prices."""
    shortfall_kw: Floats
    bill: Floats
    congestion_rent: Floats
    true_up: Floats
    """What a community returns, so that its members pay what it does."""
    refund: Floats
    """The true-up, and any share of the rent."""
    community_price: float | None


def bill_members(
    keys: TariffTable,
    tariff: Tariff,
    grid: GridStep,
    booked_kw: Floats,
    metered_kw: Floats,
    utility_metered_kw: float,
    tolerance_kw: float,
) -> Bills:
    """`tariff` is that of the one step. Within `tolerance_kw` a community is in balance."""
    nothing = np.zeros(len(booked_kw))
    if keys.settlement == "metered":
        billed_kw, shortfall_kw = metered_kw, nothing
    else:
        billed_kw, shortfall_kw = booked_kw, np.maximum(metered_kw - booked_kw, 0.0)

    def bill_at(base: Floats) -> Floats:
        retail = np.where(billed_kw > 0, tariff.buy(base), tariff.sell(base))
        return (retail * billed_kw + tariff.imbalance(base) * shortfall_kw) * tariff.step_hours

    bill, rent, true_up, price = bill_at(grid.member_price), nothing, nothing, None
    if tariff.community_buy is not None and not tariff.alone:
        # A community pays for its meter, whatever was booked, and so do its members in the end.
        metered_kwh = metered_kw * tariff.step_hours
        rent = grid.member_congestion_price * metered_kwh
        price, due = _community_dues(tariff, grid, metered_kwh, utility_metered_kw, tolerance_kw)
        true_up = bill - rent - due
    elif grid.member_congestion_price.any():
        rent = bill - bill_at(grid.member_price - grid.member_congestion_price)
    refund = true_up + rent.mean() if keys.congestion_rent == "refunded" else true_up
    return Bills(billed_kw, shortfall_kw, bill, rent, true_up, refund, price)


def _community_dues(
    tariff: Tariff, grid: GridStep, metered_kwh: Floats, utility_kw: float, tolerance_kw: float
) -> tuple[float, Floats]:
    """The price that the community's meter calls for, and each member's part of its bill."""
    posted, total_kw = grid.base_price - grid.congestion_price, np.array([utility_kw])
    price = float(tariff.base(total_kw)[0]) if abs(utility_kw) > tolerance_kw else posted
    due = (grid.member_price - grid.member_congestion_price + price - posted) * metered_kwh
    # Left over are rounding and, on a feeder, losses and background.
    left = float(tariff.generation_cost(total_kw)[0] - due.sum())
    traded_kwh = np.abs(metered_kwh) if metered_kwh.any() else np.ones(len(metered_kwh))
    return price, due + left * traded_kwh / traded_kwh.sum()
