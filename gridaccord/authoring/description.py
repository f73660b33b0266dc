"""What `check` prints about a scenario that can run."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from rich.cells import cell_len

from gridaccord.agents.devices.base import NamedTable
from gridaccord.agents.devices.visits import VisitKeys, list_visits
from gridaccord.agents.microgrid import Microgrid
from gridaccord.arrays import Floats
from gridaccord.authoring.check import CheckedScenario
from gridaccord.authoring.hints import find_hints
from gridaccord.scenario.public import PublicScenario
from gridaccord.wording import amount, counted, percent, printable, significant

HEADINGS = ("min kW", "mean kW", "max kW", "energy kWh")
COLUMN_WIDTH = 11
MOST_OUTAGES_SHOWN = 5


def describe(checked: CheckedScenario) -> Iterator[str]:
    public, members = checked.public, checked.microgrids.values()
    yield from map(printable, _public_lines(public))
    label_width = max(cell_len(key) for key in ["", *(k for m in members for k in m.profiles)])
    for microgrid in members:
        yield ""
        yield from map(printable, _microgrid_lines(microgrid, label_width))
    yield ""
    for name in public.spec.external:
        yield f"{name}: external, so nothing of it was checked"
    for hint in find_hints(public, checked.microgrids):
        yield f"hint: {hint}"
    for warning in checked.warnings:
        yield f"warning: {warning}"
    warnings = f", with {counted(len(checked.warnings), 'warning')}" if checked.warnings else ""
    yield f"The scenario can run{warnings}."


def _spread(values: Floats) -> str:
    if values.min() == values.max():
        return f"{values[0]:,.6g}"
    low, mean, high = (significant(value) for value in (values.min(), values.mean(), values.max()))
    return f"min {low}, mean {mean}, max {high}"


def _public_lines(public: PublicScenario) -> Iterator[str]:
    clock, spec = public.clock, public.spec
    yield f"{public.path}: {counted(len(spec.microgrids), 'microgrid')}"
    yield (
        f"  {clock.time(0):%Y-%m-%d %H:%M} to {clock.time(clock.steps):%Y-%m-%d %H:%M} "
        f"({clock.timezone}), {counted(clock.steps, 'step')} of {clock.step_minutes} min"
    )
    yield (
        f"  strategy {spec.coordination.strategy}, method {spec.coordination.method}, "
        f"horizon {counted(clock.horizon_steps, 'step')}, seed {clock.seed}"
    )
    yield f"  settlement {spec.tariff.settlement}, balancing {spec.coordination.balancing}"
    for line in (*_price_lines(public), *_limit_lines(public), *_outage_lines(public)):
        yield f"  {line}"
    for key, notes in public.notes.items():
        yield from (f"  note: {key}: {note}" for note in notes)
    if public.feeder:
        yield from (f"  feeder: {line}" for line in public.feeder.describe())


def _price_lines(public: PublicScenario) -> Iterator[str]:
    if public.community_buy is not None and public.community_sell is not None:
        yield f"community.buy per kWh: {_spread(public.community_buy)}"
        yield f"community.sell per kWh: {_spread(public.community_sell)}"
    elif public.spec.utility.a1 or public.a2_per_kwh.any():
        yield f"a1 {public.spec.utility.a1:g}; a2 per kWh: {_spread(public.a2_per_kwh)}"
    else:
        yield "the operator charges nothing for energy"


def _limit_lines(public: PublicScenario) -> Iterator[str]:
    limits = {"min_kw": public.min_kw, "max_kw": public.max_kw}
    limits = {key: values for key, values in limits.items() if np.isfinite(values).all()}
    for key, values in limits.items():
        bans_export = key == "min_kw" and not values.any()
        yield f"utility.{key}: {_spread(values)}{', so the fleet may not export' * bans_export}"
    if limits and public.spec.utility.margin:
        yield f"plans leave {percent(public.spec.utility.margin)} of each limit free"
    if limits or public.feeder or public.outages:
        yield f"congestion rent is {public.spec.tariff.congestion_rent}"


def _outage_lines(public: PublicScenario) -> Iterator[str]:
    clock = public.clock
    for outage in public.outages[:MOST_OUTAGES_SHOWN]:
        yield (
            f"outage from {clock.time(outage.first_step):%Y-%m-%d %H:%M} "
            f"to {clock.time(outage.end_step):%Y-%m-%d %H:%M}, "
            f"{'announced' if outage.announced else 'unannounced'}"
        )
    if more := len(public.outages[MOST_OUTAGES_SHOWN:]):
        yield f"and {counted(more, 'more outage')}"


def _microgrid_lines(microgrid: Microgrid, label_width: int) -> Iterator[str]:
    def row(label: str, cells: tuple[str, ...]) -> str:
        padding = " " * (label_width - cell_len(label))
        return f"  {label}{padding}" + "".join(f" {cell:>{COLUMN_WIDTH}}" for cell in cells)

    counts = Counter(each.table for each in microgrid.devices if isinstance(each.spec, NamedTable))
    devices = ", ".join(f"{count} {table}" for table, count in counts.items())
    yield f"{microgrid.name}: {devices or 'loads only'}"
    yield row("", HEADINGS)
    for key, profile in microgrid.profiles.items():
        kw = profile.actual_kw
        energy_kwh = kw.sum() * microgrid.grid.clock.step_hours
        yield row(key, tuple(map(amount, (kw.min(), kw.mean(), kw.max(), energy_kwh))))
    yield from (f"  {line}" for line in _device_lines(microgrid))
    for device in microgrid.devices:
        for note in (*(device.profile.notes if device.profile else ()), *device.notes):
            yield f"  note: {device.key}: {note}"


def _device_lines(microgrid: Microgrid) -> Iterator[str]:
    """What was read or worked out, as against numbers that the file shows as they are."""
    for device in microgrid.devices:
        if isinstance(device.spec, VisitKeys):
            visits = list_visits(device.spec, device.clock, device.origin, [])
            energy = amount(sum(visit.energy_kwh for visit in visits))
            yield f"{device.key}: {counted(len(visits), 'visit')} in the run, for {energy} kWh"
        for key, values in device.values.items():
            if device.table == "contract" or not isinstance(getattr(device.spec, key), float | int):
                yield f"{device.key}.{key}: {_spread(values)}"
