"""The tables that a case's MATLAB statements leave, for the few statements that cases use."""

import math
import re
from collections.abc import Iterator

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.errors import InputError
from gridaccord.feeder.network import check_size
from gridaccord.feeder.network_file import NetworkFile, as_text

PD, QD, BASE_KV, BR_R, BR_X = 2, 3, 9, 2, 3
TABLES = {
    "bus": ("buses", 10),
    "gen": ("loads", 8),
    "branch": ("lines", 11),
    "dcline": ("lines", 3),
}
"""Those that matter to a power flow: what each counts as, and the columns that it needs."""
UNUSED_COLUMNS = {"gen": [3, 4, 6], "branch": [6, 7]}
"""Limits, which may be infinite."""

_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_VALUE = re.compile(rf"([-+]?(?:{_NUMBER}|Inf|NaN))(?:/({_NUMBER})|/sqrt\(({_NUMBER})\))?")
_NO_CODE = re.compile(
    r"(?ms)^[ \t]*%\{[ \t]*$.*?(?:^[ \t]*%\}[ \t]*$|\Z)|'[^'\n]*'|\"[^\"\n]*\""
    r"|%[^\n]*|\.\.\.[^\n]*\n"
)
_STATEMENT = re.compile(r"(?:\[[^\]]*\]?|\{[^}]*\}?|[^;\n\[{]+)+")
_HARMLESS = re.compile(
    r"function\[?mpc\]?=\w+(?:\(\))?|end|define_constants|mpc\.version=''"
    r"|\[PQ,?PV,?REF,?NONE,?BUS_I,?BUS_TYPE,?PD,?QD,?GS,?BS,?BUS_AREA,?VM,?VA,?"
    r"BASE_KV[\w,]*\]=idx_bus"
    r"|\[F_BUS,?T_BUS,?BR_R,?BR_X[\w,]*\]=idx_brch"
)
_TABLE = re.compile(r"mpc\.([\w.]+)\s*=\s*(?:\[([^\[\]]*)\]|\{[\s',;\d]*\})")
_CONTINUED = "\v"
"""Stands for the line break after three dots, which counts as a line but ends nothing."""


class Case:
    def __init__(self, file: NetworkFile) -> None:
        self._file, self._line, self.is_per_phase = file, 0, False
        self.values: dict[str, float] = {}
        self.tables: dict[str, Floats] = {}
        self._lines: dict[str, list[int]] = {}
        """By table, the file's line of each row."""
        for self._line, statement in _statements(as_text(file.read())):
            try:
                with np.errstate(all="raise"):
                    self._follow(statement)
            except KeyError as error:
                raise self.error(
                    f"{error.args[0]} is used before it is set; set it first"
                ) from None
            except (ArithmeticError, IndexError, ValueError):
                raise self.error("this has no value; correct the numbers that it uses") from None

    def error(self, problem: str) -> InputError:
        return self._file.error(f"line {self._line}: {problem}")

    def rows(self, name: str) -> Iterator[list[float]]:
        """The columns that a power flow needs. Errors meanwhile name the row's line."""
        for place, row in enumerate(self.tables.get(name, [])):
            self._line, row = self._lines[name][place], row[: TABLES[name][1]]
            if not (np.abs(np.delete(row, UNUSED_COLUMNS.get(name, []))) < 1e12).all():
                raise self.error("has a number that is not finite, or over 1e12; correct it")
            yield row.tolist()

    def _follow(self, statement: str) -> None:
        if table := _TABLE.fullmatch(statement):
            if table[1] in TABLES:
                self._read_table(table[1], table[2] or "")
            return
        code, values = re.sub(r"\s", "", statement), self.values
        if _HARMLESS.fullmatch(code):
            return
        if found := re.fullmatch(rf"(mpc\.baseMVA|pf|Vbase|Sbase)=({_VALUE.pattern})", code):
            values[found[1]] = self._value(found[2])
        elif found := re.fullmatch(rf"Vbase=mpc\.bus\(1,BASE_KV\)\*({_NUMBER})", code):
            values["Vbase"] = self.tables["bus"][0, BASE_KV] * float(found[1])
        elif found := re.fullmatch(rf"Sbase=mpc\.baseMVA\*({_NUMBER})", code):
            values["Sbase"] = values["mpc.baseMVA"] * float(found[1])
        elif re.fullmatch(_divided("branch", "BR_R,?BR_X") + r"\(Vbase\^2/Sbase\)", code):
            self.tables["branch"][:, [BR_R, BR_X]] /= values["Vbase"] ** 2 / values["Sbase"]
        elif found := re.fullmatch(_divided("bus", "PD,?QD") + f"({_NUMBER})", code):
            self.tables["bus"][:, [PD, QD]] /= float(found[1])
        elif code == "mpc.bus(:,QD)=mpc.bus(:,PD)*sin(acos(pf))":
            sine = math.sin(math.acos(values["pf"]))
            self.tables["bus"][:, QD] = self.tables["bus"][:, PD] * sine
        elif code == "mpc.bus(:,PD)=mpc.bus(:,PD)*pf":
            self.tables["bus"][:, PD] *= values["pf"]
        else:
            raise self.error(
                f"{' '.join(statement[:60].split())!r} is neither a table nor one of MATPOWER's "
                "conversions of units, and nothing is run. In MATPOWER, load the case with "
                "loadcase, and write it out with savecase"
            )

    def _read_table(self, name: str, body: str) -> None:
        (kind, width), found = TABLES[name], []
        self.is_per_phase |= name == "bus" and "/sqrt(3)" in body
        for text in body.split("\n"):
            found += [(self._line, row) for row in text.split(";") if row.strip(", \t\v")]
            self._line += 1 + text.count(_CONTINUED)
        check_size(self._file.error, **{kind: len(found)})
        rows: list[list[float]] = []
        for self._line, row in found:
            rows.append([self._value(cell) for cell in row.replace(",", " ").split()])
            if len(rows[-1]) != (needed := max(len(rows[0]), width)):
                raise self.error(f"has {len(rows[-1])} numbers, not {needed}; correct the row")
        self.tables[name] = np.array(rows) if rows else np.zeros((0, width))
        self._lines[name] = [line for line, _ in found]

    def _value(self, text: str) -> float:
        if not (found := _VALUE.fullmatch(text)):
            raise self.error(f"{text[:60]!r} is no number; write its value")
        return float(found[1]) / float(found[2] or 1) / math.sqrt(float(found[3] or 1))


def _divided(table: str, columns: str) -> str:
    part = rf"mpc\.{table}\(:,\[{columns}\]\)"
    return f"{part}={part}/"


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each with its first line. Comments are gone, and every text in quotes is empty."""

    def blank(found: re.Match[str]) -> str:
        marks = {"'": "''", '"': "''", ".": _CONTINUED}
        return marks.get(found[0][0], "\n" * found[0].count("\n"))

    text, line, last = _NO_CODE.sub(blank, text), 1, 0
    for found in _STATEMENT.finditer(text):
        line += text.count("\n", last, found.start()) + text.count(_CONTINUED, last, found.start())
        last = found.start()
        if (statement := found[0].strip()) == "return":
            return
        if statement:
            yield line, statement
