"""checkpoint.json: the points that a process can go back to. docs/faults.md gives the format."""

import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from gridaccord.errors import InputError
from gridaccord.store.documents import FORMAT_VERSION, REMEDY, read_document
from gridaccord.store.files import write_atomic

CHECKPOINT_FILE = "checkpoint.json"


class Extent(NamedTuple):
    """The finished part of a file that only grows."""

    size: int = 0
    crc32: int = 0

    def grown(self, data: bytes) -> "Extent":
        return Extent(self.size + len(data), zlib.crc32(data, self.crc32))


@dataclass(frozen=True)
class Point:
    next_step: int
    files: dict[str, Extent]
    state_json: str
    """Held as text, so that later steps cannot change it."""

    def json(self) -> str:
        return (
            f'{{"next_step": {self.next_step}, "files": {json.dumps(self.files)}, '
            f'"state": {self.state_json}}}'
        )


def write_points(folder: Path, points: Sequence[Point], durable: bool) -> None:
    body = _body(points)
    write_atomic(
        folder / CHECKPOINT_FILE,
        f'{{"format_version": {FORMAT_VERSION}, "crc32": {zlib.crc32(body.encode())}, '
        f'"points": {body}}}\n',
        durable=durable,
    )


def read_points(folder: Path) -> list[Point]:
    path = folder / CHECKPOINT_FILE
    document = read_document(path)
    try:
        points = [
            Point(
                point["next_step"],
                {name: Extent(*extent) for name, extent in point["files"].items()},
                json.dumps(point["state"]),
            )
            for point in document["points"]
        ]
    except (KeyError, TypeError, AttributeError):
        points = []
    # Its files get cut to length, so a folder from elsewhere must not name any outside itself.
    local = all(Path(name).name == name for point in points for name in point.files)
    if not points or not local or document.get("crc32") != zlib.crc32(_body(points).encode()):
        raise InputError(f"{path}: is damaged, or was edited; {REMEDY}")
    return points


def check_files(folder: Path, point: Point) -> None:
    """The rows that a point vouches for must be there, byte for byte."""
    for name, extent in point.files.items():
        path, found = folder / name, Extent()
        if path.is_file():
            with path.open("rb") as file:
                while block := file.read(min(1 << 20, extent.size - found.size)):
                    found = found.grown(block)
        if found != extent:
            raise InputError(f"{path}: was changed or removed after the run wrote it; {REMEDY}")


def _body(points: Sequence[Point]) -> str:
    return f"[{', '.join(point.json() for point in points)}]"
