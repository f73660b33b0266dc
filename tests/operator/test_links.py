"""Lost, late and noisy offers."""

import numpy as np
import pytest

from benchmarks.rigs import results
from benchmarks.windows import Bench
from gridaccord.launch.in_process import run_in_process
from gridaccord.operator.coordination.links import Links
from gridaccord.protocol.messages import Offer
from gridaccord.scenario.coordination_table import LinksTable
from tests.helpers import CASES, ROOT
from tests.runs import run_audited

POOR = {"links": {"loss": 0.3, "delay_rounds": 2}}
TWO_CARS = CASES / "limits" / "two_cars"
OWN = f"{ROOT / 'examples' / 'own_method.py'}:DualDecomposition"


def test_links_lose_delay_and_blur_as_much_as_they_are_told():
    links, delays, noise_kw = (
        Links(LinksTable(loss=0.3, delay_rounds=2, noise_kw=0.5), 0, 0),
        [],
        [],
    )
    assert len(links.reached(range(4000))) == pytest.approx(2800, abs=100)
    flags = dict.fromkeys(("load_settled", "battery_settled", "generator_settled"), True)
    latest = -1
    for number in range(1000):
        offer = Offer(step=0, round=number, import_kw=[0.0], export_kw=[0.0], **flags)
        for net_kw, heard in links.carry({0: (np.zeros(1), offer)}, number).values():
            assert heard.round > latest
            latest = heard.round
            delays.append(number - latest)
            noise_kw.append(abs(net_kw[0]))
    assert set(delays) == {0, 1, 2}
    assert np.mean(noise_kw) == pytest.approx(0.5, rel=0.15)


class Counted(Bench):
    asked = 0

    def plan(self, requests):
        self.asked += len(requests)
        return super().plan(requests)


def test_poor_links_cost_rounds_and_hardly_any_money():
    perfect, poor = Bench("five_day"), Counted("five_day", POOR)
    before, after = perfect.run(3), poor.run(3)
    assert poor.social_cost(after) == pytest.approx(perfect.social_cost(before), rel=3e-3)
    rounds = sum(row["rounds"] for row in after)
    assert after[0]["rounds"] > before[0]["rounds"]
    assert 0.6 < poor.asked / (4 * rounds) < 0.9
    assert all(row["converged"] for row in after)


@pytest.mark.parametrize("method", ["admm", "paper", OWN], ids=["admm", "paper", "own"])
def test_under_any_method_the_limit_holds_on_exact_bookings(tmp_path, method):
    changes = {"links": POOR["links"] | {"noise_kw": 0.5}, "coordination.method": method}
    changes |= {"coordination.max_rounds": 12, "coordination.strategy": "hindsight"}
    run = run_audited(TWO_CARS, tmp_path, changes)
    assert run.column("metered_kw", "operator").max() < 8.01
    assert run.summary["ev_missed_kwh"] < 0.01


def test_a_run_follows_its_seed_and_resumes(tmp_path):
    changes = POOR | {"clock.steps": 3, "clock.horizon_steps": 3}
    whole = run_in_process("quick", changes, out=tmp_path / "whole")
    run_in_process("quick", changes, out=tmp_path / "paused", steps=1)
    assert results(
        run_in_process("quick", changes, out=tmp_path / "paused", resume=True)
    ) == results(whole)
    one, other = (Links(LinksTable(loss=0.5), seed, 0).reached(range(40)) for seed in (0, 1))
    assert one != other
