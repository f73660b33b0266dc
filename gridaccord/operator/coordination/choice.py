"""Which supply and which method agree a scenario's windows."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.coordination.admm import Admm
from gridaccord.operator.coordination.community import Community
from gridaccord.operator.coordination.links import Links
from gridaccord.operator.coordination.method import Agreement, agree
from gridaccord.operator.coordination.own import OwnSolver
from gridaccord.operator.coordination.paper import Paper
from gridaccord.operator.coordination.passive import at_fixed_prices, uncoordinated
from gridaccord.operator.coordination.rounds import Rounds
from gridaccord.operator.coordination.supply import SingleBus, Supply
from gridaccord.operator.coordination.tariff import Tariff
from gridaccord.operator.coordination.warm_start import WarmStart
from gridaccord.scenario.public import CoordinationTable, PublicScenario

WindowSolver = Callable[[Rounds, CoordinationTable, WarmStart], Agreement]
UNCOORDINATED = ("none", "rules", "alone")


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
    total_kw = sum(absent_kw.values(), np.zeros(len(tariff.a2)))
    if tariff.community_buy is not None and tariff.community_sell is not None:
        return Community(tariff, total_kw, tariff.community_buy, tariff.community_sell)
    return SingleBus(tariff, total_kw)


def links_for(scenario: PublicScenario, step: int) -> Links | None:
    spec = scenario.spec.links
    return None if spec is None or spec.perfect else Links(spec, scenario.clock.seed, step)


def solver_for(scenario: PublicScenario) -> WindowSolver:
    """This loads a method of the user's own, and raises InputError if it is none."""
    settings = scenario.spec.coordination
    if ":" not in settings.method:
        return coordinate
    own = OwnSolver(scenario)
    return coordinate if settings.strategy in UNCOORDINATED else own


def coordinate(rounds: Rounds, settings: CoordinationTable, start: WarmStart) -> Agreement:
    if settings.strategy in UNCOORDINATED:
        return uncoordinated(rounds, start, heeds_prices=settings.strategy == "alone")
    if settings.method == "paper":
        return agree(Paper(rounds, settings.pi, start), rounds)
    opening = at_fixed_prices(rounds, start)
    return opening if isinstance(opening, Agreement) else agree(Admm(rounds, opening), rounds)
