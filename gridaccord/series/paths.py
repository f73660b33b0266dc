"""The files that a series' `file` key names."""

import glob
import os
import re
from pathlib import Path


def data_files(file: str | list[str], folder: Path) -> list[str]:
    """With each wildcard spelled out, relative to `folder` as it was. One that fits none stays."""
    names = [file] if isinstance(file, str) else file
    return list(dict.fromkeys(found for name in names for found in _matches(name, folder)))


def _matches(name: str, folder: Path) -> list[str]:
    if not re.search(r"[*?]", name) or "\0" in name or os.path.lexists(folder / name):
        return [name]
    # Brackets are common in the names of downloads, and ~$ marks a spreadsheet's lock.
    found = glob.glob(name.replace("[", "[[]"), root_dir=folder)  # noqa: PTH207
    kept = [path for path in found if not Path(path).name.startswith("~$")]
    return sorted(kept, key=_with_numbers_in_order) or [name]


def _with_numbers_in_order(name: str) -> tuple[str, str]:
    return re.sub(r"\d+", lambda number: number[0].zfill(20), name), name
