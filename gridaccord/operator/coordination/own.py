"""A researcher's own method: its public interface, and how it is run. See docs/own-method.md."""

from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.errors import Origin
from gridaccord.operator.coordination.method import Agreement
from gridaccord.operator.coordination.multipliers import Multipliers
from gridaccord.operator.coordination.room import Rooms
from gridaccord.operator.coordination.rounds import Offers, Residuals, Rounds, Signals
from gridaccord.operator.coordination.supply import Linearised
from gridaccord.operator.coordination.warm_start import WarmStart
from gridaccord.plugins import load_object, users_code
from gridaccord.scenario.public import CoordinationTable, PublicScenario

KINDS = ("relax", "commit", "refine")
MAX_POSTED = 1e12
"""Beyond this a price, a penalty or an anchor has diverged, and no solver can take it."""


class PriceWindow:
    """What a method knows of a window. Exchanges are net imports in kW, by member and step."""

    def __init__(self, rounds: Rounds, start: WarmStart, tolerance_kw: float) -> None:
        self._supply = rounds.supply
        self.step: int = rounds.step
        """The run's step at which the window begins."""
        self.step_hours: float = rounds.tariff.step_hours
        self.members: tuple[str, ...] = tuple(rounds.present)
        self.start_kw: Floats = start.net_import_kw.copy()
        """The last window's plans, moved on; in a first window, the answers to the price rule."""
        self.start_congestion_price: Floats = start.congestion_price.copy()
        self.price_slope: float = rounds.tariff.price_slope
        """The rise of the base price per kW that the fleet imports."""
        self.tolerance_kw: float = tolerance_kw
        """How far plans may pass a limit and still count as converged."""

    def price(self, net_import_kw: Floats) -> Floats:
        """The base price that these exchanges lead to, with no congestion price."""
        return self._supply.price(net_import_kw)

    def limits(self, net_import_kw: Floats) -> Linearised:
        """The room that these exchanges leave at each limit, and each member's effect on it."""
        return self._supply.linearised(net_import_kw)


@dataclass(frozen=True)
class Post:
    """One round's message. Each array has a value a step, or a row a member."""

    price: Floats
    """The base price per kWh. The tariff turns it into buying and selling prices."""
    anchor_kw: Floats | None = None
    penalty: Floats | float = 0.0
    """Raises a member's marginal price by this much for each kW above its anchor."""
    kind: Literal["relax", "commit", "refine"] = "commit"
    """Whether on/off decisions are relaxed, made anew, or kept."""
    least_kw: Floats | float | None = None
    most_kw: Floats | float | None = None
    """A room for each member's net import."""
    room_price: Floats | float = 0.0
    """What a member adds to its cost for each kWh beyond its room. Nobody pays it."""


class OwnMethod(ABC):
    """One object agrees one window, by `post` and `read` in turn."""

    def __init__(self, window: PriceWindow) -> None:
        self.window = window

    @abstractmethod
    def post(self) -> Post:
        """The next round's prices and penalties."""

    @abstractmethod
    def read(self, offers: Offers) -> bool:
        """Take in the members' answers, and return True to stop."""

    def traced_residuals_kw(self) -> tuple[float, float] | None:
        """The primal and the dual residual after `read`, in kW, for the trace."""
        return None


