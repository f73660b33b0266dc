"""`operator` and `agent` as a user starts and stops them."""

import re
import signal

from benchmarks.rigs import results, wait_for
from tests.launch.scenarios import NAMES


def test_ctrl_c_in_a_long_solve_then_at_the_operator_then_resume(
    scenario, start, puppet, tmp_path, undisturbed
):
    """All in one working folder, and with no flag that says where the run is."""

    def start_agents(address, names):
        return [start("agent", scenario / f"{name}.toml", "--connect", address) for name in names]

    puppet.order(3, "hold")
    words = ["operator", scenario, "--no-report", "--deadline", 1, "--bind"]
    operator = start(*words, "tcp://127.0.0.1:0")
    address = wait_for(lambda: re.search(r"tcp://\S+", operator.output), "listening")[0]
    homes, farm, workshop, stranger = start_agents(address, [*NAMES, "scenario"])
    wait_for(puppet.is_holding, "step 3")
    farm.process.send_signal(signal.SIGINT)
    assert farm.wait() == 130
    wait_for(lambda: "farm has been silent for 1 s at step 3" in operator.output, "the notice")
    operator.process.send_signal(signal.SIGINT)
    assert [each.wait() for each in (operator, homes, workshop, stranger)] == [130, 1, 1, 2]
    assert "ended the run as interrupted" in homes.output
    assert "give a microgrid's NAME.toml" in stranger.output

    puppet.release()
    again = [start(*words, address, "--resume"), *start_agents(address, NAMES)]
    assert [each.wait() for each in again] == [0] * 4
    (folder,) = (tmp_path / "runs").iterdir()
    assert results(folder) == undisturbed
    assert not any("Traceback" in log.read_text() for log in tmp_path.glob("*.log"))
