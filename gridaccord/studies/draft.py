"""A study in the making."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from gridaccord.authoring.check import CheckedScenario, check_scenario
from gridaccord.errors import InputError
from gridaccord.operator.process.recorder import end_step
from gridaccord.scenario.overrides import Overrides, is_within, layered
from gridaccord.studies.study import Definition, Variant
from gridaccord.wording import printable


@dataclass
class Design:
    """Each variant is checked as it is added, so before anything runs."""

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


def refuse_set(design: Design, key: str, remedy: str) -> None:
    for given in design.definition.overrides:
        if is_within(given, key):
            kind = design.definition.kind
            raise InputError(printable(f"{given}: {kind} sets this itself; {remedy}"))
