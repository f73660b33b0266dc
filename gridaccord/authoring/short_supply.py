"""Warnings that load cannot be served, however the devices are run."""

from collections.abc import Iterator

import numpy as np

from gridaccord.agents.devices.loads import FlexibleLoad
from gridaccord.agents.microgrid import Microgrid
from gridaccord.arrays import Floats
from gridaccord.authoring.estimates import Finding, actual_kw
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.scenario.public import PublicScenario
from gridaccord.wording import counted, significant

SERIES_TABLES = ("critical_load", "pv", "wind")
FULL_POWER_KEYS = {"battery": "max_discharge_kw", "ev": "max_discharge_kw", "generator": "max_kw"}
NO_SUPPLY_TABLES = ("grid", "contract", "task", "heat_pump", "appliance")


def site_short_of_supply(microgrid: Microgrid) -> Iterator[Finding]:
    grid = microgrid.grid
    if steps := _steps_above(_least_import_kw(microgrid), grid.max_import_kw, grid.clock):
        text = f"load will go unserved: it needs more than this {steps}; raise it, or add supply"
        yield grid.origin.child("max_import_kw"), text


def fleet_short_of_supply(public: PublicScenario, members: list[Microgrid]) -> Iterator[Finding]:
    clock = public.clock
    outage = public.outage_flags(0, clock.steps)
    if public.spec.external or not (outage.any() or np.isfinite(public.max_kw).any()):
        return
    least_kw = np.zeros(clock.steps)
    for each in members:
        least_kw += _least_import_kw(each).clip(-each.grid.max_export_kw, each.grid.max_import_kw)
    if public.feeder:
        least_kw += sum(load.kw for load in public.feeder.loads)
    if steps := _steps_above(least_kw, np.where(outage, np.inf, public.max_kw), clock):
        text = f"the microgrids need more than this {steps}; raise it, or add supply"
        yield Origin(public.path, "utility.max_kw"), text
    if steps := _steps_above(least_kw, np.where(outage, 0, np.inf), clock):
        text = f"load will go unserved: the microgrids lack power {steps}; add supply"
        yield Origin(public.path, "outage"), text


def _least_import_kw(microgrid: Microgrid) -> Floats:
    """A lower bound: every source at full power, and every load that can wait switched off."""
    series_kw, least_kw = actual_kw(microgrid), np.zeros(microgrid.grid.clock.steps)
    for device in microgrid.devices:
        if isinstance(device, FlexibleLoad):
            least_kw -= (1 - device.spec.max_curtailment) * device.spare_kw(series_kw)
        elif device.table in SERIES_TABLES:
            least_kw -= device.spare_kw(series_kw)
        elif device.table in FULL_POWER_KEYS:
            least_kw -= getattr(device.spec, FULL_POWER_KEYS[device.table])
        elif device.table not in NO_SUPPLY_TABLES:
            # Nothing is known of what a plugin's device can supply.
            least_kw -= np.inf
    return least_kw


def _steps_above(power_kw: Floats, limit_kw: Floats, clock: Clock) -> str:
    steps = np.flatnonzero(power_kw > limit_kw + 1e-6)
    if not steps.size:
        return ""
    return (
        f"in {counted(steps.size, 'step')} from {clock.time(int(steps[0])):%Y-%m-%d %H:%M}, "
        f"up to {significant(power_kw[steps].max())} kW"
    )
