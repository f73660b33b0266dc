"""What a site loses by refilling its batteries for each midnight, from two small linear programs.

They know the future and take prices as given. Least powers, ramps, peak charges and loads that
can be moved are left out, so the answer is an estimate.
"""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from gridaccord.agents.devices.battery import Battery
from gridaccord.agents.devices.generator import Generator
from gridaccord.agents.microgrid import Microgrid
from gridaccord.arrays import Floats
from gridaccord.authoring.estimates import Prices, net_load_kw
from gridaccord.clock import Clock

MOST_STEPS = 3000
SAMPLED_STRETCHES = 4


@dataclass(frozen=True)
class Loss:
    a_day: float
    share: float
    """Of what the site buys and burns."""


def midnight_loss(microgrid: Microgrid, pinned: Collection[Battery], prices: Prices) -> Loss | None:
    """None where the site cannot both serve its load and keep its levels."""
    clock = microgrid.grid.clock
    steps = _sampled_steps(clock)
    held, free = (_step_costs(microgrid, prices, steps, freed) for freed in ((), pinned))
    if held is None or free is None:
        return None
    loss, spent = float(held.sum() - free.sum()), float(held.clip(min=0).sum())
    return Loss(loss / (len(steps) * clock.step_hours / 24), loss / spent if spent else 0.0)


def _sampled_steps(clock: Clock) -> list[int]:
    """A long run is judged by a few stretches of whole days, spread over its seasons."""
    days = np.split(np.arange(clock.steps), np.flatnonzero(clock.day_ends[:-1]) + 1)
    if clock.steps > MOST_STEPS:
        length = max(MOST_STEPS * len(days) // (clock.steps * SAMPLED_STRETCHES), 2)
        firsts = np.linspace(0, max(len(days) - length, 0), SAMPLED_STRETCHES).astype(int)
        chosen = {day for first in firsts for day in range(first, first + length)}
        days = [steps for day, steps in enumerate(days) if day in chosen]
    return list(np.concatenate(days))


def _step_costs(
    microgrid: Microgrid, prices: Prices, steps: list[int], freed: Collection[Battery]
) -> Floats | None:
    """The least cost, by variable and step, with `freed` keeping their level at the end only."""
    # A simulation's start needs nothing of SciPy.
    from scipy import sparse
    from scipy.optimize import linprog

    clock, count = microgrid.grid.clock, len(steps)
    hours, one = clock.step_hours, sparse.identity(count)
    load_kw, buy = net_load_kw(microgrid)[steps], prices.buy[steps]
    batteries = [device for device in microgrid.devices if isinstance(device, Battery)]
    # Row 0 is the balance of power, and each battery has a row for its energy.
    columns: list[list[object]] = []
    costs, bounds, given = [], [], [load_kw]

    def add(rows: dict[int, object], cost: object, least: object, most: object) -> None:
        columns.append([rows.get(row) for row in range(1 + len(batteries))])
        costs.append(np.broadcast_to(np.asarray(cost, float) * hours, count))
        bounds.append([np.broadcast_to(np.asarray(bound, float), count) for bound in (least, most)])

    add({0: one}, buy, 0, microgrid.grid.max_import_kw[steps])
    add({0: -one}, -prices.sell[steps].clip(max=buy), 0, microgrid.grid.max_export_kw[steps])
    add({0: -one}, 0, 0, (-load_kw).clip(min=0))
    for device in microgrid.devices:
        if isinstance(device, Generator):
            add({0: one}, device.spec.c2, 0, device.spec.max_kw)
    for row, battery in enumerate(batteries, start=1):
        spec, last = battery.spec, np.arange(count) == count - 1
        keep = "run_end" if battery in freed else spec.keep
        keeps = {"midnight": clock.day_ends[steps], "run_end": last}.get(keep, False)
        keep_soc = spec.initial_soc if spec.keep_soc is None else spec.keep_soc
        gain, drain = hours * spec.charge_efficiency, hours / spec.discharge_efficiency
        add({0: -one, row: -gain * one}, spec.cost_per_kwh, 0, spec.max_charge_kw)
        add({0: one, row: drain * one}, spec.cost_per_kwh, 0, spec.max_discharge_kw)
        least_kwh = np.where(keeps, keep_soc, spec.min_soc) * spec.capacity_kwh
        add({row: one - sparse.eye(count, k=-1)}, 0, least_kwh, spec.max_soc * spec.capacity_kwh)
        given.append((np.arange(count) == 0) * spec.initial_soc * spec.capacity_kwh)

    cost = np.concatenate(costs)
    matrix = sparse.bmat(list(zip(*columns, strict=True)))
    found = linprog(cost, A_eq=matrix, b_eq=np.concatenate(given), bounds=np.hstack(bounds).T)
    return np.asarray(cost * found.x) if found.success else None
