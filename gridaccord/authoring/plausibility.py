"""Warnings about a scenario that can run, but is unlikely to be what its author meant."""

from collections.abc import Iterator, Mapping

import numpy as np

from gridaccord.agents.devices.battery import Battery
from gridaccord.agents.microgrid import Microgrid
from gridaccord.arrays import Floats
from gridaccord.authoring.estimates import Finding, fleet_import_kw, member_prices, operator_prices
from gridaccord.authoring.foreseen_prices import needless_publication
from gridaccord.authoring.odd_costs import MOST_MISMATCH, odd_costs
from gridaccord.authoring.short_supply import fleet_short_of_supply, site_short_of_supply
from gridaccord.errors import Origin
from gridaccord.scenario.public import PublicScenario
from gridaccord.wording import listed, printable, significant

# A slip of the unit is a factor of 100 or 1,000; honest designs stay well within these ratios.
MOST_OVER_CONNECTION = 20
LEAST_OF_CONNECTION = 1 / 300
LEAST_OF_RATING = 1 / 100
BATTERY_HOURS = (0.02, 200)
MOST_PV_SHARE_AT_NIGHT = 0.1


def find_warnings(public: PublicScenario, microgrids: Mapping[str, Microgrid]) -> list[str]:
    members = list(microgrids.values())
    fleet_kw = fleet_import_kw(public, members)
    operator = operator_prices(public, fleet_kw)
    found = [*_odd_settings(public), *_utility_scale(public, fleet_kw)]
    found += fleet_short_of_supply(public, members)
    found += _free_energy(public, members, operator.buy)
    found += needless_publication(public, members)
    for microgrid in members:
        buy_per_kwh = np.abs(member_prices(microgrid, operator).buy)
        found += _series_scale(microgrid)
        found += _pv_at_night(microgrid)
        found += site_short_of_supply(microgrid)
        found += _battery_scale(microgrid)
        found += odd_costs(microgrid, buy_per_kwh)
    return [printable(f"{origin}: {text}") for origin, text in found]


def _odd_settings(public: PublicScenario) -> Iterator[Finding]:
    clock, tariff = public.spec.clock, public.spec.tariff
    if clock.start.utcoffset() and "timezone" not in clock.model_fields_set:
        text = "is left out, so days and task hours follow UTC, not the offset of start; set it"
        yield Origin(public.path, "clock.timezone"), text
    has_spread = tariff.pricing == "average" and not public.spec.community
    if (
        has_spread
        and tariff.settlement == "scheduled"
        and tariff.imbalance_factor < tariff.buy_factor
    ):
        text = "is below buy_factor, so a shortfall costs less than scheduled power"
        yield Origin(public.path, "tariff.imbalance_factor"), text


def _utility_scale(public: PublicScenario, fleet_kw: Floats) -> Iterator[Finding]:
    utility = public.spec.utility
    rise, level = utility.a1 * fleet_kw.mean(), abs(public.a2_per_kwh).mean()
    if rise > MOST_MISMATCH * level > 0:
        yield (
            Origin(public.path, "utility.a1"),
            f"adds {significant(rise)} a kWh at the mean load, where a2 is {significant(level)}; "
            "check its unit: a1 is per kW, not per MW",
        )


def _free_energy(
    public: PublicScenario, members: list[Microgrid], buy_per_kwh: Floats
) -> Iterator[Finding]:
    if public.spec.community or public.spec.utility.a1 or buy_per_kwh.any():
        return
    unpriced = [each for each in members if each.grid.max_import_kw.any() and not each.contract]
    if unpriced:
        text = (
            f"is left out and the operator has no price, so {listed([m.name for m in unpriced], 3)}"
        )
        remedy = "add [contract] with buy, or a price in [utility] or [community]"
        yield Origin(unpriced[0].path, "contract"), f"{text} can import for free; {remedy}"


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
