"""The three studies: which variants each runs, and which it holds against which."""

import json
import re
from collections.abc import Mapping, Sequence
from fractions import Fraction
from itertools import combinations
from pathlib import Path
from typing import Any

from gridaccord.authoring.check import CheckedScenario, check_scenario
from gridaccord.errors import InputError
from gridaccord.launch.folder import notes_on_steps
from gridaccord.scenario.overrides import is_within, layered
from gridaccord.studies.draft import Design, refuse_set
from gridaccord.studies.strategies import STRATEGIES, design_compare
from gridaccord.studies.study import METHOD_KEY, PI_KEY, Definition, Study, source_of
from gridaccord.wording import counted, listed, printable

MAX_RUNS = 10_000
PI_VALUES = [2.0**power for power in range(-5, 5)]
# As published, the iteration ends when ξ holds: regret is then measured, but not acted on.
PUBLISHED_STOP = {
    "coordination.method": "paper",
    "coordination.max_commits": 0,
    "coordination.max_rounds": 60,
}
EQUIPMENT = {"battery": "batteries", "generator": "generators"}


def design_study(
    definition: Definition, path: Path, begun: Sequence[str] = ()
) -> tuple[Study, list[str]]:
    """The study, and the scenario's warnings."""
    if definition.seeds < 1:
        raise InputError(f"--seeds is {definition.seeds}; give 1 or more")
    if (
        runs := definition.seeds
        * (len(definition.values or definition.variants or begun or STRATEGIES))
    ) > MAX_RUNS:
        raise InputError(f"up to {runs:,} runs are past the limit of {MAX_RUNS:,}; ask for fewer")
    design = Design(definition, path, begun)
    {"compare": design_compare, "ablate": _ablate, "sweep": _sweep}[definition.kind](design)
    seeds = _seeds(design)
    pairs = zip(design.variants, design.checked, strict=True)
    if definition.key != PI_KEY and any(v.steps < c.public.clock.steps for v, c in pairs):
        left = "heat" if definition.kind == "compare" else "energy"
        design.notes.append(
            f"The runs stop after {counted(definition.steps or 0, 'step')}, so their costs give "
            f"no credit for {left} left in stores or for tasks done early."
        )
    study = Study(
        definition=definition,
        source=source_of(path),
        variants=design.variants,
        seeds=seeds,
        pairs=design.pairs,
        notes=design.notes,
    )
    warnings = [text for each in design.checked for text in each.warnings]
    warnings += notes_on_steps(design.checked[0].public, definition.steps, 0)
    return study, list(dict.fromkeys(warnings))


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
    refuse_set(design, key, "give its values with --values alone")
    if key == "clock.seed" and design.definition.seeds > 1:
        raise InputError("--seeds: cannot go with a sweep over clock.seed; leave one out")
    for index, value in enumerate(values):
        text = _short_method(value, values) if key == METHOD_KEY else value_text(value)
        label = _pi_label(value) if key == PI_KEY else text
        if value in values[:index]:
            raise InputError(printable(f"--values: {label} is given twice; remove one"))
        stem = re.sub(r"[^A-Za-z0-9_.-]+", "_", text)[:40].strip("_.")
        name = f"{index + 1:0{len(str(len(values)))}}_{stem}".rstrip("_")
        design.add(name, label, {key: value})
    if key == PI_KEY and design.checked[0].public.spec.coordination.method != "paper":
        raise InputError(f"{PI_KEY}: only the method paper uses π; sweep another key with --key")
    if key != PI_KEY:
        design.pairs = [(other.name, design.variants[0].name) for other in design.variants[1:]]


def value_text(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _short_method(method: Any, methods: Sequence[Any]) -> str:
    """An own method goes by its class's name, or by as much more as tells it from the others."""
    for shorten in (lambda text: text.rpartition(":")[2], lambda text: Path(text).name):
        names = [shorten(value_text(each)) for each in methods]
        if names.count(name := names[methods.index(method)]) == 1:
            return str(name)
    return value_text(method)


def _pi_label(value: Any) -> str:
    if isinstance(value, float) and 0 < value < 2**20:
        exact = Fraction(value)
        if exact.denominator == 1 or (exact.numerator == 1 and exact.denominator < 10**6):
            return str(exact)
    return value_text(value)


def _seeds(design: Design) -> list[int]:
    first, wanted = design.checked[0].public.clock.seed, design.definition.seeds
    if design.definition.street:
        design.notes.append(
            "Each seed draws the homes' loads, PV, batteries, cars and heat pumps anew, in place "
            "of those in their files. So a home's name stands only for its place on the street."
        )
    if wanted == 1 and design.definition.key != "clock.seed":
        return [first]
    series = [spec for checked in design.checked for spec in _series(checked).values()]
    external = any(checked.public.spec.external for checked in design.checked)
    if not (external or design.definition.street) and not any(
        spec.forecast_error for spec in series
    ):
        design.notes.append(
            "The seed changes nothing here: every forecast is given or perfect, and no series has "
            "a forecast_error. Each variant ran once, and there are no confidence intervals."
        )
        return [first]
    last = layered({"clock.seed": first + wanted - 1}, design.variants[0].overrides)
    check_scenario(design.path, design.overrides(last))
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
