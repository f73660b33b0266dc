"""A microgrid that follows a rule: run the diesel set whenever it beats the grid's price.

Written from docs/protocol.md, with pyzmq alone. Put it beside a scenario.toml that has

    microgrids = ["dairy", ...]

    [external.dairy]
    command = ["{python}", "rule_based_agent.py", "{address}", "{key}"]

or run it by hand: python rule_based_agent.py tcp://HOST:PORT keys/dairy.key
"""

import json
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import zmq

DAY_LOAD_KW, NIGHT_LOAD_KW = 40.0, 15.0
DIESEL_KW, DIESEL_COST_PER_KWH = 25.0, 0.30
SETTLED = {"load_settled": True, "battery_settled": True, "generator_settled": True}
# Its meter always reads its booking, and that lies within any bounds. So these need no more code.
FEATURES = ["metered", "outage", "rules", "hindsight", "trace"]


def load_kw(clock, step):
    start = datetime.fromisoformat(clock["start"]).astimezone(UTC)
    moment = start + timedelta(minutes=clock["step_minutes"] * step)
    hour = moment.astimezone(ZoneInfo(clock["timezone"])).hour
    return DAY_LOAD_KW if 6 <= hour < 20 else NIGHT_LOAD_KW


def plan_imports_kw(clock, first_step, buy_prices):
    return [
        max(0.0, load_kw(clock, step) - (DIESEL_KW if price > DIESEL_COST_PER_KWH else 0.0))
        for step, price in enumerate(buy_prices, start=first_step)
    ]


def main(address, key_file):
    keys = json.loads(Path(key_file).read_text(encoding="utf-8"))
    socket = zmq.Context.instance().socket(zmq.DEALER)
    socket.linger = 0
    socket.heartbeat_ivl, socket.heartbeat_timeout = 1000, 6000
    socket.curve_serverkey = keys["operator_key"].encode()
    socket.curve_publickey = keys["public_key"].encode()
    socket.curve_secretkey = keys["secret_key"].encode()
    events = socket.get_monitor_socket(
        zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    )
    socket.connect(address)

    def send(kind, **fields):
        socket.send_json({"version": 1, "type": kind, **fields})

    clock, imports_kw, named_features = None, [], False
    while True:
        if socket not in zmq.select([socket, events], [], [])[0]:
            event = int.from_bytes(events.recv_multipart()[0][:2], sys.byteorder)
            if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
                sys.exit("the operator does not know this key")
            send("hello", name=keys["name"])
            named_features = False
            continue
        message = socket.recv_json()
        if message["type"] == "welcome":
            # An agent with a state, such as a battery's, would go back to message["next_step"].
            clock = message["clock"]
        elif message["type"] == "plan":
            # Deciding once a window keeps the rule from flipping as the price crosses its cost.
            if message["round"] == 0:
                imports_kw = plan_imports_kw(clock, message["step"], message["prices"]["buy"])
            exchange = {"import_kw": imports_kw, "export_kw": [0.0] * len(imports_kw)}
            send("offer", step=message["step"], round=message["round"], **exchange, **SETTLED)
        elif message["type"] == "settle":
            booked = {key: message[key] for key in ("step", "import_kw", "export_kw")}
            send("metered", **booked)
        elif message["type"] == "refused" and message["code"] == "version" and not named_features:
            send("hello", name=keys["name"], features=FEATURES)
            named_features = True
        elif message["type"] == "refused":
            print("refused:", message["reason"], file=sys.stderr)
            if clock is None and message["code"] != "bad_message":
                sys.exit(1)
        elif message["type"] == "stop":
            return


if __name__ == "__main__":
    main(*sys.argv[1:])
