import json

import pytest

from tests.helpers import read_rows

STREET = ("--street=2", "--days=1", "--step-minutes=60", "--pv=0")


def test_each_seed_runs_the_street_that_init_writes_for_it(command, no_figures, tmp_path):
    command("init", "a", *STREET)
    command("init", "b", *STREET, "--seed=1", "--cars=1")
    words = ("sweep", "a", "--key=street.cars", "--values=0,1", "--strategy=rules", "--seeds=2")
    assert command(*words, "--redraw", "--out=study") == 0
    costs = [float(row["total_cost"]) for row in read_rows(tmp_path / "study" / "runs.csv")]
    assert (
        command("simulate", "b", "--strategy=rules", "--in-process", "--no-report", "--out=b/run")
        == 0
    )
    written = json.loads((tmp_path / "b/run/summary.json").read_text())["total_cost"]
    assert costs[3] == pytest.approx(written)
    assert costs[0] != costs[2]
    assert command(*words, "--redraw", "--out=study") == 0
    assert command.steps == []
    recipe = tmp_path / "a" / "street.toml"
    recipe.write_text(recipe.read_text().replace("pv = 0", "pv = 1"))
    assert command(*words, "--redraw", "--out=study") == 2
    assert "--redraw was" in command.err
    assert command("compare", "quick", "--redraw") == 2
    assert "has no street.toml" in command.err
