"""Across network namespaces, and a few faults of the campaign."""

import pytest

from benchmarks.fault_campaign import LocalRun, NetworkRun, campaign, write_scenario
from benchmarks.namespaces import OPERATOR_HOST, Network, why_unavailable
from gridaccord.launch.in_process import run_in_process


@pytest.fixture
def rights():
    if reason := why_unavailable():
        pytest.skip(reason)


@pytest.fixture(scope="module")
def on_a_feeder(tmp_path_factory):
    return write_scenario(tmp_path_factory.mktemp("campaign") / "scenario")


@pytest.fixture(scope="module")
def reference(on_a_feeder, tmp_path_factory):
    return run_in_process(on_a_feeder, out=tmp_path_factory.mktemp("reference"))


def test_local_kills(on_a_feeder, tmp_path, reference):
    tally = campaign(
        on_a_feeder, tmp_path, LocalRun, ["kill agent"] * 4 + ["kill operator"], 1, reference
    )
    assert (tally["kill agent"], tally["kill operator"]) == (4, 1)


def test_kills_and_cuts_between_hosts(rights, on_a_feeder, tmp_path, reference):
    faults = ["loss", "kill remote agent", "partition", "kill remote operator", "reset"]
    tally = campaign(on_a_feeder, tmp_path, NetworkRun, faults, 1, reference)
    assert [tally[fault] for fault in faults] == [1] * 5
    said = "".join(log.read_text() for log in tmp_path.rglob("*.log"))
    assert "has been silent for 3 s" in said
    assert "lost the operator" in said


def test_a_network_address_needs_keys_or_the_insecure_flag(rights, scenario, start):
    address = f"tcp://{OPERATOR_HOST}:5555"
    operator = ["operator", scenario, "--bind", address, "--set", 'microgrids=["homes"]']
    roles = {
        "operator": [*operator, "--steps", 1, "--no-report"],
        "homes": ["agent", scenario / "homes.toml", "--connect", address],
    }
    with Network(["homes"]) as network:
        for flags, status in (([], 2), (["--insecure"], 0)):
            runs = [
                start(*words, *flags, prefix=network.prefix(host)) for host, words in roles.items()
            ]
            assert [run.wait() for run in runs] == [status] * 2
            assert ["needs keys" in run.output for run in runs] == [not flags] * 2
