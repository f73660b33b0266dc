"""Turn a series' keys into one value a step of the clock. The file reader loads on demand."""

from dataclasses import dataclass, field

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.series.bands import Bands, band_means
from gridaccord.series.spec import OverTime, PowerSeries, Quantity, TimedValues


@dataclass(frozen=True)
class PowerProfile:
    actual_kw: Floats
    forecast_kw: Floats | None = None
    notes: tuple[str, ...] = ()
    """What was assumed, left out or changed while reading, such as the count of filled gaps."""
    past_kw: Floats = field(default_factory=lambda: np.zeros(0))
    """For a forecast from history: the steps just before the run, NaN where the file has none."""


@dataclass(frozen=True)
class Values:
    values: Floats
    """One for each step."""
    notes: tuple[str, ...] = ()
    extremes: Floats | None = None
    """Where a file's rows differ within a step: each step's least, greatest and last value."""


def load_power(spec: PowerSeries, clock: Clock, origin: Origin) -> PowerProfile:
    if spec.kw is not None and not isinstance(spec.kw, TimedValues):
        inline = load_values(
            spec.kw, clock, origin.child("kw"), "power", least=0, most=spec.rated_kw
        )
        return PowerProfile(inline.values, None, inline.notes)
    if not spec.has_values:
        raise origin.error("has no values; give kw, or file and column")
    from gridaccord.series.from_file import read_power

    return PowerProfile(*read_power(spec, clock, origin))


def load_values(
    spec: OverTime,
    clock: Clock,
    origin: Origin,
    quantity: Quantity,
    *,
    least: float | None = None,
    most: float | None = None,
) -> Values:
    """Prices per kWh, powers in kW, temperatures in °C, or ratios. `origin` names the key."""
    low, high = -np.inf if least is None else least, np.inf if most is None else most

    def check(value: float, where: Origin, which: str = "") -> None:
        if not low <= value <= high:
            bound = f"at least {low:,.12g}" if value < low else f"at most {high:,.12g}"
            raise where.error(f"{which}must be {bound}, not {value:.12g}")

    if isinstance(spec, int | float):
        check(spec, origin)
        return Values(np.full(clock.steps, float(spec)))
    if isinstance(spec, list):
        for place, value in enumerate(spec, 1):
            if not low <= value <= high:
                check(value, origin, f"value {place} ")
        return _listed(spec, clock, origin)
    if isinstance(spec, Bands):
        for key, value in spec.by_key().items():
            check(value, origin.child(key))
        for key, problem in spec.unknown_holidays(clock):
            raise origin.child(key).error(problem)
        return Values(band_means(spec, clock))
    from gridaccord.series.from_file import read_values

    return Values(*read_values(spec, clock, origin, quantity, (low, high)))


def _listed(values: list[float], clock: Clock, origin: Origin) -> Values:
    if len(values) < clock.steps:
        raise origin.error(
            f"has {len(values)} values for {clock.steps} steps; "
            "give one a step, or lower clock.steps"
        )
    note = f"the run uses the first {clock.steps} of its {len(values)} values, one a step"
    notes = (note,) * (len(values) > clock.steps)
    return Values(np.array(values[: clock.steps], dtype=float), notes)
