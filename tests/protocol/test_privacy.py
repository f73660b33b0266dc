"""What crosses the wire, and which process opens which file."""

import json
import os
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import psutil

from benchmarks.rigs import results, wait_for
from gridaccord.agents.microgrid import read_microgrid
from gridaccord.agents.process.agent import AgentJob, run_agent
from gridaccord.operator.coordination.records import OperatorObserver
from gridaccord.operator.process.serve import OperatorJob, Overseer, run_operator
from gridaccord.operator.process.silence import SilencePolicy
from gridaccord.protocol.addresses import bind_address, connect_address
from gridaccord.protocol.messages import FEATURES
from gridaccord.protocol.server import Server
from gridaccord.scenario.read import read_public
from gridaccord.store.run_folder import RunFolder
from tests.helpers import read_rows
from tests.launch.scenarios import NAMES, STEPS
from tests.operator.small_fleets import outage, write_fleet
from tests.protocol.wiretap import Wiretap, frames

FLAGS = [
    "load_settled",
    "battery_settled",
    "generator_settled",
    "regret_ok",
    "regret_lowest",
    "at_rest",
]
# Spelled out here, so that a new field in a message has to be argued for in this test.
UPWARD = {
    "hello": {"name": str, "features": list},
    "alive": {},
    "offer": {"step": int, "round": int, "import_kw": list, "export_kw": list}
    | dict.fromkeys(FLAGS, bool),
    "metered": {"step": int, "import_kw": float, "export_kw": float},
}
DOWNWARD = {
    "welcome": {"run_id", "clock", "rules", "next_step"},
    "plan": {"step", "round", "kind", "prices", "anchor_kw", "weight", "device_weight"},
    "settle": {"step", "round", "prices", "imbalance_price", "import_kw", "export_kw", "absent"},
    "stop": {"outcome", "reason"},
}
HOUSEKEEPING = (
    rb"\x04PING..|\x04PONG|\x05READY\x0bSocket-Type....(DEALER|ROUTER)\x08Identity\0\0\0\0"
)

# Every Python process of the run loads this first.
SPY = """
import os, sys

def note(event, arguments):
    if event == "import" or (event == "open" and not isinstance(arguments[0], int)):
        os.write(log, f"{os.getpid()}\\t{event}\\t{arguments[0]}\\n".encode())

log = os.open(os.environ["SPY_LOG"], os.O_WRONLY | os.O_APPEND | os.O_CREAT)
sys.addaudithook(note)
"""


def messages(tape):
    found = []
    for is_command, body in frames(tape):
        if is_command:
            assert re.fullmatch(HOUSEKEEPING, body, re.DOTALL), body
        else:
            found.append(json.loads(body))
            assert found[-1].pop("version") == 1
    return found


