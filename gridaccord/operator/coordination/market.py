"""One step of the MPC clock: agree a window if one is due, then book and settle the step."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.coordination.admm import Admm
from gridaccord.operator.coordination.method import Agreement, agree
from gridaccord.operator.coordination.multipliers import WarmStart
from gridaccord.operator.coordination.paper import Paper
from gridaccord.operator.coordination.passive import Passive
from gridaccord.operator.coordination.rounds import (
    Fleet,
    MemberLost,
    RoundRecord,
    Rounds,
    Row,
    StepRecord,
)
from gridaccord.operator.coordination.tariff import Tariff
from gridaccord.protocol.messages import Metered, Settle
from gridaccord.scenario.public import CoordinationTable, PublicScenario

WindowSolver = Callable[[Rounds, CoordinationTable, WarmStart], Agreement]
DIGITS = 9
BREACH_NOISE_KW = 0.1


def coordinate(rounds: Rounds, settings: CoordinationTable, start: WarmStart) -> Agreement:
    kind = Passive if settings.strategy == "none" else Paper if settings.method == "paper" else Admm
    return agree(kind(rounds, settings, start), rounds, settings.max_commits)


class Market:
    def __init__(
        self,
        scenario: PublicScenario,
        fleet: Fleet,
        on_round: Callable[[RoundRecord], None] | None = None,
        solve_window: WindowSolver | None = None,
    ) -> None:
        self._scenario, self._fleet, self._on_round = scenario, fleet, on_round
        self._solve_window = solve_window or coordinate
        self._names, self._settings = scenario.spec.microgrids, scenario.spec.coordination
        self._plans: dict[str, tuple[int, Floats]] = {}
        """Each member's last settled plan: its first step, and its net import from there."""
        self._window: dict[str, Any] = {}
        self._round_rows: list[Row] = []

    def state(self) -> dict[str, Any]:
        plans = {
            name: {"step": step, "net_import_kw": net_kw.tolist()}
            for name, (step, net_kw) in self._plans.items()
        }
        return {"plans": plans, "window": self._window}

    def restore(self, state: dict[str, Any]) -> None:
        self._window = state["window"]
        self._plans = {
            name: (plan["step"], np.array(plan["net_import_kw"]))
            for name, plan in state["plans"].items()
        }

    def run_step(self, step: int) -> StepRecord:
        absent = set(self._fleet.begin_step(step))
        self._round_rows = []
        agreed: dict[str, Floats] = {}
        agreement = None
        if steps := self._scenario.clock.window_steps(step, self._settings.strategy):
            agreement, agreed = self._agree(step, steps, absent)
            self._window = {
                "step": step,
                "base_price": agreement.base_price.tolist(),
                # Checkpoints keep the names of format version 1.
                "scarcity": agreement.result.congestion_price.tolist(),
                "firmness": agreement.result.breach_rho.tolist(),
                "typical_kw": agreement.result.typical_kw,
                "converged": agreement.converged,
                "equilibrium": agreement.converged and not agreement.regretful,
            }
        price = np.array(self._window["base_price"][step - self._window["step"] :])
        tariff = Tariff.for_window(self._scenario, step, len(price))
        booked_kw = {
            name: float((agreed[name] if name in agreed else self._last_plan(name, step, 1))[0])
            for name in self._names
        }
        prices, imbalance_price = tariff.prices(price), tariff.imbalance(price).tolist()
        metered = self._fleet.settle(
            {
                name: Settle(
                    step=step,
                    round=agreement.round if agreement and name not in absent else None,
                    prices=prices,
                    imbalance_price=imbalance_price,
                    import_kw=max(0.0, net_kw),
                    export_kw=max(0.0, -net_kw),
                    absent=name in absent,
                )
                for name, net_kw in booked_kw.items()
            }
        )
        self._plans |= {name: (step, net_kw) for name, net_kw in agreed.items() if name in metered}
        return self._record(step, price[:1], booked_kw, metered, agreement)

    def _agree(
        self, step: int, steps: int, absent: set[str]
    ) -> tuple[Agreement, dict[str, Floats]]:
        """Starts over without any member that goes silent, and adds it to `absent`."""
        tariff = Tariff.for_window(self._scenario, step, steps)
        while True:
            self._round_rows = []
            present = [name for name in self._names if name not in absent]
            absent_kw = {name: self._last_plan(name, step, steps) for name in sorted(absent)}
            rounds = Rounds(
                self._fleet,
                step,
                tariff,
                present,
                absent_kw,
                self._settings,
                self._note_round,
            )
            if not present:
                price, nobody = tariff.base(rounds.absent_kw), np.zeros((0, steps))
                return Agreement(0, price, WarmStart.cold(nobody), False, 0), {}
            try:
                agreement = self._solve_window(
                    rounds, self._settings, self._warm_start(present, step, steps)
                )
            except MemberLost as lost:
                absent |= lost.names
            else:
                return agreement, dict(zip(present, agreement.result.net_import_kw, strict=True))

    def _note_round(self, record: RoundRecord) -> None:
        self._round_rows.append(record.row())
        if self._on_round:
            self._on_round(record)

    def _last_plan(self, name: str, step: int, steps: int) -> Floats:
        """Past its end, a plan of a day or more repeats its last day, and a shorter one holds."""
        if name not in self._plans:
            return np.zeros(steps)
        first, net_kw = self._plans[name]
        day_steps = round(24 / self._scenario.clock.step_hours)
        period = day_steps if len(net_kw) >= day_steps else 1
        offsets = np.arange(steps) + step - first
        beyond = len(net_kw) - period + (offsets - len(net_kw)) % period
        return net_kw[np.where(offsets < len(net_kw), offsets, beyond)]

    def _warm_start(self, present: list[str], step: int, steps: int) -> WarmStart:
        net_kw = np.array([self._last_plan(name, step, steps) for name in present])
        if not self._window:
            return WarmStart.cold(net_kw)
        passed = step - self._window["step"]
        known = np.array([self._window[key][passed:] for key in ("scarcity", "firmness")])
        congestion_price, breach_rho = np.pad(known, [(0, 0), (0, steps - known.shape[1])])
        typical_kw = self._window["typical_kw"]
        return WarmStart(net_kw, congestion_price, breach_rho, typical_kw, known.shape[1])

    def _record(
        self,
        step: int,
        price: Floats,
        booked_kw: Mapping[str, float],
        metered: Mapping[str, Metered],
        agreement: Agreement | None,
    ) -> StepRecord:
        tariff = Tariff.for_window(self._scenario, step, 1)
        buy, sell, imbalance = (
            rule(price)[0] for rule in (tariff.buy, tariff.sell, tariff.imbalance)
        )
        when: Row = {"step": step, "time": self._scenario.clock.time(step).isoformat()}
        bills, fast_kw = [], 0.0
        for name, net_kw in booked_kw.items():
            meter = metered.get(name)
            shortfall_kw = max(meter.import_kw - meter.export_kw - net_kw, 0.0) if meter else 0.0
            fast_kw += shortfall_kw
            bill = (buy if net_kw > 0 else sell) * net_kw + imbalance * shortfall_kw
            figures = {
                "import_kw": max(net_kw, 0.0),
                "export_kw": max(-net_kw, 0.0),
                "shortfall_kw": shortfall_kw,
                "bill": bill * tariff.step_hours,
            }
            bills.append(when | {"microgrid": name} | _rounded(figures) | {"absent": meter is None})
        net_rows = np.array([[net_kw] for net_kw in booked_kw.values()])
        utility_kw = net_rows.sum(axis=0)
        breach_kw = tariff.breach_kw(utility_kw)[0]
        gap = agreement.solver_gap if agreement else None
        row = (
            when
            | _rounded({"base_price": price[0], "buy_price": buy, "sell_price": sell})
            | _rounded({"utility_kw": utility_kw[0], "fast_kw": fast_kw})
            | {"rounds": len(self._round_rows)}
            | {"converged": self._window["converged"]}
            | {"equilibrium": self._window["equilibrium"]}
            | _rounded(
                {
                    "breach_kw": breach_kw if abs(breach_kw) > BREACH_NOISE_KW else 0.0,
                    "imbalance_price": imbalance,
                    "utility_cost": tariff.utility_cost(net_rows, price)[0],
                    "fast_cost": imbalance * fast_kw * tariff.step_hours,
                    "generation_cost": tariff.generation_cost(utility_kw)[0],
                    "supply_potential": tariff.supply_potential(utility_kw)[0],
                }
            )
            | {"solver_gap": "" if gap is None else gap}
            | {"absent": " ".join(name for name in self._names if name not in metered)}
        )
        return StepRecord(row, bills, self._round_rows)


def _rounded(figures: Mapping[str, float]) -> Row:
    return {name: round(float(value), DIGITS) + 0.0 for name, value in figures.items()}
