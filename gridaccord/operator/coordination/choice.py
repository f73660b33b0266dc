"""Which supply and which method agree a scenario's windows."""

from collections.abc import Callable, Mapping, Sequence

from gridaccord.arrays import Floats
from gridaccord.operator.coordination.admm import Admm
from gridaccord.operator.coordination.method import Agreement, agree
from gridaccord.operator.coordination.multipliers import WarmStart
from gridaccord.operator.coordination.paper import Paper
from gridaccord.operator.coordination.passive import Passive
from gridaccord.operator.coordination.rounds import Rounds
from gridaccord.operator.coordination.supply import SingleBus, Supply
from gridaccord.operator.coordination.tariff import Tariff
from gridaccord.scenario.public import CoordinationTable, PublicScenario

WindowSolver = Callable[[Rounds, CoordinationTable, WarmStart], Agreement]


def supply_for(
    scenario: PublicScenario,
    step: int,
    tariff: Tariff,
    present: Sequence[str],
    absent_kw: Mapping[str, Floats],
) -> Supply:
    if scenario.feeder is not None:
        from gridaccord.operator.coordination.feeder.supply import FeederSupply

        return FeederSupply(scenario.feeder, step, tariff, present, absent_kw)
    return SingleBus(tariff, sum(absent_kw.values(), 0 * tariff.a2))


def solver_for(scenario: PublicScenario) -> WindowSolver:
    return coordinate


def coordinate(rounds: Rounds, settings: CoordinationTable, start: WarmStart) -> Agreement:
    passive = settings.strategy in ("none", "rules", "alone")
    kind = Passive if passive else Paper if settings.method == "paper" else Admm
    return agree(kind(rounds, settings, start), rounds, settings.max_commits)
