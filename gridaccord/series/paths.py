"""The files that a `file` key names, and why one cannot be read."""

import glob
import os
import re
import stat
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from gridaccord.errors import InputError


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


@contextmanager
def ordinary_file(
    path: Path, most_bytes: int, error: Callable[[str], InputError], *, in_toml: bool = True
) -> Iterator[os.stat_result]:
    """For a file that is read within it. A pipe, which could block, is refused."""
    try:
        if "\0" in str(path):
            raise FileNotFoundError
        if not stat.S_ISREG((status := path.stat()).st_mode):
            raise error("is not an ordinary file; name the file that holds the data")
        if status.st_size > most_bytes:
            sizes = f"{status.st_size / 1e6:,.0f} MB, over the limit of {most_bytes / 1e6:,.0f} MB"
            raise error(f"has {sizes}; save only the part that you need")
        yield status
    except FileNotFoundError:
        problem = "no file fits this wildcard" if "*" in path.name else "there is no such file"
        hint = ", which is relative to the TOML file" * in_toml
        hint += " and has / between folders" * ("\\" in str(path))
        raise error(f"{problem}; correct the path{hint}") from None
    except OSError as cause:
        raise error(f"cannot be read ({cause.strerror}); check its path and permissions") from None
