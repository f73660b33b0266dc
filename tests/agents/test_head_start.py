"""Preparing the next window in idle time changes no result."""

import pytest

from benchmarks.windows import Bench
from gridaccord.agents.planning import head_start
from gridaccord.agents.planning.negotiation import Negotiation
from tests.runs import BATTERY, write_site


class Eager(Bench):
    def begin_step(self, step):
        for ems in self.members.values():
            ems.prepare(step)
        self.idle = False
        return frozenset()

    def settle(self, requests):
        self.idle = True
        return super().settle(requests)


@pytest.mark.parametrize("horizon_steps", [3, 24])
def test_rows_are_the_same_whether_the_prices_are_guessed_rightly_or_not(
    horizon_steps, tmp_path, monkeypatch
):
    prices = ([0.1] * 8 + [0.3] * 16) * 2
    prices[40] = 0.9
    site = {"critical_load": {"kw": 30, "forecast_error": 0.1}, "battery": [BATTERY]}
    scenario = write_site(tmp_path / "s", prices, site, horizon_steps=horizon_steps)
    plain, eager, ahead, offer = Bench(scenario), Eager(scenario), [], Negotiation.offer
    expected = plain.run()
    monkeypatch.setattr(head_start, "QUICK_SECONDS", float("inf"))
    eager.idle = True
    monkeypatch.setattr(
        Negotiation, "offer", lambda *given: ahead.append(eager.idle) or offer(*given)
    )
    assert (eager.run(), eager.agent_rows) == (expected, plain.agent_rows)
    assert sum(ahead) > 30
    assert len(ahead) > 2 * len(prices), "no guess was wrong"
