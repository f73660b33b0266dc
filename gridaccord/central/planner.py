"""The joint model in the place of a window's rounds."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from gridaccord.agents.planning.ems import Ems
from gridaccord.agents.planning.negotiation import Negotiation
from gridaccord.central.joint_model import JointModel, JointPlan
from gridaccord.errors import RunError
from gridaccord.operator.coordination.choice import UNCOORDINATED, coordinate
from gridaccord.operator.coordination.method import Agreement
from gridaccord.operator.coordination.rounds import Rounds, Signals, typical_load_kw
from gridaccord.operator.coordination.warm_start import WarmStart
from gridaccord.scenario.public import CoordinationTable, PublicScenario


class CentralPlanner:
    """Stands in for the coordination loop. The regret check that follows is the usual one."""

    def __init__(self, scenario: PublicScenario, members: Mapping[str, Ems]) -> None:
        self._members = members
        self._seconds = scenario.spec.coordination.solver_seconds

    def __call__(self, rounds: Rounds, settings: CoordinationTable, start: WarmStart) -> Agreement:
        if settings.strategy in UNCOORDINATED:
            return replace(coordinate(rounds, settings, start), solver_gap=0.0)
        price = rounds.supply.price(start.net_import_kw)
        rounds.ask(Signals("relax", price))
        members = [self._members[name].negotiation for name in rounds.present]
        joint = JointModel(members, rounds, self._seconds).solve()
        if joint is None or _sheds_load(members, joint):
            for member in members:
                member.open_last_resorts()
            # Alone, each member finds out if its reserve must go.
            rounds.ask(Signals("commit", price))
            joint = JointModel(members, rounds, self._seconds).solve()
        if joint is None:
            raise RunError(
                f"the central model found no valid plan at step {rounds.step}; "
                "raise coordination.solver_seconds"
            )
        for member, plan in zip(members, joint.plans, strict=True):
            member.impose(plan)
        check = rounds.check(joint.base_price)
        tolerance_kw = rounds.tolerance_kw(typical_load_kw(check.net_import_kw))
        return Agreement(
            round=check.round,
            base_price=joint.base_price,
            result=WarmStart(check.net_import_kw, joint.congestion_price),
            converged=joint.converged,
            regretful=len(check.regretful),
            solver_gap=joint.gap,
            gave_up=bool(rounds.supply.margin_kw(check.net_import_kw).min() < -tolerance_kw),
        )


def _sheds_load(members: Sequence[Negotiation], joint: JointPlan) -> bool:
    pairs = zip(members, joint.plans, strict=True)
    return any(member.layout.sheds_load(plan) for member, plan in pairs)
