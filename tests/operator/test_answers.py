"""What the operator makes of the offers that members have made, by hand."""

import numpy as np
import pytest

from gridaccord.operator.coordination.answers import Answers
from gridaccord.operator.coordination.rounds import Offers, Signals
from gridaccord.operator.coordination.supply import SingleBus
from gridaccord.operator.coordination.tariff import Tariff

STEPS = 3
TARIFF = Tariff(0, np.zeros(STEPS), 0, 1, 1, 0, np.full(STEPS, -np.inf), np.full(STEPS, 5.0), 1)
FREE = Signals("commit", np.zeros(STEPS))


def answers_of(own_costs, prices):
    """Each member takes 4 kW in its cheapest step, at its own costs and each of the prices."""
    answers = Answers(TARIFF)
    for price in np.array(prices, dtype=float):
        offers_kw = 4 * np.eye(STEPS)[(np.array(own_costs) + price).argmin(axis=1)]
        answers.note(Signals("commit", price), Offers(0, offers_kw, False))
    return answers


def test_a_cost_lies_between_the_price_that_was_borne_and_the_one_that_was_not():
    answers = answers_of([[0, 0.3, 9]], [[0, 0, 0], [0.2, 0, 0], [0.4, 0, 0], [0.8, 0, 0]])
    assert answers.regret(np.array([[4.0, 0, 0]]), FREE) == 0
    assert answers.regret(np.array([[0, 4.0, 0]]), FREE) == pytest.approx(4 * (0.2 + 0.4) / 2)


def test_two_members_swap_where_neither_could_move_alone():
    prices = [[0.2 * 2**doublings, 0, 0] for doublings in range(5)]
    answers = answers_of([[0, 2, 9], [0, 0.3, 9]], prices)
    plans_kw = np.array([[0, 4.0, 0], [4.0, 0, 0]])
    limits = SingleBus(TARIFF, np.zeros(STEPS)).linearised(plans_kw)
    assert answers.cheapest(plans_kw, FREE, limits).tolist() == [[4, 0, 0], [0, 4, 0]]
