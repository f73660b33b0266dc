"""Read a whole scenario, private files included, and describe it before anything runs."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from rich.cells import cell_len

from gridaccord.agents.devices.base import NamedTable
from gridaccord.agents.microgrid import Microgrid, load_microgrid, read_microgrid
from gridaccord.authoring.plausibility import find_warnings
from gridaccord.errors import InputError, Origin
from gridaccord.scenario.locate import microgrid_path
from gridaccord.scenario.overrides import NO_OVERRIDES, Overrides
from gridaccord.scenario.public import PublicScenario
from gridaccord.scenario.read import read_public, read_scenario_file, split_overrides
from gridaccord.scenario.validation import all_problems
from gridaccord.wording import amount, closest, counted, printable, significant


@dataclass(frozen=True)
class CheckedScenario:
    public: PublicScenario
    microgrids: dict[str, Microgrid]
    """Without the external ones."""
    warnings: list[str]


def check_scenario(path: Path, overrides: Overrides = NO_OVERRIDES) -> CheckedScenario:
    """Raises one InputError with the problems of all files."""
    public_overrides, own_overrides = split_overrides(path, overrides)
    problems = []
    try:
        public = read_public(path, public_overrides)
        clock = public.clock
    except InputError as error:
        problems.append(error)
        clock = read_scenario_file(path, public_overrides).clock.clock()
    microgrids = {}
    for name, own in own_overrides.items():
        try:
            file = _existing_microgrid_file(path, name, list(own_overrides))
            microgrids[name] = load_microgrid(read_microgrid(file, own), file, clock)
        except InputError as error:
            problems.append(error)
    if problems:
        raise all_problems(problems)
    return CheckedScenario(public, microgrids, find_warnings(public, microgrids))


def _existing_microgrid_file(path: Path, name: str, members: list[str]) -> Path:
    file = microgrid_path(path, name)
    if file.exists():
        return file
    used = {path.name, *(microgrid_path(path, member).name for member in members)}
    match = closest(file.name, sorted({each.name for each in path.parent.iterdir()} - used))
    advice = f"did you mean {match}?" if match else f"write it, or add [external.{name}]"
    raise Origin(path, "microgrids").error(printable(f"{name} has no file {file}; {advice}"))


HEADINGS = ("min kW", "mean kW", "max kW", "energy kWh")
COLUMN_WIDTH = 11


def describe(checked: CheckedScenario) -> Iterator[str]:
    public, members = checked.public, checked.microgrids.values()
    yield from _public_lines(public)
    label_width = max(cell_len(key) for key in ["", *(k for m in members for k in m.profiles)])
    for microgrid in members:
        yield ""
        yield from _microgrid_lines(microgrid, label_width)
    yield ""
    for name in public.spec.external:
        yield f"{name}: external, so nothing of it was checked"
    for warning in checked.warnings:
        yield f"warning: {warning}"
    warnings = f", with {counted(len(checked.warnings), 'warning')}" if checked.warnings else ""
    yield f"The scenario can run{warnings}."


def _public_lines(public: PublicScenario) -> Iterator[str]:
    clock, spec, a2 = public.clock, public.spec, public.a2_per_kwh
    yield printable(f"{public.path}: {counted(len(spec.microgrids), 'microgrid')}")
    yield (
        f"  {clock.time(0):%Y-%m-%d %H:%M} to {clock.time(clock.steps):%Y-%m-%d %H:%M} "
        f"({clock.timezone}), {counted(clock.steps, 'step')} of {clock.step_minutes} min"
    )
    yield (
        f"  strategy {spec.coordination.strategy}, method {spec.coordination.method}, "
        f"horizon {counted(clock.horizon_steps, 'step')}, seed {clock.seed}"
    )
    low, mean, high = (significant(value) for value in (a2.min(), a2.mean(), a2.max()))
    yield f"  a1 {spec.utility.a1:g}; a2 per kWh: min {low}, mean {mean}, max {high}"
    for note in public.a2_notes:
        yield printable(f"  note: utility.a2: {note}")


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
    for key, profile in microgrid.profiles.items():
        for note in profile.notes:
            yield printable(f"  note: {key}: {note}")
