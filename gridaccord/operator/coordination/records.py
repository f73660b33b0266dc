"""What the operator notes of each round and step, and tells whoever watches it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from gridaccord.arrays import Floats
from gridaccord.observer import Observer
from gridaccord.protocol.messages import Plan

Row = dict[str, float | int | bool | str]


@dataclass(frozen=True)
class RoundRecord:
    step: int
    round: int
    kind: str
    utility_cost: float
    """Equation (29) over the window."""
    cost_change: float | None
    """The change that ξ1 bounds; None in a window's first round."""
    xi_passed: tuple[bool, bool, bool, bool]
    """Utility cost, load, battery, generator; the last three hold for every member."""
    unsettled: tuple[str, ...]
    """Members with a ξ flag down or, in a regret round, too much regret."""
    seconds: float
    base_price: Floats
    """A value a step: the members' mean, where each has its own."""
    utility_kw: Floats
    net_import_kw: Mapping[str, Floats]
    reply_seconds: Mapping[str, float]
    local_price: Mapping[str, Floats] | None = None
    """Each member's base price, where they differ."""
    primal_residual_kw: float = 0.0
    """The largest gap between the offers and what can be supplied."""
    dual_residual_kw: float | None = None
    """The largest change of an offer; None where there is nothing to compare it with."""
    binding_limit: str = ""
    """The name of the limit that the offers press hardest, if they reach one."""
    requests: Mapping[str, Plan] = field(default_factory=dict)
    """For a trace: what was sent to each member that was asked."""

    def row(self) -> Row:
        return {
            "step": self.step,
            "round": self.round,
            "kind": self.kind,
            "utility_cost": self.utility_cost,
            "change": "" if self.cost_change is None else self.cost_change,
            **{f"xi{test}": passed for test, passed in enumerate(self.xi_passed, start=1)},
            "settled": " ".join(name for name in self.net_import_kw if name not in self.unsettled),
            "unsettled": " ".join(self.unsettled),
            "seconds": self.seconds,
        }


@dataclass(frozen=True)
class StepRecord:
    """A step's rows of operator/steps.csv, bills.csv and rounds.csv."""

    row: Row
    bills: list[Row]
    rounds: list[Row]


class OperatorObserver(Observer):
    """What the operator tells whoever watches it."""

    def waiting(self, joined: Sequence[str], missing: Sequence[str]) -> None:
        """Who is here and who is not, before the run or within it."""

    def start(self, next_step: int) -> None:
        """Everyone is here, and the run begins or resumes."""

    def round(self, record: RoundRecord) -> None:
        """A round has ended."""

    def step(self, record: StepRecord) -> None:
        """A step is settled."""
