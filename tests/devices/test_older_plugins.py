"""Devices that ran under 0.2.0, where no window was longer than the horizon."""

import re
from pathlib import Path
from typing import Generic

import pytest

from benchmarks.windows import Bench
from gridaccord.agents.planning.solvers.what_if import WhatIf
from gridaccord.extend import Device, Origin, Table
from tests.devices.sites import run, write_home
from tests.helpers import gridaccord

PLUGIN = """
import numpy as np

from gridaccord.extend import Cost, Device, Flows, NamedTable


class Base(Device[NamedTable]):
    spec_type = NamedTable

    def constrain(self, model):
        self.declare(model, model.variable("power", upper=2))

    def declare(self, model, power):
        pass

    def flows(self, variables):
        return Flows(load=variables["power"])

    def costs(self, rates):
        return {"power": Cost(-0.3)}

    def columns(self, done):
        return {"task_kw": done["power"]}


class Kiln(Base):
    table = "kiln"
"""
FIXED_BOUND = """
    def declare(self, model, power):
        model.require(power <= np.full(self.clock.horizon_steps, 2.0))
"""
RUNNING_TOTAL = """
    def declare(self, model, power):
        total = model.variable("total", upper=4)
        model.require(total == model.previous(total, model.number("none")) + power)
        model.require(power >= model.series("least"))

    def inputs(self, window, state):
        return {"none": 0, "least": LEAST}
"""
UNFIT = {
    "constrain failed": FIXED_BOUND,
    "depend on model.steps": """
    def declare(self, model, power):
        for step in range(model.steps):
            model.variable(f"slot{step}", upper=1)
""",
    "inputs failed": """
    def declare(self, model, power):
        model.require(power <= model.series("most"))

    def inputs(self, window, state):
        most = np.zeros(self.clock.horizon_steps)
        for step, kw in enumerate(window.forecast_kw["critical_load"]):
            most[step] = 3 - kw
        return {"most": most[: window.steps]}
""",
    "costs: ": """
    def costs(self, rates):
        return {"power": Cost(np.full(self.clock.horizon_steps, -0.3)[: len(rates.buy)])}
""",
    "it had no solution": RUNNING_TOTAL.replace("LEAST", "2 * (PRICES[window.span] < 0.3)"),
}
FIT = {
    "remembers the model's length": """
    def declare(self, model, power):
        self.steps = model.steps
        model.require(power <= model.series("most"))

    def inputs(self, window, state):
        return {"most": 2 * (self.steps == self.clock.horizon_steps)}
""",
    "has an input for each step": """
    def declare(self, model, power):
        self.names = [f"most{step}" for step in range(model.steps)]
        model.require(*(power <= model.series(name) for name in self.names))

    def inputs(self, window, state):
        return dict.fromkeys(self.names, 2)
""",
}
PRICES = [0.1, 0.2, 0.2, 0.5, 0.5, 0.5]
BATTERY = {
    "name": "store",
    "capacity_kwh": 3,
    "max_charge_kw": 3,
    "max_discharge_kw": 3,
    "initial_soc": 0,
    "min_soc": 0,
    "max_soc": 1,
    "charge_efficiency": 1,
    "discharge_efficiency": 1,
}
# The battery fills in the first hour for the last three, which no window of two hours shows.
BY_HAND = 0.5 + 3 * 0.1 + 2 * (0.5 - 3 * 0.3)


def home(tmp_path, methods, import_kw=20):
    site = {
        "plugins": ["kiln.py"],
        "kiln": [{"name": "kiln"}],
        "battery": [BATTERY],
        "critical_load": {"kw": 1},
    }
    folder = write_home(tmp_path / "home", PRICES, site, import_kw, horizon_steps=2)
    (folder / "kiln.py").write_text(f"{PLUGIN}{methods}\n\nPRICES = np.array({PRICES})\n")
    return folder


