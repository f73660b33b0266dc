"""One process's subfolder, in which a step is either wholly there or not at all."""

import csv
import json
import os
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from gridaccord.errors import InputError, RunError
from gridaccord.store.csv_text import format_lines, unescape_text
from gridaccord.store.documents import (
    FORMAT_VERSION,
    INFO_FILE,
    REMEDY,
    Info,
    read_document,
    refuse_changed_inputs,
)
from gridaccord.store.files import lock_folder, sync, write_atomic, writing_to

CHECKPOINT_FILE = "checkpoint.json"
WHOLE_RUN = "whole_run"
"""A state's key for what is large and the same object at every step. It is written only once."""
WHOLE_RUN_FILE = "whole_run.jsonl"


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


Rows = Sequence[Mapping[str, Any]]


class Ledger:
    """Rows are appended first and the checkpoint is replaced last, which commits them.

    The checkpoint keeps the last two points, since an agent commits a step before the operator
    does and must be able to take it back.
    """

    def __init__(self, folder: Path, csv_files: Sequence[str], durable: bool = False) -> None:
        self.folder, self._durable = folder, durable
        self._points = [Point(0, dict.fromkeys(csv_files, Extent()), "null")]
        self._headers: dict[str, list[str]] = {}
        self._whole_run: tuple[Extent, Any] = (Extent(), None)
        """The last line of WHOLE_RUN_FILE, and where it ends."""
        if (folder / INFO_FILE).exists():
            self._points = read_points(folder)
            check_files(folder, self._points[-1])
        elif any((folder / csv_file).exists() for csv_file in csv_files):
            raise InputError(f"{folder}: holds results but no {INFO_FILE}; {REMEDY}")

    @property
    def next_step(self) -> int:
        return self._points[-1].next_step

    @property
    def state(self) -> Any:
        """The state at the start of `next_step`; None at the start of the run."""
        point = self._points[-1]
        state = json.loads(point.state_json)
        if isinstance(state, dict) and state.get(WHOLE_RUN) == WHOLE_RUN_FILE:
            extent = point.files[WHOLE_RUN_FILE]
            if extent != self._whole_run[0]:
                lines = (self.folder / WHOLE_RUN_FILE).read_bytes()[: extent.size].splitlines()
                self._whole_run = (extent, json.loads(lines[-1]))
            state[WHOLE_RUN] = self._whole_run[1]
        return state

    def begin(self, info: Info) -> None:
        """info.json comes last, so that a folder which has it also has a checkpoint."""
        if not (self.folder / INFO_FILE).exists():
            with writing_to(self.folder):
                self._save(self._points)
                text = json.dumps(info, indent=1) + "\n"
                write_atomic(self.folder / INFO_FILE, text, durable=self._durable)

    def can_rewind(self, step: int) -> bool:
        return any(point.next_step == step for point in self._points)

    def rewind(self, step: int) -> None:
        """Go back to the start of `step`, dropping every later row."""
        if not self.can_rewind(step):
            raise InputError(
                f"{self.folder / CHECKPOINT_FILE}: is at step {self.next_step}, but the run is at "
                f"step {step}; give the folder that this run last wrote to, or start a new run"
            )
        with writing_to(self.folder):
            if step != self.next_step:
                self._save([point for point in self._points if point.next_step <= step])
            self.drop_unfinished_rows()

    def commit(self, csv_files: Mapping[str, Rows], state: Any) -> None:
        last = self._points[-1]
        with writing_to(self.folder):
            grown = {name: self._append(name, rows) for name, rows in csv_files.items() if rows}
            self._save([last, self._point(last.next_step + 1, last.files | grown, state)])

    def amend(self, state: Any) -> None:
        """Replace the state of the latest point."""
        last = self._points[-1]
        with writing_to(self.folder):
            self._save([self._point(last.next_step, last.files, state)])

    def drop_unfinished_rows(self) -> None:
        # Read again: an interrupt may have fallen between writing a checkpoint and noting it.
        self._points = read_points(self.folder)
        for name, extent in ({WHOLE_RUN_FILE: Extent()} | self._points[-1].files).items():
            path = self.folder / name
            if not extent.size:
                path.unlink(missing_ok=True)
            elif path.stat().st_size > extent.size:
                os.truncate(path, extent.size)

    def _point(self, next_step: int, files: dict[str, Extent], state: Any) -> Point:
        if isinstance(state, dict) and (whole_run := state.get(WHOLE_RUN)) is not None:
            extent = files.get(WHOLE_RUN_FILE, Extent())
            if whole_run is not self._whole_run[1] or extent != self._whole_run[0]:
                extent = self._grow(WHOLE_RUN_FILE, extent, f"{json.dumps(whole_run)}\n".encode())
                self._whole_run = (extent, whole_run)
            files, state = files | {WHOLE_RUN_FILE: extent}, state | {WHOLE_RUN: WHOLE_RUN_FILE}
        return Point(next_step, files, json.dumps(state))

    def _save(self, points: list[Point]) -> None:
        write_points(self.folder, points, self._durable)
        self._points = points

    def _append(self, name: str, rows: Rows) -> Extent:
        path, extent = self.folder / name, self._points[-1].files[name]
        lines: list[Sequence[object]] = []
        if not extent.size:
            self._headers[name] = list(rows[0])
            lines.append(self._headers[name])
        elif name not in self._headers:
            with path.open(newline="", encoding="utf-8") as csv_file:
                self._headers[name] = list(map(unescape_text, next(csv.reader(csv_file))))
        header = self._headers[name]
        try:
            # A file that an earlier release began goes on without the columns added since.
            lines.extend([row[column] for column in header] for row in rows)
        except KeyError:
            problem = "has other columns than this gridaccord writes; start anew"
            raise RunError(f"{path}: {problem}") from None
        return self._grow(name, extent, format_lines(lines).encode())

    def _grow(self, name: str, extent: Extent, data: bytes) -> Extent:
        path = self.folder / name
        with path.open("ab") as file:
            file.write(data)
        if self._durable:
            sync(path)
        return extent.grown(data)


@contextmanager
def open_ledger(
    folder: Path, csv_files: Sequence[str], info: Info, source: Path, durable: bool = False
) -> Iterator[Ledger]:
    """Lock a subfolder and start or resume it. `source` is the TOML file behind `info`."""
    with lock_folder(folder):
        refuse_changed_inputs(folder, info, source)
        ledger = Ledger(folder, csv_files, durable)
        ledger.begin(info)
        ledger.rewind(ledger.next_step)
        try:
            yield ledger
        finally:
            with suppress(OSError, InputError):
                ledger.drop_unfinished_rows()
