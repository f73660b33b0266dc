"""The operator's socket: it admits invited keys only, and says whose key sent each message."""

import errno
import time
from collections.abc import Callable
from typing import NamedTuple, Self, cast

import zmq
from zmq.utils import z85

from gridaccord.errors import InputError
from gridaccord.protocol.addresses import Address, bind_address
from gridaccord.protocol.codec import (
    MAX_FRAME_BYTES,
    MAX_UPWARD_BYTES,
    BadMessage,
    decode_upward,
    encode,
    quoted,
)
from gridaccord.protocol.keys import OperatorKeys
from gridaccord.protocol.messages import Downward, Upward

MAX_QUEUED_MESSAGES = 100
# Plain integers: combining the enums would cost as much as a send.
_LAST = int(zmq.DONTWAIT)
_MORE = int(zmq.DONTWAIT | zmq.SNDMORE)
_OPTIONS = {
    zmq.ROUTER_MANDATORY: 1,
    zmq.MAXMSGSIZE: MAX_FRAME_BYTES,
    zmq.RCVHWM: MAX_QUEUED_MESSAGES,
    zmq.BACKLOG: 4096,
    zmq.HANDSHAKE_IVL: 10_000,
    zmq.LINGER: 1000,
    # Dead links are found by TCP and by the agents' heartbeats. Heartbeats of our own could
    # abort libzmq while a peer's queue is full (its issue 3937).
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 5,
    zmq.TCP_KEEPALIVE_INTVL: 2,
    zmq.TCP_KEEPALIVE_CNT: 5,
    zmq.TCP_MAXRT: 15_000,
}
_BIND_PROBLEMS = {
    errno.EADDRINUSE: "the port is in use; stop the program that has it, or choose another port",
    errno.EADDRNOTAVAIL: "it is not an address of this machine; give one that is",
    errno.ENODEV: "it is not an address of this machine; give one that is",
    errno.EACCES: "this user may not open the port; choose one above 1023",
}


class Arrival(NamedTuple):
    link: bytes
    """Identifies a connection, and proves nothing: a peer may choose it."""
    key_owner: str | None
    """The member whose key the connection has; None in a run without keys."""
    message: Upward | BadMessage


class Server:
    def __init__(self, address: Address, keys: OperatorKeys | None) -> None:
        self.seconds = 0.0
        """Processor time spent encoding, sending, receiving and decoding."""
        self.on_unknown_key: Callable[[str], None] = lambda host: None
        self.most_message_bytes = MAX_UPWARD_BYTES
        self._owners = {key: name for name, key in keys.members.items()} if keys else None
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.ROUTER)
        for option, value in _OPTIONS.items():
            self._socket.set(option, value)
        self._socket.ipv6 = address.host.version == 6
        # Without this handler CURVE would admit any key, so it exists before the port does.
        self._doorman = self._context.socket(zmq.REP)
        self._doorman.linger = 0
        self._doorman.bind("inproc://zeromq.zap.01")
        if keys:
            # libzmq documents that it consults the handler only for a socket with a domain.
            self._socket.zap_domain = b"gridaccord"
            self._socket.curve_server = True
            self._socket.curve_secretkey = keys.secret_key.encode()
        self._poller = zmq.Poller()
        self._poller.register(self._doorman, zmq.POLLIN)
        self._poller.register(self._socket, zmq.POLLIN)
        try:
            self._socket.bind(str(address))
        except zmq.ZMQError as error:
            self._context.destroy()
            problem = _BIND_PROBLEMS.get(error.errno or 0, error.strerror)
            raise InputError(f"cannot listen on {address}: {problem}") from None
        self.address = bind_address(self._socket.get_string(zmq.LAST_ENDPOINT))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._context.destroy()

    def receive(self, seconds: float) -> Arrival | None:
        for socket, _ in self._poller.poll(int(seconds * 1000)):
            if socket is self._socket:
                return self._read()
            self._check_key()
        return None

    def send(self, link: bytes, message: Downward) -> bool:
        """Whether the connection still exists. A peer that does not read never blocks this."""
        began = time.thread_time()
        try:
            self._socket.send(link, _MORE)
            self._socket.send(encode(message), _LAST)
        except zmq.ZMQError as error:
            if error.errno not in (zmq.EHOSTUNREACH, zmq.EAGAIN):
                raise
            return error.errno == zmq.EAGAIN
        finally:
            self.seconds += time.thread_time() - began
        return True

    def _read(self) -> Arrival:
        began = time.thread_time()
        link = self._socket.recv()
        frame = self._socket.recv(copy=False)
        owner = None if self._owners is None else cast(str, frame.get("User-Id"))
        message: Upward | BadMessage
        try:
            if frame.more:
                while self._socket.recv(copy=False).more:
                    pass
                raise BadMessage("it has several frames; send one")
            message = decode_upward(frame.bytes, self.most_message_bytes)
        except BadMessage as problem:
            message = problem
        self.seconds += time.thread_time() - began
        return Arrival(link, owner, message)

    def _check_key(self) -> None:
        """Answer one request of ZeroMQ's authentication protocol (RFC 27)."""
        version, request, _, host, _, _, *credentials = self._doorman.recv_multipart()
        owner = (self._owners or {}).get(z85.encode(b"".join(credentials)).decode())
        verdict = [b"200", b"OK", owner.encode()] if owner else [b"400", b"unknown key", b""]
        self._doorman.send_multipart([version, request, *verdict, b""])
        if not owner:
            self.on_unknown_key(quoted(host.decode(errors="replace")))
