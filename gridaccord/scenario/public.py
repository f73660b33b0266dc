"""scenario.toml: everything the operator knows."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.protocol.messages import MAX_WINDOW_STEPS, Balancing, Engine, Rules, Strategy
from gridaccord.series.spec import PriceColumn
from gridaccord.tables import Table


class ClockTable(Table):
    start: datetime
    """The first step's start: local to the zone, or with an offset."""
    timezone: str = "UTC"
    """The IANA zone that days and task windows follow."""
    step_minutes: int = Field(gt=0, le=1440)
    """The length of a step."""
    steps: int = Field(gt=0)
    """The length of the run."""
    horizon_steps: int = Field(gt=0, le=MAX_WINDOW_STEPS)
    """The length of a `dmpc` window."""
    seed: int = Field(0, ge=0)
    """Seeds the forecast errors."""

    def clock(self) -> Clock:
        start = (
            self.start if self.start.tzinfo else self.start.replace(tzinfo=ZoneInfo(self.timezone))
        )
        return Clock(
            start, self.timezone, self.step_minutes, self.steps, self.horizon_steps, self.seed
        )


class UtilityTable(Table):
    a1: float = Field(ge=0)
    """The rise of the base price per kW of total net import, per kWh."""
    a2: float | list[float] | PriceColumn
    """The base price per kWh at zero load: a number, a list with a value a step, or a file column."""
    min_kw: float = 0
    """The least total net import; negative lets the fleet export."""
    max_kw: float | None = None
    """The most total net import; no limit if left out."""


class TariffTable(Table):
    pricing: Literal["average", "marginal"] = "average"
    """`average` is the paper's a1·P + a2 with a retail spread; `marginal` is 2·a1·P + a2 with none."""
    buy_factor: float = Field(1.2, gt=0)
    """The buying price over the base price."""
    sell_factor: float = Field(0.8, ge=0)
    """The selling price over the base price."""
    imbalance_factor: float = Field(3, ge=0)
    """The price of a real-time shortfall over the base price."""


class CoordinationTable(Table):
    strategy: Strategy = "dmpc"
    """Plan every step (`dmpc`), once a day (`dda`), or optimise nothing (`none`)."""
    method: Literal["admm", "paper", "central"] = "admm"
    """How a window is agreed. `central` is a yardstick, and is not private."""
    engine: Engine = "fast"
    """`reference` solves every program through plain cvxpy and SCIP."""
    balancing: Balancing = "utility"
    """`local` lets each EMS cover its forecast miss from its own devices where that is cheaper."""
    xi: list[float] = Field([0.2, 0.1, 0.05, 0.05], min_length=4, max_length=4)
    """The most that a last round may change the utility's cost and load, battery and generator kW."""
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
    command: list[str] | None = None
    """The program and arguments that `simulate` starts; left out, it waits for the agent to join."""


class ScenarioFile(Table):
    format_version: Literal[1] = 1
    """The version of this file format."""
    microgrids: list[str] = Field(min_length=1)
    """The members. Each has a private NAME.toml beside this file, unless it is external."""
    clock: ClockTable
    utility: UtilityTable
    tariff: TariffTable = TariffTable()
    coordination: CoordinationTable = CoordinationTable()
    external: dict[str, ExternalTable] = {}
    """Members that run their own agent, by name."""


@dataclass(frozen=True)
class PublicScenario:
    """A checked scenario.toml with its price series read."""

    path: Path
    spec: ScenarioFile
    clock: Clock
    a2_per_kwh: Floats