def test_only_prices_go_down_and_only_exchanges_and_flags_come_up(
    scenario, start, puppet, tmp_path, undisturbed
):
    """Started by hand, agents first, each in a folder that holds its own files alone."""
    homes = {name: tmp_path / name for name in ["scenario", *NAMES]}
    for name, home in homes.items():
        home.mkdir()
        shutil.copy(scenario / f"{name}.toml", home)
    shutil.copy(scenario / "puppet.py", homes["farm"])
    puppet.order(3, "hold")
    with closing(Wiretap()) as tap:
        address = f"tcp://127.0.0.1:{tap.port}"
        agents = [start("agent", f"{n}.toml", "--connect", address, folder=homes[n]) for n in NAMES]
        wait_for(
            lambda: all("waiting for the operator" in each.output for each in agents), "agents"
        )
        words = ["operator", ".", "--bind", "tcp://127.0.0.1:0", "--no-report"]
        operator = start(*words, folder=homes["scenario"])
        tap.relay_to(
            int(wait_for(lambda: re.search(r":(\d+) without", operator.output), "a port")[1])
        )
        wait_for(puppet.is_holding, "step 3")
        for agent in agents:
            connections = psutil.Process(agent.process.pid).net_connections("inet")
            assert [each.raddr.port for each in connections] == [tap.port]
        puppet.release()
        assert [each.wait() for each in (operator, *agents)] == [0] * 4
    folders = {name: next((home / "runs").iterdir()) for name, home in homes.items()}
    assert results(*folders.values(), summary=False).items() <= undisturbed.items()
    assert "3 of 3 joined" in operator.output
    assert "batt kWh" in agents[0].output

    for tape in tap.downward:
        for message in messages(tape):
            assert message.keys() - {"type"} == DOWNWARD[message["type"]]
    sent = defaultdict(list)
    for said in filter(None, map(messages, tap.upward)):
        sent[said[0]["name"]] += said
    assert sent.keys() == set(NAMES)
    for name, said in sent.items():
        for message in said:
            kinds = {key: type(value) for key, value in message.items() if key != "type"}
            assert kinds == UPWARD[message["type"]]
            if message["type"] == "offer":
                window = min(8, STEPS - message["step"])
                assert len(message["import_kw"]) == len(message["export_kw"]) == window
        rows = read_rows(folders[name] / "agents" / name / "steps.csv")
        meters = [message for message in said if message["type"] == "metered"]
        for row, meter in zip(rows, meters, strict=True):
            assert (
                abs(meter["import_kw"] - float(row["import_kw"]) - float(row["shortfall_kw"]))
                < 1e-6
            )
    everything = b"".join(tap.upward + tap.downward)
    assert not re.search(rb"roofs|mast|pump|stored|capacity|cost", everything)


# Numbers that occur nowhere else, so that finding one on the wire would mean something.
SECRETS = {
    "contract": {
        "buy": 0.31415,
        "sell": 0.02718,
        "peak_charge": [{"per_kw": 1.6183, "period": "day"}],
    },
    "ev": [
        {"name": "estate", "max_charge_kw": 7, "missed_cost": 5.7721}
        | {"arrive": "00:00", "depart": "03:00", "energy_kwh": 6}
    ],
    "heat_pump": [
        {"name": "cellar", "max_kw": 3, "cop": 3.3598, "outdoor_c": 4, "loss_kw_per_k": 0.2}
        | {"capacity_kwh_per_k": 9, "initial_c": 20.6931, "min_c": 20, "max_c": 23}
    ],
    "appliance": [
        {
            "name": "washer",
            "profile_kw": [2],
            "profile_minutes": 60,
            "start": "00:00",
            "end": "03:00",
        }
    ],
}


def test_contracts_and_devices_stay_off_the_wire_of_a_metered_run(tmp_path):
    public = {
        "utility": {"a2": 0.1, "max_kw": 30},
        "tariff": {"settlement": "metered"},
        "coordination": {"balancing": "local", "trace": True},
        "outage": outage(3, 4, announced=True),
    }
    folder = write_fleet(tmp_path / "in", 4, public, {"home": SECRETS})
    out, file = tmp_path / "run", folder / "home.toml"
    run, policy = RunFolder(out, "test"), SilencePolicy("stop")
    job = OperatorJob(read_public(folder / "scenario.toml"), run, 4, policy, ())
    server = Server(bind_address("tcp://127.0.0.1:0"), None)
    with closing(Wiretap()) as tap, ThreadPoolExecutor() as pool, server:
        tap.relay_to(server.address.port)
        address = connect_address(f"tcp://127.0.0.1:{tap.port}")
        agent = AgentJob(file, read_microgrid(file), address, None, out, rejoin_seconds=5)
        stop = pool.submit(run_agent, agent)
        run_operator(job, server, OperatorObserver(), Overseer())
        assert stop.result().outcome == "done"

    hello, *said = messages(tap.upward[0])
    assert hello["features"] == list(FEATURES)
    for message in [hello, *said]:
        kinds = {key: type(value) for key, value in message.items() if key != "type"}
        assert kinds == UPWARD[message["type"]]
    for message in messages(tap.downward[0]):
        optional = {
            "settle": {"least_net_kw", "most_net_kw", "firm"},
            "plan": {"room", "bounds", "outlook"},
        }.get(message["type"], set())
        assert message.keys() - {"type"} - optional == DOWNWARD[message["type"]]
        assert message.get("outlook", {}).keys() <= {"outages", "prices"}
    rows = read_rows(out / "agents" / "home" / "steps.csv")
    for column in ("contract_cost", "peak_cost", "ev_kw", "heat_pump_kw", "appliance_kw"):
        assert sum(float(row[column]) for row in rows) > 0
    known = b"".join([*tap.upward, *tap.downward, *map(Path.read_bytes, run.operator.iterdir())])
    assert not re.search(rb"estate|cellar|washer|contract|peak", known)
    assert not re.search(rb"\b(0\.31415|0\.02718|1\.6183|5\.7721|3\.3598|20\.6931)\b", known)


