"""Files that travel to a machine with no file system in common."""

import shutil

from gridaccord.agents.microgrid import read_microgrid
from gridaccord.launch.packing import pack_toml, unpack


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
