"""Everything that may cross the wire. docs/protocol.md describes it for authors of agents."""

from typing import Annotated, Any, Final, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field

PROTOCOL_VERSION: Final = 1
MAX_WINDOW_STEPS: Final = 2016
MAX_HINDSIGHT_STEPS: Final = 366 * 96
"""The one window of strategy `hindsight` may be a year of quarter-hours."""
MAX_POWER_KW: Final = 1e10

Strategy = Literal["dmpc", "dda", "none", "rules", "alone", "hindsight"]
Settlement = Literal["scheduled", "metered"]
Engine = Literal["fast", "reference"]
Balancing = Literal["utility", "local", "shared"]
RoundKind = Literal["relax", "commit", "refine", "regret", "paper"]
FEATURES: Final = ("metered", "outage", "rules", "hindsight", "trace", "shared", "room", "outlook")
"""What an agent can do beyond the basic protocol."""

Count = Annotated[int, Field(ge=0)]
PowerKw = Annotated[float, Field(ge=0, le=MAX_POWER_KW)]
Curve = Annotated[list[float], Field(min_length=1, max_length=MAX_HINDSIGHT_STEPS)]
PowerCurve = Annotated[list[PowerKw], Field(min_length=1, max_length=MAX_HINDSIGHT_STEPS)]


def unsent(default: Any) -> Any:
    """Leaves a field out of the JSON at this value, since peers of 0.1.0 would refuse it."""
    return Field(exclude_if=lambda value: value == default)


class Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Message(Part):
    version: Literal[1] = PROTOCOL_VERSION


class ClockInfo(Part):
    start: AwareDatetime
    timezone: str
    step_minutes: Annotated[int, Field(gt=0)]
    steps: Annotated[int, Field(gt=0)]
    horizon_steps: Annotated[int, Field(gt=0, le=MAX_WINDOW_STEPS)]
    seed: Count


class Rules(Part):
    """How every EMS is asked to plan and to judge its own answers."""

    strategy: Strategy
    engine: Engine
    balancing: Balancing
    xi_load_kw: float
    xi_battery_kw: float
    xi_generator_kw: float
    regret_tolerance: float
    regret_floor: float
    solver_seconds: float
    settlement: Annotated[Settlement, unsent("scheduled")] = "scheduled"
    trace: Annotated[bool, unsent(False)] = False
    """Each agent keeps its final plan of every window."""


class Prices(Part):
    """Prices per kWh, one a step of the window."""

    base: Curve
    buy: Curve
    sell: Curve


class Bounds(Part):
    """A range of net import, a value a step."""

    least_kw: Curve
    most_kw: Curve


class Room(Bounds):
    """What the other members leave under the shared limits."""

    price: Curve
    """Per kWh beyond it."""


class Outlook(Part):
    """What the operator knows of the time past the window."""

    outages: list[Annotated[list[Count], Field(min_length=2, max_length=2)]]
    """The first step of each known outage, and the first step after it."""
    prices: Prices
    """From the window's first step on, if the fleet exchanged nothing; one value if flat."""


# Operator to agent.


class Welcome(Message):
    type: Literal["welcome"] = "welcome"
    run_id: Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,99}$")]
    clock: ClockInfo
    rules: Rules
    next_step: Count
    """The agent goes back to its state at the start of this step."""


class Plan(Message):
    """One round of the window that starts at `step`. Round 0 starts the window afresh."""

    type: Literal["plan"] = "plan"
    step: Count
    round: Count
    kind: RoundKind
    prices: Prices
    anchor_kw: Curve | None = None
    """The net import to stay near, made from this agent's own earlier offers."""
    weight: Curve | None = None
    """Adds weight/2 · (net import − anchor)² a step to the cost."""
    device_weight: Annotated[float, Field(ge=0)] = 0.0
    """The paper's λ: adds λ · (change since the last round)² on load, battery and generator."""
    room: Annotated[Room | None, unsent(None)] = None
    bounds: Annotated[Bounds | None, unsent(None)] = None
    """To be kept, as the agent's last offer does."""
    outlook: Annotated[Outlook | None, unsent(None)] = None
    """In round 0 alone."""


class Settle(Message):
    """Carry out `step` at the final prices, which run from this step to the window's end."""

    type: Literal["settle"] = "settle"
    step: Count
    round: Count | None
    """The round whose plan holds; null to go on with the plan already in force."""
    prices: Prices
    imbalance_price: Curve
    import_kw: PowerKw
    export_kw: PowerKw
    absent: bool = False
    """The operator booked this step without the agent, from its last plan."""
    least_net_kw: Annotated[float | None, unsent(None)] = None
    most_net_kw: Annotated[float | None, unsent(None)] = None
    """Bounds on the step's metered net import, to be kept as far as the devices allow."""
    firm: Annotated[bool, unsent(False)] = False
    """An outage: the bounds hold even where load must be shed."""


class Refused(Message):
    type: Literal["refused"] = "refused"
    code: Literal["version", "unknown_name", "wrong_key", "name_in_use", "bad_message"]
    reason: str


class Stop(Message):
    type: Literal["stop"] = "stop"
    outcome: Literal["done", "paused", "interrupted", "failed"]
    reason: str = ""


# Agent to operator.


class Hello(Message):
    type: Literal["hello"] = "hello"
    name: Annotated[str, Field(min_length=1, max_length=64)]
    features: Annotated[list[str] | None, Field(max_length=64), unsent(None)] = None
    """An operator of 0.1.0 refuses a Hello that has them."""


class Alive(Message):
    type: Literal["alive"] = "alive"


class Offer(Message):
    type: Literal["offer"] = "offer"
    step: Count
    round: Count
    import_kw: PowerCurve
    export_kw: PowerCurve
    load_settled: bool
    battery_settled: bool
    generator_settled: bool
    regret_ok: bool = True
    """In a regret round: re-solving at these prices would save no more than the tolerance."""
    regret_lowest: bool = True
    """In a regret round: no earlier check of this window found a smaller regret."""
    at_rest: bool = True
    """In a regret round: any regret above the tolerance comes from on/off decisions alone."""


class Metered(Message):
    """The step as the grid meter saw it.

    Under scheduled settlement that is the booked exchange, plus any shortfall as import.
    """

    type: Literal["metered"] = "metered"
    step: Count
    import_kw: PowerKw
    export_kw: PowerKw


Request = Plan | Settle
Reply = Offer | Metered
Downward = Welcome | Plan | Settle | Refused | Stop
Upward = Hello | Alive | Offer | Metered