def test_each_process_opens_only_its_own_files(scenario, tmp_path):
    """From a script with no `__main__` guard, too."""
    scenario = shutil.copytree(scenario, tmp_path / "scenario")
    hours = "".join(f"2024-06-03T{hour:02}:00:00Z,0.1\n" for hour in range(STEPS))
    (scenario / "prices.csv").write_text(f"time,price\n{hours}")
    (scenario / "visits.csv").write_text(
        "arrive,depart,energy_kwh\n2024-06-03T00:00Z,2024-06-03T04:00Z,9\n"
    )
    with (scenario / "homes.toml").open("a") as file:
        file.write(
            '[contract]\nbuy = { file = "prices.csv", column = "price", unit = "per_kWh" }\n'
        )
        file.write('[[ev]]\nname = "car"\nmax_charge_kw = 7\nsessions = { file = "visits.csv" }\n')
    (tmp_path / "sitecustomize.py").write_text(SPY)
    (tmp_path / "script.py").write_text(
        "import os\nfrom gridaccord.launch.simulate import run_simulation\nprint(os.getpid())\n"
        f"run_simulation({str(scenario)!r}, {{'*.grid.max_import_kw': 500}}, out='run', steps=2,"
        " view='quiet', report=False)\n"
    )
    path = os.pathsep.join([str(tmp_path), *sys.path])
    environment = {**os.environ, "PYTHONPATH": path, "SPY_LOG": str(tmp_path / "spy.log")}
    launcher = subprocess.check_output([sys.executable, "script.py"], cwd=tmp_path, env=environment)
    names = {
        pid: name for name, pid in json.loads((tmp_path / "run/processes.json").read_text()).items()
    }
    names[int(launcher)] = "launcher"
    inputs, outputs, imported = defaultdict(set), defaultdict(set), defaultdict(set)
    for line in (tmp_path / "spy.log").read_text().splitlines():
        pid, event, subject = line.split("\t")
        name = names.get(int(pid), "fork server")
        if event == "import":
            imported[name].update([subject.partition(".")[0], subject])
        elif Path(subject).is_relative_to(scenario):
            inputs[name].add(Path(subject).name)
        elif folder := re.match(r"run/(operator|agents/\w+)", subject):
            outputs[name].add(folder[1])
    del inputs["launcher"], outputs["launcher"]
    assert inputs == {
        "operator": {"scenario.toml"},
        "homes": {"homes.toml", "prices.csv", "visits.csv"},
        "farm": {"farm.toml", "puppet.py"},
        "workshop": {"workshop.toml"},
    }
    assert outputs == {"operator": {"operator"}, **{name: {f"agents/{name}"} for name in NAMES}}
    assert "cvxpy" in imported["fork server"]
    assert not imported["operator"] & {"cvxpy", "pandas", "pyscipopt", "gridaccord.agents"}
