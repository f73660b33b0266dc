"""What the planner asks of a solver path. Values are arrays with a row a variable."""

from dataclasses import dataclass
from typing import Protocol

from gridaccord.arrays import Floats

FEASIBILITY_TOLERANCE = 1e-5
"""The most, in kW or kWh, by which a plan may miss a constraint."""


@dataclass(frozen=True)
class Objective:
    """Σ linear·x + quadratic·(x − centre)², entry by entry."""

    linear: Floats
    quadratic: Floats
    centre: Floats

    def terms(self, values: Floats) -> Floats:
        return self.linear * values + self.quadratic * (values - self.centre) ** 2

    def value(self, values: Floats) -> float:
        return float(self.terms(values).sum())

    def gross(self, values: Floats) -> float:
        """Payments and earnings alike count as positive, so that a net-zero bill has a scale."""
        return float(abs(self.terms(values)).sum())


@dataclass(frozen=True)
class Solution:
    values: Floats
    bound: float
    """No plan has a lower objective."""


class Solver(Protocol):
    """Solves one window. A result is None where no solution was found."""

    def convex(self, objective: Objective, fixed: Floats) -> Floats | None:
        """Binaries relaxed. Entries of `fixed` that are not NaN keep their value."""

    def integer(
        self, objective: Objective, fixed: Floats, start: Floats | None, gap: float
    ) -> Solution | None:
        """Within the absolute `gap` of the best, unless time runs out first."""

    def violation(self, values: Floats) -> float:
        """The largest miss of any constraint, integrality aside."""
