"""The shared grid in one step: each member's price, its room, and the utility's meter."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.operator.coordination.records import Row
from gridaccord.operator.coordination.tariff import Tariff

Bounds = list[tuple[float | None, float | None]]
"""The least and the most net import of each member; None for no bound."""


def as_bounds(ends_kw: Floats) -> Bounds:
    """From a row of the least and a row of the most."""
    return [
        (least if least > -np.inf else None, most if most < np.inf else None)
        for least, most in ends_kw.T.tolist()
    ]


@dataclass(frozen=True)
class Reading:
    utility_kw: float
    rows: Mapping[str, list[Row]] = field(default_factory=dict)
    """For the grid's own CSV files."""


class GridStep(Protocol):
    """Arrays have a value a member. The two single prices are those at the utility's bus."""

    utility_kw: float
    base_price: float
    congestion_price: float
    member_price: Floats
    member_congestion_price: Floats
    columns: Row
    """What it adds to steps.csv."""

    def bounds(self, size_kw: Floats) -> Bounds:
        """Ranges around the bookings in which all members together keep the limits."""

    def meter(self, net_import_kw: Floats) -> Reading: ...


class BusStep:
    """All members at one bus. `tariff` is that of the one step."""

    def __init__(
        self, tariff: Tariff, booked_kw: Floats, base_price: float, congestion_price: float
    ) -> None:
        self._tariff, self._booked_kw = tariff, booked_kw
        self.utility_kw = float(booked_kw.sum())
        self.base_price, self.congestion_price = base_price, congestion_price
        self.member_price = np.full(len(booked_kw), base_price)
        self.member_congestion_price = np.full(len(booked_kw), congestion_price)
        self.columns: Row = {}

    def bounds(self, size_kw: Floats) -> Bounds:
        """The room under each limit is shared by size. At a limit that binds there is none."""
        signs, limits_kw = np.array([[-1], [1]]), [self._tariff.min_kw, self._tariff.max_kw]
        room_kw = (signs * np.subtract(limits_kw, self.utility_kw)).clip(min=0)
        return as_bounds(self._booked_kw + signs * room_kw * (size_kw / size_kw.sum()))

    def meter(self, net_import_kw: Floats) -> Reading:
        return Reading(float(net_import_kw.sum()))
