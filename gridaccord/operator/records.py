"""What the operator learns in a round and in a step, for its files and the view."""

from collections.abc import Mapping
from dataclasses import dataclass

from gridaccord.arrays import Floats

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
    utility_kw: Floats
    net_import_kw: Mapping[str, Floats]
    reply_seconds: Mapping[str, float]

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
