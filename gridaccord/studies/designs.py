"""The three studies: which variants each runs, and which it holds against which."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import combinations
from pathlib import Path
from typing import Any

from gridaccord.authoring.check import CheckedScenario, check_scenario
from gridaccord.errors import InputError
from gridaccord.operator.process.recorder import end_step
from gridaccord.scenario.overrides import Overrides, is_within, layered
from gridaccord.studies.study import PI_KEY, Definition, Study, Variant
from gridaccord.wording import counted, listed, printable

MAX_RUNS = 10_000
PI_VALUES = [2.0**power for power in range(-5, 5)]
# As published, the iteration ends when ξ holds: regret is then measured, but not acted on.
PUBLISHED_STOP = {
    "coordination.method": "paper",
    "coordination.max_commits": 0,
    "coordination.max_rounds": 60,
}
STRATEGIES = {
    "dmpc": ("dmpc", "utility"),
    "dda": ("dda", "utility"),
    "none": ("none", "utility"),
    "dmpc_local": ("dmpc", "local"),
}
EQUIPMENT = {"battery": "batteries", "generator": "generators"}


@dataclass
class Design:
    """A study in the making. Each variant is checked as it is added, so before anything runs."""

    definition: Definition
    path: Path
    variants: list[Variant] = field(default_factory=list)
    checked: list[CheckedScenario] = field(default_factory=list)
    pairs: list[tuple[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def add(self, name: str, label: str, changes: Overrides, changed: Sequence[str] = ()) -> None:
        checked = check_scenario(self.path, layered(self.definition.overrides, changes))
        self.checked.append(checked)
        self.variants.append(
            Variant(
                name=name,
                label=label,
                overrides=dict(changes),
                steps=end_step(checked.public, self.definition.steps),
                changed_microgrids=list(changed),
            )
        )


def design_study(definition: Definition, path: Path) -> tuple[Study, list[str]]:
    """The study, and the scenario's warnings."""
    if definition.seeds < 1:
        raise InputError(f"--seeds is {definition.seeds}; give 1 or more")
    if (runs := definition.seeds * (len(definition.values) or len(STRATEGIES))) > MAX_RUNS:
        raise InputError(f"up to {runs:,} runs are past the limit of {MAX_RUNS:,}; ask for fewer")
    design = Design(definition, path)
    {"compare": _compare, "ablate": _ablate, "sweep": _sweep}[definition.kind](design)
    seeds = _seeds(design)
    pairs = zip(design.variants, design.checked, strict=True)
    if definition.key != PI_KEY and any(v.steps < c.public.clock.steps for v, c in pairs):
        design.notes.append(
            f"The runs stop after {counted(definition.steps or 0, 'step')}, so their costs give "
            "no credit for energy left in batteries or for tasks done early."
        )
    study = Study(
        definition=definition,
        source=printable(str(path.resolve())),
        variants=design.variants,
        seeds=seeds,
        pairs=design.pairs,
        notes=design.notes,
    )
    return study, list(dict.fromkeys(text for each in design.checked for text in each.warnings))


def _refuse_set(design: Design, key: str, remedy: str) -> None:
    for given in design.definition.overrides:
        if is_within(given, key):
            kind = design.definition.kind
            raise InputError(printable(f"{given}: {kind} sets this itself; {remedy}"))


def _compare(design: Design) -> None:
    keys = ("coordination.strategy", "coordination.balancing")
    for key in keys:
        _refuse_set(design, key, "leave it out, or choose your own variants with `sweep`")
    for name, values in STRATEGIES.items():
        design.add(name, name.replace("_", " + "), dict(zip(keys, values, strict=True)))
    design.pairs = [("dmpc", "dda"), ("dmpc", "none"), ("dda", "none"), ("dmpc_local", "dmpc")]
    if external := list(design.checked[0].public.spec.external):
        design.notes.append(f"External, so free to ignore the strategy: {listed(external)}.")


