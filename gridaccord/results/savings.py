"""What the fleet's batteries and generators saved each microgrid, estimated from one run."""

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.tariff import Tariff
from gridaccord.results.gather import GatheredRun
from gridaccord.scenario.public import PublicScenario, ScenarioFile, UtilityTable


def device_savings(run: GatheredRun) -> dict[str, float] | None:
    """Each cost had every battery and generator stood idle, less the cost that was paid.

    The grid supplies their power instead, and prices rise with it by (25). Tasks, curtailing and
    forecast misses stay as they were, and no limit is checked. None if any record is missing.
    """
    if any(run.recorded_steps(name) < len(run.steps) for name in run.info.microgrids):
        return None
    columns = {name: agent.steps.numbers for name, agent in run.agents.items()}
    supplied_kw = {
        name: own("generator_kw") + own("discharge_kw") - own("charge_kw")
        for name, own in columns.items()
    }
    tariff = _tariff_around_the_run(run)
    idle_price = tariff.base(np.sum(list(supplied_kw.values()), 0))
    savings = {}
    for name, own in columns.items():
        net_kw, shortfall_kw = own("import_kw") - own("export_kw"), own("shortfall_kw")
        idle_bill = _bill(tariff, idle_price, net_kw + supplied_kw[name], shortfall_kw)
        paid_bill = _bill(tariff, tariff.a2, net_kw, shortfall_kw)
        savings[name] = idle_bill - paid_bill - _running_cost(run, name)
    return savings


def _tariff_around_the_run(run: GatheredRun) -> Tariff:
    """With the run's own prices as a2, (25) gives the price after a change of load."""
    public = run.info.spec
    spec = ScenarioFile.model_construct(  # type: ignore[call-arg]
        utility=UtilityTable(a1=public.utility.a1, a2=0.0), tariff=public.tariff
    )
    scenario = PublicScenario(run.operator_folder, spec, run.clock, run.steps.numbers("base_price"))
    return Tariff.for_window(scenario, 0, len(run.steps))


def _bill(tariff: Tariff, base: Floats, net_kw: Floats, shortfall_kw: Floats) -> float:
    retail = np.where(net_kw > 0, tariff.buy(base), tariff.sell(base))
    return tariff.step_hours * float(retail @ net_kw + tariff.imbalance(base) @ shortfall_kw)


def _running_cost(run: GatheredRun, name: str) -> float:
    """The device cost without what went on unserved and curtailed load."""
    agent = run.agents[name]
    own = agent.steps.numbers
    lost_per_hour = agent.info.grid.lost_load_cost * own("unserved_kw")
    for device in agent.info.devices:
        if device.table == "flexible_load":
            penalty = np.abs(run.steps.numbers("base_price")) * device.spec.penalty_factor
            if device.spec.penalty_per_kwh is not None:
                penalty[:] = device.spec.penalty_per_kwh
            lost_per_hour = lost_per_hour + penalty * own("curtailed_kw")
    return float(own("device_cost").sum() - run.clock.step_hours * lost_per_hour.sum())