class OwnSolver:
    def __init__(self, scenario: PublicScenario) -> None:
        reference = scenario.spec.coordination.method
        self._origin = Origin(scenario.path, "coordination.method")
        found = load_object(reference, scenario.path.parent, self._origin, "class")
        self._name = reference.rpartition(":")[2]
        if not (isinstance(found, type) and issubclass(found, OwnMethod)):
            raise self._origin.error(
                f"{self._name} is no method; derive it from gridaccord.extend.OwnMethod"
            )
        if missing := sorted(found.__abstractmethods__):
            raise self._origin.error(f"{self._name} lacks {' and '.join(missing)}; add it")
        self._class = found

    def __call__(self, rounds: Rounds, settings: CoordinationTable, start: WarmStart) -> Agreement:
        start = rounds.open("relax", start)
        slope, failure = rounds.tariff.price_slope, f"{self._name} failed at step {rounds.step}"
        tolerance_kw = Multipliers(rounds, start, slope).tolerance_kw
        with users_code(self._origin, failure):
            method = self._class(PriceWindow(rounds, start, tolerance_kw))
        stopped = False

        def read(offers: Offers) -> Residuals:
            nonlocal stopped
            with users_code(self._origin, failure):
                stopped = bool(method.read(replace(offers, net_import_kw=offers.net_import_kw + 0)))
                residuals = method.traced_residuals_kw()
            return None if residuals is None else self._residuals(residuals)

        while True:
            with users_code(self._origin, failure):
                post = method.post()
            rounds.ask(signals := self._signals(post, rounds), read)
            if stopped or not rounds.can_hold(2 + (post.kind == "relax")):
                break
        if post.kind == "relax":
            rounds.ask(replace(signals, kind="commit"))
        net_kw = rounds.bookings().net_import_kw
        price = rounds.supply.price(net_kw)
        # What is left of the last post above the price rule counts where it holds a limit.
        posted = np.broadcast_to(signals.base_price, net_kw.shape)
        above = (posted if price.ndim > 1 else posted.mean(axis=0)) - price
        start = replace(start, net_import_kw=net_kw, congestion_price=above, base_price=None)
        price, result = Multipliers(rounds, start, slope).result(net_kw)
        check = rounds.check(price)
        within_limits = rounds.supply.margin_kw(net_kw).min() >= -tolerance_kw
        converged = bool(stopped and within_limits and check.at_rest)
        return Agreement(check.round, price, result, converged, len(check.regretful))

    def _residuals(self, given: Any) -> Residuals:
        with suppress(TypeError, ValueError):
            primal_kw, dual_kw = map(float, given)
            if 0 <= primal_kw < np.inf and 0 <= dual_kw < np.inf:
                return primal_kw, dual_kw
        raise self._origin.error(
            f"{self._name}.traced_residuals_kw must return two numbers of 0 or more"
        )

    def _signals(self, post: object, rounds: Rounds) -> Signals:
        where = f"at step {rounds.step}, round {rounds.held}, {self._name}.post"
        if not isinstance(post, Post):
            raise self._origin.error(f"{where} returned {type(post).__name__}; return a Post")
        if post.kind not in KINDS:
            raise self._origin.error(f"{where} gave kind {post.kind!r}; use {', '.join(KINDS)}")
        shape = (len(rounds.present), rounds.steps)

        def checked(name: str, least: float = -MAX_POSTED, *, endless: bool = False) -> Floats:
            try:
                values = np.array(getattr(post, name), dtype=float)
                np.broadcast_to(values, shape)
            except (TypeError, ValueError):
                raise self._origin.error(
                    f"{where} gave a wrong {name}; give numbers of shape {shape[1:]} or {shape}"
                ) from None
            if not ((values >= least) & (values <= MAX_POSTED) | endless & np.isinf(values)).all():
                raise self._origin.error(
                    f"{where} gave a {name} that is not a number from {least:g} to "
                    f"{MAX_POSTED:g}; see whether the method diverges"
                )
            return np.broadcast_to(values, shape if values.ndim > 1 else shape[1:])

        def bound(name: str, endless: float) -> Floats:
            given = getattr(post, name) is not None
            return np.broadcast_to(checked(name, endless=True) if given else endless, shape)

        signals, penalty = Signals(post.kind, checked("price")), checked("penalty", 0)
        if post.least_kw is not None or post.most_kw is not None:
            price = np.broadcast_to(checked("room_price", 0), shape)
            if not price.any():
                raise self._origin.error(f"{where} gave a room with no room_price; add one")
            rooms = Rooms(bound("least_kw", -np.inf), bound("most_kw", np.inf), price)
            signals = replace(signals, rooms=rooms)
        if post.anchor_kw is None:
            if penalty.any():
                raise self._origin.error(f"{where} gave a penalty with no anchor_kw; add one")
            return signals
        weight = rounds.tariff.weight_unit * np.broadcast_to(penalty, shape)
        return replace(
            signals, anchor_kw=np.broadcast_to(checked("anchor_kw"), shape), weight=weight
        )
