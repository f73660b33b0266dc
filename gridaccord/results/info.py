"""What the summary and the report use of each subfolder's info.json."""

import json
from pathlib import Path
from typing import Annotated, Any, TypeVar
from zoneinfo import ZoneInfo

from pydantic import BaseModel, Field, ValidationError, field_validator

from gridaccord.errors import InputError
from gridaccord.protocol.messages import ClockInfo, Rules
from gridaccord.results.table import REMEDY

FORMAT_VERSION = 1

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


class OperatorInfo(Info):
    scenario: str
    method: str
    spec: dict[str, Any]


class DeviceInfo(BaseModel):
    name: str
    table: str
    spec: dict[str, Any]


class AgentInfo(Info):
    devices: list[DeviceInfo]
    grid: dict[str, Any]


Model = TypeVar("Model", bound=Info)


def read_info(folder: Path, model: type[Model]) -> Model:
    path = folder / "info.json"
    try:
        text = path.read_text(encoding="utf-8-sig")
        data = json.loads(text)
    except ValueError as error:
        raise InputError(f"{path}: this is not JSON in UTF-8 ({error}); {REMEDY}") from None
    version = data.get("format_version") if isinstance(data, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{path}: format_version is missing or no whole number; {REMEDY}")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version is {version}, but this gridaccord reads up to "
            f"{FORMAT_VERSION}; install a newer gridaccord"
        )
    try:
        return model.model_validate_json(text)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        raise InputError(f"{path}: {key}: {first['msg']}; {REMEDY}") from None
