"""Find one run's subfolders, wherever they were copied to, and cut them to its finished steps."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, TypeVar
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, Field, ValidationError, field_validator

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import InputError
from gridaccord.protocol.messages import ClockInfo, Rules
from gridaccord.results.csv_file import CsvFile, read_csv_file
from gridaccord.scenario.public import TariffTable
from gridaccord.store.documents import INFO_FILE, REMEDY, read_document

# A name becomes part of an exported figure's file name.
Name = Annotated[str, Field(pattern=r"^[^/\\\x00]+$")]


class Info(BaseModel):
    run_id: str
    name: str
    clock: ClockInfo
    rules: Rules
    versions: dict[str, str] = {}
    microgrids: list[Name] = []
    """Only the operator's lists them, which tells it apart in a folder of any name."""

    @field_validator("clock")
    @classmethod
    def _know_the_zone(cls, clock: ClockInfo) -> ClockInfo:
        try:
            ZoneInfo(clock.timezone)
        except (KeyError, OSError, ValueError):
            raise ValueError(f"the time zone {clock.timezone!r} is unknown here") from None
        return clock


class UtilityInfo(BaseModel, extra="allow"):
    a1: Annotated[float, Field(ge=0)]
    min_kw: float
    max_kw: float | None


class CoordinationInfo(BaseModel, extra="allow"):
    xi: Annotated[list[float], Field(min_length=4)]


class PublicInfo(BaseModel, extra="allow"):
    utility: UtilityInfo
    tariff: TariffTable
    coordination: CoordinationInfo


class OperatorInfo(Info):
    scenario: str
    method: str
    spec: PublicInfo


class DeviceKeys(BaseModel):
    """The keys that the report uses, of whichever kinds of device have them."""

    capacity_kwh: float = 0
    initial_soc: float = 0
    max_kw: float | None = None
    rated_kw: float | None = None
    penalty_factor: float = 0
    penalty_per_kwh: float | None = None


class DeviceInfo(BaseModel):
    name: str
    table: str
    spec: DeviceKeys


class GridInfo(BaseModel):
    lost_load_cost: float


class AgentInfo(Info):
    devices: list[DeviceInfo]
    grid: GridInfo


Model = TypeVar("Model", bound=Info)


def read_info(folder: Path, model: type[Model]) -> Model:
    path = folder / INFO_FILE
    try:
        # As JSON again, because the strict models take a time from text only there.
        return model.model_validate_json(json.dumps(read_document(path)))
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"{path}: {key}: {first['msg']}; {REMEDY}") from None


@dataclass(frozen=True)
class AgentPart:
    info: AgentInfo
    steps: CsvFile
    """Shorter than the operator's if the agent left and never came back."""


@dataclass(frozen=True)
class GatheredRun:
    info: OperatorInfo
    clock: Clock
    operator_folder: Path
    steps: CsvFile
    bills: CsvFile
    agents: dict[str, AgentPart]
    """Those at hand, in the scenario's order."""

    def billed(self, column: str) -> dict[str, Floats]:
        """A column of bills.csv as a series for each microgrid."""
        names = self.info.microgrids
        values = self.bills.numbers(column)[self.bill_rows]
        return dict(zip(names, values.T, strict=True))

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

    def recorded_steps(self, name: str) -> int:
        return len(self.agents[name].steps) if name in self.agents else 0


def gather(folders: Sequence[Path]) -> GatheredRun:
    """Each folder is a run folder, or one process's subfolder of it."""
    infos = {part: read_info(part, Info) for folder in folders for part in _subfolders(folder)}
    _refuse_a_mix(infos)
    operators = [part for part in infos if infos[part].microgrids]
    if not operators:
        raise InputError(
            f"{', '.join(map(str, folders))}: the operator's results are not here; "
            "add the run folder of the operator's machine, which holds operator/"
        )
    operator = _fullest_copy(operators)
    info = read_info(operator, OperatorInfo)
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
    return GatheredRun(info, Clock.from_info(info.clock), operator, steps, bills, agents)


def _subfolders(folder: Path) -> list[Path]:
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder; give a run folder")
    places = [folder, folder / "operator", *sorted((folder / "agents").glob("*/"))]
    found = [place for place in places if (place / "info.json").is_file()]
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
    return AgentPart(read_info(folder, AgentInfo), _read_steps(folder).head(finished))
