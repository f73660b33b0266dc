"""What a device must say about itself. Each module in devices/ subclasses `Device`."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Generic, Protocol, TypeVar
from unicodedata import category

import numpy as np
from pydantic import Field, field_validator

from gridaccord.arrays import Floats
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.series.load import PowerProfile, load_power, load_values
from gridaccord.series.spec import OverTime, PowerSeries, Quantity
from gridaccord.tables import Table

Numbers = dict[str, float]
"""A device's variables in one step, or the state that it carries to the next."""
Inputs = dict[str, Floats | float]
"""The values of a device's parameters in one window."""
Spec = TypeVar("Spec", bound=Table)
UNOPTIMISED = ("none", "rules")
"""The strategies whose plans follow token costs."""


class NamedTable(Table):
    name: str = Field(min_length=1, max_length=100)
    """The device's name in the results; unique within its microgrid."""

    @field_validator("name")
    @classmethod
    def _refuse_control_characters(cls, name: str) -> str:
        if not name.strip() or any(category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in name):
            raise ValueError("must be printable text on one line")
        return name


@dataclass(frozen=True)
class EndValues:
    """A row for each stock of a microgrid: its cost at a window's end, in four segments.

    They run from far below the level that the outlook plans to far above it.
    """

    levels: Floats
    lengths: Floats
    """All zero for a stock that has no end value."""
    costs: Floats
    """Per unit away from the level."""


class _UnderStrategy:
    strategy: str

    @property
    def passive(self) -> bool:
        """The strategy `none`: nothing is optimised."""
        return self.strategy == "none"

    @property
    def unaided(self) -> bool:
        """That or `rules`: a device does what it would do with no EMS."""
        return self.strategy in UNOPTIMISED


@dataclass(frozen=True)
class Window(_UnderStrategy):
    """What an EMS knows when it plans."""

    step: int
    steps: int
    forecast_kw: Mapping[str, Floats]
    """By the key of the device that owns the series."""
    spare_after_kw: Floats
    """For up to a day past the window: what the connection, PV and wind leave beside the loads."""
    strategy: str = "dmpc"
    surplus_after_kw: Floats = field(default_factory=lambda: np.zeros(0))
    """For the same steps: what PV and wind alone leave."""
    backup_kw: float = 0.0
    """The full power of all generators."""
    storage_kw: float = 0.0
    """The charging power of all batteries, which share what is spare."""
    emergency: bool = False
    """Load would be shed, or no plan keeps every rule, so the reported last resorts are open."""
    shortfall_cap_kw: Floats | float = 0.0
    surplus_cap_kw: Floats | float = 0.0
    """Both caps are above zero only while a miss is balanced in real time."""

    net_range_kw: tuple[float, float] | None = None
    """The least and most net import in the first step, where the operator bounds it."""
    room_kw: tuple[Floats, Floats] | None = None
    """The least and most net import that the other members leave. A plan may pay to pass it."""
    bounds_kw: tuple[Floats, Floats] | None = None
    """The same, where it may not."""
    margin_kw: Floats | float = 0.0
    """How far the meter may come to show more than is planned, to judge by past errors."""
    ahead: Callable[[str], Mapping[str, Floats]] = lambda key: {}
    """A device's variables past the window, as the outlook plans them; none without an outlook."""
    end_values: EndValues | None = None

    @property
    def span(self) -> slice:
        return slice(self.step, self.step + self.steps)


@dataclass(frozen=True)
class Moment:
    """A step as it turns out."""

    step: int
    actual_kw: Mapping[str, float]
    passive: bool = False
    unsupplied_kw: float = 0.0
    """Power that is lacking: with all load shed, or before any is if the device `gives_way`."""
    strategy: str = "dmpc"


@dataclass(frozen=True)
class Rates(_UnderStrategy):
    """Money per kWh, a value a step."""

    base: Floats
    buy: Floats
    sell: Floats
    imbalance: Floats | float
    lost_load: float
    step: int = 0
    """The first step that they cover."""
    strategy: str = "dmpc"
    """Under `none` and `rules` a plan's rates are tokens that rank choices; a bill's never are."""
    typical_per_kwh: float = 0.0
    """A price's usual size, contract included, to scale token costs by; 0 on a bill."""
    later_per_kwh: float = 0.0
    """What a kWh is taken to cost after the window, at least; 0 at the run's end and on a bill."""
    crowded: Floats | None = None
    """The chance, a step, that cars which are not yet known will want all of the connection."""
    end_values: EndValues | None = None
    farthest: bool = False
    """They are those of the outlook's longest plan, past which nothing is planned."""

    @property
    def span(self) -> slice:
        return slice(self.step, self.step + len(self.base))


@dataclass(frozen=True)
class Cost:
    """linear·x + quadratic·x² a step, on one of the device's variables."""

    linear: Floats | float
    quadratic: float = 0.0
    billed: bool = True
    """False for a penalty that steers the plan but that nobody pays."""
    planned: Floats | float | None = None
    """What a plan takes `linear` to be, where that differs from the bill."""


