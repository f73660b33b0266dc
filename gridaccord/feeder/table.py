"""The [feeder] table of scenario.toml."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationInfo, create_model, field_validator, model_validator

from gridaccord.feeder.network import check_size
from gridaccord.series.reading_keys import RowsFile
from gridaccord.series.spec import OverTime
from gridaccord.tables import KeyProblem, Table, require_order

BusName = Annotated[str, Field(min_length=1, max_length=200)] | int
Voltage = Annotated[float, Field(ge=0.5, le=1.5)]

# `from` is a Python keyword, so it cannot be written in a class body.
_from: Any = {"from": (BusName, Field(description="The bus at one end."))}
_Start: Any = create_model("_Start", __base__=Table, **_from)


class LineTable(_Start):
    to: BusName
    """The bus at the other end."""
    r_ohm: float = Field(ge=0, le=1e6)
    """The resistance of one phase."""
    x_ohm: float = Field(ge=0, le=1e6)
    """The reactance of one phase."""
    max_kva: float | None = Field(None, gt=0)
    """The rated current, stated as power at nominal voltage; no limit if left out."""

    @property
    def ends(self) -> tuple[str, str]:
        return str(getattr(self, "from")), str(self.to)

    @model_validator(mode="after")
    def _check_line(self) -> Self:
        if len(set(self.ends)) == 1:
            raise KeyProblem("to", "is the same bus as from; correct one of them")
        if self.r_ohm + self.x_ohm < 1e-9:
            raise KeyProblem("r_ohm", "and x_ohm are both 0; set one, or make its two buses one")
        return self


class LoadTable(Table):
    bus: BusName
    """Where it is connected."""
    kw: OverTime
    """The active power that it draws; negative for generation."""
    kvar: OverTime = 0
    """The reactive power that it draws."""


class ConnectionTable(Table):
    bus: BusName | None = None
    """The member's bus: its name or, in a pandapower file, its index."""
    phase: Literal["a", "b", "c"] | None = None
    """On an OpenDSS circuit, the member's one phase; all that its bus has if left out."""
    load: BusName | None = None
    """In place of `bus`: the file's load whose place the member takes, with its bus and phases."""
    power_factor: float = Field(1, ge=0.5, le=1)
    """Below 1, the member draws reactive power while it imports and gives it while it exports."""

    @model_validator(mode="after")
    def _check_place(self) -> Self:
        if self.bus is None and self.load is None:
            raise KeyProblem("bus", "is missing; add it, or name one of the file's loads in load")
        for key in ("bus", "phase"):
            if self.load is not None and getattr(self, key) is not None:
                raise KeyProblem(key, "cannot go with load, which states it; remove one of them")
        return self


class FeederTable(Table):
    file: str | None = Field(None, min_length=1)
    """A pandapower (.json), MATPOWER (.m) or OpenDSS (.dss) file, relative to this TOML file."""
    background: bool = True
    """Whether the file's own loads, generators and storage count."""
    voltage_kv: float | None = Field(None, ge=0.01, le=1500)
    """With `lines`: the nominal line-to-line voltage."""
    source: BusName | None = None
    """The utility's bus. With `file`, the bus of one of its several sources."""
    source_voltage_pu: Voltage | None = None
    """The voltage that the utility holds at its bus: 1, or the file's, if left out."""
    lines: list[LineTable] | RowsFile | None = None
    """The lines, or a file of them. A transformer is a line, referred to `voltage_kv`."""
    loads: list[LoadTable] | RowsFile = Field([])
    """Background power that no member controls, or a file of it."""
    min_voltage_pu: Voltage | None = None
    """The least voltage at every bus but the source; no limit if left out."""
    max_voltage_pu: Voltage | None = None
    """The greatest voltage at every bus but the source; no limit if left out."""
    margin: float = Field(0, ge=0, lt=1)
    """The share of every rating that plans leave free for forecast errors."""
    margin_pu: float = Field(0, ge=0, le=0.5)
    """How far inside the voltage limits plans stay."""
    members: dict[str, ConnectionTable]
    """Each member's place, as NAME = { bus = "18" }."""

    @field_validator("lines", "loads", mode="before")
    @classmethod
    def _check_size(cls, given: object, info: ValidationInfo) -> object:
        if isinstance(given, list):
            check_size(ValueError, **{str(info.field_name): len(given)})
        return given

    @model_validator(mode="after")
    def _check_form(self) -> Self:
        for key in ("lines", "voltage_kv", "source"):
            if self.file is not None and getattr(self, key) is not None and key != "source":
                raise KeyProblem(key, "cannot go with file, which states it; remove one of them")
            if self.file is None and getattr(self, key) is None:
                raise KeyProblem(key, "is missing; add it, or name a network's file in file")
        if self.file is None and not self.background:
            raise KeyProblem("background", "applies only to a network's file; remove it")
        if self.lines == []:
            raise KeyProblem("lines", "is empty; give at least one line")
        if self.min_voltage_pu is not None and self.max_voltage_pu is not None:
            require_order(self, "min_voltage_pu", "max_voltage_pu")
            if 2 * self.margin_pu > self.max_voltage_pu - self.min_voltage_pu:
                raise KeyProblem("margin_pu", "leaves no voltage between the limits; lower it")
        return self
