"""The tables of scenario.toml that say what the fleet is supplied with, and when it is not."""

from pydantic import Field

from gridaccord.scenario.clock_table import Moment
from gridaccord.scenario.sizes import MAX_PRICE
from gridaccord.series.day_ahead import PublishedAt
from gridaccord.series.spec import OverTime
from gridaccord.tables import Table


class UtilityTable(Table):
    a1: float = Field(0, ge=0, le=MAX_PRICE)
    """The rise of the base price per kW of total net import, per kWh."""
    a2: OverTime = 0
    """The base price per kWh at zero load."""
    published_at: PublishedAt | None = None
    """The local time at which the next day's `a2` becomes known. Left out, plans know it all."""
    min_kw: OverTime | None = 0
    """The least total net import; negative lets the fleet export."""
    max_kw: OverTime | None = None
    """The most total net import; no limit if left out."""
    margin: float = Field(0, ge=0, lt=1)
    """The share of each limit that plans leave free for forecast errors."""


class CommunityTable(Table):
    buy: OverTime
    """What the community pays per kWh while the fleet imports."""
    sell: OverTime = 0
    """What it earns per kWh while the fleet exports; at most `buy`."""
    published_at: PublishedAt | None = None
    """The local time at which the next day's prices become known. Left out, plans know all."""


class OutageTable(Table):
    start: Moment
    """When it begins: local to the run's zone, or with an offset."""
    end: Moment
    """When the supply is back. A step that is partly in an outage counts as wholly in it."""
    announced: bool = False
    """Whether plans know of it beforehand. If not, they learn of it and its end when it begins."""
