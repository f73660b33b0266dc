"""The `quick` scenario, cut short, with a forecaster through which a test can steer one agent."""

import json
import shutil

from gridaccord.scenario.locate import locate_scenario

NAMES = ["homes", "farm", "workshop"]
STEPS = 6

# It returns the built-in forecast, so that no order changes the results.
PUPPET = """
import json, os, signal, time
from pathlib import Path
from gridaccord.agents.forecaster import correct_by_last_error

def forecast(request):
    orders = Path(os.environ.get("PUPPET_ORDERS", "/nonexistent"))
    step = len(request.past_actual_kw)
    order = json.loads(orders.read_text()).get(str(step)) if orders.exists() else None
    if order == "crash":
        os.kill(os.getpid(), signal.SIGKILL)
    if order == "raise":
        raise ValueError("no data")
    if order == "hold":
        orders.with_name("holding").touch()
        while orders.exists():
            time.sleep(0.01)
    return correct_by_last_error(request)
"""


def write_scenario(folder):
    shutil.copytree(locate_scenario("quick").parent, folder)
    edit(folder / "scenario.toml", "\nsteps = 24", f"\nsteps = {STEPS}")
    edit(folder / "farm.toml", 'name = "mast"', 'name = "mast"\nforecaster = "puppet.py:forecast"')
    (folder / "puppet.py").write_text(PUPPET)
    return folder


def edit(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


class Puppet:
    """Orders for `farm`, carried out when it plans a step. `hold` acts as a long solve."""

    def __init__(self, folder):
        self.orders, self._holding = folder / "orders.json", folder / "holding"

    def order(self, step, what):
        self._holding.unlink(missing_ok=True)
        self.orders.write_text(json.dumps({step: what}))

    def is_holding(self):
        return self._holding.exists()

    def release(self):
        self.orders.unlink()
