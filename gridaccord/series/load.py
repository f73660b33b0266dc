"""Turn a series' keys into one value a step of the clock."""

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
    """What was done on request while reading, such as the count of filled gaps."""


@dataclass(frozen=True)
class PriceProfile:
    per_kwh: Floats
    notes: tuple[str, ...] = ()


def load_price_profile(
    spec: float | list[float] | PriceColumn, clock: Clock, origin: Origin
) -> PriceProfile:
    return PriceProfile(load_price(spec, clock, origin))


def load_power(spec: PowerSeries, clock: Clock, origin: Origin) -> PowerProfile:
    if spec.kw is not None:
        return PowerProfile(_inline(spec.kw, clock, origin.child("kw")))
    import pandas as pd

    frame = pd.read_csv(origin.file.parent / str(spec.file), index_col=0, parse_dates=True)
    frame = frame.loc[[clock.time(step) for step in range(clock.steps)]]
    frame = frame * (spec.rated_kw or 1 if spec.unit == "pu" else 1)
    forecast = frame[spec.forecast_column].to_numpy() if spec.forecast_column else None
    return PowerProfile(frame[spec.column].to_numpy(), forecast)


def load_price(spec: float | list[float] | PriceColumn, clock: Clock, origin: Origin) -> Floats:
    """Prices per kWh."""
    if isinstance(spec, PriceColumn):
        raise NotImplementedError
    return _inline(spec, clock, origin)


def _inline(values: float | list[float], clock: Clock, origin: Origin) -> Floats:
    if not isinstance(values, list):
        return np.full(clock.steps, float(values))
    if len(values) < clock.steps:
        raise origin.error(f"has {len(values)} values for {clock.steps} steps; give one a step")
    return np.array(values[: clock.steps], dtype=float)
