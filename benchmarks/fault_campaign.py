"""Seeded kills and cuts. Every disturbed run must end with an undisturbed run's result files.

python -m benchmarks.fault_campaign [--faults 120] [--seed 0]

The seed fixes which faults fall on whom, and after which delay; the machine's timing decides the
instruction at which they land. A fault counts only if it fell on a run that was still going.
"""

import argparse
import json
import os
import random
import shutil
import signal
import sys
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import count
from pathlib import Path
from tempfile import mkdtemp

import psutil

from benchmarks.namespaces import OPERATOR_HOST, Network, why_unavailable
from benchmarks.rigs import Command, hand_out_files, is_alive, results, steps_done, wait_for
from gridaccord.protocol.client import DEAD_LINK_SECONDS
from gridaccord.scenario.locate import bundled_scenarios

NAMES = ["homes", "farm", "workshop"]
STEPS = 24
LOCAL_FAULTS = [
    *["kill agent"] * 5,
    *["kill operator"] * 2,
    "kill launcher",
    "kill agents' fork server",
    "kill operator's fork server",
    "Ctrl-C",
    "close terminal",
    "freeze agent",
]
NETWORK_FAULTS = [*["kill remote agent", "kill remote operator", "loss", "reset"] * 2, "partition"]
CUT_SECONDS = {"loss": 2.0, "reset": 1.2, "partition": DEAD_LINK_SECONDS + 2.0}
# Added to `quick`, so that every kind of state must survive a kill. The cable's rating binds.
ADDITIONS = {
    "scenario": """
[feeder]
voltage_kv = 0.4
source = "station"
min_voltage_pu = 0.9
lines = [
    { from = "station", to = "street", r_ohm = 0.01, x_ohm = 0.01, max_kva = 140 },
    { from = "street", to = "lane", r_ohm = 0.04, x_ohm = 0.02 },
]
members = { homes = { bus = "street" }, farm = { bus = "lane" }, workshop = { bus = "street" } }
""",
    "homes": """
[[ev]]
name = "car"
max_charge_kw = 11
min_charge_kw = 4
arrive = "09:00"
depart = "19:00"
energy_kwh = 30

[[heat_pump]]
name = "hall"
max_kw = 10
cop = 3
outdoor_c = 8
loss_kw_per_k = 1
capacity_kwh_per_k = 20
initial_c = 21
min_c = 20
max_c = 23
""",
    "workshop": """
[[appliance]]
name = "washer"
profile_kw = [6, 2, 4]
profile_minutes = 60
start = "06:00"
end = "18:00"
""",
}


def write_scenario(folder: Path) -> Path:
    shutil.copytree(bundled_scenarios()["quick"].parent, folder)
    for name, tables in ADDITIONS.items():
        path = folder / f"{name}.toml"
        text = path.read_text().replace("[coordination]", "[coordination]\ntrace = true")
        path.write_text(text.replace("[tariff]", '[tariff]\nsettlement = "metered"') + tables)
    return folder


class LocalRun:
    """`gridaccord simulate`, resumed whenever it ends early."""

    def __init__(self, scenario: Path, root: Path, stack: ExitStack) -> None:
        self.folders = dict.fromkeys(["operator", *NAMES], root / "run")
        self._scenario, self._root, self._stack = scenario, root, stack
        self._start()

    def _start(self, *words: str) -> None:
        options = ["--no-report", "--deadline", 1, "--on-silence", "wait"]
        self.main = Command(
            ["simulate", self._scenario, "--out", "run", *options, *words], self._root
        )
        self._stack.callback(self.main.kill)

    def strike(self, fault: str, name: str) -> None:
        pids = self._pids()
        if fault == "kill agent":
            os.kill(pids[name], signal.SIGKILL)
            wait_for(lambda: self._pids() != pids or not self.main.running, "the restart")
        elif fault == "freeze agent":
            os.kill(pids[name], signal.SIGSTOP)
            time.sleep(1.5)
            os.kill(pids[name], signal.SIGCONT)
        else:
            self._end_and_resume(fault, pids)

    def _pids(self) -> dict[str, int]:
        return dict(json.loads((self._root / "run" / "processes.json").read_text()))

    def _end_and_resume(self, fault: str, pids: dict[str, int]) -> None:
        launcher = self.main.process.pid
        family = self.main.family()
        victim, number, status = {
            "kill operator": (pids["operator"], signal.SIGKILL, 1),
            "kill agents' fork server": (psutil.Process(pids[NAMES[0]]).ppid(), signal.SIGKILL, 1),
            "kill operator's fork server": (
                psutil.Process(pids["operator"]).ppid(),
                signal.SIGKILL,
                1,
            ),
            "kill launcher": (launcher, signal.SIGKILL, -signal.SIGKILL),
            "Ctrl-C": (-launcher, signal.SIGINT, 130),
            "close terminal": (-launcher, signal.SIGHUP, 130),
        }[fault]
        os.kill(victim, number)
        if self.main.wait() not in (status, 0) or "Traceback" in self.main.output:
            raise AssertionError(f"{fault} ended the run wrongly; see {self.main.log}")
        wait_for(lambda: not any(map(is_alive, family)), "the end of every process", 30)
        self._start("--resume")

    def finish(self) -> None:
        if self.main.wait():
            raise AssertionError(f"the run failed; see {self.main.log}")


