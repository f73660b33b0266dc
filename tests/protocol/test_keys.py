import json
import socket
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest

from benchmarks.rigs import wait_for
from gridaccord.cli import agent
from gridaccord.cli.main import main
from gridaccord.errors import InputError
from gridaccord.protocol.addresses import bind_address, connect_address, require_keys
from gridaccord.protocol.client import Client
from gridaccord.protocol.keys import AgentKeys, OperatorKeys, invite, new_operator_keys, read_keys
from gridaccord.protocol.server import Server


@pytest.fixture
def keys(tmp_path, monkeypatch):
    """A folder of keys, with commands run in this process and leaving it as it was."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(agent, "ONE_THREAD", {})
    assert main(["keys", "quick"]) == 0
    return tmp_path / "keys"


def test_secrets_are_readable_by_their_owner_alone(keys):
    modes = {path.name: stat.S_IMODE(path.stat().st_mode) for path in [keys, *keys.iterdir()]}
    files = ["operator.key", "homes.key", "farm.key", "workshop.key"]
    assert modes == {"keys": 0o700, **dict.fromkeys(files, 0o600)}
    farm = read_keys(keys / "farm.key", AgentKeys)
    assert [path.name for path in keys.iterdir() if farm.secret_key in path.read_text()] == [
        "farm.key"
    ]
    assert farm.secret_key not in repr(farm)


def test_keys_are_kept_unless_renewed(keys):
    before = read_keys(keys / "operator.key", OperatorKeys)
    assert main(["keys", "quick"]) == 0
    assert read_keys(keys / "operator.key", OperatorKeys) == before
    assert main(["keys", "quick", "--renew", "farm"]) == 0
    after = read_keys(keys / "operator.key", OperatorKeys)
    farm = read_keys(keys / "farm.key", AgentKeys)
    assert after.members == before.members | {"farm": farm.public_key} != before.members
    assert farm.operator_key == before.public_key


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"secret_key": "short"}, "secret_key: is not a key of 40 characters"),
        ({"secret_key": "a" * 40}, "does not belong"),
        ({"operator_key": "#" * 40}, "operator_key: is not a key"),
        ({"format_version": 2}, "install a newer"),
        ({"members": {}}, "is the operator's key"),
    ],
)
def test_a_damaged_key_file_is_named(keys, change, said):
    path = keys / "farm.key"
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(InputError, match=said):
        read_keys(path, AgentKeys)


def test_a_key_file_that_others_can_read_is_refused(keys):
    (keys / "farm.key").chmod(0o644)
    with pytest.raises(InputError, match="chmod 600"):
        read_keys(keys / "farm.key", AgentKeys)


@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "192.0.2.1", "[2001:db8::1]"])
def test_only_loopback_goes_without_keys(host):
    address = bind_address(f"tcp://{host}:5555")
    with pytest.raises(InputError, match="needs keys"):
        require_keys(address, has_keys=False, insecure=False)
    require_keys(address, has_keys=True, insecure=False)
    require_keys(address, has_keys=False, insecure=True)
    for local in ("localhost", "127.0.0.2", "[::1]"):
        require_keys(bind_address(f"tcp://{local}:5555"), has_keys=False, insecure=False)


@pytest.mark.parametrize(
    "text",
    [
        "127.0.0.1:5",
        "tcp://127.0.0.1",
        "tcp://127.0.0.1:70000",
        "ipc://x:1",
        "tcp://*:5",
        "tcp://a;b:5",
    ],
)
def test_bad_addresses(text):
    with pytest.raises(InputError, match=r"is no address|no single operator"):
        connect_address(text)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["--key", "keys/farm.key"], "is a microgrid's key; give operator.key"),
        (["--key", "keys/operator.key", "--set", 'microgrids=["x"]'], "has no key for x"),
        (["--method", "central"], "which an operator never does"),
        (["--set", "homes.grid.max_import_kw=1"], "only keys of scenario.toml"),
        (["--steps", "0"], "--steps is 0"),
        (["--deadline", "nan"], "--deadline is nan"),
    ],
)
def test_the_operator_refuses_before_it_writes(keys, capsys, words, said):
    assert main(["operator", "quick", "--bind", "tcp://127.0.0.1:0", *words]) == 2
    assert said in capsys.readouterr().err
    assert not (keys.parent / "runs").exists()


def test_a_busy_port(keys, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        address = f"tcp://127.0.0.1:{taken.getsockname()[1]}"
        for command in ("operator", "simulate"):
            assert main([command, "quick", "--bind", address, "--out", "run"]) == 2
            assert f"cannot listen on {address}: the port is in use" in capsys.readouterr().err


OPERATOR, INVITED = invite(new_operator_keys(), ["farm"])
STRANGER = invite(OPERATOR, ["farm"])[1]["farm"]
ELSEWHERE = invite(new_operator_keys(), ["farm"])[1]["farm"]


@pytest.mark.parametrize(
    ("operator_keys", "agent_keys", "said"),
    [
        (OPERATOR, STRANGER, "does not know this key"),
        (OPERATOR, ELSEWHERE, "has another key"),
        (OPERATOR, None, "needs a key"),
        (None, INVITED["farm"], "runs without keys"),
    ],
)
def test_a_wrong_key_gets_a_message_and_nothing_gets_through(operator_keys, agent_keys, said):
    def join(address):
        with Client(address, "farm", agent_keys) as client:
            wait_for(lambda: client.receive(0.1), "an answer", 30)

    with (
        Server(bind_address("tcp://127.0.0.1:0"), operator_keys) as server,
        ThreadPoolExecutor() as pool,
    ):
        joining = pool.submit(join, server.address)
        while not joining.done():
            assert server.receive(0.05) is None
        with pytest.raises(InputError, match=said):
            joining.result()
