"""A TCP relay that records every byte, and a reader of ZeroMQ's framing that shares no code."""

import socket
import threading
from contextlib import suppress

GREETING_BYTES = 64


class Wiretap:
    def __init__(self):
        self.upward, self.downward = [], []
        """The bytes of each connection."""
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._sockets = [self._listener]

    def relay_to(self, port):
        threading.Thread(target=self._accept, args=[port], daemon=True).start()

    def close(self):
        for end in self._sockets:
            with suppress(OSError):
                end.shutdown(socket.SHUT_RDWR)
            end.close()

    def _accept(self, port):
        with suppress(OSError):
            while True:
                self._sockets.append(agent := self._listener.accept()[0])
                self._sockets.append(operator := socket.create_connection(("127.0.0.1", port)))
                for source, sink, tapes in (
                    (agent, operator, self.upward),
                    (operator, agent, self.downward),
                ):
                    sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    tapes.append(bytearray())
                    threading.Thread(
                        target=_copy, args=[source, sink, tapes[-1]], daemon=True
                    ).start()


def _copy(source, sink, tape):
    with suppress(OSError):
        while data := source.recv(65536):
            tape += data
            sink.sendall(data)
        sink.shutdown(socket.SHUT_WR)


def frames(tape):
    """(is a command, body) for all that follows the greeting. No byte is passed over."""
    place = GREETING_BYTES
    while place < len(tape):
        flags = tape[place]
        start = place + 1 + (8 if flags & 2 else 1)
        place = start + int.from_bytes(tape[place + 1 : start])
        assert place <= len(tape)
        yield bool(flags & 4), bytes(tape[start:place])
