"""Files packed for a machine that shares no file system with this one."""

import hashlib
import os
from collections.abc import Callable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import tomli_w

from gridaccord.authoring.check import CheckedScenario
from gridaccord.errors import Origin, RunError
from gridaccord.feeder.network_file import NetworkFile
from gridaccord.feeder.opendss.script import circuit_files
from gridaccord.scenario.locate import SCENARIO_FILE
from gridaccord.series.paths import data_files
from gridaccord.store.files import write_atomic
from gridaccord.tables import Table

PackedFiles = dict[str, bytes]
"""Contents by relative path."""


def repointed(document: Any, new_place: Callable[[str], str | list[str]]) -> Any:
    """A copy of a TOML document in which every path that it names has gone through `new_place`.

    A data file's path may become several, as a wildcard does.
    """
    if isinstance(document, list):
        return [repointed(entry, new_place) for entry in document]
    if not isinstance(document, dict):
        return document

    def moved(key: str, value: Any) -> Any:
        if key in ("file", "plugins") and isinstance(value, list):
            places = [moved(key, entry) for entry in value]
            return [each for one in places for each in (one if isinstance(one, list) else [one])]
        if not isinstance(value, str):
            # The keys of `where` are the user's column names.
            return value if key == "where" else repointed(value, new_place)
        if (key == "file" and value) or (key == "plugins" and value.endswith(".py")):
            return new_place(value)
        source, _, name = value.rpartition(":")
        is_code = key in ("forecaster", "method", "controller") and source.endswith(".py")
        return f"{new_place(source)}:{name}" if is_code else value

    return {key: moved(key, value) for key, value in document.items()}


def pack_scenario(checked: CheckedScenario) -> PackedFiles:
    packed = pack_toml(checked.public.spec, checked.public.path, SCENARIO_FILE)
    for microgrid in checked.microgrids.values():
        packed |= pack_toml(microgrid.spec, microgrid.path, microgrid.path.name)
    return packed


def pack_toml(spec: Table, path: Path, name: str) -> PackedFiles:
    """A TOML file, overrides applied, with the data files and the code that it names."""
    packed: PackedFiles = {}

    def pack_file(source: str) -> str:
        place = PurePosixPath(source)
        if place.is_absolute() or ".." in place.parts:
            folder = hashlib.sha256(source.encode()).hexdigest()[:12]
            place = PurePosixPath("packed", folder, place.name)
        packed[str(place)] = (path.parent / source).read_bytes()
        return str(place)

    def pack_circuit(source: str) -> str:
        """With the files that it names, which keep their places beside it."""
        files = circuit_files(NetworkFile(path.parent / source, Origin(path, "feeder.file")))
        top = os.path.commonpath([file.parent for file in files])
        places = [f"circuit/{file.relative_to(top).as_posix()}" for file in files]
        packed.update(zip(places, files.values(), strict=True))
        return places[0]

    def pack(source: str) -> str | list[str]:
        if source.lower().endswith(".dss"):
            return pack_circuit(source)
        names = data_files(source, path.parent)
        return pack_file(source) if names == [source] else [pack_file(each) for each in names]

    document = repointed(spec.model_dump(exclude_unset=True, exclude_none=True), pack)
    return packed | {name: tomli_w.dumps(document).encode()}


def pack_folder(folder: Path) -> PackedFiles:
    """Without locks, drafts and other hidden files."""
    files = [path for path in folder.rglob("[!.]*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def unpack(packed: Mapping[str, bytes], folder: Path) -> None:
    """Rows come before the checkpoints that vouch for them, and the operator's comes last."""
    order = {"checkpoint.json": 1, "info.json": 2, "summary.json": 3}
    places = sorted(
        map(PurePosixPath, packed),
        key=lambda place: (order.get(place.name, 0), place.parts[0] == "operator"),
    )
    for place in places:
        if place.is_absolute() or ".." in place.parts:
            raise RunError(f"the cluster sent a file for {str(place)!r}, outside {folder}")
        (folder / place).parent.mkdir(parents=True, exist_ok=True)
        write_atomic(folder / place, packed[str(place)])
