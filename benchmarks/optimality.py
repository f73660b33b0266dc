"""The default method against the central yardstick, on the very same windows."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np

from benchmarks.windows import Bench
from gridaccord.agents.planning.negotiation import Negotiation
from gridaccord.arrays import Floats
from gridaccord.central.joint_model import JointModel
from gridaccord.operator.coordination.choice import coordinate
from gridaccord.operator.coordination.method import Agreement
from gridaccord.operator.coordination.rounds import Rounds
from gridaccord.operator.coordination.tariff import Tariff
from gridaccord.operator.coordination.warm_start import WarmStart
from gridaccord.scenario.public import CoordinationTable


@dataclass(frozen=True)
class Outcome:
    seconds: float
    potential: float
    social_cost: float


def _value(
    members: Sequence[Negotiation], plans: Sequence[Floats], tariff: Tariff, seconds: float
) -> Outcome:
    pairs = list(zip(members, plans, strict=True))
    utility_kw = np.sum([plan[member.layout.net_import] for member, plan in pairs], axis=0)
    devices = 0.0
    for member, plan in pairs:
        terms = member.costs(tariff.prices(tariff.base(utility_kw))).terms(plan)
        devices += (
            terms.sum() - terms[[member.layout.grid[key] for key in ("import", "export")]].sum()
        )
    supply, fuel = tariff.supply_potential(utility_kw), tariff.generation_cost(utility_kw)
    return Outcome(seconds, devices + supply.sum(), devices + fuel.sum())


def compare_windows(
    scenario: Path | str, overrides: Mapping[str, Any] = {}, steps: int | None = None
) -> list[tuple[Outcome, Outcome]]:
    """Each window by the default method, which the run follows, and by the central model.

    Both run on one core. The default's time includes its forecasts and regret checks; the
    central model is handed the forecasts, and the agreed prices to start from.
    """
    bench, outcomes = Bench(scenario, overrides), []

    def both(rounds: Rounds, settings: CoordinationTable, warm_start: WarmStart) -> Agreement:
        began = time.perf_counter()
        agreement = coordinate(rounds, settings, warm_start)
        agreed = time.perf_counter()
        members = [ems.negotiation for ems in bench.members.values()]
        joint = JointModel(members, rounds, settings.solver_seconds).solve()
        solved = time.perf_counter()
        assert joint is not None
        plans = [member.checked[agreement.round].values for member in members]
        default = _value(members, plans, rounds.tariff, agreed - began)
        outcomes.append((default, _value(members, joint.plans, rounds.tariff, solved - agreed)))
        return agreement

    bench.run(steps, both)
    return outcomes


def measure() -> dict[str, float]:
    average = compare_windows("five_day")
    marginal = compare_windows("five_day", {"tariff.pricing": "marginal"})
    potential = [100 * (ours.potential / best.potential - 1) for ours, best in average]
    social = [100 * (ours.social_cost / best.social_cost - 1) for ours, best in marginal]
    default_s, central_s = (mean(pair[side].seconds for pair in average) for side in (0, 1))
    # The first window alone is the same problem under both tariffs; later ones inherit its plan.
    tariff_loss = average[0][0].social_cost / marginal[0][1].social_cost - 1
    return {
        "default: a window on one core, ms": 1000 * default_s,
        "central: a window on one core, ms": 1000 * central_s,
        "central, times slower than the default": central_s / default_s,
        "potential above central's: mean, %": mean(potential),
        "potential above central's: worst window, %": max(potential),
        "marginal tariff, social cost above central's: mean, %": mean(social),
        "marginal tariff, social cost above central's: worst window, %": max(social),
        "paper's tariff, social cost above the optimum: first window, %": 100 * tariff_loss,
    }
