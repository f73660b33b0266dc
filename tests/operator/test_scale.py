from benchmarks.scale import run_operator_alone
from tests.helpers import read_rows


def test_the_operator_serves_many_light_agents(tmp_path):
    figures = run_operator_alone(tmp_path / "light", 200, steps=2)
    out = tmp_path / "light" / "run" / "operator"
    assert [row["converged"] for row in read_rows(out / "steps.csv")] == ["1", "1"]
    assert len(read_rows(out / "bills.csv")) == 400
    assert figures["rounds"] == sum(row["step"] == "1" for row in read_rows(out / "rounds.csv"))
