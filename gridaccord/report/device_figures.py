"""A microgrid's cars, heated rooms, inverters and contract's charges, a panel each."""

from collections.abc import Callable

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.report import style
from gridaccord.report.panels import Stack
from gridaccord.results.gather import GatheredRun
from gridaccord.results.info import DeviceInfo
from gridaccord.results.spells import NEGLIGIBLE

Quantity = Callable[[str], Floats]

MOST_PANELS = 8
BACKDROP = "#DCEEF9"


def _draw_car(stack: Stack, title: str, own: Quantity) -> None:
    panel = stack.add(title, "Power (kW)", 0.9)
    panel.shade("Plugged in", own("present") > 0, BACKDROP)
    panel.bars("Charge", own("ev_kw"), style.GREEN)
    if np.any(own("ev_discharge_kw") > NEGLIGIBLE):
        panel.bars("Discharge", -own("ev_discharge_kw"), style.BLUE)
    panel.mark("Charge missed", own("ev_missed_kwh") > NEGLIGIBLE, own("ev_kw"))


def _draw_room(stack: Stack, title: str, own: Quantity) -> None:
    panel, temperature_c = stack.add(title, "Temperature (°C)", 0.9), own("temperature_c")
    panel.band("Band", own("min_c"), own("max_c"), BACKDROP, zorder=0)
    panel.level("Temperature", np.append(np.nan, temperature_c), style.VERMILION)
    panel.mark("Outside the band", own("discomfort_kh") > NEGLIGIBLE, temperature_c, at_end=True)


def _draw_charges(stack: Stack, title: str, own: Quantity) -> None:
    """Each bin shows its highest import, since that is what a peak charge bills."""
    panel = stack.add(title, "Power (kW)", 0.9, peaks=True)
    import_kw = own("import_kw") + own("shortfall_kw")
    panel.shade("In a dearer energy tier", own("tier_cost") > 0, BACKDROP)
    panel.bars("Highest import", import_kw, style.BLUE)
    panel.mark("Peak charge booked", own("peak_cost") > NEGLIGIBLE, import_kw)


def _draw_inverter(stack: Stack, title: str, own: Quantity) -> None:
    panel, through_kw = stack.add(title, "Power (kW)", 0.9), own("through_kw")
    panel.bars("To the site", through_kw.clip(min=0), style.YELLOW)
    if np.any(through_kw < -NEGLIGIBLE):
        panel.bars("From the site", through_kw.clip(max=0), style.BLUE)


PANELS = {
    "ev": _draw_car,
    "heat_pump": _draw_room,
    "inverter": _draw_inverter,
    "contract": _draw_charges,
}


def _has_panel(device: DeviceInfo) -> bool:
    if device.table == "contract":
        return bool(device.spec.get("peak_charge") or device.spec.get("tier"))
    # A user's own device may have the table `inverter`, with other keys.
    return device.table in PANELS and (device.table != "inverter" or "devices" in device.spec)


def drawn_devices(run: GatheredRun, name: str) -> list[DeviceInfo]:
    devices = run.agents[name].info.devices if run.recorded_steps(name) else []
    return [device for device in devices if _has_panel(device)]


def draw_devices(run: GatheredRun, name: str, stack: Stack) -> None:
    devices = drawn_devices(run, name)
    for place, device in enumerate(devices[:MOST_PANELS], 1):
        prefix = "" if device.table == "contract" else f"{device.name}."

        def own(quantity: str, prefix: str = prefix) -> Floats:
            return run.recorded(name, prefix + quantity)

        count = f", device {place} of {len(devices):,}" * (len(devices) > MOST_PANELS)
        PANELS[device.table](stack, f"{name}: {device.name}{count}", own)
