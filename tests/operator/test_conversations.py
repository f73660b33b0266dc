"""The operator against peers that are faulty, silent or not who they say."""

import json
import random
import time

import pytest
import zmq

from benchmarks.rigs import results, steps_done, wait_for
from gridaccord.errors import RunError
from gridaccord.operator.process.recorder import CSV_FILES, saved_steps
from gridaccord.protocol.codec import (
    MAX_FRAME_BYTES,
    MAX_UPWARD_BYTES,
    BadMessage,
    decode_upward,
    encode,
)
from gridaccord.protocol.messages import MAX_HINDSIGHT_STEPS, MAX_WINDOW_STEPS, Offer
from gridaccord.store.ledger import Ledger
from tests.helpers import read_rows
from tests.operator.peers import staged


def at(step, round_):
    return lambda message: (message.get("step"), message.get("round")) == (step, round_)


def finish(stage, peer):
    assert peer.play()["outcome"] == "done"
    stage.operator.result()
    return results(stage.out)


def rejoin(stage, name):
    """The operator may not have seen yet that the last connection is closed."""
    peer = stage.peer(name)
    return peer, wait_for(lambda: (reply := peer.hello())["type"] == "welcome" and reply, "Welcome")


@pytest.fixture(scope="module")
def orderly(tmp_path_factory):
    with staged(tmp_path_factory.mktemp("orderly")) as stage:
        stage.in_background("ann")
        return finish(stage, stage.joined("bob"))


def test_bad_messages_are_refused_and_change_nothing(tmp_path, orderly):
    with staged(tmp_path) as stage:
        stage.in_background("ann")
        bob = stage.joined("bob")
        good = bob.reply_to(bob.play(until=at(1, 0)))
        bad = [
            (b"", "Invalid JSON"),
            (b"\x80\x04\x95pickle", "Invalid JSON"),
            (b"[" * 100_000, "Invalid JSON"),
            (b" " * (MAX_UPWARD_BYTES + 1), f"the limit is {MAX_UPWARD_BYTES}"),
            ([1, 2], "object"),
            ({"type": "stop", "outcome": "done"}, "does not match"),
            (good | {"\x1b[2Jcharge_kw": 3}, "Extra inputs"),
            (good | {"import_kw": [1, float("nan"), 1]}, "finite"),
            (good | {"import_kw": [1, float("inf"), 1]}, "finite"),
            (good | {"import_kw": [1, -1, 1]}, "greater than or equal to 0"),
            (good | {"import_kw": [1, 1e11, 1]}, "less than or equal"),
            (good | {"import_kw": ["1", "1", "1"]}, "valid number"),
            (good | {"import_kw": [1, 1]}, "2 imports and 3 exports for a window of 3"),
            (good | {"step": 0}, "stale"),
            (good | {"step": 10**400}, "stale"),
            (good | {"round": 1}, "stale"),
            ({"type": "metered", "step": 1, "import_kw": 1, "export_kw": 0}, "unasked"),
        ]
        for message, reason in bad:
            refusal = bob.ask(message)
            assert (refusal["type"], refusal["code"]) == ("refused", "bad_message")
            assert reason in refusal["reason"]
        bob.socket.send_multipart([json.dumps(good).encode(), b"more"])
        assert "several frames" in bob.receive()["reason"]
        bob.send(good)
        bob.send(good | {"import_kw": [9, 9, 9]})
        assert "repeated" in bob.play(until=lambda message: message["type"] == "refused")["reason"]
        assert finish(stage, bob) == orderly
        assert "refused a message from bob" in stage.view.text
        assert "\x1b" not in stage.view.text


