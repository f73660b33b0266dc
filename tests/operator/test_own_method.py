"""A method from a user's file: the example, and what is said of a faulty one."""

import numpy as np
import pytest

from benchmarks.windows import Bench
from gridaccord.errors import InputError
from tests.helpers import ROOT
from tests.operator.small_fleets import write_fleet

EXAMPLE = f"{ROOT / 'examples' / 'own_method.py'}:DualDecomposition"
TEMPLATE = """\
import numpy as np
from gridaccord.extend import OwnMethod, Post

class Mine({base}):
    def post(self):
        price = self.window.price(self.window.start_kw)
        return {post}

    def read(self, offers):
        offers.net_import_kw[:] = 0
        return {read}
"""


@pytest.fixture
def fleet(tmp_path):
    unit = {"name": "engine", "min_kw": 0, "max_kw": 50, "c1": 0.005, "c2": 0.2}
    members = {"home": {"critical_load": {"kw": [60, 100]}}, "farm": {"generator": [unit]}}
    public = {"utility": {"a2": 0.1, "max_kw": 80}, "tariff": {"pricing": "marginal"}}
    return write_fleet(tmp_path / "s", 2, public, members)


def run_mine(fleet, post="Post(price)", read="True", base="OwnMethod", **keys):
    (fleet / "mine.py").write_text(TEMPLATE.format(base=base, post=post, read=read))
    keys = {f"coordination.{key}": value for key, value in keys.items()}
    rounds = []
    rows = Bench(fleet, {"coordination.method": "mine.py:Mine", **keys}).run(1, None, rounds.append)
    return rows[0], rounds


def test_the_example_finds_the_price_that_holds_a_limit(fleet):
    rows = Bench(fleet, {"coordination.method": EXAMPLE}).run()
    assert [row["utility_kw"] for row in rows] == pytest.approx([60, 80], abs=0.05)
    assert [row["base_price"] for row in rows] == pytest.approx([0.1, 0.2 + 0.01 * 20], abs=0.002)
    assert [row["congestion_price"] for row in rows] == pytest.approx([0, 0.3], abs=0.002)
    assert all(row["equilibrium"] for row in rows)
    assert len((ROOT / "examples" / "own_method.py").read_text().splitlines()) < 60


def test_a_method_that_stops_past_a_limit_has_not_converged(fleet):
    row, rounds = run_mine(fleet)
    assert [record.kind for record in rounds] == ["relax", "commit", "regret"]
    assert (row["converged"], row["utility_kw"]) == (False, pytest.approx(60))
    assert rounds[-1].primal_residual_kw == pytest.approx(20)


def test_a_method_that_never_stops_ends_at_the_round_limit_with_a_plan_to_carry_out(fleet):
    row, rounds = run_mine(fleet, "Post(price, kind='relax')", "False", max_rounds=6)
    assert [record.kind for record in rounds] == ["relax"] * 4 + ["commit", "regret"]
    assert not row["converged"]


def test_each_member_can_get_its_own_price_and_penalty(fleet):
    post = "Post(np.array([[0.1], [0.5]]), anchor_kw=np.zeros(2), penalty=np.array([[0], [0.02]]))"
    _, rounds = run_mine(fleet, post)
    assert rounds[1].net_import_kw["farm"] == pytest.approx(np.full(2, -0.3 / 0.03), abs=0.1)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"read": "1 / 0"}, r"Mine failed at step 0 \(.*mine.py, line 11: ZeroDivisionError"),
        ({"read": "offers.net_import_kw > 0"}, "Mine failed at step 0 .*truth value"),
        ({"post": "Post(price"}, r"mine.py, line \d+: SyntaxError"),
        ({"base": "object"}, "derive it from gridaccord.extend.OwnMethod"),
        ({"post": "price"}, "round 1, Mine.post returned ndarray; return a Post"),
        ({"post": "Post(np.ones(3))"}, r"wrong price; give numbers of shape \(2,\) or \(2, 2\)"),
        ({"post": "Post(price * np.nan)"}, "price that is not a number"),
        ({"post": "Post(price, price, -1)"}, "penalty that is not a number from 0"),
        ({"post": "Post(price, penalty=1)"}, "penalty with no anchor_kw"),
        ({"post": "Post(price, kind='regret')"}, "kind 'regret'; use relax, commit, refine"),
    ],
)
def test_a_fault_in_a_method_is_named(fleet, change, said):
    with pytest.raises(InputError, match=f"coordination.method.*{said}"):
        run_mine(fleet, **change)


def test_a_method_can_post_a_room(fleet):
    post = "Post(price, most_kw=[[np.inf, np.inf], [np.inf, -20]], room_price=5)"
    _, rounds = run_mine(fleet, post)
    assert rounds[-1].utility_kw == pytest.approx([60, 80], abs=1e-3)
    with pytest.raises(InputError, match="gave a room with no room_price"):
        run_mine(fleet, "Post(price, most_kw=3)")


def test_a_method_logs_its_own_residuals_and_the_regret_round_repeats_them(fleet):
    read = "True\n\n    def traced_residuals_kw(self):\n        return "
    _, rounds = run_mine(fleet, read=read + "3, 0.5")
    assert [(r.primal_residual_kw, r.dual_residual_kw) for r in rounds[1:]] == [(3, 0.5)] * 2
    with pytest.raises(InputError, match="traced_residuals_kw must return two numbers"):
        run_mine(fleet, read=read + "np.nan, 1")


def test_a_method_may_keep_its_own_attribute_named_residuals(fleet):
    _, rounds = run_mine(fleet, read="True\n\n    residuals = []")
    assert [record.kind for record in rounds] == ["relax", "commit", "regret"]
