"""When cars that come unannounced have been filling the connection."""

import numpy as np

from gridaccord.agents.devices.ev import Ev
from gridaccord.agents.microgrid import Microgrid
from gridaccord.arrays import Floats

REMEMBERED_DAYS = 7


class Crowding:
    def __init__(self, microgrid: Microgrid, spare_kw: Floats) -> None:
        """`spare_kw` is what the connection leaves beside all that is known ahead."""
        cars = [device for device in microgrid.devices if isinstance(device, Ev)]
        claims_kw = [car.claim_kw() for car in cars if car.spec.known == "on_arrival"]
        # A lone charger has nobody to leave room for.
        self._was_full = (
            sum(claims_kw) > spare_kw.clip(min=0) if len(cars) > 1 and claims_kw else None
        )
        self._day_steps = round(24 / microgrid.grid.clock.step_hours) or 1

    def chances(self, span: slice) -> Floats | None:
        """For each step after the first: the share of the last days on which it was full then."""
        if self._was_full is None:
            return None
        ahead, day = np.arange(span.stop - span.start), self._day_steps
        earlier = span.start + ahead % day - day * np.arange(1, REMEMBERED_DAYS + 1)[:, None]
        seen = earlier >= 0
        full = (self._was_full[earlier.clip(min=0)] & seen).sum(axis=0)
        chances: Floats = full / seen.sum(axis=0).clip(min=1) * (ahead > 0)
        return chances