@dataclass(frozen=True)
class Flows:
    """A device's part in (20) and (23), in kW: cvxpy expressions in a plan, numbers afterwards."""

    load: Any = 0.0
    battery: Any = 0.0
    """Discharge minus charge."""
    generator: Any = 0.0
    renewable: Any = 0.0
    """Before spilling."""
    spilled: Any = 0.0
    reserve: Any = 0.0

    def __add__(self, other: "Flows") -> "Flows":
        return Flows(*map(operator.add, vars(self).values(), vars(other).values()))

    @property
    def supply(self) -> Any:
        return self.battery + self.generator + self.renewable - self.spilled


class DeviceModel(Protocol):
    """A device's share of its microgrid's program. Variables and parameters are cvxpy's."""

    variables: dict[str, Any]
    steps: int
    """The length of the longest window."""

    @property
    def unserved(self) -> Any:
        """The load that the microgrid sheds."""

    @property
    def fed(self) -> Any:
        """What other devices feed it. If any links to it, that is its variable `fed`, or else 0."""

    def variable(self, name: str, lower: Any = 0.0, upper: Any = None) -> Any: ...

    def binary(self, name: str, *, loose: bool = False) -> Any:
        """A loose binary costs nothing and seldom binds, so it stays relaxed until it does."""

    def series(self, name: str) -> Any:
        """A parameter with a value a step. It may be added to variables, not multiply them."""

    def number(self, name: str) -> Any:
        """A parameter with one value, such as the state at the window's start."""

    def scaled(self, name: str, variable: Any, *, by: str) -> Any:
        """A new variable: one of the device's own, times the input `by`, step by step."""

    def require(self, *constraints: Any) -> None: ...

    def previous(self, variable: Any, before_window: Any) -> Any:
        """The variable one step earlier."""

    def recent_sum(self, variable: Any, steps: int) -> Any:
        """The sum over this step and the `steps - 1` before it, as far as the window reaches."""


class Device(Generic[Spec]):
    """Only `constrain`, `flows` and `columns` have no default.

    It gains no names, since a user's subclass may have any. A new hook goes on a new subclass.
    """

    table: ClassVar[str]
    """Its table in NAME.toml. A spec with a `name` makes that an array of tables."""
    spec_type: ClassVar[type[Table]]
    summary: ClassVar[str] = ""
    required: ClassVar[bool] = False
    held_in_real_time: ClassVar[tuple[str, ...]] = ()
    """Variables that keep their planned value while a miss is balanced locally."""
    gives_way: ClassVar[bool] = False
    """Before any load is shed, `realise` is asked to cut back by `moment.unsupplied_kw`."""
    totals: tuple[str, ...] = ()
    """Those of its columns that steps.csv adds up, beyond the ones that every microgrid has."""
    dark_at_night: ClassVar[bool] = False
    """Where its series is zero, that is known for certain."""

    def __init__(self, spec: Spec, clock: Clock, origin: Origin) -> None:
        self.spec = spec
        self.clock = clock
        self.origin = origin
        self.key = origin.key
        self.name: str = getattr(spec, "name", getattr(self, "table", self.key))
        self.profile: PowerProfile | None = None
        if isinstance(spec, PowerSeries) and spec.has_values:
            self.profile = load_power(spec, clock, origin)
        self.notes: list[str] = []
        """What it assumed or left out while reading; `gridaccord check` prints these."""
        self.values: dict[str, Floats] = {}
        """Its values over time, by key."""
        self.file_values: dict[str, Floats] = {}
        """What it read from files, by key. A run resumes only if these are unchanged."""

    def over_time(
        self,
        key: str,
        quantity: Quantity,
        *,
        least: float | None = None,
        most: float | None = None,
    ) -> Floats:
        """A value for each step of the run, from the `OverTime` key of its table."""
        given: OverTime = getattr(self.spec, key)
        origin = self.origin.child(key)
        loaded = load_values(given, self.clock, origin, quantity, least=least, most=most)
        self.notes += [f"{key}: {note}" for note in loaded.notes]
        self.values[key] = loaded.values
        if hasattr(given, "file"):
            self.file_values[key] = loaded.values
        return loaded.values

    def initial_state(self) -> Numbers:
        return {}

    def constrain(self, model: DeviceModel) -> None:
        """Declare variables, parameters and linear constraints. A step may only look back."""
        raise NotImplementedError

    def flows(self, variables: Mapping[str, Any]) -> Flows:
        raise NotImplementedError

    def inputs(self, window: Window, state: Numbers) -> Inputs:
        return {}

    def costs(self, rates: Rates) -> dict[str, Cost]:
        return {}

    def spare_kw(self, forecast_kw: Mapping[str, Floats]) -> Floats | float:
        """What it can be counted on to supply in each step of the run; negative for a load."""
        return 0.0

    def recharge_kw(self) -> float:
        """Its claim on that supply."""
        return 0.0

    def round_binaries(self, relaxed: Mapping[str, Floats], inputs: Inputs) -> dict[str, Floats]:
        """Guess its binaries from a relaxed plan. A guess is checked, and SCIP mends a bad one."""
        return {}

    def realise(self, planned: Numbers, state: Numbers, moment: Moment) -> Numbers:
        """Its variables once the step's actual series are known."""
        return planned

    def next_state(self, done: Numbers, state: Numbers) -> Numbers:
        return state

    def columns(self, done: Numbers) -> Numbers:
        """Its results. Those named like a column of steps.csv add to that total."""
        raise NotImplementedError
