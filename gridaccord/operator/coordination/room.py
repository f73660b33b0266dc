"""A member's room: the net import that the others' plans leave it under the shared limits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.protocol.messages import MAX_POWER_KW, Bounds, Room

LEAST_EFFECT = 0.01
"""A member that moves a limit by less than this share of the most is not held to it."""


@dataclass(frozen=True)
class Rooms:
    """Each array has a row a member."""

    least_kw: Floats
    most_kw: Floats
    price: Floats
    """Per kWh beyond the room, as a base price."""

    def bounds(self, row: int) -> Bounds:
        least_kw, most_kw = np.clip(
            [self.least_kw[row], self.most_kw[row]], -MAX_POWER_KW, MAX_POWER_KW
        ).tolist()
        return Bounds(least_kw=least_kw, most_kw=most_kw)

    def priced(self, row: int, buy_factor: float) -> Room:
        return Room(**vars(self.bounds(row)), price=(buy_factor * self.price[row]).tolist())


def rooms_of(
    batch: Sequence[int], plans_kw: Floats, margin_kw: Floats, effect: Floats, stake: Floats | float
) -> Rooms:
    """The batch shares what is free, or the excess, equally. The limits are as in `Linearised`."""
    effect = effect[:, batch] * (np.abs(effect[:, batch]) >= LEAST_EFFECT)
    share_kw = margin_kw / np.abs(effect).sum(axis=1).clip(min=LEAST_EFFECT)
    down_kw, up_kw = (np.where(sign * effect > 0, share_kw[:, None], np.inf) for sign in (-1, 1))
    rooms = Rooms(plans_kw.copy(), plans_kw.copy(), np.zeros(plans_kw.shape))
    rooms.least_kw[batch] -= down_kw.min(axis=0)
    rooms.most_kw[batch] += up_kw.min(axis=0)
    # The stake is on the excess at the limit, to which a distant member adds less.
    nearest = np.minimum(down_kw, up_kw).argmin(axis=0)
    rooms.price[batch] = stake * np.abs(np.take_along_axis(effect, nearest[None], axis=0)[0])
    return rooms
