"""The price rule and the stopping rule, with scripted members and no solver."""

import numpy as np
import pytest

from gridaccord.operator.coordination.anderson import Accelerator
from gridaccord.operator.coordination.choice import coordinate
from gridaccord.operator.coordination.rounds import Rounds, Signals
from gridaccord.operator.coordination.tariff import Tariff
from gridaccord.operator.coordination.warm_start import WarmStart
from gridaccord.protocol.messages import Offer
from gridaccord.scenario.public import CoordinationTable

FLAGS = ("load_settled", "battery_settled", "generator_settled")


def tariff(a1=0.001, a2=(0.1, 0.1), max_kw=np.inf):
    return Tariff(a1, np.array(a2), a1, 1.2, 0.8, 3, np.full(2, -np.inf), np.full(2, max_kw), 1.0)


class Scripted:
    """`answer(name, request)` gives a net import, and any flags that are not true."""

    def __init__(self, answer):
        self.answer, self.requests = answer, []

    def plan(self, requests):
        self.requests.append(requests)
        offers = {}
        for name, request in requests.items():
            net_kw, flags = self.answer(name, request)
            offers[name] = Offer(
                step=request.step,
                round=request.round,
                import_kw=np.clip(net_kw, 0.0, None).tolist(),
                export_kw=np.clip(np.negative(net_kw), 0.0, None).tolist(),
                **dict.fromkeys(FLAGS, True) | flags,
            )
        return offers

    def reply_seconds(self):
        return {}


def rounds_of(fleet, prices=None, names=("a", "b"), **settings):
    return Rounds(
        fleet, 0, prices or tariff(), names, {}, CoordinationTable(**settings), lambda record: None
    )


def agree(rounds):
    warm_start = WarmStart.cold(np.zeros((len(rounds.present), 2)))
    return coordinate(rounds, rounds.settings, warm_start)


def test_buying_costs_more_than_selling_earns_on_both_sides_of_zero():
    prices = tariff().prices(np.array([0.5, -0.5]))
    assert prices.buy == pytest.approx([0.6, -0.4])
    assert prices.sell == pytest.approx([0.4, -0.6])


def test_the_utility_pays_for_fuel_and_for_exports():
    fleet, records = Scripted(lambda name, _: ([150 if name == "a" else -50, 0], {})), []
    rounds = Rounds(fleet, 0, tariff(), ("a", "b"), {}, CoordinationTable(), records.append)
    rounds.ask(Signals("commit", np.array([0.2, 0.1])))
    assert records[0].utility_cost == pytest.approx(0.001 * 100**2 + 0.1 * 100 + 0.16 * 50)


@pytest.mark.parametrize(
    ("second_kw", "flags", "settled"),
    [
        ([100.1, 100], {}, True),
        ([100.2, 100.2], {}, False),  # Each step's cost moves by 0.1, but their sum by more.
        ([101, 99], {}, False),  # The sum holds, but not each step's.
        *(([100, 100], {flag: False}, False) for flag in FLAGS),
    ],
)
def test_a_round_settles_only_if_all_four_tests_hold(second_kw, flags, settled):
    def answer(name, request):
        return (second_kw, flags) if request.round and name == "b" else ([100, 100], {})

    rounds, signals = rounds_of(Scripted(answer)), Signals("refine", np.zeros(2))
    assert not rounds.ask(signals).settled
    assert rounds.ask(signals).settled == settled


def elastic():
    """Each member's cost is (x − 100)²/200, so alone it would take 100 − 100·price."""
    last = {}

    def answer(name, request):
        if request.kind != "regret":
            weight, anchor = np.array(request.weight or 0.0), np.array(request.anchor_kw or 0.0)
            before = last.get(name, np.inf)
            last[name] = (1 - np.array(request.prices.buy) + weight * anchor) / (0.01 + weight)
            return last[name], {"load_settled": bool(np.abs(last[name] - before).max() < 1e-3)}
        return last[name], {}

    return Scripted(answer)


def test_prices_settle_where_demand_meets_the_price_rule():
    agreement = agree(rounds_of(elastic()))
    total_kw = (200 - 240 * 0.1) / (1 + 240 * 0.001)
    assert agreement.result.net_import_kw.sum(axis=0) == pytest.approx([total_kw] * 2, abs=0.01)
    assert agreement.base_price == pytest.approx([0.1 + 0.001 * total_kw] * 2, abs=1e-5)


