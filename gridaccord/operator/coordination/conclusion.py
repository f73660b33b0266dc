"""What ends every window, whichever method agreed it."""

from dataclasses import replace

from gridaccord.operator.coordination.method import Agreement
from gridaccord.operator.coordination.multipliers import Multipliers
from gridaccord.operator.coordination.rounds import Rounds
from gridaccord.operator.coordination.turns import Turns

MOST_TURNS = 400
"""Beyond `max_rounds`, which the method may have used up."""


def conclude(agreement: Agreement, rounds: Rounds) -> Agreement:
    if rounds.links and rounds.settings.holds_limits:
        agreement = _within_limits(agreement, rounds)
    result = agreement.result
    unused = round(rounds.unused_value(result.net_import_kw, result.congestion_price), 9)
    return replace(agreement, gave_up=agreement.gave_up or rounds.gave_up, unused_room_value=unused)


def _within_limits(agreement: Agreement, rounds: Rounds) -> Agreement:
    """Offers that were stale or noisy may have hidden an excess, which turns then remove."""
    dual = Multipliers(rounds, agreement.result, rounds.tariff.price_slope)
    if dual.fits(agreement.result.net_import_kw):
        return agreement
    rounds.most = rounds.held + MOST_TURNS
    offers = Turns(rounds, dual).keep_limits(rounds.bookings())
    price, result = dual.result(offers.net_import_kw)
    check = rounds.check(price)
    converged = agreement.converged and check.at_rest
    return Agreement(check.round, price, result, converged, len(check.regretful))
