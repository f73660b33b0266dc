"""What the results need of each process's info.json."""

from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import BaseModel, Field, field_validator

from gridaccord.protocol.messages import ClockInfo, Rules
from gridaccord.scenario.public import TariffTable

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
    min_kw: Any = None
    max_kw: Any = None
    """Each limit is a number, or values over time as the scenario states them."""


class CoordinationInfo(BaseModel, extra="allow"):
    strategy: str
    xi: Annotated[list[float], Field(min_length=4)]


class PublicInfo(BaseModel, extra="allow"):
    utility: UtilityInfo
    community: Any = None
    outage: Any = None
    tariff: TariffTable
    coordination: CoordinationInfo


class LineInfo(BaseModel):
    start: str = Field(alias="from")
    end: str = Field(alias="to")
    kind: str = "line"
    max_kva: float | None = None
    open: bool = False


class BusInfo(BaseModel):
    name: str


class FeederInfo(BaseModel):
    source: str
    min_voltage_pu: float | None = None
    max_voltage_pu: float | None = None
    members: dict[str, str]
    member_phases: dict[str, str] = {}
    """Only on a circuit, whose tables have a column for each phase."""
    buses: Annotated[list[BusInfo], Field(min_length=1)]
    lines: list[LineInfo]
    switches: list[LineInfo] = []
    """Closed, so that their two buses are one node."""


class OperatorInfo(Info):
    scenario: str
    method: str
    spec: PublicInfo
    feeder: FeederInfo | None = None


class DeviceInfo(BaseModel):
    name: str
    table: str
    spec: dict[str, Any]

    def number(self, key: str) -> float | None:
        """None unless it has this key as a plain number, since a user's own device may not."""
        value = self.spec.get(key)
        return value if isinstance(value, int | float) else None

    @property
    def initial_kwh(self) -> float | None:
        """Unknown for a user's own store, unless its table has a battery's two keys."""
        soc, capacity_kwh = self.number("initial_soc"), self.number("capacity_kwh")
        return None if soc is None or capacity_kwh is None else soc * capacity_kwh


class GridInfo(BaseModel):
    lost_load_cost: float


class AgentInfo(Info):
    devices: list[DeviceInfo]
    grid: GridInfo
    controlled: bool = False
