"""tcp://HOST:PORT, and the rule that only loopback may go without keys."""

import re
import socket
from dataclasses import dataclass
from ipaddress import IPv4Address, IPv6Address, ip_address

from gridaccord.errors import InputError

_FORM = re.compile(r"tcp://(?P<host>\[[0-9A-Fa-f:.]+\]|[\w.*-]+):(?P<port>[0-9]{1,5}|\*)", re.ASCII)
_ALIASES = {"*": "0.0.0.0", "localhost": "127.0.0.1"}


@dataclass(frozen=True)
class Address:
    host: IPv4Address | IPv6Address
    port: int
    """0 asks the system for a free one."""

    def __str__(self) -> str:
        host = f"[{self.host}]" if self.host.version == 6 else self.host
        return f"tcp://{host}:{self.port}"


def bind_address(text: str) -> Address:
    parts = _FORM.fullmatch(text)
    port = int(parts["port"].replace("*", "0")) if parts else 0
    if not parts or port > 65535:
        raise InputError(
            f"{text!r} is no address; write tcp://HOST:PORT, as in tcp://127.0.0.1:5555"
        )
    return Address(_resolve(parts["host"].strip("[]")), port)


def connect_address(text: str) -> Address:
    address = bind_address(text)
    if address.host.is_unspecified or not address.port:
        raise InputError(f"{text} names no single operator; give its own host and port")
    return address


def require_keys(address: Address, *, has_keys: bool, insecure: bool) -> None:
    if not (address.host.is_loopback or has_keys or insecure):
        raise InputError(
            f"{address} is not loopback, so it needs keys: make them with `gridaccord keys` and "
            "pass --key FILE, or pass --insecure to let anyone on the network join and listen"
        )


def _resolve(host: str) -> IPv4Address | IPv6Address:
    try:
        return ip_address(_ALIASES.get(host, host))
    except ValueError:
        pass
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        raise InputError(
            f"cannot find the host {host!r}; check it, or give its IP address"
        ) from None
    # IPv4 first, so that both sides choose the same address for a name.
    return min((ip_address(entry[4][0]) for entry in found), key=lambda found: found.version)
