"""Defaults of the paper that nobody chose, and what they cost a real site. Only `check` asks."""

from collections.abc import Iterator, Mapping

import numpy as np

from gridaccord.agents.devices.battery import Battery
from gridaccord.agents.microgrid import Microgrid
from gridaccord.authoring.estimates import (
    Prices,
    fleet_import_kw,
    member_prices,
    operator_prices,
)
from gridaccord.authoring.foreseen_prices import foreseen_prices
from gridaccord.authoring.midnight_level import midnight_loss
from gridaccord.scenario.public import PublicScenario
from gridaccord.wording import amount, counted, percent, printable

FORECAST_KEYS = {"forecast", "forecast_column", "forecast_error", "forecaster"}
LEAST_SHARE = 0.01
MOST_SITES_NAMED = 3
MOST_SITES_ESTIMATED = 10


def find_hints(public: PublicScenario, microgrids: Mapping[str, Microgrid]) -> list[str]:
    members, strategy = list(microgrids.values()), public.spec.coordination.strategy
    operator = operator_prices(public, fleet_import_kw(public, members))
    hints: list[str] = []
    if strategy not in ("none", "rules"):
        hints += _midnight_levels(public, members, operator)
    if strategy not in ("hindsight", "rules"):
        hints += _perfect_forecasts(members, operator)
    if strategy in ("dmpc", "alone"):
        hints += foreseen_prices(public, members)
    return [printable(hint) for hint in hints]


def _midnight_levels(
    public: PublicScenario, members: list[Microgrid], operator: Prices
) -> Iterator[str]:
    if not public.clock.day_ends[:-1].any():
        return
    # Where the load moves the price, one site's program says nothing about the loss.
    takers = [each for each in members if not public.spec.utility.a1 or each.contract]
    sites = [(each, pinned) for each in takers if (pinned := _pinned_batteries(each))]
    losses = [
        (loss, pinned[0])
        for site, pinned in sites[:MOST_SITES_ESTIMATED]
        if (loss := midnight_loss(site, pinned, member_prices(site, operator)))
        and loss.share >= LEAST_SHARE
    ]
    losses.sort(key=lambda found: -found[0].a_day)
    for loss, battery in losses[:MOST_SITES_NAMED]:
        yield (
            f"{battery.origin.child('keep')}: is left out, so the battery must be refilled by "
            f"each midnight. That costs about {amount(loss.a_day)} a day, {percent(loss.share)} of "
            'what the site spends. Set keep = "run_end" to free it, or "midnight" if you mean it.'
        )
    if losses and (more := len(sites) - len(losses[:MOST_SITES_NAMED])):
        yield f"keep is also left out in {counted(more, 'other microgrid')}."


def _pinned_batteries(microgrid: Microgrid) -> list[Battery]:
    batteries = [device for device in microgrid.devices if isinstance(device, Battery)]
    return [each for each in batteries if "keep" not in each.spec.model_fields_set]


def _perfect_forecasts(members: list[Microgrid], operator: Prices) -> Iterator[str]:
    """One hint, about the series that the simplest honest forecast would miss by most."""
    known = [
        (member, device, device.profile.actual_kw)
        for member in members
        for device in member.devices
        if device.profile
        and FORECAST_KEYS.isdisjoint(device.spec.model_fields_set)
        and np.ptp(device.profile.actual_kw) > 0
    ]
    if not known:
        return
    clock = members[0].grid.clock
    day_steps = round(24 / clock.step_hours)
    lag, source = (day_steps, "day") if clock.steps >= 2 * day_steps else (1, "step")
    misses = ((np.abs(kw[lag:] - kw[:-lag]), member, device) for member, device, kw in known)
    miss_kw, member, device = max(misses, key=lambda miss: miss[0].sum())
    if not miss_kw.any():
        return
    worth = 24 * (miss_kw * np.abs(member_prices(member, operator).buy[lag:])).mean()
    others = f" (as for {len(known) - 1:,} other series)" if len(known) > 1 else ""
    yield (
        f"{device.origin.child('forecast')}: is left out{others}, so plans know the true future "
        f"and costs may be too low. Expecting the {source} before again would miss "
        f"{amount(24 * miss_kw.mean())} kWh a day, worth {amount(worth)} at its buying price. "
        'Set forecast = "history", or forecast_error = 0 if you mean it.'
    )
