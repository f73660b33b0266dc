"""Warnings about a scenario that can run, but is unlikely to be what its author meant."""

from collections.abc import Iterator, Mapping

import numpy as np

from gridaccord.agents.devices.battery import Battery
from gridaccord.agents.devices.generator import Generator
from gridaccord.agents.devices.loads import FlexibleLoad
from gridaccord.agents.microgrid import Microgrid
from gridaccord.arrays import Floats
from gridaccord.errors import Origin
from gridaccord.scenario.public import PublicScenario
from gridaccord.wording import counted, printable, significant

Finding = tuple[Origin, str]

# A slip of the unit is a factor of 100 or 1,000; honest designs stay well within these ratios.
MOST_OVER_CONNECTION = 20
LEAST_OF_CONNECTION = 1 / 300
LEAST_OF_RATING = 1 / 100
MOST_MISMATCH = 50
BATTERY_HOURS = (0.02, 200)
LOST_LOAD_OVER_PRICE = 10
MOST_PV_SHARE_AT_NIGHT = 0.1


def find_warnings(public: PublicScenario, microgrids: Mapping[str, Microgrid]) -> list[str]:
    members = list(microgrids.values())
    fleet_kw = sum(map(_net_load_kw, members), np.zeros(public.clock.steps)).clip(min=0)
    buy_per_kwh = _buying_price(public, fleet_kw)
    found = [*_odd_settings(public), *_utility_scale(public, members, fleet_kw)]
    for microgrid in members:
        found += _series_scale(microgrid)
        found += _pv_at_night(microgrid)
        found += _short_supply(microgrid)
        found += _battery_scale(microgrid)
        found += _cost_scale(microgrid, buy_per_kwh)
    return [printable(f"{origin}: {text}") for origin, text in found]


def _net_load_kw(microgrid: Microgrid) -> Floats:
    """Loads less PV and wind, with nothing dispatched."""
    actual_kw = {key: profile.actual_kw for key, profile in microgrid.profiles.items()}
    passive = [each for each in microgrid.devices if each.profile or isinstance(each, FlexibleLoad)]
    return -np.asarray(sum(device.spare_kw(actual_kw) for device in passive))


def _least_import_kw(microgrid: Microgrid) -> Floats:
    """With every device at full power and all flexible load curtailed: a lower bound."""
    actual_kw = {key: profile.actual_kw for key, profile in microgrid.profiles.items()}
    least_kw = np.zeros(microgrid.grid.clock.steps)
    for device in microgrid.devices:
        if isinstance(device, FlexibleLoad):
            least_kw -= (1 - device.spec.max_curtailment) * device.spare_kw(actual_kw)
        elif isinstance(device, Battery):
            least_kw -= device.spec.max_discharge_kw
        elif isinstance(device, Generator):
            least_kw -= device.spec.max_kw
        elif device is not microgrid.grid:
            least_kw -= device.spare_kw(actual_kw)
    return least_kw


def _buying_price(public: PublicScenario, fleet_kw: Floats) -> Floats:
    """An estimate of its size in each step."""
    utility, tariff = public.spec.utility, public.spec.tariff
    if tariff.pricing == "marginal":
        return abs(2 * utility.a1 * fleet_kw + public.a2_per_kwh)
    return tariff.buy_factor * abs(utility.a1 * fleet_kw + public.a2_per_kwh)


def _odd_settings(public: PublicScenario) -> Iterator[Finding]:
    clock, tariff = public.spec.clock, public.spec.tariff
    if clock.start.utcoffset() and "timezone" not in clock.model_fields_set:
        text = "is left out, so days and task hours follow UTC, not the offset of start; set it"
        yield Origin(public.path, "clock.timezone"), text
    if tariff.pricing == "average" and tariff.imbalance_factor < tariff.buy_factor:
        text = "is below buy_factor, so a shortfall costs less than scheduled power"
        yield Origin(public.path, "tariff.imbalance_factor"), text


def _utility_scale(
    public: PublicScenario, members: list[Microgrid], fleet_kw: Floats
) -> Iterator[Finding]:
    utility = public.spec.utility
    rise, level = utility.a1 * fleet_kw.mean(), abs(public.a2_per_kwh).mean()
    if rise > MOST_MISMATCH * level > 0:
        yield (
            Origin(public.path, "utility.a1"),
            f"adds {significant(rise)} a kWh at the mean load, where a2 is {significant(level)}; "
            "check its unit: a1 is per kW, not per MW",
        )
    if utility.max_kw is not None and not public.spec.external:
        least_kw = sum(
            _least_import_kw(each).clip(max=each.grid.max_import_kw) for each in members
        )
        if steps := _steps_above(np.asarray(least_kw), utility.max_kw, members[0]):
            text = f"the microgrids need more than this {steps}; raise it, or add supply"
            yield Origin(public.path, "utility.max_kw"), text


