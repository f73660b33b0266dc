"""Files packed for a machine that shares no file system with this one."""

import hashlib
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

import tomli_w

from gridaccord.agents.forecaster import forecaster_file
from gridaccord.errors import RunError
from gridaccord.store.files import write_atomic
from gridaccord.tables import Table

PackedFiles = dict[str, bytes]
"""Contents by relative path."""


def pack_toml(spec: Table, path: Path, name: str) -> PackedFiles:
    """A TOML file, overrides applied, with the data files and forecasters that it names."""
    packed: PackedFiles = {}

    def pack(source: str) -> str:
        place = PurePosixPath(source)
        if place.is_absolute() or ".." in place.parts:
            folder = hashlib.sha256(source.encode()).hexdigest()[:12]
            place = PurePosixPath("packed", folder, place.name)
        packed[str(place)] = (path.parent / source).read_bytes()
        return str(place)

    def repoint(table: Any) -> None:
        if isinstance(table, list):
            for entry in table:
                repoint(entry)
        elif isinstance(table, dict):
            if isinstance(table.get("file"), str):
                table["file"] = pack(table["file"])
            if isinstance(reference := table.get("forecaster"), str) and forecaster_file(
                reference, path
            ):
                source, _, function = reference.rpartition(":")
                table["forecaster"] = f"{pack(source)}:{function}"
            # The keys of `where` are the user's column names.
            repoint([value for key, value in table.items() if key != "where"])

    document = spec.model_dump(exclude_unset=True, exclude_none=True)
    repoint(document)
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
