"""Imperfect links, simulated at the operator's end: missed rounds, late offers and noise."""

from collections.abc import Sequence

import numpy as np

from gridaccord.arrays import Floats
from gridaccord.protocol.messages import Offer
from gridaccord.scenario.coordination_table import LinksTable

Heard = tuple[Floats, Offer]
"""A member's net import as it reaches the operator, and the offer with its flags."""


class Links:
    """One window's. Its chances follow from the seed and the step, so that a run resumes."""

    def __init__(self, spec: LinksTable, seed: int, step: int) -> None:
        self.lag = (1 + spec.delay_rounds / 2) / (1 - spec.loss)
        """For about this many rounds the operator acts on one offer."""
        self._spec, self._random = spec, np.random.default_rng([seed, step])
        self._under_way: list[tuple[int, int, Heard]] = []
        """The round of arrival, the member and its offer, in the order of sending."""

    def reached(self, members: Sequence[int]) -> list[int]:
        lost = self._random.random(len(members)) < self._spec.loss
        return [member for member, missed in zip(members, lost, strict=True) if not missed]

    def carry(self, sent: dict[int, Heard], round: int) -> dict[int, Heard]:
        """Take this round's offers, and give those that arrive in it."""
        for member, (net_kw, offer) in sent.items():
            noise_kw = self._random.laplace(0, self._spec.noise_kw, len(net_kw))
            due = round + int(self._random.integers(self._spec.delay_rounds + 1))
            self._under_way.append((due, member, (net_kw + noise_kw, offer)))
        arrived = {member: heard for due, member, heard in self._under_way if due <= round}
        # An offer that a later one has overtaken is out of date.
        self._under_way = [
            (due, member, heard)
            for due, member, heard in self._under_way
            if member not in arrived or heard[1].round > arrived[member][1].round
        ]
        return arrived

    def clear(self) -> None:
        """The operator has waited for everyone's present offer."""
        self._under_way = []
