"""A member's own supplier: private prices on metered energy, and the charges beside them."""

from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from pydantic import Field

from gridaccord.agents.devices.base import (
    Cost,
    DeviceModel,
    Flows,
    Inputs,
    Numbers,
    Rates,
    Window,
)
from gridaccord.agents.devices.charges.base import Charge, Tagged
from gridaccord.agents.devices.charges.energy_tier import EnergyTier
from gridaccord.agents.devices.charges.peak import PeakPerKw
from gridaccord.agents.devices.charges.peak_tiers import PeakTiers
from gridaccord.agents.devices.charges.tables import EnergyTierTable, PeakChargeTable
from gridaccord.agents.devices.grid import Grid
from gridaccord.agents.devices.hooks import Foresighted
from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.scenario.sizes import MAX_PRICE
from gridaccord.series.day_ahead import KnownPrices, PublishedAt
from gridaccord.series.spec import OverTime
from gridaccord.tables import Table

Value = TypeVar("Value")


class ContractTable(Table):
    buy: OverTime
    """The price of an imported kWh, on top of what the operator charges."""
    sell: OverTime = 0.0
    """What an exported kWh earns, on top of what the operator pays. It may exceed `buy`."""
    published_at: PublishedAt | None = None
    """The local time at which the next day's prices become known. Left out, plans know all."""
    peak_charge: list[PeakChargeTable] = Field([], max_length=20)
    """Charges on the highest import of each day or month."""
    tier: list[EnergyTierTable] = Field([], max_length=20)
    """Higher prices for what a day or month imports beyond some energy."""


