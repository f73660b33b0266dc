"""study.json: what was asked for, and the runs that answer it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from gridaccord.errors import InputError
from gridaccord.store.documents import read_document
from gridaccord.store.files import write_atomic
from gridaccord.studies.changes import layered
from gridaccord.wording import printable

STUDY_FILE = "study.json"
PI_KEY = "coordination.pi"

Kind = Literal["compare", "ablate", "sweep"]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Definition(Record):
    """The command, apart from where its runs happen and land."""

    kind: Kind
    scenario: str
    overrides: dict[str, Any] = {}
    steps: int | None = None
    seeds: int = 1
    key: str | None = None
    values: list[Any] = []


class Variant(Record):
    name: str = Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")
    """Also its folder's name."""
    label: str
    overrides: dict[str, Any]
    steps: int = Field(ge=1)
    changed_microgrids: list[str] = []
    """Those that lose equipment in it."""


@dataclass(frozen=True)
class PlannedRun:
    variant: Variant
    seed: int
    folder: str
    """Relative to the study's."""
    overrides: dict[str, Any]


class Study(Record):
    format_version: int = 1
    definition: Definition
    source: str
    """The scenario's file, by which a command without --out finds its unfinished study."""
    variants: list[Variant] = Field(min_length=1)
    seeds: list[int] = Field(min_length=1)
    pairs: list[tuple[str, str]]
    """The variants whose differences are reported, each with its baseline."""
    notes: list[str] = []

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        names = [variant.name for variant in self.variants]
        if len(set(names)) < len(names) or {n for pair in self.pairs for n in pair} - set(names):
            raise ValueError("its pairs do not match its variants")
        if self.definition.kind == "sweep" and len(self.definition.values) != len(names):
            raise ValueError("its values do not match its variants")
        return self

    def variant(self, name: str) -> Variant:
        return next(variant for variant in self.variants if variant.name == name)

    def runs(self) -> list[PlannedRun]:
        return [self._run(variant, seed) for seed in self.seeds for variant in self.variants]

    def _run(self, variant: Variant, seed: int) -> PlannedRun:
        overrides = layered(self.definition.overrides, variant.overrides)
        if len(self.seeds) == 1:
            return PlannedRun(variant, seed, variant.name, overrides)
        seeded = layered(overrides, {"clock.seed": seed})
        return PlannedRun(variant, seed, f"seed-{seed}/{variant.name}", seeded)


def save_study(study: Study, folder: Path) -> None:
    write_atomic(folder / STUDY_FILE, study.model_dump_json(indent=2) + "\n")


def read_study(folder: Path) -> Study:
    path = folder / STUDY_FILE
    try:
        return Study.model_validate(read_document(path))
    except ValidationError as error:
        first = error.errors()[0]
        problem = ": ".join(filter(None, [".".join(map(str, first["loc"])), first["msg"]]))
        raise InputError(
            printable(f"{path}: is damaged ({problem}); restore it, or start a new study")
        ) from None
