"""From an action to the variables of all of a member's devices in one step."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from math import copysign, inf, isfinite
from typing import Any

import numpy as np

from gridaccord.agents.control.policy import actuators_of
from gridaccord.agents.devices.base import Moment, Numbers
from gridaccord.agents.devices.contract import Contract
from gridaccord.agents.devices.grid import Grid
from gridaccord.agents.devices.loads import FlexibleLoad
from gridaccord.agents.devices.renewables import Renewable
from gridaccord.agents.planning.layout import Layout
from gridaccord.agents.planning.planner import States
from gridaccord.errors import InputError
from gridaccord.wording import counted, listed, printable


class Controls:
    def __init__(self, layout: Layout) -> None:
        microgrid = layout.microgrid
        self.actuators = actuators_of(microgrid)
        self._greatest_kw = [actuator.greatest_kw() for actuator in self.actuators]
        self._zeros = {key: dict.fromkeys(rows, 0.0) for key, rows in layout.rows.items()}
        devices, self._grid = microgrid.devices, microgrid.grid
        self._with_flows = {d.key: d for d in devices if not isinstance(d, Grid | Contract)}
        self._inverters = [(each.links, each.spec.max_kw) for each in microgrid.links.owners]
        self._sources = [each.key for each in devices if isinstance(each, Renewable)]
        self._flexible = next((each for each in devices if isinstance(each, FlexibleLoad)), None)

    def wishes_kw(self, action: Any, whose: str) -> list[float]:
        """`whose` names the action in an error. An entry beyond ±1 counts as that."""
        try:
            shares = np.asarray(action, dtype=float)
        except (TypeError, ValueError):
            shares = np.array(np.nan)
        if shares.shape != (len(self.actuators),) or not all(map(isfinite, shares.tolist())):
            keys = [actuator.key for actuator in self.actuators]
            raise InputError(
                printable(
                    f"{whose} is {' '.join(repr(action).split())[:80]}; give a list of "
                    f"{counted(len(keys), 'finite number')} from -1 to 1, for {listed(keys)}"
                )
            )
        return [
            min(share, 1.0) * draw_kw if share > 0 else max(share, -1.0) * feed_kw
            for share, (feed_kw, draw_kw) in zip(shares.tolist(), self._greatest_kw, strict=True)
        ]

    def variables(
        self,
        wishes_kw: Sequence[float],
        states: States,
        moment: Moment,
        limits_kw: tuple[float, float],
        prices: tuple[float, float, float],
    ) -> dict[str, Numbers]:
        """Wishes give way at the limits of the net import, before PV is spilled or load is shed.

        The step's base, buying and selling price decide on spilling and curtailing.
        """
        step, (least_kw, most_kw), done = moment.step, limits_kw, dict(self._zeros)
        base, buy, sell = prices
        for actuator, kw in zip(self.actuators, wishes_kw, strict=True):
            done[actuator.key] = done[actuator.key] | actuator.act(kw, states[actuator.key], step)
        for key, actual_kw in moment.actual_kw.items():
            done[key] = done[key] | {"available" if key in self._sources else "demand": actual_kw}
        if flexible := self._flexible:
            own = done[flexible.key] = flexible.realise(self._zeros[flexible.key], {}, moment)
            may_curtail_kw = flexible.spec.max_curtailment * own["demand"]
            if flexible.penalty_per_kwh(base) < buy:
                own["curtailed"] = min(may_curtail_kw, max(self._meter_kw(done), 0.0))

        def give_way(net_of: Callable[[], float], least_kw: float, most_kw: float) -> float:
            net_kw = net_of()
            for actuator, wish_kw in zip(self.actuators, wishes_kw, strict=True):
                excess_kw, key = net_kw - min(max(net_kw, least_kw), most_kw), actuator.key
                if excess_kw and excess_kw * (own_kw := self._net_kw(done, [key])) > 0:
                    kw = copysign(max(abs(own_kw) - abs(excess_kw), 0.0), wish_kw)
                    before = done[key]
                    done[key] = self._zeros[key] | actuator.act(kw, states[key], step)
                    if (after_kw := net_of()) == net_kw:
                        # It is not what passes this limit.
                        done[key] = before
                    net_kw = after_kw
            return net_kw

        for keys, max_kw in self._inverters:
            give_way(partial(self._net_kw, done, keys), -max_kw, max_kw)
        net_kw = give_way(partial(self._meter_kw, done), least_kw, most_kw)
        if flexible and net_kw > most_kw:
            own["curtailed"] = min(own["curtailed"] + net_kw - most_kw, may_curtail_kw)
            net_kw = self._meter_kw(done)
        aim_kw = most_kw if buy < 0 else max(least_kw, 0.0 if sell < 0 else net_kw)
        net_kw += self._spill(done, max(aim_kw - net_kw, 0.0))
        metered_kw = min(max(net_kw, least_kw), most_kw)
        meter = {"net_import": metered_kw, "unserved": max(net_kw - metered_kw, 0.0)}
        done[self._grid.key] = done[self._grid.key] | meter
        return done

    def _spill(self, done: States, wanted_kw: float) -> float:
        """Spill what inverters cannot pass, and up to `wanted_kw` more, which is returned."""
        left_kw = wanted_kw
        for key in self._sources:
            own, clipped_kw, room_kw = done[key], 0.0, inf
            for keys, max_kw in self._inverters:
                if key in keys:
                    behind_kw = self._net_kw(done, keys)
                    clipped_kw, room_kw = max(-behind_kw - max_kw, 0.0), max_kw - behind_kw
            own["spilled"] = max(min(clipped_kw + left_kw, room_kw, own["available"]), 0.0)
            left_kw -= max(own["spilled"] - clipped_kw, 0.0)
        return wanted_kw - left_kw

    def _meter_kw(self, done: States) -> float:
        net_kw = self._net_kw(done, self._with_flows)
        for keys, max_kw in self._inverters:
            net_kw += max(-self._net_kw(done, keys) - max_kw, 0.0)
        return net_kw

    def _net_kw(self, done: States, keys: Iterable[str]) -> float:
        net_kw = 0.0
        for key in keys:
            flows = self._with_flows[key].flows(done[key])
            net_kw += flows.load - flows.supply
        return net_kw
