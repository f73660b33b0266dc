"""What an on/off charger can deliver, against trying every choice of steps."""

from itertools import product

import numpy as np
import pytest

from gridaccord.agents.devices.charger import Charger


def times(shares):
    return np.array([*product((0, 1), repeat=len(shares))]) @ shares


@pytest.mark.parametrize("seed", range(20))
def test_it_finds_the_most_that_fits_and_leaves_only_what_can_follow(seed):
    random = np.random.default_rng(seed)
    shares = np.array([random.random(), 1, 1, 1, random.random()])
    charger, asked_kwh = Charger(3, 3), random.uniform(0, 15)
    kwh = charger.at_most(asked_kwh, shares)
    assert kwh == pytest.approx(max(3 * time for time in times(shares) if 3 * time <= asked_kwh))
    for evenly in (True, False):
        gains = charger.unaided(asked_kwh, shares, 5, evenly=evenly)
        assert gains.sum() == pytest.approx(kwh)
        assert gains == pytest.approx(3 * shares * (gains > 0))
    rests = [
        3 * later
        for now, later in product(times(shares[:2]), times(shares[2:]))
        if abs(3 * (now + later) - kwh) < 1e-9 and 3 * later <= 7
    ]
    assert charger.rest_after(kwh, shares, 2, 7) == pytest.approx(max(rests, default=7))