def _ablate(design: Design) -> None:
    design.add("full", "full", {})
    public, microgrids = design.checked[0].public, design.checked[0].microgrids
    if public.spec.coordination.strategy == "none":
        raise InputError(
            f"{design.path}: coordination.strategy: none uses no battery or generator, so none "
            "would be missed; give --strategy dmpc or dda"
        )
    removed: list[str] = []
    changes: dict[str, Any] = {}
    for table, plural in EQUIPMENT.items():
        owners = [name for name, member in microgrids.items() if getattr(member.spec, table)]
        if not owners:
            design.notes.append(f"The scenario has no {plural} to take away.")
            continue
        removed.append(plural)
        changes |= {f"{name}.{table}": [] for name in owners}
        label = f"no {' or '.join(removed)}"
        changed = [name for name in microgrids if any(is_within(key, name) for key in changes)]
        design.add(label.replace(" ", "_"), label, changes, changed)
    if not removed:
        raise InputError(f"{design.path}: no microgrid has a battery or a generator; add one")
    names = [variant.name for variant in design.variants]
    design.pairs = [(poorer, richer) for richer, poorer in combinations(names, 2)]
    if external := list(public.spec.external):
        design.notes.append(f"External, so with all their equipment: {listed(external)}.")


def _sweep(design: Design) -> None:
    key, values = design.definition.key, design.definition.values
    assert key is not None
    _refuse_set(design, key, "give its values with --values alone")
    if key == "clock.seed" and design.definition.seeds > 1:
        raise InputError("--seeds: cannot go with a sweep over clock.seed; leave one out")
    for index, value in enumerate(values):
        label = _pi_label(value) if key == PI_KEY else value_text(value)
        if value in values[:index]:
            raise InputError(printable(f"--values: {label} is given twice; remove one"))
        stem = re.sub(r"[^A-Za-z0-9_.-]+", "_", value_text(value))[:40].strip("_.")
        name = f"{index + 1:0{len(str(len(values)))}}_{stem}".rstrip("_")
        design.add(name, label, {key: value})
    if key == PI_KEY and design.checked[0].public.spec.coordination.method != "paper":
        raise InputError(f"{PI_KEY}: only the method paper uses π; sweep another key with --key")
    if key != PI_KEY:
        design.pairs = [(other.name, design.variants[0].name) for other in design.variants[1:]]


def value_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _pi_label(value: Any) -> str:
    if isinstance(value, float) and 0 < value < 2**20:
        exact = Fraction(value)
        if exact.denominator == 1 or (exact.numerator == 1 and exact.denominator < 10**6):
            return str(exact)
    return value_text(value)


def _seeds(design: Design) -> list[int]:
    first, wanted = design.checked[0].public.clock.seed, design.definition.seeds
    if wanted == 1 and design.definition.key != "clock.seed":
        return [first]
    series = [spec for checked in design.checked for spec in _series(checked).values()]
    external = any(checked.public.spec.external for checked in design.checked)
    if not external and not any(spec.forecast_error for spec in series):
        design.notes.append(
            "The seed changes nothing here: every forecast is given or perfect, and no series has "
            "a forecast_error. Each variant ran once, and there are no confidence intervals."
        )
        return [first]
    last = layered(design.definition.overrides, {"clock.seed": first + wanted - 1})
    check_scenario(design.path, layered(last, design.variants[0].overrides))
    given = [key for key, spec in _series(design.checked[0]).items() if spec.forecast_column]
    if given and wanted > 1:
        design.notes.append(
            "The seed moves only the series that have a forecast_error. Every seed has the same "
            f"given forecasts of {listed(given, 3)}, so the intervals leave out their errors."
        )
    return list(range(first, first + wanted))


def _series(checked: CheckedScenario) -> Mapping[str, Any]:
    return {
        f"{name}.{device.key}": device.spec
        for name, microgrid in checked.microgrids.items()
        for device in microgrid.devices
        if device.profile
    }
