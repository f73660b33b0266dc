"""A microgrid's cars, heated rooms, inverters and contract's charges, a panel each."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridaccord.arrays import Floats
from gridaccord.report import style
from gridaccord.report.panels import Key, finish, mark_steps, shade_steps, share_time
from gridaccord.report.time_axis import Bins
from gridaccord.results.gather import GatheredRun
from gridaccord.results.info import DeviceInfo
from gridaccord.results.spells import NEGLIGIBLE

Quantity = Callable[[str], Floats]

MOST_PANELS = 8


def _draw_car(axes: Axes, bins: Bins, name: str, own: Quantity) -> None:
    charge_kw, discharge_kw = bins.means(own("ev_kw")), bins.means(own("ev_discharge_kw"))
    key = shade_steps(axes, bins, own("present") > 0, "Plugged in", "#DCEEF9")
    key["Charge"] = bins.fill(axes, 0 * charge_kw, charge_kw, color=style.GREEN)
    if np.any(discharge_kw > NEGLIGIBLE):
        key["Discharge"] = bins.fill(axes, -discharge_kw, 0 * discharge_kw, color=style.BLUE)
    else:
        axes.set_ylim(0, 1.08 * np.nanmax([0, *charge_kw]) or 1)
    missed = own("ev_missed_kwh") > NEGLIGIBLE
    key |= mark_steps(axes, bins, np.where(missed, own("ev_kw"), np.nan), "Charge missed")
    finish(axes, name, "Power (kW)", key, ticks=4)


def _draw_room(axes: Axes, bins: Bins, name: str, own: Quantity) -> None:
    temperature_c = own("temperature_c")
    low_c, high_c = bins.means(own("min_c")), bins.means(own("max_c"))
    key: Key = {"Band": bins.fill(axes, low_c, high_c, color="#DCEEF9", zorder=0)}
    if bins.steps_each == 1:
        ends = np.array(bins.span) + 1
        key["Temperature"] = axes.plot(ends, temperature_c[bins.span], color=style.VERMILION)[0]
    else:
        range_c = bins.troughs(temperature_c), bins.peaks(temperature_c)
        bins.fill(axes, *range_c, color=style.VERMILION, alpha=0.25)
        key["Temperature"] = bins.draw(axes, temperature_c, color=style.VERMILION)
    outside = own("discomfort_kh") > NEGLIGIBLE
    key |= mark_steps(
        axes, bins, np.where(outside, temperature_c, np.nan), "Outside the band", at_end=True
    )
    finish(axes, name, "Temperature (°C)", key, ticks=4)


def _draw_charges(axes: Axes, bins: Bins, name: str, own: Quantity) -> None:
    """Each bin shows its highest import, since that is what a peak charge bills."""
    import_kw = own("import_kw") + own("shortfall_kw")
    key = shade_steps(axes, bins, own("tier_cost") > 0, "In a dearer energy tier", "#DCEEF9")
    key["Highest import"] = bins.fill(
        axes, 0 * bins.peaks(import_kw), bins.peaks(import_kw), color=style.BLUE
    )
    raises = own("peak_cost") > NEGLIGIBLE
    key |= mark_steps(axes, bins, np.where(raises, import_kw, np.nan), "Peak charge booked")
    finish(axes, name, "Power (kW)", key, ticks=4)


def _draw_inverter(axes: Axes, bins: Bins, name: str, own: Quantity) -> None:
    through_kw = bins.means(own("through_kw"))
    out_kw, in_kw = through_kw.clip(min=0), through_kw.clip(max=0)
    key: Key = {"To the site": bins.fill(axes, 0 * out_kw, out_kw, color=style.YELLOW)}
    if np.any(in_kw < -NEGLIGIBLE):
        key["From the site"] = bins.fill(axes, in_kw, 0 * in_kw, color=style.BLUE)
    finish(axes, name, "Power (kW)", key, ticks=4)


PANELS = {
    "ev": _draw_car,
    "heat_pump": _draw_room,
    "inverter": _draw_inverter,
    "contract": _draw_charges,
}


def _has_panel(device: DeviceInfo) -> bool:
    if device.table == "contract":
        return bool(device.spec.get("peak_charge") or device.spec.get("tier"))
    return device.table in PANELS


def drawn_devices(run: GatheredRun, name: str) -> list[DeviceInfo]:
    devices = run.agents[name].info.devices if run.recorded_steps(name) else []
    return [device for device in devices if _has_panel(device)]


def draw_devices(run: GatheredRun, name: str, bins: Bins) -> Figure:
    devices, steps = drawn_devices(run, name), run.agents[name].steps
    shown = devices[:MOST_PANELS]
    figure = style.new_figure(0.5 + 1.25 * len(shown))
    panels = list(figure.subplots(len(shown), squeeze=False)[:, 0])
    unknown = np.full(len(run.steps) - len(steps), np.nan)
    for axes, device in zip(panels, shown, strict=True):
        prefix = "" if device.table == "contract" else f"{device.name}."

        def own(quantity: str, prefix: str = prefix) -> Floats:
            return np.append(steps.numbers_or_zeros(prefix + quantity), unknown)

        PANELS[device.table](axes, bins, f"{name}: {device.name}", own)
    if len(devices) > len(shown):
        figure.suptitle(f"The first {len(shown)} of {len(devices):,} devices", fontsize=8)
    share_time(figure, bins)
    return figure
