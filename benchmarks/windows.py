"""A run in memory, for looking inside its windows."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from gridaccord.agents.planning.ems import Ems
from gridaccord.authoring.check import check_scenario
from gridaccord.central import CentralPlanner
from gridaccord.operator.coordination.choice import WindowSolver
from gridaccord.operator.coordination.market import Market
from gridaccord.operator.coordination.records import RoundRecord, Row
from gridaccord.protocol.messages import Metered, Offer, Plan, Settle
from gridaccord.scenario.locate import locate_scenario


class Bench:
    """The members of a scenario as a fleet, with no sockets and no files."""

    def __init__(self, scenario: Path | str, overrides: Mapping[str, Any] = {}) -> None:
        checked = check_scenario(locate_scenario(scenario), overrides)
        self.public = checked.public
        rules = self.public.spec.rules()
        self.members = {
            name: Ems(microgrid, self.public.clock, rules)
            for name, microgrid in checked.microgrids.items()
        }
        self.agent_rows: list[Row] = []

    def begin_step(self, step: int) -> frozenset[str]:
        return frozenset()

    def plan(self, requests: Mapping[str, Plan]) -> dict[str, Offer]:
        return {name: self.members[name].plan(request) for name, request in requests.items()}

    def settle(self, requests: Mapping[str, Settle]) -> dict[str, Metered]:
        answers = {name: self.members[name].settle(request) for name, request in requests.items()}
        self.agent_rows += [{"microgrid": name, **row} for name, (_, row) in answers.items()]
        return {name: metered for name, (metered, _) in answers.items()}

    def reply_seconds(self) -> Mapping[str, float]:
        return {}

    def run(
        self,
        steps: int | None = None,
        solve_window: WindowSolver | None = None,
        on_round: Callable[[RoundRecord], None] | None = None,
    ) -> list[Row]:
        if solve_window is None and self.public.spec.coordination.method == "central":
            solve_window = CentralPlanner(self.public, self.members)
        market = Market(self.public, self, on_round, solve_window)
        return [market.run_step(step).row for step in range(steps or self.public.clock.steps)]

    def social_cost(self, steps: list[Row]) -> float:
        """As in summary.json, from the rows that `run` returned."""
        own = (float(r["device_cost"]) + float(r.get("contract_cost", 0)) for r in self.agent_rows)
        return sum(own) + sum(float(row["generation_cost"]) for row in steps)
