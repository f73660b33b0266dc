"""Warnings that a cost is out of scale with the price of power, so that plans will look absurd."""

from collections.abc import Iterator

from gridaccord.agents.devices.ev import Ev
from gridaccord.agents.devices.generator import Generator
from gridaccord.agents.devices.heat_pump import HeatPump
from gridaccord.agents.microgrid import Microgrid
from gridaccord.arrays import Floats
from gridaccord.authoring.estimates import Finding
from gridaccord.errors import Origin
from gridaccord.wording import significant

MOST_MISMATCH = 50
LOST_LOAD_OVER_PRICE = 10


def odd_costs(microgrid: Microgrid, buy_per_kwh: Floats) -> Iterator[Finding]:
    usual = float(buy_per_kwh.mean())
    yield from _lost_load(microgrid, usual, float(buy_per_kwh.max()))
    yield from _last_tiers(microgrid)
    for device in microgrid.devices if usual else ():
        if isinstance(device, Generator):
            yield from _fuel(device, usual)
        elif isinstance(device, Ev):
            yield from _missed_charge(device, usual)
        elif isinstance(device, HeatPump):
            yield from _discomfort(device, buy_per_kwh)


def _lost_load(microgrid: Microgrid, usual: float, highest: float) -> Iterator[Finding]:
    grid, contract = microgrid.grid, microgrid.contract
    cost, origin = grid.spec.lost_load_cost, grid.origin.child("lost_load_cost")
    charges = contract.spec.peak_charge if contract else []
    peak_per_kwh = sum(charge.per_kw or 0 for charge in charges) / grid.clock.step_hours
    if cost < max(LOST_LOAD_OVER_PRICE * usual, 2 * highest):
        yield (
            origin,
            f"{cost:g} is not well above the buying price, which may reach "
            f"{significant(highest)} a kWh, so shedding load may look cheap; if prices are per "
            f"MWh, check their unit, and else raise it to about {significant(100 * usual, 1)}",
        )
    elif cost < peak_per_kwh + highest:
        yield (
            origin,
            f"{cost:g} is below the {significant(peak_per_kwh + highest)} that a kWh costs in a "
            "step that sets a new peak, so load may be shed to save on contract.peak_charge; "
            f"raise it to about {significant(10 * peak_per_kwh, 1)}",
        )


def _last_tiers(microgrid: Microgrid) -> Iterator[Finding]:
    contract, import_kw = microgrid.contract, microgrid.grid.max_import_kw.max()
    for place, charge in enumerate(contract.spec.peak_charge if contract else []):
        if charge.tiers and (top_kw := charge.tiers[-1].up_to_kw or import_kw) < import_kw:
            yield (
                Origin(microgrid.path, f"contract.peak_charge[{place}].tiers"),
                f"end at {top_kw:g} kW where the connection takes {import_kw:g}, so a higher peak "
                "costs no more than the last tier; add a tier with no up_to_kw",
            )


def _fuel(generator: Generator, usual: float) -> Iterator[Finding]:
    c2 = generator.spec.c2
    if c2 and not 1 / MOST_MISMATCH < c2 / usual < MOST_MISMATCH:
        text = f"is {c2:g} where a kWh is bought for {significant(usual)}"
        yield generator.origin.child("c2"), f"{text}; check the units: both are per kWh"


def _missed_charge(car: Ev, usual: float) -> Iterator[Finding]:
    """A cost that the user chose may be what the charge is worth to them."""
    if "missed_cost" not in car.spec.model_fields_set and car.spec.missed_cost < 2 * usual:
        yield (
            car.origin.child("missed_cost"),
            f"is left at {car.spec.missed_cost:g} where a kWh is bought for {significant(usual)}, "
            f"so the car may not be charged; set it to about {significant(30 * usual, 1)}",
        )


def _discomfort(pump: HeatPump, buy_per_kwh: Floats) -> Iterator[Finding]:
    spec = pump.spec
    cops = [pump.values[key] for key in ("cop", "cooling_cop") if key in pump.values]
    if "discomfort_cost" in spec.model_fields_set or not cops:
        return
    per_kh = max(float((buy_per_kwh * spec.loss_kw_per_k / cop).mean()) for cop in cops)
    if spec.discomfort_cost < 2 * per_kh:
        yield (
            pump.origin.child("discomfort_cost"),
            f"is left at {spec.discomfort_cost:g} where holding a kelvin for an hour costs "
            f"{significant(per_kh)}, so the band may not be kept; "
            f"set it to about {significant(30 * per_kh, 1)}",
        )
