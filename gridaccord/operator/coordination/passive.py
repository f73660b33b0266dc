"""Windows that need no iteration: each member answers one set of prices, once."""

from dataclasses import replace

import numpy as np

from gridaccord.operator.coordination.method import Agreement
from gridaccord.operator.coordination.rounds import Rounds, Signals, typical_load_kw
from gridaccord.operator.coordination.warm_start import WarmStart


def uncoordinated(rounds: Rounds, start: WarmStart, *, heeds_prices: bool) -> Agreement:
    """The baselines. Members plan for the price of their last plans, and no limit moves it."""
    if heeds_prices and rounds.tariff.price_slope:
        start = rounds.open("relax", start)
    price = rounds.supply.price(start.net_import_kw)
    offers = rounds.ask(Signals("commit", price))
    check = rounds.check(price)
    price = rounds.supply.price(offers.net_import_kw)
    result = WarmStart(offers.net_import_kw, np.zeros_like(price))
    return Agreement(check.round, price, result, True, len(check.regretful))


def at_fixed_prices(rounds: Rounds, start: WarmStart) -> Agreement | WarmStart:
    """Where only a limit can move the price, free answers that keep the limits are the optimum.

    Otherwise this gives the start from which to iterate.
    """
    supply = rounds.supply
    tolerance_kw = rounds.tolerance_kw(start.typical_kw)
    was_limited = start.known_steps and (
        start.congestion_price.any()
        or start.took_turns
        or supply.margin_kw(start.net_import_kw)[: start.known_steps].min() < 10 * tolerance_kw
    )
    if was_limited or not supply.is_flat or not rounds.can_hold(2):
        return start
    price = supply.price(start.net_import_kw)
    net_kw = rounds.ask(Signals("commit", price)).net_import_kw
    start = replace(start, net_import_kw=net_kw, known_steps=rounds.steps)
    if supply.margin_kw(net_kw).min() < -tolerance_kw:
        return start
    check = rounds.check(price)
    typical_kw = max(start.typical_kw, typical_load_kw(net_kw))
    result = replace(start, congestion_price=np.zeros_like(price), typical_kw=typical_kw)
    # A regret that is left at rest is the solver's unproven gap, which no further round closes.
    agreement = Agreement(check.round, price, result, True, len(check.regretful))
    return agreement if check.at_rest else start
