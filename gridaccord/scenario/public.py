"""scenario.toml: everything the operator knows."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.protocol.messages import (
    MAX_POWER_KW,
    MAX_WINDOW_STEPS,
    Balancing,
    Engine,
    Rules,
    Strategy,
)
from gridaccord.scenario.clock_table import ClockTable
from gridaccord.scenario.locate import name_problem
from gridaccord.scenario.sizes import MAX_MICROGRIDS, MAX_PRICE
from gridaccord.series.spec import PriceColumn
from gridaccord.tables import KeyProblem, Table, require_order
from gridaccord.wording import did_you_mean

Price = Annotated[float, Field(ge=-MAX_PRICE, le=MAX_PRICE)]


class UtilityTable(Table):
    a1: float = Field(ge=0, le=MAX_PRICE)
    """The rise of the base price per kW of total net import, per kWh."""
    a2: Price | list[Price] | PriceColumn
    """The base price per kWh at zero load: a number, a list (a value a step) or a file column."""
    min_kw: float = Field(0, ge=-MAX_POWER_KW, le=MAX_POWER_KW)
    """The least total net import; negative lets the fleet export."""
    max_kw: float | None = Field(None, ge=-MAX_POWER_KW, le=MAX_POWER_KW)
    """The most total net import; no limit if left out."""

    @model_validator(mode="after")
    def _check_limits(self) -> Self:
        if self.max_kw is not None:
            require_order(self, "min_kw", "max_kw")
        return self


class TariffTable(Table):
    pricing: Literal["average", "marginal"] = "average"
    """`average` is the paper's a1·P + a2 with a retail spread; `marginal` is 2·a1·P + a2 alone."""
    buy_factor: float = Field(1.2, gt=0, le=1000)
    """The buying price over the base price."""
    sell_factor: float = Field(0.8, ge=0)
    """The selling price over the base price."""
    imbalance_factor: float = Field(3, ge=0, le=1000)
    """The price of a real-time shortfall over the base price."""

    @model_validator(mode="after")
    def _check_spread(self) -> Self:
        if self.sell_factor > self.buy_factor:
            raise KeyProblem(
                "sell_factor",
                f"{self.sell_factor:g} is above buy_factor ({self.buy_factor:g}), so buying to "
                "sell again would pay; lower it or raise buy_factor",
            )
        return self


class CoordinationTable(Table):
    strategy: Strategy = "dmpc"
    """Plan every step (`dmpc`), once a day (`dda`), or optimise nothing (`none`)."""
    method: Literal["admm", "paper", "central"] = "admm"
    """How a window is agreed. `central` is a yardstick, and is not private."""
    engine: Engine = "fast"
    """`reference` solves every program through plain cvxpy and SCIP."""
    balancing: Balancing = "utility"
    """`local` lets each EMS cover its forecast miss from its own devices where that is cheaper."""
    xi: list[Annotated[float, Field(ge=0)]] = Field(
        [0.2, 0.1, 0.05, 0.05], min_length=4, max_length=4
    )
    """The most a last round may change the utility's cost, and load, battery and generator kW."""
    pi: float = Field(0.5, gt=0)
    """The step-size coefficient of `paper`, in units of buy_factor·a1·Δt."""
    max_rounds: int = Field(400, ge=1)
    """Rounds after which a window is marked unconverged."""
    max_commits: int = Field(8, ge=0)
    """How often a window may commit again before it is reported as no equilibrium."""
    regret_tolerance: float = Field(0.001, gt=0)
    """The regret a microgrid accepts, as a share of its gross cost over the window."""
    regret_floor: float = Field(0.01, ge=0)
    """A regret this small, in money, is always accepted."""
    solver_seconds: float = Field(60, gt=0)
    """The time limit of one integer solve."""

    def rules(self) -> Rules:
        _, load_kw, battery_kw, generator_kw = self.xi
        return Rules(
            strategy=self.strategy,
            engine=self.engine,
            balancing=self.balancing,
            xi_load_kw=load_kw,
            xi_battery_kw=battery_kw,
            xi_generator_kw=generator_kw,
            regret_tolerance=self.regret_tolerance,
            regret_floor=self.regret_floor,
            solver_seconds=self.solver_seconds,
        )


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
    utility: UtilityTable
    """The utility's price and limits."""
    tariff: TariffTable = TariffTable()
    """How retail prices follow from the base price."""
    coordination: CoordinationTable = CoordinationTable()
    """How the microgrids plan and agree."""
    external: dict[str, ExternalTable] = Field({})
    """Members that run their own agent, by name."""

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
        for name in self.external:
            if name not in self.microgrids:
                advice = did_you_mean(name, self.microgrids, "add it there, or use one of")
                raise KeyProblem(f"external.{name}", f"is not in microgrids; {advice}")
        if self.coordination.strategy != "dmpc" and not self.clock.days_fit_a_window():
            raise KeyProblem(
                "clock.step_minutes",
                f"makes a day longer than the limit of {MAX_WINDOW_STEPS:,} steps a plan; raise it",
            )
        return self


@dataclass(frozen=True)
class PublicScenario:
    """A checked scenario.toml with its price series read."""

    path: Path
    spec: ScenarioFile
    clock: Clock
    a2_per_kwh: Floats
    a2_notes: tuple[str, ...] = ()
    """What was done on request while reading the prices."""
