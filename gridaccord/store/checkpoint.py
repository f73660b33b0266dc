"""checkpoint.json: a process's state at its last steps, and the rows that belong to them."""

import json
import zlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pydantic_core import to_json

from gridaccord.errors import InputError
from gridaccord.store.documents import FORMAT_VERSION, REMEDY, read_document

CHECKPOINT_FILE = "checkpoint.json"


class Extent(NamedTuple):
    """The finished part of a file that only grows."""

    size: int = 0
    crc32: int = 0

    def grown(self, data: bytes) -> "Extent":
        return Extent(self.size + len(data), zlib.crc32(data, self.crc32))


class Point(NamedTuple):
    next_step: int
    files: dict[str, Extent]
    text: bytes
    """All of it as JSON, so that later steps cannot change the state."""

    @classmethod
    def of(cls, next_step: int, files: dict[str, Extent], state: Any) -> "Point":
        point = {"next_step": next_step, "files": files, "state": state}
        return cls(next_step, files, compact_json(point))

    def state(self) -> Any:
        return json.loads(self.text)["state"]


def compact_json(value: Any) -> bytes:
    """Several times as fast as `json.dumps` on floats, and as exact."""
    return to_json(value, inf_nan_mode="constants")


def checkpoint_text(points: Sequence[Point]) -> bytes:
    body = _body(points)
    form = b'{"format_version": %d, "crc32": %d, "points": %b}\n'
    return form % (FORMAT_VERSION, zlib.crc32(body), body)


def _body(points: Sequence[Point]) -> bytes:
    return b"[%b]" % b",".join(point.text for point in points)


def read_points(folder: Path) -> list[Point]:
    path = folder / CHECKPOINT_FILE
    document = read_document(path)
    try:
        points = [
            Point.of(
                point["next_step"],
                {name: Extent(*extent) for name, extent in point["files"].items()},
                point["state"],
            )
            for point in document["points"]
        ]
    except (KeyError, TypeError, AttributeError, ValueError):
        points = []
    # Its files get cut to length, so a folder from elsewhere must not name any outside itself.
    local = all(Path(name).name == name for point in points for name in point.files)
    # The sum is of the points as this release writes them, or as 0.1.0 did.
    bodies = (_body(points), json.dumps(document.get("points")).encode())
    if not points or not local or document.get("crc32") not in list(map(zlib.crc32, bodies)):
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
