"""An agent's socket: it says Hello on every new connection, and explains a failed handshake."""

import threading
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from typing import Self

import zmq
from zmq.utils.monitor import recv_monitor_message

from gridaccord.errors import InputError
from gridaccord.protocol.addresses import Address
from gridaccord.protocol.codec import MAX_DOWNWARD_BYTES, decode_downward, encode
from gridaccord.protocol.keys import AgentKeys
from gridaccord.protocol.messages import FEATURES, Alive, Downward, Hello, Upward, Welcome

DEAD_LINK_SECONDS = 6
HANDSHAKE_SECONDS = 10
REDIAL_SECONDS = 0.2
# One handshake may fail because the operator died in the middle of it.
FAILED_HANDSHAKES_TO_GIVE_UP = 5
_OPTIONS = {
    zmq.MAXMSGSIZE: MAX_DOWNWARD_BYTES,
    zmq.LINGER: 0,
    zmq.CONNECT_TIMEOUT: 3000,
    zmq.HANDSHAKE_IVL: HANDSHAKE_SECONDS * 1000,
}
_HEARTBEATS = {
    zmq.HEARTBEAT_IVL: 1000,
    zmq.HEARTBEAT_TIMEOUT: DEAD_LINK_SECONDS * 1000,
    zmq.HEARTBEAT_TTL: DEAD_LINK_SECONDS * 1000,
}
_EVENTS = (
    zmq.EVENT_DISCONNECTED
    | zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
)


class Client:
    """One thread receives and sends. Another may call `send_alive` at any time."""

    def __init__(
        self, address: Address, name: str, keys: AgentKeys | None, heartbeats: bool = True
    ) -> None:
        self._options = _OPTIONS | _HEARTBEATS if heartbeats else _OPTIONS
        self.seconds = 0.0
        """Processor time spent encoding, sending, receiving and decoding."""
        self.welcomed = False
        """Whether the operator has welcomed the present connection."""
        self.on_trouble: Callable[[str], None] = lambda text: None
        self.features: list[str] | None = list(FEATURES)
        """Named in the Hellos of the present connection, unless its operator knows of none."""
        self._address, self._name, self._keys = address, name, keys
        self._lock = threading.RLock()
        self._context = zmq.Context()
        self._serial = count()
        self._failed_handshakes, self._keys_have_worked = 0, False
        self._dial()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._hang_up()
            self._context.term()

    def receive(self, seconds: float) -> Downward | None:
        with self._lock:
            ready = self._poller.poll(int(seconds * 1000))
            if not ready:
                return None
            # Messages first, also one that came just ahead of the news that its link is gone.
            if ready[0][0] is not self._socket and not self._socket.poll(0):
                self._read_event()
                return None
            began = time.thread_time()
            message = decode_downward(self._socket.recv())
            self.welcomed = self.welcomed or isinstance(message, Welcome)
            self.seconds += time.thread_time() - began
            return message

    def send(self, message: Upward) -> None:
        began = time.thread_time()
        # What a dead link loses, the operator asks for again on the next one.
        with self._lock, suppress(zmq.Again):
            self._socket.send(encode(message), zmq.DONTWAIT)
        self.seconds += time.thread_time() - began

    def say_hello(self) -> None:
        self.send(Hello(name=self._name, features=self.features))

    def send_alive(self) -> None:
        """Does nothing while the other thread waits for a message, for then no reply is due."""
        if self._lock.acquire(blocking=False):
            try:
                if self.welcomed:
                    self.send(Alive())
            finally:
                self._lock.release()

    def _dial(self) -> None:
        """Each connection gets a new socket, so nothing meant for an old one is left in a queue."""
        self._socket = socket = self._context.socket(zmq.DEALER)
        for option, value in self._options.items():
            socket.set(option, value)
        socket.ipv6 = self._address.host.version == 6
        if self._keys:
            socket.curve_serverkey = self._keys.operator_key.encode()
            socket.curve_publickey = self._keys.public_key.encode()
            socket.curve_secretkey = self._keys.secret_key.encode()
        self._monitor = socket.get_monitor_socket(_EVENTS, f"inproc://events-{next(self._serial)}")
        self._poller = zmq.Poller()
        self._poller.register(socket, zmq.POLLIN)
        self._poller.register(self._monitor, zmq.POLLIN)
        socket.connect(str(self._address))
        self._dialled_at = time.monotonic()
        self.say_hello()

    def _hang_up(self) -> None:
        self.welcomed, self.features = False, list(FEATURES)
        if not self._socket.closed:
            self._socket.disable_monitor()
            self._monitor.close(linger=0)
            self._socket.close()

    def _read_event(self) -> None:
        event = recv_monitor_message(self._monitor)["event"]
        if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self._failed_handshakes, self._keys_have_worked = 0, True
            return
        self._hang_up()
        if event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            raise InputError(
                f"the operator at {self._address} does not know this key; ask its owner for the "
                f"present {self._name}.key"
            )
        if event != zmq.EVENT_DISCONNECTED:
            self._note_failed_handshake()
        time.sleep(REDIAL_SECONDS)
        self._dial()

    def _note_failed_handshake(self) -> None:
        # A suspended operator lets a handshake time out; a wrong key fails it at once.
        if time.monotonic() - self._dialled_at > HANDSHAKE_SECONDS / 2:
            return
        self._failed_handshakes += 1
        if self._failed_handshakes != FAILED_HANDSHAKES_TO_GIVE_UP:
            return
        cause = (
            "its operator has another key than the one in this key file, or runs without keys"
            if self._keys
            else "its operator needs a key (pass --key FILE)"
        )
        problem = (
            f"the handshake with {self._address} keeps failing: {cause}, "
            "or another program has that port"
        )
        # Keys that have worked deserve patience: a tunnel to a dead operator looks the same.
        if not self._keys_have_worked:
            raise InputError(problem)
        self.on_trouble(problem)
