"""Subclasses of `Device` for those that have more to say than most."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gridaccord.agents.devices.base import Device, DeviceModel, Flows, Spec


@dataclass(frozen=True)
class Linked:
    """Another device, as `LinkingDevice.link` sees it in a plan."""

    spec: Any
    variables: Mapping[str, Any]
    flows: Flows


class LinkingDevice(Device[Spec]):
    """A device that constrains or feeds others."""

    links: tuple[str, ...] = ()
    """Their keys, such as "heat_pump.tank"."""
    through_range_kw: tuple[float, float] | None = None
    """The least and most that they may supply together, in a plan and as a step turns out."""

    def link(self, model: DeviceModel, others: Mapping[str, Linked]) -> None:
        """Like `constrain`, once `others` are declared: those of `links`, and the grid."""

    def feeds(self, variables: Mapping[str, Any]) -> dict[str, Any]:
        """In kW, by a key of `links`. Like `flows`, for a plan and for one step's numbers."""
        return {}


class Foresighted(Device[Spec]):
    """A built-in device that tells the outlook how far to reach, and when it is out of date."""

    def outlook_stop(self, step: int) -> int:
        """The step up to which what it does in `step` matters, if that may be days away."""
        return 0

    def news_until(self, step: int) -> int:
        """The step up to which what it first learns in `step` bears on a plan."""
        return 0
