"""The baseline of strategy `none`: members ignore prices, so no limit moves one."""

from collections.abc import Sequence

from gridaccord.operator.coordination.multipliers import WarmStart
from gridaccord.operator.coordination.rounds import Offers, Rounds, Signals
from gridaccord.protocol.messages import RoundKind
from gridaccord.scenario.public import CoordinationTable


class Passive:
    tolerance_kw = 0.0

    def __init__(self, rounds: Rounds, settings: CoordinationTable, start: WarmStart) -> None:
        self._rounds = rounds
        self._net_kw = rounds.open("relax", start).net_import_kw

    def start(self) -> Offers:
        return self._ask("commit")

    def iterate(self) -> Offers:
        return self._ask("refine")

    def recommit(self, members: Sequence[int], damping: float, *, frozen: bool) -> Offers:
        return self.start()

    def residuals_are_small(self) -> bool:
        return True

    def result(self, offers: Offers) -> WarmStart:
        return WarmStart.cold(offers.net_import_kw)

    def _ask(self, kind: RoundKind) -> Offers:
        rounds = self._rounds
        offers = rounds.ask(Signals(rounds.everyone(kind), rounds.supply.price(self._net_kw)))
        self._net_kw = offers.net_import_kw
        return offers
