"""What stands between windows: each member's last plan, and the prices last agreed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.coordination.method import Agreement
from gridaccord.operator.coordination.warm_start import WarmStart


class StandingPlans:
    """Each member's last settled plan: its first step, and its net import from there."""

    def __init__(self, step_hours: float, state: Mapping[str, Any] = {}) -> None:
        self._day_steps = round(24 / step_hours)
        self._plans: dict[str, tuple[int, Floats]] = {
            name: (plan["step"], np.array(plan["net_import_kw"])) for name, plan in state.items()
        }

    def state(self) -> dict[str, Any]:
        return {
            name: {"step": step, "net_import_kw": net_kw.tolist()}
            for name, (step, net_kw) in self._plans.items()
        }

    def note(self, name: str, step: int, net_import_kw: Floats) -> None:
        self._plans[name] = step, net_import_kw

    def net_import_kw(self, names: Sequence[str], step: int, steps: int) -> Floats:
        """Past its end, a plan of a day or more repeats its last day, and a shorter one holds."""
        rows = np.zeros((len(names), steps))
        places: dict[tuple[int, int], Any] = {}
        for row, name in enumerate(names):
            if name in self._plans:
                first, net_kw = self._plans[name]
                if (span := (step - first, len(net_kw))) not in places:
                    places[span] = self._places(*span, steps)
                rows[row] = net_kw[places[span]]
        return rows

    def _places(self, passed: int, length: int, steps: int) -> Any:
        period = self._day_steps if length >= self._day_steps else 1
        places = np.arange(passed, passed + steps)
        return np.where(places < length, places, length - period + (places - length) % period)


@dataclass(frozen=True)
class AgreedWindow:
    """Prices have a value a step, or a row for each of `members`, which only a feeder names."""

    step: int
    base_price: Floats
    congestion_price: Floats
    typical_kw: float
    converged: bool
    equilibrium: bool
    members: list[str] = field(default_factory=list)
    took_turns: bool = False

    @classmethod
    def of(cls, agreement: Agreement, step: int, members: list[str]) -> "AgreedWindow":
        result = agreement.result
        return cls(
            step=step,
            base_price=agreement.base_price,
            congestion_price=result.congestion_price,
            typical_kw=float(result.typical_kw),
            converged=bool(agreement.converged),
            equilibrium=agreement.is_equilibrium,
            members=members,
            took_turns=result.took_turns,
        )

    @classmethod
    def from_state(cls, state: Mapping[str, Any]) -> "AgreedWindow":
        fields = {_FIELDS.get(key, key): value for key, value in state.items()}
        # Earlier releases held on to such decisions by a penalty.
        fields.setdefault("took_turns", any(fields.pop("firmness", ())))
        fields.pop("typical_price", None)
        for name in ("base_price", "congestion_price"):
            fields[name] = np.array(fields[name], dtype=float)
        return cls(**fields)

    def state(self) -> dict[str, Any]:
        return {
            _KEYS.get(name, name): value.tolist() if isinstance(value, np.ndarray) else value
            for name, value in vars(self).items()
        }

    def prices_by_member(self, span: slice) -> dict[str, Floats]:
        price = self.base_price[..., span]
        rows = np.broadcast_to(price, (len(self.members), price.shape[-1]))
        return dict(zip(self.members, rows, strict=True))

    def warm_start(self, present: list[str], step: int, net_import_kw: Floats) -> WarmStart:
        passed, steps = step - self.step, net_import_kw.shape[1]
        known_steps = min(max(self.base_price.shape[-1] - passed, 0), steps)

        def shifted(values: Floats) -> Floats:
            moved = np.zeros((*values.shape[:-1], steps))
            moved[..., :known_steps] = values[..., passed : passed + known_steps]
            return moved

        return WarmStart(
            net_import_kw,
            shifted(self._rows(self.congestion_price, present)),
            self.typical_kw,
            known_steps,
            base_price=self._rows(self.base_price, present)[..., passed : passed + known_steps],
            took_turns=self.took_turns,
        )

    def _rows(self, price: Floats, names: list[str]) -> Floats:
        """A member that took no part in this window starts from the others' mean."""
        if price.ndim == 1 or names == self.members:
            return price
        own = dict(zip(self.members, price, strict=True))
        mean = price.mean(axis=0)
        return np.array([own.get(name, mean) for name in names])


# Checkpoints keep the names of format version 1.
_KEYS = {"congestion_price": "scarcity"}
_FIELDS = {key: name for name, key in _KEYS.items()}