@pytest.mark.parametrize("a1", [0, 0.001])
def test_a_binding_limit_sets_the_price_even_where_the_price_rule_is_flat(a1):
    agreement = agree(rounds_of(elastic(), tariff(a1, (0.1, 0.7), max_kw=80.0)))
    assert agreement.converged
    assert agreement.result.net_import_kw.sum(axis=0)[0] == pytest.approx(80, abs=0.1)
    assert agreement.base_price[0] == pytest.approx(0.5, abs=1e-3)
    assert agreement.result.congestion_price[1] == 0


def test_the_published_penalty_follows_size_and_grows_after_round_sixteen():
    sizes_kw = {"a": [300, 300], "b": [100, 100], "c": [0, 0]}
    fleet = Scripted(lambda name, request: (sizes_kw[name], {"load_settled": False}))
    agreement = agree(
        rounds_of(fleet, names=tuple(sizes_kw), max_rounds=40, method="paper", pi=2.0)
    )
    unit = 2 * 1.2 * 0.001
    assert fleet.requests[1]["a"].prices.base == pytest.approx([0.5, 0.5])
    assert fleet.requests[1]["a"].device_weight == pytest.approx(unit * 4 / 3)
    assert fleet.requests[16]["b"].device_weight == pytest.approx(unit * 4)
    assert fleet.requests[32]["b"].device_weight == pytest.approx(unit * 8)
    assert not agreement.converged
    assert len(fleet.requests) == 40


def test_the_last_plan_is_kept_and_commits_are_bounded():
    checks = []

    def answer(name, request):
        checks.extend([request.round] if request.kind == "regret" and name == "a" else [])
        moves = len(checks) - (request.kind == "regret")
        return [100 + 10 * moves] * 2, {"regret_ok": request.kind != "regret"}

    agreement = agree(rounds_of(Scripted(answer), max_commits=3))
    assert len(checks) == 4
    assert (agreement.round, agreement.regretful) == (checks[-1], 2)
    assert agreement.result.net_import_kw.tolist() == [[130, 130]] * 2


def test_acceleration_finishes_a_slow_linear_iteration_in_a_few_steps():
    rates, point, accelerator = np.array([0.9, 0.7, 0.3]), np.ones(3), Accelerator()
    for _ in range(7):
        point = accelerator.next_point(rates * point, (rates - 1) * point, np.ones(3))
    assert np.abs(point).max() < 1e-4


def kinds_asked(fleet):
    return [requests["a"].kind for requests in fleet.requests]


@pytest.mark.parametrize("strategy", ["dmpc", "hindsight", "alone", "rules", "none"])
def test_at_prices_that_cannot_move_one_free_answer_is_enough(strategy):
    fleet = elastic()
    agreement = agree(rounds_of(fleet, tariff(a1=0), strategy=strategy))
    assert kinds_asked(fleet) == ["commit", "regret"]
    assert fleet.requests[0]["a"].weight is None
    assert agreement.converged
    assert agreement.result.net_import_kw == pytest.approx(np.full((2, 2), 100 - 100 * 0.12))


def test_members_alone_pay_the_price_that_they_cause_and_no_limit_moves_it():
    fleet = elastic()
    agreement = agree(rounds_of(fleet, tariff(max_kw=80.0), strategy="alone"))
    total_kw = agreement.result.net_import_kw.sum(axis=0)
    assert kinds_asked(fleet) == ["relax", "commit", "regret"]
    assert total_kw == pytest.approx([200 - 240 * (0.1 + 0.176)] * 2)
    assert agreement.base_price == pytest.approx(0.1 + 0.001 * total_kw)


def test_each_step_has_its_own_limit_and_a_round_reports_how_far_it_is():
    records, prices = [], tariff(0, max_kw=np.array([80.0, 140.0]))
    rounds = Rounds(elastic(), 0, prices, ("a", "b"), {}, CoordinationTable(), records.append)
    assert agree(rounds).base_price == pytest.approx([0.5, 0.25], abs=1e-3)
    first, last = records[0], records[-2]
    assert (first.primal_residual_kw, first.dual_residual_kw) == (pytest.approx(96), None)
    assert max(last.primal_residual_kw, last.dual_residual_kw) < 0.05
    assert first.binding_limit == last.binding_limit == "utility.max_kw"


def test_with_no_limit_the_primal_residual_is_still_the_gap_to_the_supply():
    records = []
    agree(Rounds(elastic(), 0, tariff(), ("a", "b"), {}, CoordinationTable(), records.append))
    first, last, check = records[1], *records[-2:]
    assert first.primal_residual_kw > 1 > 100 * last.primal_residual_kw
    assert (check.kind, check.dual_residual_kw) == ("regret", last.dual_residual_kw)
