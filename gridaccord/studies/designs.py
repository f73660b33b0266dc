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
from gridaccord.launch.folder import notes_on_steps
from gridaccord.operator.process.recorder import end_step
from gridaccord.scenario.overrides import Overrides, is_within, layered
from gridaccord.scenario.public import PublicScenario
from gridaccord.studies.study import METHOD_KEY, PI_KEY, Definition, Study, Variant, source_of
from gridaccord.wording import counted, did_you_mean, listed, printable

MAX_RUNS = 10_000
# A month of quarter-hours.
MOST_HINDSIGHT_STEPS_UNASKED = 2976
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
    "rules": ("rules", "utility"),
    "alone": ("alone", "utility"),
    "hindsight": ("hindsight", "utility"),
    "controller": ("dmpc", "utility"),
}
ON_A_FEEDER = ("rules", "alone", "dmpc", "controller")
PAIRS = (
    *(("dmpc", "dda"), ("dmpc", "none"), ("dda", "none"), ("dmpc_local", "dmpc")),
    *(("dmpc", "rules"), ("dmpc", "alone"), ("dmpc", "hindsight")),
    *(("controller", "rules"), ("controller", "dmpc"), ("controller", "hindsight")),
)
EQUIPMENT = {"battery": "batteries", "generator": "generators"}


@dataclass
class Design:
    """A study in the making. Each variant is checked as it is added, so before anything runs."""

    definition: Definition
    path: Path
    begun: Sequence[str] = ()
    """The variants of the study that this one goes on with."""
    variants: list[Variant] = field(default_factory=list)
    checked: list[CheckedScenario] = field(default_factory=list)
    pairs: list[tuple[str, str]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def overrides(self, changes: Overrides) -> Overrides:
        return self.definition.with_homes(self.path, layered(self.definition.overrides, changes))

    def add(self, name: str, label: str, changes: Overrides, changed: Sequence[str] = ()) -> None:
        checked = check_scenario(self.path, self.overrides(changes))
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
    {"compare": _compare, "ablate": _ablate, "sweep": _sweep}[definition.kind](design)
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


def _refuse_set(design: Design, key: str, remedy: str) -> None:
    for given in design.definition.overrides:
        if is_within(given, key):
            kind = design.definition.kind
            raise InputError(printable(f"{given}: {kind} sets this itself; {remedy}"))


def _compare(design: Design) -> None:
    keys = ("coordination.strategy", "coordination.balancing")
    _refuse_set(design, keys[0], "leave it out, and choose strategies with --variants")
    checked = check_scenario(design.path, design.overrides({keys[0]: "dmpc"}))
    public = checked.public
    controlled = [name for name, member in checked.microgrids.items() if member.spec.controller]
    if not (own_balancing := _keeps_its_balancing(public)):
        _refuse_set(design, keys[1], "leave it out, or choose your own variants with `sweep`")
    usual = [] if design.definition.variants else _usual_strategies(design, public, controlled)
    names = list(design.definition.variants or design.begun or usual)
    for index, name in enumerate(names):
        if name not in STRATEGIES or name in names[:index]:
            advice = (
                "is given twice"
                if name in STRATEGIES
                else f"is unknown; {did_you_mean(name, STRATEGIES)}"
            )
            raise InputError(printable(f"--variants: {name} {advice}"))
        changes: dict[str, Any] = dict(zip(keys, STRATEGIES[name], strict=True))
        if own_balancing and name != "dmpc_local":
            del changes[keys[1]]
        if name != "controller":
            changes |= dict.fromkeys(f"{member}.controller" for member in controlled)
        elif not controlled:
            raise InputError('--variants: no member has a controller = "FILE.py:NAME"; add one')
        elif not own_balancing:
            design.notes.append(
                "A controller books the step that it has measured, and a plan books its forecast. "
                "With --balancing shared, both measure first."
            )
        design.add(name, name.replace("_", " + "), changes)
    if len(names) < 2:
        raise InputError("--variants: give two or more; `simulate --strategy` runs a single one")
    design.pairs = [pair for pair in PAIRS if {*pair} <= {*names}]
    for name in [*names[1:], names[0]]:
        if not any(name in pair for pair in design.pairs):
            design.pairs.append((name if name != names[0] else names[1], names[0]))
    if external := list(public.spec.external):
        design.notes.append(f"External, so free to ignore the strategy: {listed(external)}.")


def _keeps_its_balancing(public: PublicScenario) -> bool:
    """Otherwise the utility covers every miss, as in the paper's comparison."""
    spec = public.spec
    return spec.tariff.settlement == "metered" or spec.coordination.balancing == "shared"


def _usual_strategies(
    design: Design, public: PublicScenario, controlled: Sequence[str]
) -> list[str]:
    """All that can run, and that would not repeat another."""
    spec, steps, reasons = public.spec, public.clock.steps, {}
    names = list(ON_A_FEEDER if public.feeder else STRATEGIES)
    if not controlled:
        names.remove("controller")
    if _keeps_its_balancing(public) and spec.coordination.balancing != "utility":
        names = [name for name in names if name != "dmpc_local"]
    if len(spec.microgrids) == 1 and not public.feeder:
        names.remove("alone")
    if end_step(public, design.definition.steps) < steps:
        reasons["hindsight"] = "it plans the whole run, and is no bound on a part of it"
    if steps > MOST_HINDSIGHT_STEPS_UNASKED:
        reasons["hindsight"] = f"a window of {steps:,} steps can take long to plan"
    if spec.external:
        reasons |= dict.fromkeys(["rules", "hindsight"], "an external agent may not know it")
    for name in names:
        if name in reasons and name not in design.begun:
            design.notes.append(f"{name} is left out: {reasons[name]}. --variants can ask for it.")
    return [name for name in names if name not in reasons]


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
