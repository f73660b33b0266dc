"""Agents with no solver, many to a process, so that the operator can be measured alone.

Each has a connection and a key of its own, and a load that falls linearly with the price.
"""

import json
import random
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import zmq

from gridaccord.protocol.keys import AgentKeys

KW_PER_PRICE = 40.0


class LightAgent:
    def __init__(self, name: str) -> None:
        self._wish_kw = random.Random(name).uniform(30, 70)
        self._last_kw = np.zeros(0)

    def answer(self, message: dict[str, Any]) -> dict[str, Any]:
        step = message["step"]
        if message["type"] == "settle":
            booked = {key: message[key] for key in ("import_kw", "export_kw")}
            return {"type": "metered", "step": step, **booked}
        buy = np.array(message["prices"]["buy"])
        wish_kw = self._wish_kw * (1 + 0.3 * np.sin((step + np.arange(len(buy))) * np.pi / 12))
        weight, anchor_kw = (np.array(message.get(key) or 0.0) for key in ("weight", "anchor_kw"))
        best_kw = (wish_kw / KW_PER_PRICE - buy + weight * anchor_kw) / (1 / KW_PER_PRICE + weight)
        best_kw = best_kw.clip(0)
        if message["kind"] == "regret":
            best_kw = self._last_kw
        settled = message["round"] > 0 and bool(np.abs(best_kw - self._last_kw).max() <= 0.1)
        self._last_kw = best_kw
        return {
            "type": "offer",
            "step": step,
            "round": message["round"],
            "import_kw": best_kw.tolist(),
            "export_kw": [0.0] * len(buy),
            "load_settled": settled,
            "battery_settled": True,
            "generator_settled": True,
        }


def serve(address: str, keys: Mapping[str, AgentKeys], on_settle: Callable[[], None]) -> None:
    """Answer for all of them until the operator says Stop. `on_settle` is called once a step."""
    with zmq.Context() as context:
        context.set(zmq.MAX_SOCKETS, len(keys) + 10)
        poller, agents = zmq.Poller(), {}
        for name, key in keys.items():
            socket = context.socket(zmq.DEALER)
            socket.linger = 0
            socket.curve_serverkey = key.operator_key.encode()
            socket.curve_publickey = key.public_key.encode()
            socket.curve_secretkey = key.secret_key.encode()
            socket.connect(address)
            socket.send_json({"type": "hello", "name": name})
            poller.register(socket, zmq.POLLIN)
            agents[socket] = LightAgent(name)
        while agents:
            ready = poller.poll(60_000)
            if not ready:
                raise TimeoutError("the operator has gone silent")
            for socket, _ in ready:
                message = json.loads(socket.recv())
                if message["type"] == "settle" and socket is next(iter(agents)):
                    on_settle()
                if message["type"] in ("plan", "settle"):
                    socket.send_json(agents[socket].answer(message))
                elif message["type"] == "stop":
                    poller.unregister(socket)
                    socket.close()
                    del agents[socket]
