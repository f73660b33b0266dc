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
    read_points,
    write_points,
)
from gridaccord.store.csv_text import format_lines, unescape_text
from gridaccord.store.documents import INFO_FILE, REMEDY, Info, refuse_changed_inputs
from gridaccord.store.files import lock_folder, sync, write_atomic, writing_to

Rows = Sequence[Mapping[str, Any]]


class Ledger:
    """Rows are appended first and the checkpoint is replaced last, which commits them.

    The checkpoint keeps the last two points, since an agent commits a step before the operator
    does and must be able to take it back.
    """

    def __init__(self, folder: Path, tables: Sequence[str], durable: bool = False) -> None:
        self.folder, self._durable = folder, durable
        self._points = [Point(0, dict.fromkeys(tables, Extent()), "null")]
        self._headers: dict[str, list[str]] = {}
        if (folder / INFO_FILE).exists():
            self._points = read_points(folder)
            check_files(folder, self._points[-1])
        elif any((folder / table).exists() for table in tables):
            raise InputError(f"{folder}: holds results but no {INFO_FILE}; {REMEDY}")

    @property
    def next_step(self) -> int:
        return self._points[-1].next_step

    @property
    def state(self) -> Any:
        """The state at the start of `next_step`; None at the start of the run."""
        return json.loads(self._points[-1].state_json)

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

    def commit(self, tables: Mapping[str, Rows], state: Any) -> None:
        last = self._points[-1]
        with writing_to(self.folder):
            grown = {name: self._append(name, rows) for name, rows in tables.items() if rows}
            self._save([last, Point(last.next_step + 1, last.files | grown, json.dumps(state))])

    def amend(self, state: Any) -> None:
        """Replace the state of the latest point."""
        last = self._points[-1]
        with writing_to(self.folder):
            self._save([Point(last.next_step, last.files, json.dumps(state))])

    def drop_unfinished_rows(self) -> None:
        # Read again: an interrupt may have fallen between writing a checkpoint and noting it.
        self._points = read_points(self.folder)
        for name, extent in self._points[-1].files.items():
            path = self.folder / name
            if not extent.size:
                path.unlink(missing_ok=True)
            elif path.stat().st_size > extent.size:
                os.truncate(path, extent.size)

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
            with path.open(newline="", encoding="utf-8") as table:
                self._headers[name] = list(map(unescape_text, next(csv.reader(table))))
        header = self._headers[name]
        if any(row.keys() != set(header) for row in rows):
            raise RunError(f"{path}: has other columns than this gridaccord writes; start anew")
        lines.extend([row[column] for column in header] for row in rows)
        data = format_lines(lines).encode()
        with path.open("ab") as file:
            file.write(data)
        if self._durable:
            sync(path)
        return extent.grown(data)


@contextmanager
def open_ledger(
    folder: Path, tables: Sequence[str], info: Info, source: Path, durable: bool = False
) -> Iterator[Ledger]:
    """Lock a subfolder and start or resume it. `source` is the TOML file behind `info`."""
    with lock_folder(folder):
        refuse_changed_inputs(folder, info, source)
        ledger = Ledger(folder, tables, durable)
        ledger.begin(info)
        ledger.rewind(ledger.next_step)
        try:
            yield ledger
        finally:
            with suppress(OSError, InputError):
                ledger.drop_unfinished_rows()
