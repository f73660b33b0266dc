"""study.json: what was asked for, the runs that answer it, and how far they have come."""

import json
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from gridaccord.authoring.check import check_scenario
from gridaccord.authoring.street.recipe import Street
from gridaccord.authoring.street.scenario import redrawn
from gridaccord.errors import InputError
from gridaccord.launch.folder import check_resumable
from gridaccord.scenario.overrides import Overrides, layered
from gridaccord.store.documents import INFO_FILE, read_document, read_model
from gridaccord.store.files import write_atomic
from gridaccord.store.run_folder import (
    REPORT_FILE,
    RUN_PARTS,
    RUNS,
    STUDY_FILE,
    choose_run_folder,
    new_run_id,
)
from gridaccord.wording import printable

PI_KEY = "coordination.pi"
METHOD_KEY = "coordination.method"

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
    variants: list[str] = []
    """Those that `compare` was asked for; empty for its default."""
    street: Street | None = None
    """With --redraw: what each seed's homes are drawn from."""

    def with_homes(self, path: Path, overrides: Overrides) -> Overrides:
        return redrawn(self.street, path, overrides) if self.street else overrides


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

    def has(self, *names: str) -> bool:
        """Whether it compares all these strategies."""
        return self.definition.kind == "compare" and {*names} <= {v.name for v in self.variants}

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
    return read_model(folder / STUDY_FILE, Study)


CSV_FILES = ("runs.csv", "microgrids.csv", "differences.csv")
NEW_STUDY = "start a new study with another --out"


def choose_folder(definition: Definition, path: Path) -> Path:
    """The newest unfinished study of this definition under runs/, or else a new folder there."""
    files = RUNS.glob(f"*/{STUDY_FILE}")
    for file in sorted(files, key=lambda path: path.stat().st_mtime_ns, reverse=True):
        # The report is written last. Another study's damage is no reason to refuse this one.
        with suppress(InputError):
            if not file.with_name(REPORT_FILE).exists():
                stored = read_study(file.parent)
                changes = list(_changes(stored.definition, definition))
                if stored.source == source_of(path) and not changes:
                    return file.parent
    return RUNS / f"{definition.kind}-{new_run_id(definition.scenario)}"


def source_of(path: Path) -> str:
    return printable(str(path.resolve()))


def variants_begun(definition: Definition, folder: Path) -> list[str]:
    """A study keeps the variants that it began with, though another release has other defaults."""
    if not (folder / STUDY_FILE).exists():
        return []
    stored = read_study(folder)
    same = not list(_changes(stored.definition, definition))
    return [variant.name for variant in stored.variants if same]


def refuse_other_work(study: Study, path: Path, folder: Path) -> None:
    """Whatever the folder holds must come from this definition and these inputs."""
    if not (folder / STUDY_FILE).exists():
        ours = {
            *RUN_PARTS,
            INFO_FILE,
            *CSV_FILES,
            *(run.folder.partition("/")[0] for run in study.runs()),
        }
        if taken := sorted(name for name in ours if (folder / name).exists()):
            raise InputError(f"{folder}: already holds {taken[0]}, but no study; {NEW_STUDY}")
        return
    stored = read_study(folder)
    if changes := list(_changes(stored.definition, study.definition)):
        lines = "".join(f"\n  {printable(change)}" for change in changes)
        raise InputError(
            f"{folder}: holds a study that was defined otherwise:{lines}\n"
            f"Repeat its command to go on with it, or {NEW_STUDY}"
        )
    begun = [
        run for run in stored.runs() if (folder / run.folder / "operator" / INFO_FILE).exists()
    ]
    # The runs of a variant differ by their seed alone, so one speaks for all.
    for run in {run.variant.name: run for run in begun}.values():
        checked = check_scenario(path, stored.definition.with_homes(path, run.overrides))
        try:
            check_resumable(checked, choose_run_folder(path, folder / run.folder, resume=True))
        except InputError as error:
            raise InputError(str(error).replace("start a new run", NEW_STUDY)) from None
    if begun and stored.seeds != study.seeds:
        raise InputError(
            f"{path}: clock.seed was {stored.seeds[0]}, and is now {study.seeds[0]}; "
            f"put it back, or {NEW_STUDY}"
        )


def _changes(old: Definition, new: Definition) -> Iterator[str]:
    if old.kind != new.kind:
        yield f"it is a study by `{old.kind}`, not by `{new.kind}`"
        return
    before, after = _flat(old), _flat(new)
    for name in {**before, **after}:
        if name not in before or name not in after or before[name] != after[name]:
            yield f"{name} was {_shown(before, name)}, and is now {_shown(after, name)}"


def _flat(definition: Definition) -> dict[str, Any]:
    options = definition.model_dump(include={"steps", "seeds", "key", "values"}, exclude_none=True)
    return {
        "the scenario": definition.scenario,
        **{f"--{name}": value for name, value in options.items()},
        **({"--variants": definition.variants} if definition.variants else {}),
        **({"--redraw": definition.street.model_dump()} if definition.street else {}),
        **definition.overrides,
    }


def _shown(flat: dict[str, Any], name: str) -> str:
    return json.dumps(flat[name], ensure_ascii=False) if name in flat else "left out"


def finished_steps(run: PlannedRun, folder: Path) -> int:
    """By the run's summary, which is written last. Resuming the run mends a lost one."""
    try:
        steps = read_document(folder / run.folder / "summary.json").get("steps")
    except InputError:
        return 0
    return steps if isinstance(steps, int) else 0


def unfinished_runs(study: Study, folder: Path) -> list[PlannedRun]:
    return [run for run in study.runs() if finished_steps(run, folder) < run.variant.steps]
