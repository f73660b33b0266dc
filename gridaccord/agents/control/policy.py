"""Which devices a policy controls, and the loading of a user's `controller`."""

from collections.abc import Callable
from typing import Any, cast

from numpy.typing import ArrayLike

from gridaccord.agents.control.actuators import ACTUATORS, Actuator
from gridaccord.agents.devices.contract import Contract
from gridaccord.agents.devices.grid import Grid
from gridaccord.agents.devices.inverter import Inverter
from gridaccord.agents.devices.loads import CriticalLoad, FlexibleLoad
from gridaccord.agents.devices.renewables import Pv, Wind
from gridaccord.agents.microgrid import Microgrid
from gridaccord.arrays import Floats
from gridaccord.errors import Origin
from gridaccord.plugins import load_object

NEEDING_NO_ACTION = (Grid, Contract, CriticalLoad, FlexibleLoad, Pv, Wind, Inverter)
Policy = Callable[[dict[str, Floats]], ArrayLike]


def actuators_of(microgrid: Microgrid) -> list[Actuator[Any]]:
    for device in microgrid.devices:
        if type(device) not in (*ACTUATORS, *NEEDING_NO_ACTION):
            raise device.origin.error(
                "a policy cannot control this kind of device; remove it, or let the member plan"
            )
    return [
        actuator(device)
        for kind, actuator in ACTUATORS.items()
        for device in microgrid.devices
        if type(device) is kind
    ]


def load_policy(microgrid: Microgrid) -> Policy | None:
    """The member's `controller`, if it has one."""
    if microgrid.controller is None:
        return None
    origin = Origin(microgrid.path, "controller")
    if not actuators_of(microgrid):
        raise origin.error("has no device to control; add one, such as a battery, or remove it")
    return cast(Policy, load_object(microgrid.controller, origin.file.parent, origin))
