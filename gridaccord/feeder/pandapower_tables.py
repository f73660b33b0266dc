"""The tables of a file that pandapower's `to_json` wrote, read as plain JSON."""

import json
import math
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Final

from gridaccord.errors import InputError, Origin
from gridaccord.wording import printable

MAX_FILE_BYTES: Final = 200_000_000
SAVE_AGAIN = "save it again with pandapower.to_json"


@dataclass(frozen=True)
class Element:
    """A row of a table."""

    file: "PandapowerFile"
    table: str
    index: str
    cells: dict[str, Any]

    def __str__(self) -> str:
        name = self.cells.get("name")
        return f"{self.table} {self.index}" + (f' ("{str(name)[:80]}")' if name else "")

    def error(self, problem: str) -> InputError:
        return self.file.error(f"{self}: {problem}")

    def get(self, column: str) -> Any:
        """None for a cell that is empty, or a column that older versions lack."""
        value = self.cells.get(column)
        return None if value == "" or (isinstance(value, float) and math.isnan(value)) else value

    def flag(self, column: str, default: bool = True) -> bool:
        if (value := self.get(column)) not in (None, True, False):
            raise self.error(f"{column} must be true or false, not {str(value)[:80]}; correct it")
        return default if value is None else bool(value)

    def number(self, column: str, default: float | None = None, *, above: float = -1e12) -> float:
        value = default if self.get(column) is None else self.get(column)
        if value is None:
            raise self.error(f"has no {column}; fill it in")
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise self.error(f"{column} must be a number, not {str(value)[:80]}; correct it")
        if not above + 1e-9 < value < 1e12:
            raise self.error(f"{column} must lie between {above:g} and 1e+12; correct it")
        return float(value)

    def reference(self, column: str, table: str, indices: Collection[str]) -> str:
        if (index := f"{self.number(column):.12g}") not in indices:
            raise self.error(f"its {column} is {index}, but there is no such {table}; correct it")
        return index


class PandapowerFile:
    def __init__(self, path: Path, origin: Origin) -> None:
        self._path, self._origin = path, origin
        document = self._parse(self._read())
        is_net = isinstance(document, dict) and document.get("_class") == "pandapowerNet"
        content = document.get("_object") if is_net else None
        # Early versions wrote the network as text within the text.
        content = self._parse(content) if isinstance(content, str) else content
        if not isinstance(content, dict):
            raise self.error(f"holds no pandapower network; {SAVE_AGAIN}")
        self._content = content
        self.table_names = [
            name
            for name, entry in self._content.items()
            if isinstance(entry, dict) and str(entry.get("_class")).endswith("DataFrame")
        ]
        self.settings = Element(self, "the", "network", self._content | {"name": None})

    def error(self, problem: str) -> InputError:
        return self._origin.error(printable(f"{self._path}: {problem}"))

    def _read(self) -> bytes:
        try:
            if self._path.exists() and not self._path.is_file():
                raise self.error("is not an ordinary file; name a pandapower JSON file")
            if self._path.stat().st_size > MAX_FILE_BYTES:
                limit = f"{MAX_FILE_BYTES // 10**6} MB"
                raise self.error(f"is over the limit of {limit}; save it without its profiles")
            return self._path.read_bytes()
        except (FileNotFoundError, ValueError):
            raise self.error(
                "there is no such file; correct the path, which is relative to the TOML file"
            ) from None
        except OSError as error:
            raise self.error(f"cannot be read ({error.strerror}); check its permissions") from None

    def _parse(self, text: bytes | str) -> Any:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            problem = f"line {error.lineno} is not valid JSON ({error.msg})"
        except UnicodeDecodeError:
            problem = "is not JSON text in UTF-8"
        except (RecursionError, ValueError):
            problem = "holds a value that is too long or too deeply nested"
        if self._path.suffix.lower() in (".csv", ".tsv", ".txt", ".xlsx"):
            remedy = f'for a table of lines, write lines = {{ file = "{self._path.name}" }}'
            raise self.error(f"is no pandapower JSON file; {remedy}")
        raise self.error(f"{problem}; {SAVE_AGAIN}")

    def table(self, name: str) -> list[Element]:
        if name not in self.table_names:
            return []
        entry = self._content[name]
        try:
            frame = json.loads(entry["_object"])
            if entry.get("orient") == "columns":
                indices = list(next(iter(frame.values()), {}))
                rows = [{column: frame[column][index] for column in frame} for index in indices]
            else:
                indices = [str(index) for index in frame["index"]]
                columns = [str(column) for column in frame["columns"]]
                rows = [dict(zip(columns, row, strict=True)) for row in frame["data"]]
            return [Element(self, name, *each) for each in zip(indices, rows, strict=True)]
        except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
            raise self.error(f"its table {name} is damaged; {SAVE_AGAIN}") from None
