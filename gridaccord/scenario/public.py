"""scenario.toml: everything the operator knows."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from gridaccord.arrays import Flags, Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.feeder.feeder import Feeder
from gridaccord.feeder.table import FeederTable
from gridaccord.protocol.messages import MAX_HINDSIGHT_STEPS, MAX_WINDOW_STEPS, Rules, Settlement
from gridaccord.scenario.clock_table import ClockTable, in_zone
from gridaccord.scenario.coordination_table import CoordinationTable as CoordinationTable
from gridaccord.scenario.coordination_table import LinksTable
from gridaccord.scenario.locate import name_problem
from gridaccord.scenario.sizes import MAX_MICROGRIDS
from gridaccord.scenario.supply_tables import CommunityTable, OutageTable, UtilityTable
from gridaccord.series.day_ahead import KnownPrices
from gridaccord.tables import KeyProblem, Table
from gridaccord.wording import did_you_mean


class TariffTable(Table):
    pricing: Literal["average", "marginal"] = "average"
    """`average` is the paper's a1·P + a2 with a retail spread; `marginal` is 2·a1·P + a2 alone."""
    buy_factor: float = Field(1.2, gt=0, le=1000)
    """The buying price over the base price. With no a1 or a2, both factors default to 1."""
    sell_factor: float = Field(0.8, ge=0)
    """The selling price over the base price."""
    imbalance_factor: float = Field(3, ge=0, le=1000)
    """The price of a real-time shortfall over the base price."""
    settlement: Settlement = "scheduled"
    """`scheduled` bills the booked exchange and any shortfall; `metered` bills the meter."""
    congestion_rent: Literal["kept", "refunded"] = "kept"
    """`refunded` returns in equal shares what members pay because a limit moved the price."""

    @model_validator(mode="after")
    def _check_spread(self) -> Self:
        if self.sell_factor > self.buy_factor:
            raise KeyProblem(
                "sell_factor",
                f"{self.sell_factor:g} is above buy_factor ({self.buy_factor:g}), so buying to "
                "sell again would pay; lower it or raise buy_factor",
            )
        return self

    def retail(self, base: Floats) -> tuple[Floats, Floats]:
        """The buying and the selling price, (26) and (27)."""
        if self.pricing == "marginal":
            return base, base
        return base + (self.buy_factor - 1) * abs(base), base + (self.sell_factor - 1) * abs(base)


class ExternalTable(Table):
    command: list[str] | None = Field(None, min_length=1)
    """The program and arguments that `simulate` starts in the scenario's folder, with `{python}`,
    `{address}`, `{key}`, `{name}` and `{out}` filled in. Left out, it waits for the agent."""


