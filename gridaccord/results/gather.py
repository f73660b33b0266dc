"""Find one run's subfolders, wherever they were copied to, and cut them to its finished steps."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import InputError
from gridaccord.results.csv_file import CsvFile, read_csv_file
from gridaccord.results.feeder import FeederRecord, read_feeder_record
from gridaccord.results.info import AgentInfo, Info, OperatorInfo
from gridaccord.store.documents import INFO_FILE, read_model
from gridaccord.wording import listed, printable


@dataclass(frozen=True)
class AgentPart:
    info: AgentInfo
    folder: Path
    steps: CsvFile
    """Shorter than the operator's if the agent left and never came back."""


@dataclass(frozen=True)
class GatheredRun:
    folder: Path
    """The first of those given, which takes the summary and the report."""
    info: OperatorInfo
    clock: Clock
    operator_folder: Path
    steps: CsvFile
    bills: CsvFile
    agents: dict[str, AgentPart]
    """Those at hand, in the scenario's order."""

    @property
    def microgrids(self) -> list[str]:
        return self.info.microgrids

    def billed(self, column: str, *, optional: bool = False) -> dict[str, Floats]:
        """A column of bills.csv as a series for each microgrid; zeros if optional and missing."""
        read = self.bills.numbers_or_zeros if optional else self.bills.numbers
        return dict(zip(self.info.microgrids, read(column)[self.bill_rows].T, strict=True))

    @cached_property
    def metered_kw(self) -> Floats:
        """What the utility really supplied."""
        if "metered_kw" in self.steps.columns:
            return self.steps.numbers("metered_kw")
        return self.steps.numbers("utility_kw") + self.steps.numbers("fast_kw")

    @cached_property
    def feeder(self) -> FeederRecord | None:
        info = self.info.feeder
        return read_feeder_record(self.operator_folder, info, len(self.steps)) if info else None

    @property
    def complete(self) -> bool:
        """Whether every microgrid's private record is at hand, and whole."""
        return all(self.recorded_steps(name) == len(self.steps) for name in self.info.microgrids)

    @cached_property
    def bill_rows(self) -> NDArray[np.intp]:
        """The row of bills.csv for each step and microgrid."""
        places = {name: place for place, name in enumerate(self.info.microgrids)}
        rows = np.full((len(self.steps), len(places)), -1)
        for row, name in enumerate(self.bills.texts("microgrid")):
            step = row // len(places)
            if name not in places or rows[step, places[name]] >= 0:
                raise self.bills.error(row, f"{name!r} is no member, or is billed twice")
            rows[step, places[name]] = row
        return rows

    def recorded(self, name: str, column: str) -> Floats:
        """A column of a microgrid's own steps.csv, or zeros; NaN where its records end."""
        values = np.full(len(self.steps), np.nan)
        if steps := self.recorded_steps(name):
            values[:steps] = self.agents[name].steps.numbers_or_zeros(column)
        return values

    def recorded_steps(self, name: str) -> int:
        return len(self.agents[name].steps) if name in self.agents else 0


def gather(folders: Sequence[Path]) -> GatheredRun:
    """Each folder is a run folder, or one process's subfolder of it."""
    infos = {p: read_model(p / INFO_FILE, Info) for folder in folders for p in _subfolders(folder)}
    _refuse_a_mix(infos)
    operators = [part for part in infos if infos[part].microgrids]
    if not operators:
        raise InputError(
            f"{', '.join(map(str, folders))}: the operator's results are not here; "
            "add the run folder of the operator's machine, which holds operator/"
        )
    operator = _fullest_copy(operators)
    info = read_model(operator / INFO_FILE, OperatorInfo)
    steps, bills = _finished_steps(operator, info)
    copies: dict[str, list[Path]] = {name: [] for name in info.microgrids}
    for part in infos:
        if part in operators:
            continue
        if infos[part].name not in copies:
            raise InputError(f"{part}: {infos[part].name} is no member of this run; leave it out")
        copies[infos[part].name].append(part)
    agents = {
        name: _read_agent(_fullest_copy(parts), len(steps))
        for name, parts in copies.items()
        if parts
    }
    return GatheredRun(
        folders[0], info, Clock.from_info(info.clock), operator, steps, bills, agents
    )


def descend(folder: Path) -> Path:
    """A folder such as runs/ stands for the one run or study in it."""
    if not folder.is_dir() or _holds_results(folder):
        return folder
    inner = [
        child
        for child in sorted(folder.glob("*/"))
        if _holds_results(child) and not (child / INFO_FILE).is_file()
    ]
    if len(inner) > 1:
        names = listed([printable(child.name) for child in inner])
        raise InputError(f"{folder}: holds several runs or studies; give one of them: {names}")
    return inner[0] if inner else folder


def _holds_results(folder: Path) -> bool:
    return (folder / "study.json").is_file() or any(
        (place / INFO_FILE).is_file() for place in _places(folder)
    )


def _places(folder: Path) -> list[Path]:
    return [folder, folder / "operator", *sorted((folder / "agents").glob("*/"))]


def _subfolders(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder; give a run folder")
    found = [place for place in _places(folder) if (place / INFO_FILE).is_file()]
    if not found and (folder / "study.json").is_file():
        raise InputError(f"{folder}: this is a study; give one of the run folders in it")
    if not found:
        raise InputError(
            f"{folder}: this is no run folder; give one that holds operator/info.json "
            "or agents/NAME/info.json"
        )
    return found


def _refuse_a_mix(infos: dict[Path, Info]) -> None:
    first, *others = infos
    for other in others:
        if infos[other].run_id != infos[first].run_id:
            raise InputError(
                f"{other} is from run {infos[other].run_id}, but {first} is from run "
                f"{infos[first].run_id}; give the folders of one run only"
            )


def _fullest_copy(parts: list[Path]) -> Path:
    """Copies taken at different times are fine, as long as each is the start of the fullest."""
    if len(parts) == 1:
        return parts[0]
    files = {part: part / "steps.csv" for part in parts}
    data = {part: file.read_bytes() if file.exists() else b"" for part, file in files.items()}
    fullest = max(parts, key=lambda part: len(data[part]))
    for part in parts:
        if not data[fullest].startswith(data[part]):
            raise InputError(f"{files[part]} and {files[fullest]} disagree; give only one of them")
    return fullest


def _read_steps(folder: Path) -> CsvFile:
    steps = read_csv_file(folder / "steps.csv")
    steps.expect("step", range(len(steps)))
    return steps


def _finished_steps(folder: Path, info: OperatorInfo) -> tuple[CsvFile, CsvFile]:
    """A step is finished once the operator has written both its row and all its bills."""
    steps, bills = _read_steps(folder), read_csv_file(folder / "bills.csv")
    members = len(info.microgrids)
    finished = min(len(steps), len(bills) // members)
    # A kill parts the two files by one step at most.
    if max(len(steps), len(bills) / members) > finished + 1:
        raise InputError(
            f"{folder}: steps.csv has {len(steps)} steps, but bills.csv has "
            f"{len(bills) // members}; copy the whole folder again"
        )
    bills = bills.head(finished * members)
    bills.expect("step", np.repeat(np.arange(finished), members).tolist())
    return steps.head(finished), bills


def _read_agent(folder: Path, finished: int) -> AgentPart:
    info = read_model(folder / INFO_FILE, AgentInfo)
    return AgentPart(info, folder, _read_steps(folder).head(finished))