@pytest.mark.parametrize("cause", UNFIT)
def test_the_outlook_goes_on_without_a_device_that_cannot_follow_it(tmp_path, caplog, cause):
    result = run(home(tmp_path, UNFIT[cause]))
    assert result.summary["total_cost"] == pytest.approx(BY_HAND, abs=1e-3)
    (warning,) = caplog.messages
    assert "site.toml: kiln: left out of the outlook" in warning
    assert cause in warning


@pytest.mark.parametrize("habit", FIT)
def test_the_outlook_leaves_no_trace_in_a_devices_windows(tmp_path, caplog, habit):
    result = run(home(tmp_path, FIT[habit]))
    assert result.summary["total_cost"] == pytest.approx(BY_HAND, abs=1e-3)
    assert not caplog.messages


def test_the_base_class_has_no_name_that_it_lacked_in_0_2_0():
    device = Device(Table(), Bench("quick").public.clock, Origin(Path("site.toml"), "kiln"))
    assert {name for name in dir(device) if not name.startswith("__")} - {*dir(Generic)} == {
        *("spec", "clock", "origin", "key", "name", "profile", "notes", "values", "file_values"),
        *("summary", "required", "held_in_real_time", "gives_way", "totals", "dark_at_night"),
        *("over_time", "initial_state", "constrain", "flows", "inputs", "costs", "spare_kw"),
        *("recharge_kw", "round_binaries", "realise", "next_state", "columns"),
    }


@pytest.mark.parametrize("table", ["inverter", "controller"])
def test_a_device_may_use_names_that_later_releases_took(tmp_path, caplog, table):
    names = f"""
    table = "{table}"
    links = through_range_kw = outlook_stop = "its own"

    @property
    def own_series(self):
        return 2

    def is_linked(self):
        return self.own_series

    link = feeds = news_until = is_linked

    def columns(self, done):
        return {{"task_kw": done["power"], "tier_cost": self.link()}}
"""
    folder = home(tmp_path, names)
    site = folder / "site.toml"
    site.write_text(re.sub(r"kiln( = \[|\]\])", rf"{table}\1", site.read_text()))
    result = run(folder)
    assert result.summary["total_cost"] == pytest.approx(BY_HAND, abs=1e-3)
    assert set(result.column("kiln.tier_cost")) == {2}
    assert not caplog.messages


def test_a_budget_for_each_window_is_not_saved_for_later_ones(tmp_path):
    folder = home(tmp_path, RUNNING_TOTAL.replace("LEAST", "0").replace("upper=4", "upper=2"))
    result = run(folder, overrides={"site.contract.buy": [0.25, 0.5, 0.1, 0.5, 0.5, 0.5]})
    assert result.column("task_kw") == pytest.approx([2, 0, 2, 0, 0, 0], abs=1e-4)


def test_a_site_goes_without_an_outlook_that_lacks_its_supply(tmp_path, caplog):
    generator = """
    def flows(self, variables):
        return Flows(generator=variables["power"])

    def costs(self, rates):
        return {"power": Cost(0.3)}

    def columns(self, done):
        return {"generator_kw": done["power"]}
"""
    result = run(home(tmp_path, FIXED_BOUND + generator, import_kw=0))
    assert result.column("unserved_kw").sum() == 0
    assert result.column("generator_kw").sum() >= 6 - 1e-3
    assert ["cannot do without" in text for text in caplog.messages] == [False, True]


def test_an_outlook_with_no_solution_is_told_once_in_a_run(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(WhatIf, "solve", lambda *arguments: False)
    folder = write_home(tmp_path / "home", PRICES, {"battery": [BATTERY]}, horizon_steps=2)
    run(folder, out=run(folder, steps=1).folder, resume=True)
    (warning,) = caplog.messages
    assert "site.toml: the outlook has no solution, first at 2025-03-04 00:00" in warning


def test_the_warning_reaches_the_terminal_from_an_agents_process(tmp_path):
    done = gridaccord("simulate", home(tmp_path, FIXED_BOUND), "--out", tmp_path / "run", "--quiet")
    assert done.returncode == 0, done.stderr
    assert done.stderr.count("kiln: left out of the outlook") == 1