class ScenarioFile(Table):
    format_version: Literal[1] = 1
    """The version of this file format."""
    microgrids: list[str] = Field(min_length=1, max_length=MAX_MICROGRIDS)
    """The members. Each has a private NAME.toml beside this file, unless it is external."""
    clock: ClockTable
    """The time axis."""
    utility: UtilityTable = UtilityTable(min_kw=None)
    """The utility's price and limits. Left out, there are none."""
    community: CommunityTable | None = None
    """One contract on the fleet's net exchange, in place of the utility's a1 and a2."""
    outage: list[OutageTable] = Field([])
    """Times at which the utility neither gives nor takes."""
    feeder: FeederTable | None = None
    """The public grid between the utility and the members. Left out, all are at one bus."""
    tariff: TariffTable = TariffTable()
    """How retail prices follow from the base price."""
    coordination: CoordinationTable = CoordinationTable()
    """How the microgrids plan and agree."""
    links: LinksTable | None = None
    """Lost, late and noisy offers, to study a method under."""
    external: dict[str, ExternalTable] = Field({})
    """Members that run their own agent, by name."""

    @model_validator(mode="before")
    @classmethod
    def _drop_the_spread_of_no_price(cls, document: Any) -> Any:
        """With no price of the utility's, a spread would only keep neighbours from trading."""
        if not isinstance(document, dict):
            return document
        utility, tariff = document.get("utility", {}), document.get("tariff", {})
        if (
            isinstance(utility, dict)
            and isinstance(tariff, dict)
            and {"a1", "a2"}.isdisjoint(utility)
            and {"buy_factor", "sell_factor"}.isdisjoint(tariff)
        ):
            return document | {"tariff": tariff | {"buy_factor": 1, "sell_factor": 1}}
        return document

    @field_validator("microgrids")
    @classmethod
    def _check_names(cls, names: list[str]) -> list[str]:
        seen: dict[str, str] = {}
        for name in names:
            if problem := name_problem(name):
                raise ValueError(problem)
            if seen.get(name.casefold()) == name:
                raise ValueError(f'"{name}" is listed twice; remove one')
            if name.casefold() in seen:
                raise ValueError(
                    f'"{seen[name.casefold()]}" and "{name}" are one file name on Windows and '
                    "macOS; rename one"
                )
            seen[name.casefold()] = name
        return names

    @model_validator(mode="after")
    def _check_across_tables(self) -> Self:
        placed = self.feeder.members if self.feeder else {}
        for key, names in (("external", self.external), ("feeder.members", placed)):
            for name in names:
                if name not in self.microgrids:
                    advice = did_you_mean(name, self.microgrids, "add it there, or use one of")
                    raise KeyProblem(f"{key}.{name}", f"is not in microgrids; {advice}")
        for name in self.microgrids:
            if self.feeder and name not in placed:
                raise KeyProblem("feeder.members", f'lacks {name}; add {name} = {{ bus = "..." }}')
        strategy = self.coordination.strategy
        if self.community and (self.utility.a1 or self.utility.a2 != 0):
            raise KeyProblem(
                "utility.a1" if self.utility.a1 else "utility.a2",
                "cannot go with [community], whose buy and sell take its place; remove one of them",
            )
        if strategy == "hindsight" and self.clock.steps > MAX_HINDSIGHT_STEPS:
            raise KeyProblem(
                "clock.steps",
                f"is above the {MAX_HINDSIGHT_STEPS:,} steps that strategy hindsight can plan at "
                "once; lower it, or use longer steps",
            )
        if strategy in ("dda", "none") and not self.clock.days_fit_a_window():
            raise KeyProblem(
                "clock.step_minutes",
                f"makes a day longer than the limit of {MAX_WINDOW_STEPS:,} steps a plan; raise it",
            )
        for place, (start, end) in enumerate(self.outage_times()):
            if end.timestamp() <= start.timestamp():
                raise KeyProblem(f"outage[{place}].end", "is not after start; correct one of them")
        return self

    def outage_times(self) -> list[tuple[datetime, datetime]]:
        zone = self.clock.timezone
        return [
            (
                in_zone(outage.start, zone, f"outage[{place}].start"),
                in_zone(outage.end, zone, f"outage[{place}].end"),
            )
            for place, outage in enumerate(self.outage)
        ]

    def rules(self) -> Rules:
        return self.coordination.rules(self.tariff.settlement)

    def needed_features(self) -> dict[str, str]:
        """What the run asks of an agent beyond the basic protocol, and the key that asks it."""
        strategy = self.coordination.strategy
        needs = {
            "metered": self.tariff.settlement == "metered" and 'tariff.settlement = "metered"',
            "outage": bool(self.outage) and "[[outage]]",
            strategy: strategy in ("rules", "hindsight")
            and f'coordination.strategy = "{strategy}"',
            "shared": self.coordination.balancing == "shared"
            and 'coordination.balancing = "shared"',
            "trace": self.coordination.trace and "coordination.trace (--trace)",
        }
        return {feature: key for feature, key in needs.items() if key}


@dataclass(frozen=True)
class Outage:
    first_step: int
    end_step: int
    """The first step after it."""
    announced: bool


@dataclass(frozen=True)
class PublicScenario:
    """A checked scenario.toml with its series read: each array has a value a step."""

    path: Path
    spec: ScenarioFile
    clock: Clock
    a2_per_kwh: Floats
    notes: Mapping[str, tuple[str, ...]]
    """What was done on request while reading a series, by its key."""
    min_kw: Floats
    max_kw: Floats
    """The utility's limits, outages aside; infinite where there is none."""
    community_buy: Floats | None
    community_sell: Floats | None
    outages: tuple[Outage, ...]
    feeder: Feeder | None

    def series(self) -> dict[str, Floats | None]:
        """Everything that may have come from a data file, by its key."""
        return {
            "utility.a2": self.a2_per_kwh,
            "utility.min_kw": self.min_kw,
            "utility.max_kw": self.max_kw,
            "community.buy": self.community_buy,
            "community.sell": self.community_sell,
        }

    @cached_property
    def known_prices(self) -> dict[str, KnownPrices]:
        """`a2`, and a community's `buy` and `sell`, as plans may know them."""
        known = {}
        for name, key in (("utility", "a2"), ("community", "buy"), ("community", "sell")):
            table, origin = getattr(self.spec, name), Origin(self.path, f"{name}.{key}")
            if (per_kwh := self.series()[origin.key]) is not None:
                given = getattr(table, key)
                known[key] = KnownPrices(given, per_kwh, table.published_at, self.clock, origin)
        return known

    def outage_flags(self, step: int, steps: int, *, known_only: bool = False) -> Flags:
        """Which steps of a window lie in an outage; or in one that is known at its first step."""
        flags = np.zeros(steps, dtype=bool)
        for outage in self.outages:
            if not known_only or outage.announced or outage.first_step <= step:
                flags[max(outage.first_step - step, 0) : max(outage.end_step - step, 0)] = True
        return flags