class NetworkRun:
    """`operator` and each `agent` on a host of its own, started again by hand when killed."""

    def __init__(self, scenario: Path, root: Path, stack: ExitStack) -> None:
        self._homes = hand_out_files(scenario, NAMES, root)
        self.folders = {name: home / "run" for name, home in self._homes.items()}
        self._network, self._stack = stack.enter_context(Network(NAMES)), stack
        self.commands: dict[str, Command] = {}
        for name in self._homes:
            self._start(name)

    @property
    def main(self) -> Command:
        return self.commands["operator"]

    def _start(self, name: str, *words: str) -> None:
        address = f"tcp://{OPERATOR_HOST}:5555"
        role = ["agent", f"{name}.toml", "--connect", address, "--patience", "60"]
        if name == "operator":
            role = ["operator", ".", "--bind", address, "--deadline", "3", "--no-report"]
        role += ["--key", f"{name}.key", "--out", "run", *words]
        self.commands[name] = Command(role, self._homes[name], self._network.prefix(name))
        self._stack.callback(self.commands[name].kill)

    def strike(self, fault: str, name: str) -> None:
        if fault in CUT_SECONDS:
            with self._network.disturbed(name, fault):
                time.sleep(CUT_SECONDS[fault])
            return
        name = "operator" if fault == "kill remote operator" else name
        self.commands[name].process.kill()
        self.commands[name].wait()
        self._start(name, "--resume")

    def finish(self) -> None:
        for command in self.commands.values():
            if command.wait():
                raise AssertionError(f"a process failed; see {command.log}")


def disturb(run: LocalRun | NetworkRun, faults: Iterator[str], dice: random.Random) -> Counter[str]:
    """Strike until the faults or the steps run out, and wait for the run's end."""
    operator = run.folders["operator"] / "operator"
    struck: Counter[str] = Counter()
    while True:
        run.main.await_steps(operator, steps_done(operator) + 1)
        # The last steps are left alone, so that the run cannot end before the fault falls.
        if not run.main.running or steps_done(operator) >= STEPS - 4:
            break
        if (fault := next(faults, None)) is None:
            break
        name, witness = dice.choice(NAMES), dice.choice(NAMES)
        delay_seconds, aimed = (
            dice.uniform(0, 0.05),
            dice.random() < 0.5 and fault not in CUT_SECONDS,
        )
        if aimed:
            _await_save(run.folders[witness] / "agents" / witness / "checkpoint.json")
        else:
            time.sleep(delay_seconds)
        if steps_done(operator) < STEPS - 1:
            run.strike(fault, name)
            struck.update([fault, *["aimed at a save"] * aimed])
    run.finish()
    return struck


def _await_save(checkpoint: Path) -> None:
    """Spin until an agent has saved a step, which the operator has then yet to do."""
    before, give_up = checkpoint.stat().st_mtime_ns, time.monotonic() + 10
    while checkpoint.stat().st_mtime_ns == before and time.monotonic() < give_up:
        pass


def campaign(
    scenario: Path,
    root: Path,
    kind: type[LocalRun | NetworkRun],
    faults: Sequence[str],
    seed: int,
    reference: Path,
) -> Counter[str]:
    """Raises AssertionError at the first run whose results differ from the reference's."""
    dice, left, tally = random.Random(seed), list(faults), Counter[str]()
    whole = kind is LocalRun
    for number in count():
        if not left:
            break
        folder = root / f"{kind.__name__}-{number}"
        folder.mkdir()
        with ExitStack() as stack:
            run = kind(scenario, folder, stack)
            struck = disturb(run, iter(left), dice)
        if results(*set(run.folders.values()), summary=whole) != results(reference, summary=whole):
            raise AssertionError(f"{folder} differs from {reference}")
        tally += struck + Counter(["runs"])
        del left[: struck.total() - struck["aimed at a save"]]
        if number > 2 * len(faults):
            raise AssertionError("the runs end before any fault can fall")
    return tally


def main() -> int:
    parser = argparse.ArgumentParser(description="Kill and cut runs, and compare their results.")
    parser.add_argument("--faults", type=int, default=120)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if reason := why_unavailable():
        sys.exit(reason)
    root, dice, tally = (
        Path(mkdtemp(prefix="faults-")),
        random.Random(arguments.seed),
        Counter[str](),
    )
    print(f"runs and logs: {root}", flush=True)
    scenario = write_scenario(root / "scenario")
    with ExitStack() as stack:
        LocalRun(scenario, root, stack).finish()
    for kind, choices in ((LocalRun, LOCAL_FAULTS), (NetworkRun, NETWORK_FAULTS)):
        faults = dice.choices(choices, k=arguments.faults // 2)
        tally += campaign(scenario, root, kind, faults, arguments.seed, root / "run")
    for what, number in sorted(tally.items()):
        print(f"{number:>4}  {what}")
    print("every run gave the undisturbed run's results")
    return 0


if __name__ == "__main__":
    sys.exit(main())