def test_a_flood_and_a_giant_frame_cost_only_their_sender(tmp_path, orderly):
    with staged(tmp_path) as stage:
        stage.in_background("ann")
        bob = stage.joined("bob")
        bob.play(until=at(1, 1))
        for number in range(3000):
            bob.send({"type": f"noise {number}"})
        dropped = bob.socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        bob.send(b" " * (MAX_FRAME_BYTES + 1))
        assert dropped.poll(30_000)
        bob.socket.disable_monitor()
        dropped.close()
        bob.socket.close()
        assert finish(stage, rejoin(stage, "bob")[0]) == orderly
        assert len(stage.view.text.splitlines()) < 30


def test_mangled_messages_raise_only_bad_message():
    flags = {"load_settled": True, "battery_settled": False, "generator_settled": True}
    offer = encode(Offer(step=1, round=2, import_kw=[1.5, 0], export_kw=[0, 2], **flags))
    dice, refused = random.Random(0), 0
    for _ in range(3000):
        data, place = bytearray(offer), dice.randrange(len(offer))
        patch = dice.choice([dice.randbytes(2), b"NaN", b"1e999", b"[[", b"null", b"\\ud800", b"9"])
        data[place : place + dice.randrange(4)] = patch
        try:
            message = decode_upward(bytes(data))
            assert all(0 <= kw <= 1e10 for kw in message.import_kw + message.export_kw)
        except BadMessage as problem:
            refused += 1
            assert str(problem).isprintable()
    assert 2000 < refused < 3000


def test_the_longest_window_fits_the_size_limit():
    curve = [1.2345678901234567e-100] * MAX_WINDOW_STEPS
    flags = {"load_settled": True, "battery_settled": True, "generator_settled": True}
    offer = Offer(step=0, round=0, import_kw=curve, export_kw=curve, **flags)
    assert decode_upward(encode(offer)) == offer


def test_identity_comes_from_the_key(tmp_path, orderly):
    with staged(tmp_path) as stage:
        eve = stage.peer("eve", routing_id=b"bob")
        assert eve.ask({"type": "hello", "name": "bob"})["code"] == "wrong_key"
        assert eve.hello()["code"] == "unknown_name"
        ann = stage.joined("ann")
        assert ann.ask({"type": "hello", "name": "bob"})["code"] == "wrong_key"
        stage.pool.submit(ann.play)
        bob = stage.joined("bob")
        offer = bob.reply_to(bob.receive())
        assert eve.ask(offer | {"import_kw": [9, 9, 9]})["reason"] == "say hello first"
        bob.send(offer)
        assert finish(stage, bob) == orderly


def test_another_version_is_told_so(tmp_path):
    with staged(tmp_path) as stage:
        refusal = stage.peer("bob").ask({"version": 2, "type": "greeting", "name": "bob"})
    assert refusal["code"] == "version"
    assert "version 2 was sent to a peer that speaks version 1" in refusal["reason"]


def test_a_run_that_needs_features_admits_only_agents_that_name_them(tmp_path):
    changes = {"tariff.settlement": "metered", "coordination.trace": True}
    with staged(tmp_path, changes=changes) as stage:
        bob = stage.peer("bob")
        assert "features metered, trace" in bob.hello()["reason"]
        assert stage.view.text == ""
        refusal = bob.hello(features=["metered"])
        assert refusal["code"] == "version"
        assert "has coordination.trace (--trace), which" in refusal["reason"]
        rules = bob.hello(features=["trace", "metered", "of a later release"])["rules"]
        assert (rules["settlement"], rules["trace"]) == ("metered", True)


def test_hindsight_takes_a_year_of_quarter_hours_and_settles_one_step_at_a_time(tmp_path):
    changes = {
        "microgrids": ["bob"],
        "clock.step_minutes": 15,
        "clock.steps": MAX_HINDSIGHT_STEPS,
        "coordination.strategy": "hindsight",
    }
    with staged(tmp_path, changes=changes) as stage:
        bob = stage.joined("bob", features=["hindsight"])
        settle = bob.play(until=lambda message: message["type"] == "settle")
        assert len(settle["prices"]["buy"]) == 1
        bob.send(bob.reply_to(settle))
        assert bob.play()["outcome"] == "paused"
    assert (stage.out / "operator" / "checkpoint.json").stat().st_size < 1000


