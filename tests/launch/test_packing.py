"""Files that travel to a machine with no file system in common."""

import shutil
from datetime import datetime

from gridaccord.agents.microgrid import read_microgrid
from gridaccord.authoring.check import check_scenario
from gridaccord.launch.packing import pack_toml, unpack
from tests.helpers import ROOT


def test_files_from_anywhere_are_packed_inside_the_parcel(scenario, tmp_path):
    home = shutil.copytree(scenario, tmp_path / "home")
    (tmp_path / "load.csv").write_text("outside")
    series = {"column": "load", "unit": "kW"}
    changes = {
        "critical_load": {"file": "../load.csv", **series},
        "flexible_load": {"file": str(tmp_path / "load.csv"), "max_curtailment": 0.5, **series},
    }
    spec = read_microgrid(home / "homes.toml", changes)
    unpack(pack_toml(spec, home / "homes.toml", "homes.toml"), tmp_path / "worker")
    (tmp_path / "load.csv").unlink()
    there = read_microgrid(tmp_path / "worker" / "homes.toml")
    for table in (there.critical_load, there.flexible_load):
        assert (tmp_path / "worker" / table.file).read_text() == "outside"
    assert there.battery == spec.battery


def test_code_sessions_feeders_and_wildcards_travel(tmp_path):
    home = shutil.copytree(ROOT / "examples" / "own_device", tmp_path / "here" / "scenario")
    files = {
        "load-1.csv": "time,kW\n" + "".join(f"2024-01-01 0{hour}:00,{hour}\n" for hour in (0, 1)),
        "load-2.csv": "time,kW\n" + "".join(f"2024-01-01 0{hour}:00,{hour}\n" for hour in (2, 3)),
        "visits.csv": "arrive,depart,energy_kwh\n2024-01-01 00:00,2024-01-01 03:00,5\n",
        "lines.csv": "from,to,r_ohm,x_ohm\na,b,0.01,0.01\n",
        "method.py": (ROOT / "examples" / "own_method.py").read_text(),
    }
    for name, text in files.items():
        (home.parent / name).write_text(text)
    keys = {
        "clock": {"start": datetime(2024, 1, 1), "step_minutes": 60, "steps": 4},
        "clock.horizon_steps": 4,
        "coordination.method": f"{home.parent / 'method.py'}:DualDecomposition",
        "feeder": {"voltage_kv": 0.4, "source": "a", "lines": {"file": "../lines.csv"}},
        "feeder.members": {"pool": {"bus": "b"}},
        "pool.critical_load": {"file": "../load-*.csv", "column": "kW"},
        "pool.ev": [{"name": "car", "max_charge_kw": 7, "sessions": {"file": "../visits.csv"}}],
    }
    here = check_scenario(home / "scenario.toml", keys)
    pool = here.microgrids["pool"]
    packed = pack_toml(here.public.spec, here.public.path, "scenario.toml")
    unpack(packed | pack_toml(pool.spec, pool.path, "pool.toml"), tmp_path / "worker")
    shutil.rmtree(tmp_path / "here")
    there = check_scenario(tmp_path / "worker" / "scenario.toml")
    assert there.microgrids["pool"].profiles["critical_load"].actual_kw.tolist() == [0, 1, 2, 3]
    arrived = {path.name for path in (tmp_path / "worker").rglob("*.*")}
    assert arrived == {*files, "chp.py", "pool.toml", "scenario.toml"}
