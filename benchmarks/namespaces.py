"""Hosts that exist only as network namespaces of this machine, with no route anywhere else."""

import secrets
import shutil
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Self

OPERATOR_HOST = "10.77.0.1"
RULES = {
    "loss": "numgen random mod 100 < 20 drop",
    "partition": "drop",
    "reset": "meta l4proto tcp reject with tcp reset",
}


def why_unavailable() -> str | None:
    if not (shutil.which("ip") and shutil.which("nft")):
        return "network namespaces need the iproute2 and nftables packages"
    name = f"gridaccord-{secrets.token_hex(4)}"
    if subprocess.run(["ip", "netns", "add", name], capture_output=True).returncode:
        return "making a network namespace needs root, or CAP_SYS_ADMIN and CAP_NET_ADMIN"
    _ip("netns", "delete", name)
    return None


class Network:
    """A bridge on the host `operator`, with a cable to a host for each microgrid."""

    def __init__(self, names: Sequence[str]) -> None:
        prefix = f"gridaccord-{secrets.token_hex(4)}"
        self._spaces = {name: f"{prefix}-{name}" for name in ["operator", *names]}
        self._hosts = {name: f"10.77.0.{number}" for number, name in enumerate(self._spaces, 1)}

    def __enter__(self) -> Self:
        try:
            self._lay_cables()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        for space in self._spaces.values():
            subprocess.run(["ip", "netns", "delete", space], capture_output=True)

    def prefix(self, name: str) -> list[str]:
        """Put before a command to run it on a host. The process id stays the command's."""
        return ["ip", "netns", "exec", self._spaces[name]]

    @contextmanager
    def disturbed(self, name: str, fault: str) -> Iterator[None]:
        """Apply one of RULES to a microgrid's cable, in both directions."""
        ends = ((name, "operator"), ("operator", name))
        for here, there in ends:
            rule = f"ip saddr {self._hosts[there]} {RULES[fault]}"
            self._nft(
                here,
                f"table ip fault {{ chain in {{ type filter hook input priority 0; {rule}; }}; }}",
            )
        try:
            yield
        finally:
            for here, _ in ends:
                self._nft(here, "delete table ip fault")

    def _nft(self, name: str, script: str) -> None:
        subprocess.run([*self.prefix(name), "nft", "-f", "-"], input=script, text=True, check=True)

    def _lay_cables(self) -> None:
        hub = self._spaces["operator"]
        for number, (name, space) in enumerate(self._spaces.items()):
            _ip("netns", "add", space)
            if space == hub:
                _ip("-n", hub, "link", "add", "lan", "type", "bridge")
            else:
                port = f"port{number}"
                _ip("-n", hub, "link", "add", port, "type", "veth", "peer", "lan", "netns", space)
                _ip("-n", hub, "link", "set", port, "master", "lan", "up")
            _ip("-n", space, "address", "add", f"{self._hosts[name]}/24", "dev", "lan")
            _ip("-n", space, "link", "set", "lan", "up")
            _ip("-n", space, "link", "set", "lo", "up")


def _ip(*words: str) -> None:
    subprocess.run(["ip", *words], check=True)
