"""A scenario as Python dictionaries, and its way to and from files."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import tomli_w

from gridaccord.agents.forecaster import forecaster_file
from gridaccord.errors import InputError
from gridaccord.launch.parcels import pack_toml, unpack
from gridaccord.scenario.check import CheckedScenario
from gridaccord.scenario.locate import SCENARIO_FILE
from gridaccord.scenario.names import name_problem
from gridaccord.scenario.overrides import json_value
from gridaccord.tables import Table
from gridaccord.wording import listed, printable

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
    if isinstance(value, list):
        return [_anchored(entry, toml_path) for entry in value]
    if not isinstance(value, dict):
        return value
    # The keys of `where` are the user's column names.
    table = {
        key: child if key == "where" else _anchored(child, toml_path)
        for key, child in value.items()
        if child is not None
    }
    if isinstance(file := table.get("file"), str) and file:
        table["file"] = str(toml_path.parent / file)
    reference = table.get("forecaster")
    if isinstance(reference, str) and (code := forecaster_file(reference, toml_path)):
        table["forecaster"] = f"{code}:{reference.rpartition(':')[2]}"
    return table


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


def save_copy(checked: CheckedScenario, folder: Path) -> Path:
    parcel = pack_toml(checked.public.spec, checked.public.path, SCENARIO_FILE)
    for microgrid in checked.microgrids.values():
        parcel |= pack_toml(microgrid.spec, microgrid.path, microgrid.path.name)
    try:
        # A data file that is already there, as it is, need not be written again.
        missing = {name: data for name, data in parcel.items() if not _holds(folder / name, data)}
        if taken := [name for name in missing if os.path.lexists(folder / name)]:
            problem = f"{folder}: already holds {listed(taken, 3)}; choose another folder"
            raise InputError(printable(problem))
        unpack(missing, folder)
    except OSError as error:
        raise InputError(
            printable(f"{folder}: cannot be written ({error.strerror}); choose another folder")
        ) from None
    return folder / SCENARIO_FILE


def _holds(path: Path, data: bytes) -> bool:
    return path.is_file() and path.read_bytes() == data
