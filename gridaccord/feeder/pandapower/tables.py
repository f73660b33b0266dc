"""The tables of a file that pandapower's `to_json` wrote, read as plain JSON."""

import json
import math
from dataclasses import dataclass
from typing import Any, Final

from gridaccord.errors import InputError
from gridaccord.feeder.network import MOST
from gridaccord.feeder.network_file import NetworkFile

SAVE_AGAIN = "save it again with pandapower.to_json"
CONVERT = "in pandapower, run to_json({}(FILE), 'network.json'), and name that file"
MAX_ROWS: Final = 2 * max(MOST.values())


@dataclass(frozen=True)
class Element:
    """A row of a table."""

    file: "PandapowerFile"
    table: str
    index: str
    cells: dict[str, Any]

    def __str__(self) -> str:
        return f"{self.table} {self.index}" + (f' ("{self.name[:80]}")' if self.name else "")

    @property
    def name(self) -> str:
        """pandas saves whole numbers as 101.0 where their column has a gap or a fraction."""
        name = self.get("name")
        name = int(name) if isinstance(name, float) and name.is_integer() else name
        return "" if name is None else str(name).strip()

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

    def voltage_pu(self) -> float:
        if not 0.5 <= (voltage_pu := self.number("vm_pu")) <= 1.5:
            raise self.error("vm_pu must lie between 0.5 and 1.5; correct it")
        return voltage_pu

    def reference(self, column: str, table: str = "bus") -> str:
        if (index := f"{self.number(column):.12g}") not in self.file.indices[table]:
            raise self.error(f"its {column} is {index}, but there is no such {table}; correct it")
        return index


class PandapowerFile:
    def __init__(self, file: NetworkFile) -> None:
        self._file, self.error = file, file.error
        document = self._parse(file.read())
        is_net = isinstance(document, dict) and document.get("_class") == "pandapowerNet"
        content = document.get("_object") if is_net else None
        # Early versions wrote the network as text within the text.
        content = self._parse(content) if isinstance(content, str) else content
        self._refuse_other_formats(content if is_net else document)
        if not isinstance(content, dict):
            raise self.error(f"holds no pandapower network; {SAVE_AGAIN}")
        self._content = content
        self.indices: dict[str, set[str]] = {}
        """Of each table that has been read."""
        self.table_names = [name for name, entry in content.items() if _is_table(entry)]
        self.settings = Element(self, "the", "network", content | {"name": None})
        options, profiles = (content.get(key) for key in ("user_pf_options", "profiles"))
        self.options = Element(self, "its", "user_pf_options", _as_dict(options))
        self._profiles = _as_dict(profiles)
        self.has_profiles = bool(self._profiles)

    def _refuse_other_formats(self, content: object) -> None:
        keys = _as_dict(content)
        if "node" in keys or "node" in _as_dict(keys.get("data")):
            raise self.error(
                "is power-grid-model's JSON, which is not read. Save each line's from_node, "
                "to_node, r1 and x1 as the columns from, to, r_ohm and x_ohm of a CSV file, and "
                'write lines = { file = "lines.csv" } with voltage_kv and source'
            )
        if "bus" in keys and str(keys.get("version")).startswith("1."):
            raise self.error(f"is from pandapower 1.x; {CONVERT.format('from_json')}")

    def _parse(self, text: bytes | str) -> Any:
        try:
            return json.loads(text)
        except json.JSONDecodeError as error:
            problem = f"line {error.lineno} is not valid JSON ({error.msg})"
        except UnicodeDecodeError:
            problem = "is not JSON text in UTF-8"
        except (RecursionError, ValueError):
            problem = "holds a value that is too long or too deeply nested"
        as_lines = f'for a table of lines, write lines = {{ file = "{self._file.path.name}" }}'
        others = {
            ".xlsx": f"is a workbook. For pandapower's, {CONVERT.format('from_excel')}; {as_lines}",
            ".p": f"is a pickle, which could run code; {CONVERT.format('from_pickle')}",
            ".mat": "is MATLAB's binary format; in MATPOWER, save it as a .m file with savecase",
            **dict.fromkeys((".csv", ".tsv"), f"is no pandapower JSON file; {as_lines}"),
            ".txt": f"is no pandapower JSON file; {as_lines}. A circuit's name must end in .dss",
        }
        raise self.error(others.get(self._file.path.suffix.lower(), f"{problem}; {SAVE_AGAIN}"))

    def count(self, name: str) -> int:
        """The rows of a table. Those of a huge one are only estimated, from their brackets."""
        text = self._content[name].get("_object") if name in self.table_names else None
        rows = text.count("],[") + text.count("], [") + 1 if isinstance(text, str) else 0
        return rows if rows > MAX_ROWS else len(self._frame(name, self._content.get(name))[0])

    def table(self, name: str) -> list[Element]:
        if (count := self.count(name)) > MAX_ROWS:
            raise self.error(f"its table {name} has {count:,} rows, over {MAX_ROWS:,}; empty it")
        indices, columns, rows = self._frame(name, self._content.get(name))
        self.indices[name] = set(indices)
        cells = (dict(zip(columns, row, strict=True)) for row in rows)
        return [Element(self, name, *each) for each in zip(indices, cells, strict=True)]

    def profile_table(self, name: str) -> dict[str, tuple[Any, ...]]:
        """By column."""
        _, columns, rows = self._frame(f"profiles[{name!r}]", self._profiles.get(name))
        return dict(zip(columns, zip(*rows, strict=True), strict=False))

    def _frame(self, name: str, entry: Any) -> tuple[list[str], list[str], list[list[Any]]]:
        """Indices, columns and rows."""
        if not _is_table(entry):
            return [], [], []
        try:
            frame = json.loads(entry["_object"])
            if entry.get("orient") == "columns":
                indices = list(next(iter(frame.values()), {}))
                return indices, list(frame), [[c[i] for c in frame.values()] for i in indices]
            indices, columns = ([str(each) for each in frame[key]] for key in ("index", "columns"))
            rows = [list(row) for _, row in zip(indices, frame["data"], strict=True)]
            if all(len(row) == len(columns) for row in rows):
                return indices, columns, rows
        except (AttributeError, KeyError, TypeError, ValueError, RecursionError):
            pass
        raise self.error(f"its table {name} is damaged; {SAVE_AGAIN}")


def _is_table(entry: object) -> bool:
    return str(_as_dict(entry).get("_class")).endswith("DataFrame")


def _as_dict(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}
