"""Rough loads and prices, a value a step, from which a scenario is judged before it runs."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gridaccord.agents.devices.loads import FlexibleLoad
from gridaccord.agents.microgrid import Microgrid
from gridaccord.arrays import Floats
from gridaccord.errors import Origin
from gridaccord.scenario.public import PublicScenario

Finding = tuple[Origin, str]
"""A key, and what is doubtful about it."""


@dataclass(frozen=True)
class Prices:
    buy: Floats
    sell: Floats


def actual_kw(microgrid: Microgrid) -> dict[str, Floats]:
    return {key: profile.actual_kw for key, profile in microgrid.profiles.items()}


def net_load_kw(microgrid: Microgrid) -> Floats:
    """Loads less PV and wind, with nothing dispatched."""
    series_kw = actual_kw(microgrid)
    passive = [each for each in microgrid.devices if each.profile or isinstance(each, FlexibleLoad)]
    return -np.asarray(sum(device.spare_kw(series_kw) for device in passive))


def fleet_import_kw(public: PublicScenario, members: Iterable[Microgrid]) -> Floats:
    return sum(map(net_load_kw, members), np.zeros(public.clock.steps)).clip(min=0)


def operator_prices(public: PublicScenario, fleet_kw: Floats) -> Prices:
    """Where no limit moves them."""
    if public.community_buy is not None and public.community_sell is not None:
        return Prices(public.community_buy, public.community_sell)
    tariff = public.spec.tariff
    slope = public.spec.utility.a1 * (2 if tariff.pricing == "marginal" else 1)
    return Prices(*tariff.retail(slope * fleet_kw + public.a2_per_kwh))


def member_prices(microgrid: Microgrid, operator: Prices) -> Prices:
    own = microgrid.contract
    if own is None:
        return operator
    return Prices(operator.buy + own.buy_per_kwh, operator.sell + own.sell_per_kwh)
