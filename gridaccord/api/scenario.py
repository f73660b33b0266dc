"""A scenario to load, build, change and simulate, and its way to and from files."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

import tomli_w

from gridaccord.api.run import Run
from gridaccord.authoring.check import CheckedScenario, check_scenario
from gridaccord.authoring.starter import write_files
from gridaccord.errors import InputError
from gridaccord.launch.packing import pack_scenario, repointed
from gridaccord.launch.simulate import run_simulation
from gridaccord.scenario.locate import SCENARIO_FILE, locate_scenario, name_problem
from gridaccord.scenario.overrides import json_value, layered
from gridaccord.store.run_folder import scenario_name
from gridaccord.tables import Table
from gridaccord.wording import counted, listed, printable

Source = Path | Mapping[str, str]
"""A scenario.toml, or else the text of each TOML file by its name."""


def from_tables(tables: Mapping[str, Any]) -> dict[str, str]:
    members = tables.get("microgrids") if isinstance(tables, Mapping) else None
    if not isinstance(members, Mapping) or not all(
        isinstance(name, str) and isinstance(own, Mapping) for name, own in members.items()
    ):
        raise InputError(
            'microgrids: map each name to its keys, as {"microgrids": {"home": {"grid": ...}}}'
        )
    documents = {SCENARIO_FILE: {**tables, "microgrids": list(members)}}
    for name, own in members.items():
        if problem := name_problem(name):
            raise InputError(printable(f"microgrids: {problem}"))
        documents[f"{name}.toml"] = own
    here = Path.cwd() / SCENARIO_FILE
    texts = {}
    for file, document in documents.items():
        try:
            texts[file] = tomli_w.dumps(_anchored(json_value(document), here))
        except TypeError as error:
            raise InputError(f"{file}: {error}; give numbers, text, lists and dicts") from None
    return texts


def as_tables(checked: CheckedScenario) -> dict[str, Any]:
    """An external member has no keys of its own."""

    def dumped(spec: Table) -> Any:
        document = spec.model_dump(exclude_unset=True, exclude_none=True)
        return _anchored({k: v for k, v in document.items() if v != []}, checked.public.path)

    own = {name: dumped(microgrid.spec) for name, microgrid in checked.microgrids.items()}
    members = {name: own.get(name, {}) for name in checked.public.spec.microgrids}
    return {**dumped(checked.public.spec), "microgrids": members}


def _anchored(value: Any, toml_path: Path) -> Any:
    """The same tables without None, and with paths that hold from any folder."""
    return repointed(_without_none(value), lambda path: str(toml_path.parent / path))


def _anchored_change(key: str, value: Any) -> Any:
    """A built scenario has no folder of its own, so paths count from the working folder."""
    table, _, last = key.rpartition(".")
    if table.endswith(".where"):
        return value
    return repointed({last: value}, lambda path: str(Path.cwd() / path))[last]


def _without_none(value: Any) -> Any:
    if isinstance(value, list):
        return [_without_none(entry) for entry in value]
    if not isinstance(value, dict):
        return value
    return {key: _without_none(child) for key, child in value.items() if child is not None}


@contextmanager
def on_disk(source: Source) -> Iterator[Path]:
    """Yield a scenario.toml. Each process of a run reads its own file, so there must be files."""
    if isinstance(source, Path):
        yield source
        return
    with TemporaryDirectory(prefix="gridaccord-") as scratch:
        folder = Path(scratch, "built")
        folder.mkdir()
        for name, text in source.items():
            (folder / name).write_text(text, encoding="utf-8", errors="backslashreplace")
        try:
            yield folder / SCENARIO_FILE
        except InputError as error:
            raise InputError(str(error).replace(f"{folder}{os.sep}", "")) from None


VIEWS = ("quiet", "plain", "live")


class Scenario:
    """A checked scenario, from `load` or `build`. It never changes: `change` gives a new one."""

    def __init__(self, source: Source, overrides: Mapping[str, Any]) -> None:
        self._source, self._overrides = source, dict(overrides)
        with on_disk(source) as path:
            checked = check_scenario(path, overrides)
            self._name, self._warnings = scenario_name(path), checked.warnings
            self._tables = as_tables(checked)

    @classmethod
    def load(cls, scenario: str | PathLike[str]) -> "Scenario":
        """A bundled name, a folder or a scenario.toml."""
        given = scenario if isinstance(scenario, str) else Path(scenario)
        return cls(locate_scenario(given).absolute(), {})

    @classmethod
    def build(cls, tables: Mapping[str, Any]) -> "Scenario":
        """The keys of scenario.toml, with `microgrids` mapping each name to its own file's keys.

        A series may be a list, an array or a pandas Series, which is laid on the clock by its
        index if that holds times. Files count from the working folder.
        """
        return cls(from_tables(tables), {})

    def change(self, changes: Mapping[str, Any]) -> "Scenario":
        """A copy with these dotted keys set, as by --set. None removes a key or a device."""
        if not isinstance(changes, Mapping) or not all(isinstance(key, str) for key in changes):
            raise InputError('change: give dotted keys with values, as {"clock.horizon_steps": 12}')
        later = {key: json_value(value) for key, value in changes.items()}
        if not isinstance(self._source, Path):
            later = {key: _anchored_change(key, value) for key, value in later.items()}
        overrides = layered(self._overrides, later)
        undone = [key for key in later if later[key] is None and self._overrides.get(key)]
        try:
            return Scenario(self._source, overrides)
        except InputError as error:
            if not any(f"override {key}:" in str(error) for key in undone):
                raise
        # The files have no such key to remove, since an earlier change added it.
        return Scenario(self._source, {k: v for k, v in overrides.items() if k not in undone})

    def to_dict(self) -> dict[str, Any]:
        """What `build` takes, with every change applied and every file's path absolute."""
        return deepcopy(self._tables)

    @property
    def warnings(self) -> list[str]:
        """What `gridaccord check` warns of, such as a likely unit mistake."""
        return list(self._warnings)

    def save(self, folder: str | PathLike[str]) -> Path:
        """Write the TOML files with copies of their data, and return scenario.toml's path.

        Nothing is overwritten.
        """
        with on_disk(self._source) as path:
            packed = pack_scenario(check_scenario(path, self._overrides))
        write_files(Path(folder), packed, keep_same=True)
        return Path(folder, SCENARIO_FILE)

    def simulate(
        self,
        out: str | PathLike[str] | None = None,
        *,
        steps: int | None = None,
        resume: bool = False,
        view: Literal["quiet", "plain", "live"] = "quiet",
        processes: bool = True,
    ) -> Run:
        """Run the operator and the agents, into `out` or a new folder under runs/.

        Without `processes` they share this one, where a debugger reaches your own code.
        """
        if view not in VIEWS:
            raise InputError(f"simulate: view cannot be {view!r}; use one of {listed(VIEWS)}")
        steps = json_value(steps)
        if steps is not None and (type(steps) is not int or steps < 1):
            raise InputError(f"simulate: steps cannot be {steps!r}; give a whole number from 1")
        with on_disk(self._source) as path:
            folder = run_simulation(
                path,
                self._overrides,
                out=None if out is None else Path(out),
                steps=steps,
                resume=resume,
                view=view,
                report=False,
                processes=processes,
            )
        return Run.open(folder)

    def __repr__(self) -> str:
        steps = counted(self._tables["clock"]["steps"], "step")
        return f"<Scenario {self._name}: {listed(list(self._tables['microgrids']))}; {steps}>"


def checked_scenario(scenario: Scenario, changes: Mapping[str, Any]) -> CheckedScenario:
    with on_disk(scenario._source) as path:
        return check_scenario(path, layered(scenario._overrides, changes))