def test_a_second_agent_does_not_displace_the_first(tmp_path, orderly):
    with staged(tmp_path) as stage:
        bob = stage.joined("bob")
        assert stage.peer("bob").hello()["code"] == "name_in_use"
        assert bob.receive()["code"] == "name_in_use"
        stage.in_background("ann")
        assert finish(stage, bob) == orderly


def test_a_member_that_rejoins_is_asked_the_same_again(tmp_path, orderly):
    with staged(tmp_path) as stage:
        stage.in_background("ann")
        bob, asked = stage.joined("bob"), []
        bob.play(until=lambda m: asked.append(m) or (m["type"], m["step"]) == ("settle", 2))
        bob.socket.close()
        bob, welcome = rejoin(stage, "bob")
        assert welcome["next_step"] == 2
        for request in [message for message in asked if message["step"] == 2]:
            assert bob.receive() == request
            bob.send(bob.reply_to(request))
        assert finish(stage, bob) == orderly


def test_waiting_names_the_silent_member(tmp_path, orderly):
    with staged(tmp_path, "wait", 1) as stage:
        stage.in_background("ann")
        bob = stage.joined("bob")
        request = bob.play(until=at(1, 1))
        wait_for(lambda: "bob has been silent for 1 s at step 1" in stage.view.text, "the notice")
        bob.send(bob.reply_to(request))
        assert finish(stage, bob) == orderly
        assert "bob answers again" in stage.view.text


def test_alive_does_not_excuse_a_reply_that_was_refused(tmp_path):
    with staged(tmp_path, "stop", 1) as stage:
        ann, bob = stage.in_background("ann"), stage.joined("bob")
        bob.send(bob.reply_to(bob.play(until=at(1, 0))) | {"export_kw": [0]})
        while not stage.operator.done():
            bob.send({"type": "alive"})
            time.sleep(0.1)
        with pytest.raises(RunError, match=r"bob \(refused: its offer has 3 imports and 1 exports"):
            stage.operator.result()
        assert ann.result()["outcome"] == "failed"
        assert steps_done(stage.out / "operator") == 1


ON_A_FEEDER = {
    "feeder": {
        "voltage_kv": 0.4,
        "source": "a",
        "lines": [{"from": "a", "to": end, "r_ohm": 0.05, "x_ohm": 0.02} for end in "bc"],
        "members": {"ann": {"bus": "b"}, "bob": {"bus": "c"}},
    }
}


@pytest.mark.parametrize(
    ("unanswered", "changes"), [("plan", {}), ("settle", {}), ("plan", ON_A_FEEDER)]
)
def test_a_late_member_is_booked_as_absent_and_catches_up(tmp_path, unanswered, changes):
    with staged(tmp_path, "continue", 1, changes) as stage:
        ann, bob = stage.joined("ann"), stage.joined("bob")
        holding = stage.pool.submit(ann.play, at(2, 0))
        late = bob.play(until=lambda message: (message["type"], message["step"]) == (unanswered, 1))
        request = holding.result()
        bob.send(bob.reply_to(late))
        assert bob.receive()["next_step"] == 1
        ann.send(ann.reply_to(request))
        stage.pool.submit(ann.play)
        for step in (1, 2):
            missed = bob.receive()
            assert [missed[key] for key in ("step", "absent", "round")] == [step, True, None]
            # An agent can take back one step only, should the operator die now.
            owed = saved_steps(Ledger(stage.out / "operator", CSV_FILES), ["bob"])
            assert owed == {"bob": step}
            bob.send(bob.reply_to(missed))
        finish(stage, bob)
    rows = read_rows(stage.out / "operator" / "steps.csv")
    assert [row["absent"] for row in rows] == ["", "bob", "bob", ""]
