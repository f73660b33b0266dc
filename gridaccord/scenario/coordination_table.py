"""The [coordination] and [links] tables of scenario.toml."""

import re
from typing import Annotated

from pydantic import Field, field_validator

from gridaccord.protocol.messages import Balancing, Engine, Rules, Settlement, Strategy
from gridaccord.tables import Table
from gridaccord.wording import did_you_mean

METHODS = ("admm", "paper", "central")


class LinksTable(Table):
    loss: float = Field(0, ge=0, lt=1)
    """The chance that a member misses a round. It does not solve, and its last offer stands."""
    delay_rounds: int = Field(0, ge=0, le=1000)
    """An offer arrives up to this many rounds late."""
    noise_kw: float = Field(0, ge=0, le=1e9)
    """The scale of the Laplace noise on a member's offers. Bookings and meters are exact."""

    @property
    def perfect(self) -> bool:
        return not (self.loss or self.delay_rounds or self.noise_kw)


class CoordinationTable(Table):
    strategy: Strategy = "dmpc"
    """Plan every step (`dmpc`), once a day (`dda`), or optimise nothing (`none`). To compare
    with: unaided equipment (`rules`), each member by itself (`alone`), and one window over the
    whole run on actual values (`hindsight`)."""
    method: str = "admm"
    """How a window is agreed: `admm`, `paper`, your own as `FILE.py:NAME`, or `central`, which
    is a yardstick and is not private."""
    engine: Engine = "fast"
    """`reference` solves every program through plain cvxpy and SCIP."""
    balancing: Balancing = "utility"
    """`local` lets each EMS cover its forecast miss from its own devices where that is cheaper.
    Under `shared`, members measure the present step first, and then agree the window."""
    xi: list[Annotated[float, Field(ge=0)]] = Field(
        [0.2, 0.1, 0.05, 0.05], min_length=4, max_length=4
    )
    """The most a last round may change the utility's cost, and load, battery and generator kW."""
    pi: float = Field(0.5, gt=0)
    """The step-size coefficient of `paper`, in units of buy_factor·a1·Δt."""
    max_rounds: int = Field(400, ge=1)
    """Rounds after which a window is marked unconverged."""
    max_commits: int = Field(8, ge=0)
    """How often members with regret may decide again before the window ends without equilibrium."""
    regret_tolerance: float = Field(0.001, gt=0)
    """The regret a microgrid accepts, as a share of its gross cost over the window."""
    regret_floor: float = Field(0.01, ge=0)
    """A regret this small, in money, is always accepted."""
    solver_seconds: float = Field(60, gt=0)
    """The time limit of one integer solve."""
    trace: bool = False
    """Writes each round's prices and offers, and has each agent keep its final window plans."""

    @field_validator("method")
    @classmethod
    def _check_method(cls, method: str) -> str:
        if method in METHODS or re.fullmatch(r".+:[^\W\d]\w*", method):
            return method
        advice = did_you_mean(method, METHODS, "give your own as FILE.py:NAME, or use one of")
        if ".py" in method:
            advice = "name the file and the class in it, as own_method.py:DualDecomposition"
        raise ValueError(f'cannot be "{method[:60]}"; {advice}')

    @property
    def holds_limits(self) -> bool:
        """Under the other strategies no limit moves a price: they are only metered."""
        return self.strategy in ("dmpc", "dda", "hindsight")

    def rules(self, settlement: Settlement) -> Rules:
        _, load_kw, battery_kw, generator_kw = self.xi
        return Rules(
            # Planning alone asks nothing new of an agent: only the operator's prices differ.
            strategy="dmpc" if self.strategy == "alone" else self.strategy,
            engine=self.engine,
            balancing=self.balancing,
            xi_load_kw=load_kw,
            xi_battery_kw=battery_kw,
            xi_generator_kw=generator_kw,
            regret_tolerance=self.regret_tolerance,
            regret_floor=self.regret_floor,
            solver_seconds=self.solver_seconds,
            settlement=settlement,
            trace=self.trace,
        )
