"""Turn a series' keys into one value a step of the clock. Only a file loads pandas."""

from dataclasses import dataclass

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.series.spec import PowerSeries, PriceColumn


@dataclass(frozen=True)
class PowerProfile:
    actual_kw: Floats
    forecast_kw: Floats | None = None
    notes: tuple[str, ...] = ()
    """What was assumed, left out or changed while reading, such as the count of filled gaps."""


@dataclass(frozen=True)
class PriceProfile:
    per_kwh: Floats
    notes: tuple[str, ...] = ()


def load_power(spec: PowerSeries, clock: Clock, origin: Origin) -> PowerProfile:
    if spec.kw is not None:
        values, notes = _inline(spec.kw, clock, origin.child("kw"))
        return PowerProfile(values, None, notes)
    if spec.file is None:
        raise origin.error("has no values; give kw, or file and column")
    from gridaccord.series.from_file import read_power

    return PowerProfile(*read_power(spec, clock, origin))


def load_price_profile(
    spec: float | list[float] | PriceColumn, clock: Clock, origin: Origin
) -> PriceProfile:
    if not isinstance(spec, PriceColumn):
        return PriceProfile(*_inline(spec, clock, origin))
    from gridaccord.series.from_file import read_price

    return PriceProfile(*read_price(spec, clock, origin))


def load_price(spec: float | list[float] | PriceColumn, clock: Clock, origin: Origin) -> Floats:
    """Prices per kWh."""
    return load_price_profile(spec, clock, origin).per_kwh


def _inline(
    values: float | list[float], clock: Clock, origin: Origin
) -> tuple[Floats, tuple[str, ...]]:
    if not isinstance(values, list):
        return np.full(clock.steps, float(values)), ()
    if len(values) < clock.steps:
        raise origin.error(
            f"has {len(values)} values for {clock.steps} steps; "
            "give one a step, or lower clock.steps"
        )
    note = f"the run uses the first {clock.steps} of its {len(values)} values, one a step"
    return np.array(values[: clock.steps], dtype=float), (note,) * (len(values) > clock.steps)
