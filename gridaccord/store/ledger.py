"""One process's subfolder, in which a step is either wholly there or not at all."""

import csv
import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from gridaccord.errors import InputError, RunError
from gridaccord.store.checkpoint import (
    CHECKPOINT_FILE,
    Extent,
    Point,
    check_files,
    checkpoint_text,
    compact_json,
    read_points,
)
from gridaccord.store.csv_text import format_lines, unescape_text
from gridaccord.store.documents import INFO_FILE, REMEDY, Info, refuse_changed_inputs
from gridaccord.store.files import RewrittenFile, append, lock_folder, write_atomic, writing_to

WHOLE_RUN = "whole_run"
"""A state's key for what is large and the same object at every step. It is written only once."""
WHOLE_RUN_FILE = "whole_run.jsonl"


Rows = Sequence[Mapping[str, Any]]


class Ledger:
    """Rows are appended first and the checkpoint is replaced last, which saves them.

    The checkpoint keeps the last two points, since an agent saves a step before the operator
    does and must be able to take it back.
    """

    def __init__(self, folder: Path, csv_files: Sequence[str], durable: bool = False) -> None:
        self.folder, self._durable = folder, durable
        self._points = [Point.of(0, dict.fromkeys(csv_files, Extent()), None)]
        self._checkpoint = RewrittenFile(folder / CHECKPOINT_FILE, durable)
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
        state = point.state()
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
                self._write_points(self._points)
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
                self._write_points([point for point in self._points if point.next_step <= step])
            self.drop_unfinished_rows()

    def save_step(self, csv_files: Mapping[str, Rows], state: Any) -> None:
        last = self._points[-1]
        with writing_to(self.folder):
            grown = {name: self._append(name, rows) for name, rows in csv_files.items() if rows}
            self._write_points([last, self._point(last.next_step + 1, last.files | grown, state)])

    def amend(self, state: Any) -> None:
        """Replace the state of the latest point."""
        last = self._points[-1]
        with writing_to(self.folder):
            self._write_points([self._point(last.next_step, last.files, state)])

    def drop_unfinished_rows(self) -> None:
        # Read again: an interrupt may have fallen between writing a checkpoint and noting it.
        self._points = read_points(self.folder)
        self._checkpoint.remove_drafts()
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
                extent = self._grow(WHOLE_RUN_FILE, extent, compact_json(whole_run) + b"\n")
                self._whole_run = (extent, whole_run)
            files, state = files | {WHOLE_RUN_FILE: extent}, state | {WHOLE_RUN: WHOLE_RUN_FILE}
        return Point.of(next_step, files, state)

    def _write_points(self, points: list[Point]) -> None:
        self._checkpoint.write(checkpoint_text(points))
        self._points = points

    def _append(self, name: str, rows: Rows) -> Extent:
        extent = self._points[-1].files[name]
        lines: list[Sequence[object]] = []
        if not extent.size:
            self._headers[name] = list(rows[0])
            lines.append(self._headers[name])
        elif name not in self._headers:
            with (self.folder / name).open(newline="", encoding="utf-8") as csv_file:
                self._headers[name] = list(map(unescape_text, next(csv.reader(csv_file))))
        header = self._headers[name]
        try:
            # A file that an earlier release began goes on without the columns added since.
            lines.extend([row[column] for column in header] for row in rows)
        except KeyError:
            problem = "has other columns than this gridaccord writes; start anew"
            raise RunError(f"{self.folder / name}: {problem}") from None
        return self._grow(name, extent, format_lines(lines).encode())

    def _grow(self, name: str, extent: Extent, data: bytes) -> Extent:
        append(self.folder / name, data, self._durable)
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
