"""Where plans see day-ahead prices before anyone could know them."""

from collections.abc import Iterator

import numpy as np

from gridaccord.agents.microgrid import Microgrid
from gridaccord.arrays import Floats
from gridaccord.authoring.estimates import Finding
from gridaccord.clock import Clock
from gridaccord.errors import Origin
from gridaccord.scenario.public import PublicScenario
from gridaccord.series.day_ahead import is_timetable
from gridaccord.series.spec import OverTime
from gridaccord.wording import counted, significant

Priced = tuple[Origin, str | None, list[tuple[OverTime, Floats]]]
"""A table's `published_at` with its value, and each of the table's prices as given and as read."""


def _priced_tables(public: PublicScenario, members: list[Microgrid]) -> Iterator[Priced]:
    utility, community = public.spec.utility, public.spec.community
    origin = Origin(public.path, "utility.published_at")
    yield origin, utility.published_at, [(utility.a2, public.a2_per_kwh)]
    if community and public.community_buy is not None and public.community_sell is not None:
        prices = [(community.buy, public.community_buy), (community.sell, public.community_sell)]
        yield Origin(public.path, "community.published_at"), community.published_at, prices
    for own in filter(None, (member.contract for member in members)):
        prices = [(own.spec.buy, own.buy_per_kwh), (own.spec.sell, own.sell_per_kwh)]
        yield own.origin.child("published_at"), own.spec.published_at, prices


def needless_publication(public: PublicScenario, members: list[Microgrid]) -> Iterator[Finding]:
    for origin, published_at, prices in _priced_tables(public, members):
        if published_at not in (None, "always") and all(is_timetable(p) for p, _ in prices):
            text = "has no effect, since constants and bands are known for all time"
            yield origin, f"{text}; move it to the table that has the day-ahead prices"


def foreseen_prices(public: PublicScenario, members: list[Microgrid]) -> Iterator[str]:
    """One hint, about the price that the day before would foretell worst."""
    found = [
        (change, origin)
        for origin, published_at, prices in _priced_tables(public, members)
        if published_at is None
        and (change := max(_daily_change(*price, public.clock) for price in prices))
    ]
    if found:
        change, origin = max(found, key=lambda each: each[0])
        others = f" (as in {counted(len(found) - 1, 'other table')})" if len(found) > 1 else ""
        yield (
            f"{origin}: is left out{others}, so plans see prices that nobody could know yet, and "
            f"costs may be too low. From one day to the next they differ by {significant(change)} "
            'a kWh. Set the time at which tomorrow\'s come out, such as "13:00", or "always" if '
            "they are fixed in advance."
        )


def _daily_change(given: OverTime, per_kwh: Floats, clock: Clock) -> float:
    """0 for a timetable, also one that is written out: most days then equal the day before."""
    day_steps = round(24 / clock.step_hours)
    if is_timetable(given) or not 0 < day_steps < clock.steps:
        return 0.0
    changes = np.abs(per_kwh[day_steps:] - per_kwh[:-day_steps])
    return float(changes.mean()) if np.median(changes) > 0 else 0.0
