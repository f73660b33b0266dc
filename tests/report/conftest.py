import shutil

import pytest

from gridaccord.launch.in_process import run_in_process
from gridaccord.scenario.locate import locate_scenario
from tests.report.made_up import HOSTILE


@pytest.fixture(scope="session")
def hostile_run(tmp_path_factory):
    """A real run of `quick`, whose folder and devices have names that look like markup."""
    root = tmp_path_factory.mktemp("hostile")
    scenario = shutil.copytree(locate_scenario("quick").parent, root / "<i>[red]$y$")
    homes = scenario / "homes.toml"
    text = homes.read_text(encoding="utf-8")
    battery = text[text.index("[[battery]]") :]
    batteries = [battery.replace('"battery"', f"'{name}'") for name in HOSTILE]
    homes.write_text(text.replace(battery, "\n".join(batteries)), encoding="utf-8")
    return run_in_process(scenario, {"clock.horizon_steps": 4}, out=root / "run", steps=6)
