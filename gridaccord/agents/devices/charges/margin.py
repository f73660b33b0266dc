"""How far below a tier's top a plan stays: by the worst forecast errors that the EMS has seen."""

import math
from typing import Any

import numpy as np

from gridaccord.agents.devices.base import DeviceModel, Inputs
from gridaccord.agents.devices.charges.base import NOTHING
from gridaccord.arrays import Floats
from gridaccord.clock import Clock

MEMORY_DAYS = 28
SAMPLED_LENGTHS = 12
RECORD_CHANCE = 1 / (MEMORY_DAYS + 1)
"""That the coming day's errors are worse than those of every remembered day."""


class Margin:
    def __init__(self, errors_kw: Floats, clock: Clock, *, replans: bool) -> None:
        """`errors_kw` is the net load less its base forecast, up to the run's last step.

        It may begin before the run. `replans` is whether each step is planned once it is measured.
        """
        self._sums_kw, self._first = (
            np.append(0.0, errors_kw.cumsum()),
            len(errors_kw) - clock.steps,
        )
        self._day_steps, self._replans = math.ceil(24 / clock.step_hours), replans
        lengths = np.geomspace(1, self._day_steps, SAMPLED_LENGTHS).round().astype(int)
        self._lengths: list[int] = np.unique(lengths).tolist()

    def kw(self, step: int, steps: int, known_steps: int) -> Floats:
        """For a window whose first `known_steps` are measured, and so need none.

        A plan that is made again in each step can meet a miss from its stores, so it needs energy:
        its next n margins add up to the worst sum of n errors in a row, for up to a day.
        Any other plan needs the worst single error in every step.
        """
        now = self._first + step + known_steps
        sums_kw = self._sums_kw[max(now - MEMORY_DAYS * self._day_steps, 0) : now + 1]
        worst_kw = [(sums_kw[n:] - sums_kw[:-n]).max(initial=0.0) for n in self._lengths]
        leads = np.arange(steps - known_steps + 1)
        total_kw = leads * worst_kw[0]
        if self._replans:
            total_kw = np.interp(leads, [0, *self._lengths], np.maximum.accumulate([0, *worst_kw]))
        return np.append(np.zeros(known_steps), np.diff(total_kw))


def constrain_margin(model: DeviceModel, highest_stake: float) -> Any:
    """The room that a plan keeps, in kW. It shrinks in all of a period's steps alike, at a `risk`.

    The risk is the stake, which is the next tier's price, times the chance of entering that tier.
    With 2, 1 and 0 times the margin, the chance is taken as 0, RECORD_CHANCE and 1/2. It goes on
    rising below that, so a tier is not given up now for a later step that may turn out milder.
    """
    stake = model.series("stake")
    given_up, risk = (
        model.variable("given_up", upper=3 * stake),
        model.variable("risk", upper=stake),
    )
    model.require(
        given_up <= model.previous(given_up, NOTHING) + 3 * highest_stake * model.series("starts"),
        risk >= RECORD_CHANCE * given_up,
        risk >= RECORD_CHANCE * stake + (1 / 2 - RECORD_CHANCE) * (given_up - stake),
    )
    return 2 * model.series("margin") - model.scaled("shrinkage", given_up, by="margin_per_stake")


def margin_inputs(margin_kw: Floats, stake: Floats) -> Inputs:
    """`given_up` counts margins in units of the stake, so that the risk is linear in it."""
    margin_kw = margin_kw * (stake > 0)
    return {
        "margin": margin_kw,
        "stake": stake * margin_kw.any(),
        "margin_per_stake": margin_kw / np.where(stake > 0, stake, 1.0),
    }
