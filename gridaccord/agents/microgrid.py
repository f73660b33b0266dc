"""NAME.toml: a microgrid's private description, and its devices with their series read."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self, get_origin

from pydantic import Field, create_model, model_validator

from gridaccord.agents.devices import device_types
from gridaccord.agents.devices.base import Device, NamedTable
from gridaccord.agents.devices.contract import Contract
from gridaccord.agents.devices.grid import Grid
from gridaccord.agents.forecaster import load_forecaster
from gridaccord.agents.links import Links
from gridaccord.agents.own_devices.find import Kind, is_built_in, own_kinds
from gridaccord.agents.own_devices.guard import guarded
from gridaccord.clock import Clock
from gridaccord.errors import InputError, Origin
from gridaccord.plugins import users_code
from gridaccord.scenario.locate import name_problem
from gridaccord.scenario.overrides import NO_OVERRIDES, Overrides, apply_overrides, json_value
from gridaccord.scenario.sizes import MAX_DEVICES
from gridaccord.scenario.toml_file import Document, read_toml
from gridaccord.scenario.validation import all_problems, refuse_newer_format, validate
from gridaccord.series.load import PowerProfile
from gridaccord.series.parsed_files import parsing_once
from gridaccord.series.spec import PowerSeries
from gridaccord.tables import KeyProblem, Table
from gridaccord.wording import printable

LATER_KEYS = {"controller", "inverter"}
"""Keys that 0.2.0 lacked. A user's device may have such a table, and then takes its place."""


class _Header(Table):
    format_version: Literal[1] = 1
    """The version of this file format."""
    plugins: list[str] = Field([])
    """Python files, relative to this one, or installed modules that define your own devices."""
    controller: str | None = None
    """Your own policy, as `FILE.py:NAME`, which sets the devices' powers in place of a plan."""


class MicrogridTables(_Header):
    device_kinds: ClassVar[tuple[Kind, ...]] = ()

    def device_specs(self) -> Iterator[tuple[type[Device[Any]], str, Table]]:
        """Each device's type, dotted key and table."""
        for kind in self.device_kinds:
            value = getattr(self, kind.table)
            if isinstance(value, list):
                yield from ((kind, f"{kind.table}.{spec.name}", spec) for spec in value)
            elif value is not None:
                yield kind, kind.table, value

    @model_validator(mode="after")
    def _refuse_shared_names(self) -> Self:
        names: set[str] = set()
        for _, key, spec in self.device_specs():
            if isinstance(spec, NamedTable):
                if spec.name in names:
                    raise KeyProblem(f"{key}.name", "is another device's name too; rename one")
                names.add(spec.name)
        return self


def _field(kind: type[Device[Any]]) -> Any:
    table: Any = kind.spec_type
    if issubclass(table, NamedTable):
        return list[table], Field([], description=kind.summary)
    if kind.required:
        return table, Field(description=kind.summary)
    return table | None, Field(None, description=kind.summary)


@lru_cache(maxsize=64)
def _file_model(*own: Any) -> type[MicrogridTables]:
    replaced = {kind.table for kind in own}
    kinds = (*(kind for kind in device_types() if kind.table not in replaced), *own)
    fields = {kind.table: _field(kind) for kind in kinds}
    model = create_model("MicrogridFile", __base__=MicrogridTables, __module__=__name__, **fields)
    model.device_kinds = kinds
    return model


if TYPE_CHECKING:
    MicrogridFile = MicrogridTables
else:
    MicrogridFile = _file_model()


@dataclass(frozen=True)
class Microgrid:
    path: Path
    spec: MicrogridFile
    devices: list[Device[Any]]
    links: Links
    series_owners: list[Device[Any]]
    """Whatever has a series with a forecast: devices, and such keys of theirs."""

    @property
    def name(self) -> str:
        return self.path.stem

    @cached_property
    def grid(self) -> Grid:
        return next(device for device in self.devices if isinstance(device, Grid))

    @cached_property
    def contract(self) -> Contract | None:
        return next((device for device in self.devices if isinstance(device, Contract)), None)

    @property
    def controller(self) -> str | None:
        """Unless a user's device has taken that name for its table."""
        return self.spec.controller if isinstance(self.spec.controller, str) else None

    @property
    def profiles(self) -> dict[str, PowerProfile]:
        return {each.key: each.profile for each in self.series_owners if each.profile}


def _with_series(device: Device[Any]) -> Iterator[Device[Any]]:
    """The device, if it has a series with a forecast, and a stand-in for each such key of it."""
    if device.profile:
        yield device
    for key, table in device.spec:
        if isinstance(table, PowerSeries):
            series = Device(table, device.clock, device.origin.child(key))
            if series.profile is None:
                raise series.origin.error("has no values; give kw, or file, column and unit")
            device.notes += [f"{key}: {note}" for note in series.profile.notes]
            yield series


@parsing_once()
def load_microgrid(spec: MicrogridFile, path: Path, clock: Clock) -> Microgrid:
    """Read every series, and report all that fail together."""
    devices, series_owners, problems = [], [], []
    for kind, key, table in spec.device_specs():
        origin = Origin(path, key)
        try:
            given = table, clock, origin
            devices.append(kind(*given) if is_built_in(kind) else guarded(kind, *given))
            for each in _with_series(devices[-1]):
                load_forecaster(getattr(each.spec, "forecaster", None), each.origin)
                series_owners.append(each)
        except InputError as error:
            problems.append(error)
    if problems:
        raise all_problems(problems)
    return Microgrid(path, spec, devices, Links(devices), series_owners)


def _model_for(document: Document, overrides: Overrides, path: Path) -> type[MicrogridTables]:
    """The file's model, with a table for each device of its plugins."""
    plugins = json_value(overrides.get("plugins", document.get("plugins")))
    plugins = validate(_Header, {} if plugins is None else {"plugins": plugins}, path).plugins
    tables = {*document, *(key.partition(".")[0] for key in overrides)}
    taken = {*MicrogridFile.model_fields, *dir(MicrogridFile)} - LATER_KEYS
    own: tuple[Any, ...] = own_kinds(plugins, tables, taken, Origin(path))
    return _file_model(*own)


def read_microgrid(path: Path, own_overrides: Overrides = NO_OVERRIDES) -> MicrogridFile:
    document = read_toml(path)
    if "microgrids" in document and "grid" not in document:
        raise InputError(f"{path}: this is a scenario's public file; give a microgrid's NAME.toml")
    if problem := name_problem(path.stem):
        raise InputError(printable(f"{path}: the file's name is the microgrid's, and {problem}"))
    refuse_newer_format(document, path)
    model = _model_for(document, own_overrides, path)
    lists = [
        kind.table
        for kind in model.device_kinds
        if get_origin(model.model_fields[kind.table].annotation) is list
    ]
    for key in lists:
        document.setdefault(key, [])
    overridden = apply_overrides(document, own_overrides, path)
    refuse_newer_format(document, path)
    devices = sum(len(document[key]) for key in lists if isinstance(document.get(key), list))
    if devices > MAX_DEVICES:
        raise InputError(
            f"{path}: has {devices:,} devices, and the limit is {MAX_DEVICES:,}; "
            "merge like devices, or split the microgrid"
        )
    if model is MicrogridFile:
        return validate(model, document, path, overridden)
    with users_code(Origin(path, "plugins"), "a check of a table failed"):
        return validate(model, document, path, overridden)