def _short_supply(microgrid: Microgrid) -> Iterator[Finding]:
    grid = microgrid.grid
    if steps := _steps_above(_least_import_kw(microgrid), grid.max_import_kw, microgrid):
        text = f"load will go unserved: it needs more than this {steps}; raise it, or add supply"
        yield grid.origin.child("max_import_kw"), text


def _steps_above(power_kw: Floats, limit_kw: Floats | float, microgrid: Microgrid) -> str:
    steps = np.flatnonzero(power_kw > limit_kw + 1e-6)
    if not steps.size:
        return ""
    first = microgrid.grid.clock.time(int(steps[0]))
    return (
        f"in {counted(steps.size, 'step')} from {first:%Y-%m-%d %H:%M}, "
        f"up to {significant(power_kw.max())} kW"
    )


def _series_scale(microgrid: Microgrid) -> Iterator[Finding]:
    connection_kw = max(microgrid.grid.max_import_kw.max(), microgrid.grid.max_export_kw.max())
    for device in microgrid.devices:
        if device.profile is None:
            continue
        peak_kw, rated_kw = float(device.profile.actual_kw.max()), device.spec.rated_kw
        peaks = f"peaks at {significant(peak_kw)} kW"
        beside = f"{peaks} beside a grid connection of {significant(connection_kw)} kW"
        if peak_kw == 0:
            if device.spec.file:
                yield device.origin, "is zero throughout the run; check the column and the dates"
        elif peak_kw > MOST_OVER_CONNECTION * connection_kw > 0:
            yield device.origin, f"{beside}; check the unit: are these W or Wh, or a meter's total?"
        elif rated_kw and peak_kw < LEAST_OF_RATING * rated_kw:
            rating = f"{peaks} of a rated {significant(rated_kw)} kW"
            yield device.origin, f"{rating}; check the unit: are these MW or pu?"
        elif not rated_kw and peak_kw < LEAST_OF_CONNECTION * connection_kw:
            yield device.origin, f"{beside}; check the unit: are these MW or pu?"
        elif device.profile.forecast_kw is not None:
            forecast_kw = float(device.profile.forecast_kw.max())
            if not 1 / MOST_MISMATCH < forecast_kw / peak_kw < MOST_MISMATCH:
                text = f"peaks at {significant(forecast_kw)} kW, while the actual {peaks}"
                yield device.origin.child("forecast_column"), f"{text}; check its unit"


def _pv_at_night(microgrid: Microgrid) -> Iterator[Finding]:
    for device in microgrid.devices:
        if device.dark_at_night and device.profile and device.spec.file:
            clock = device.clock
            actual_kw = device.profile.actual_kw[: 30 * 1440 // clock.step_minutes]
            hours = np.array([clock.time(step).hour for step in range(len(actual_kw))])
            night_kw = actual_kw[(hours >= 22) | (hours < 3)].sum()
            if clock.step_minutes <= 120 and night_kw > MOST_PV_SHARE_AT_NIGHT * actual_kw.sum():
                yield (
                    device.origin,
                    f"gives {night_kw / actual_kw.sum():.0%} of its energy between 22:00 and 03:00 "
                    f"in {clock.timezone}; check the time zones of the file and of the clock",
                )


def _battery_scale(microgrid: Microgrid) -> Iterator[Finding]:
    for device in microgrid.devices:
        if isinstance(device, Battery) and device.spec.max_discharge_kw:
            hours = device.spec.capacity_kwh / device.spec.max_discharge_kw
            if hours and not BATTERY_HOURS[0] < hours < BATTERY_HOURS[1]:
                text = f"lasts {significant(hours)} hours at max_discharge_kw"
                yield device.origin.child("capacity_kwh"), f"{text}; check the units: kWh and kW"


def _cost_scale(microgrid: Microgrid, buy_per_kwh: Floats) -> Iterator[Finding]:
    grid, usual, highest = microgrid.grid, buy_per_kwh.mean(), buy_per_kwh.max()
    if grid.spec.lost_load_cost < max(LOST_LOAD_OVER_PRICE * usual, 2 * highest):
        yield (
            grid.origin.child("lost_load_cost"),
            f"{grid.spec.lost_load_cost:g} is not well above the buying price, which may reach "
            f"{significant(highest)} a kWh, so shedding load may look cheap; if prices are per "
            f"MWh, check their unit, and else raise it to about {significant(100 * usual, 1)}",
        )
    for device in microgrid.devices:
        if isinstance(device, Generator) and device.spec.c2 and usual:
            ratio = device.spec.c2 / usual
            if not 1 / MOST_MISMATCH < ratio < MOST_MISMATCH:
                text = f"is {device.spec.c2:g} where a kWh is bought for {significant(usual)}"
                yield device.origin.child("c2"), f"{text}; check the units: both are per kWh"
