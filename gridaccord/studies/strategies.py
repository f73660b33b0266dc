"""Which strategies `compare` runs, and which it holds against which."""

from collections.abc import Sequence
from typing import Any

from gridaccord.authoring.check import check_scenario
from gridaccord.errors import InputError
from gridaccord.operator.process.recorder import end_step
from gridaccord.scenario.public import PublicScenario
from gridaccord.studies.draft import Design, refuse_set
from gridaccord.wording import did_you_mean, listed, printable

# A month of quarter-hours.
MOST_HINDSIGHT_STEPS_UNASKED = 2976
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


def design_compare(design: Design) -> None:
    keys = ("coordination.strategy", "coordination.balancing")
    refuse_set(design, keys[0], "leave it out, and choose strategies with --variants")
    checked = check_scenario(design.path, design.overrides({keys[0]: "dmpc"}))
    public = checked.public
    controlled = [name for name, member in checked.microgrids.items() if member.controller]
    if not (own_balancing := _keeps_its_balancing(public)):
        refuse_set(design, keys[1], "leave it out, or choose your own variants with `sweep`")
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