class Contract(Foresighted[ContractTable]):
    table = "contract"
    spec_type = ContractTable
    summary = "The microgrid's own supplier, whose prices stay private."
    totals: tuple[str, ...] = ("contract_cost", "peak_cost")

    def __init__(self, spec: ContractTable, clock: Clock, origin: Origin) -> None:
        super().__init__(spec, clock, origin)
        self.buy_per_kwh, self.sell_per_kwh = (
            self.over_time(key, "price", least=-MAX_PRICE, most=MAX_PRICE)
            for key in ("buy", "sell")
        )
        self._buy, self._sell = self._known("buy"), self._known("sell")
        self._is_ever_tempting = bool((self.sell_per_kwh > self.buy_per_kwh).any())
        """Whether buying and selling at once would pay in some step."""
        charges: list[Charge] = [
            (PeakTiers if each.tiers else PeakPerKw)(each, clock) for each in spec.peak_charge
        ]
        charges += [EnergyTier(each, clock) for each in spec.tier]
        if spec.tier:
            self.totals = (*self.totals, "tier_cost")
        self.charges = {str(place): charge for place, charge in enumerate(charges)}
        """By the tag that ends the names of each one's variables, inputs and state."""

    def _known(self, key: str) -> KnownPrices:
        given, origin = getattr(self.spec, key), self.origin.child(key)
        known = KnownPrices(given, self.values[key], self.spec.published_at, self.clock, origin)
        if len(known.earlier_per_kwh):
            self.file_values[f"{key}.history"] = known.earlier_per_kwh
        return known

    @property
    def period_binaries(self) -> list[str]:
        """Each holds for a whole billing period. A plan that has some keeps a margin for them."""
        return [name + tag for tag, charge in self.charges.items() for name in charge.binaries]

    def known_prices(self, span: slice, strategy: str) -> tuple[Floats, Floats]:
        """The buying and selling prices, as a plan knows them when `span` begins."""
        now = self.clock.steps - 1 if strategy == "hindsight" else span.start
        buy, sell = self._buy.at(now, span), self._sell.at(now, span)
        # Two forecasts may cross, where the true prices never do.
        return buy, sell if self._is_ever_tempting else sell.clip(max=buy)

    def initial_state(self) -> Numbers:
        return _tagged({tag: charge.initial_state() for tag, charge in self.charges.items()})

    def _own_state(self, tag: str, state: Numbers) -> Numbers:
        """A checkpoint of 0.2.0 holds only the billed peak, which is all that its charges need."""
        initial = self.charges[tag].initial_state()
        return {name: state.get(name + tag, value) for name, value in initial.items()}

    def constrain(self, model: DeviceModel) -> None:
        """All of it depends on the meter, and so stands in `connect`."""

    def connect(self, model: DeviceModel, metered: Any, grid: Grid) -> None:
        """`metered` is the net import at the meter."""
        import_kw, export_kw = float(grid.max_import_kw.max()), float(grid.max_export_kw.max())
        bought, sold = (
            model.variable("bought", upper=import_kw),
            model.variable("sold", upper=export_kw),
        )
        model.require(bought - sold == metered)
        if self._is_ever_tempting:
            importing, harmless = model.binary("importing"), model.series("harmless")
            model.require(
                bought <= import_kw * (importing + harmless),
                sold <= export_kw * (1 - importing + harmless),
                importing <= 1 - harmless,
            )
        for tag, charge in self.charges.items():
            charge.constrain(Tagged(model, tag), bought, import_kw)

    def flows(self, variables: Mapping[str, Any]) -> Flows:
        return Flows()

    def inputs(self, window: Window, state: Numbers) -> Inputs:
        inputs: Inputs = {}
        for tag, charge in self.charges.items():
            later_kw = window.ahead(self.key).get("bought", np.zeros(0))
            later_kw = later_kw[: charge.periods.last_part(window.span)[1]]
            inputs |= _tagged({tag: charge.inputs(window, self._own_state(tag, state), later_kw)})
        if self._is_ever_tempting:
            buy, sell = self.known_prices(window.span, window.strategy)
            inputs["harmless"] = (sell <= buy).astype(float)
        return inputs

    def costs(self, rates: Rates) -> dict[str, Cost]:
        if rates.unaided:
            return {}
        hours, (buy, sell) = self.clock.step_hours, self.known_prices(rates.span, rates.strategy)
        charged = _tagged({tag: charge.costs(rates) for tag, charge in self.charges.items()})
        return {"bought": Cost(buy * hours), "sold": Cost(-sell * hours), **charged}

    def outlook_stop(self, step: int) -> int:
        return max((charge.periods.stop(step) for charge in self.charges.values()), default=0)

    def news_until(self, step: int) -> int:
        return max(self._buy.news_until(step), self._sell.news_until(step))

    def round_binaries(self, relaxed: Mapping[str, Floats], inputs: Inputs) -> dict[str, Floats]:
        rounded = {name: (relaxed[name] > 1e-7).astype(float) for name in self.period_binaries}
        if self._is_ever_tempting:
            importing = (relaxed["bought"] > relaxed["sold"]) & (inputs["harmless"] == 0)
            rounded["importing"] = importing.astype(float)
        return rounded

    def read_meter(self, planned: Numbers, state: Numbers, step: int, net_kw: float) -> Numbers:
        """Its variables and its costs at the meter's reading."""
        bought_kw, sold_kw = max(net_kw, 0.0), max(-net_kw, 0.0)
        done = planned | {"bought": bought_kw, "sold": sold_kw, "peak_cost": 0.0, "tier_cost": 0.0}
        for tag, charge in self.charges.items():
            own = charge.read_meter(self._own_state(tag, state), step, bought_kw)
            done |= _tagged({tag: own})
            done[charge.column] += sum(rate * own[name] for name, rate in charge.rates.items())
        per_hour = self.buy_per_kwh[step] * bought_kw - self.sell_per_kwh[step] * sold_kw
        energy_cost = float(per_hour) * self.clock.step_hours
        return done | {"contract_cost": energy_cost + done["peak_cost"] + done["tier_cost"]}

    def next_state(self, done: Numbers, state: Numbers) -> Numbers:
        return {name: done[name] for name in self.initial_state()}

    def columns(self, done: Numbers) -> Numbers:
        return {name: done[name] for name in self.totals if name in done}


def _tagged(by_tag: Mapping[str, Mapping[str, Value]]) -> dict[str, Value]:
    return {name + tag: value for tag, own in by_tag.items() for name, value in own.items()}
