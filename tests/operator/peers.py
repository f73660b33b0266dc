"""A real operator in a thread, and peers that do only what a test tells them, right or wrong."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import zmq

from benchmarks.light_agents import LightAgent
from gridaccord.operator.coordination.records import OperatorObserver
from gridaccord.operator.process.serve import OperatorJob, Overseer, run_operator
from gridaccord.operator.process.silence import SilencePolicy
from gridaccord.protocol.addresses import bind_address
from gridaccord.protocol.keys import invite, new_operator_keys
from gridaccord.protocol.server import Server
from gridaccord.scenario.overrides import NO_OVERRIDES
from gridaccord.scenario.read import read_public
from gridaccord.store.run_folder import RunFolder

SCENARIO = """microgrids = ["ann", "bob"]
[clock]
start = 2024-06-03T00:00:00
step_minutes = 60
steps = 4
horizon_steps = 3
[utility]
a1 = 0.001
a2 = 0.1
"""


class Notices(OperatorObserver):
    def __init__(self):
        self.text = ""

    def notice(self, text):
        self.text += f"{text}\n"


class Peer:
    def __init__(self, context, address, keys, routing_id=None):
        self.name, self._rule = keys.name, LightAgent(keys.name)
        self.socket = socket = context.socket(zmq.DEALER)
        socket.linger, socket.rcvtimeo, socket.sndtimeo = 0, 30_000, 30_000
        socket.rcvhwm = 0
        if routing_id:
            socket.routing_id = routing_id
        socket.curve_serverkey = keys.operator_key.encode()
        socket.curve_publickey = keys.public_key.encode()
        socket.curve_secretkey = keys.secret_key.encode()
        socket.connect(address)

    def send(self, message):
        self.socket.send(message if isinstance(message, bytes) else json.dumps(message).encode())

    def receive(self):
        return self.socket.recv_json()

    def ask(self, message):
        self.send(message)
        return self.receive()

    def hello(self, **more):
        return self.ask({"type": "hello", "name": self.name, **more})

    def reply_to(self, request):
        return self._rule.answer(request)

    def play(self, until=lambda message: False):
        """Answer properly, and return Stop or the message asked for, unanswered."""
        while (message := self.receive())["type"] != "stop" and not until(message):
            if message["type"] in ("plan", "settle"):
                self.send(self.reply_to(message))
        return message


class Stage(Overseer):
    def __init__(self, folder, pool, context, policy, changes):
        (folder / "scenario.toml").write_text(SCENARIO)
        scenario = read_public(folder / "scenario.toml", changes)
        operator_keys, self.keys = invite(new_operator_keys(), ["ann", "bob", "eve"])
        names = scenario.spec.microgrids
        self.out, self.view, self.over = folder / "run", Notices(), False
        self.pool, self._context, self.peers = pool, context, []
        server = Server(bind_address("tcp://127.0.0.1:0"), operator_keys)
        self.address = str(server.address)
        job = OperatorJob(scenario, RunFolder(self.out, "test"), 4, policy, names)

        def operate():
            with server:
                run_operator(job, server, self.view, self)

        self.operator = pool.submit(operate)

    def tick(self):
        if self.over:
            raise KeyboardInterrupt

    def peer(self, name, routing_id=None):
        self.peers.append(Peer(self._context, self.address, self.keys[name], routing_id))
        return self.peers[-1]

    def joined(self, name, **more):
        peer = self.peer(name)
        assert peer.hello(**more)["type"] == "welcome"
        return peer

    def in_background(self, name):
        return self.pool.submit(self.joined(name).play)


@contextmanager
def staged(folder, action="wait", deadline_seconds=30, changes=NO_OVERRIDES):
    folder.mkdir(exist_ok=True)
    with zmq.Context() as context, ThreadPoolExecutor(4) as pool:
        stage = Stage(folder, pool, context, SilencePolicy(action, deadline_seconds), changes)
        try:
            yield stage
        finally:
            stage.over = True
            pool.shutdown()
            for peer in stage.peers:
                peer.socket.close()
