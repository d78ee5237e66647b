"""The host's socket, which a Chronos calls. The car accepts answers from that socket alone."""

import contextlib
import errno
import math
import socket
import time
from typing import Any

from viarace.drivers.links.chronos import packets
from viarace.drivers.urls import resolve
from viarace.model.support.errors import InputError

MAX_DATAGRAMS = 64  # read in one step, so that a flood cannot hold up the loop
# After any error in sending, the car closes its socket, and calls from a new port 100 ms later.
NEW_PORT_AFTER = 0.05  # s of silence
RESTART = 1.0  # s of silence after which even another car's port may be ours, since ports are used again


class ChronosTransport:
    """Keeps to the first car that calls, or to the one at `car_address`."""

    def __init__(self, host: str, port: int, car_address: str | None = None) -> None:
        self.dropped = 0  # bytes that are no packet of our car's
        self._strangers: set[str] = set()  # other cars that have called
        # Ports at the car's own address. One that called while the car went on calling is another car's.
        self._new_ports: set[int] = set()
        self._others_ports: set[int] = set()
        self._car_host = car_address
        self._car: Any = None  # its host and port
        self._heard_at, self._state = -math.inf, b""
        with contextlib.ExitStack() as on_failure:
            try:
                family, address = resolve(host, port)
                self._socket = on_failure.enter_context(socket.socket(family, socket.SOCK_DGRAM))
                self._socket.bind(address)
            except OSError as error:
                raise InputError(f"link.url: cannot listen on {host}:{port}: {_cure(error)}") from error
            on_failure.pop_all()
        self._socket.setblocking(False)

    def connect(self) -> bool:
        if self._car is None:
            self._receive()
        return self._car is not None

    def write(self, data: bytes, now: float) -> int:
        try:
            return self._socket.sendto(data, self._car)
        except BlockingIOError:
            return 0

    def read(self, now: float) -> bytes:
        """The newest state that has not been read yet."""
        self._receive()
        state, self._state = self._state, b""
        return state

    def diagnosis(self) -> str:
        if self._car is not None:
            return ""
        if self._strangers:
            return (
                f"only {', '.join(sorted(self._strangers))} called, and link.car_address is {self._car_host}"
            )
        host, port, *_ = self._socket.getsockname()
        where = "listen on 0.0.0.0" if host.startswith("127.") else "open the firewall"
        return f"no Chronos has called; store this computer's address and port {port} in the car, and {where}"

    def close(self) -> None:
        self._socket.close()

    def _receive(self) -> None:
        now = time.monotonic()
        with contextlib.suppress(OSError):
            for _ in range(MAX_DATAGRAMS):
                data, sender = self._socket.recvfrom(16 * packets.MAX_SIZE)
                state = packets.looks_like_state(data)
                ping = not state and data.startswith(packets.PING_REQUEST) and len(data) <= packets.MAX_SIZE
                if not ((state or ping) and (sender == self._car or self._adopts(sender, data, now))):
                    self.dropped += len(data) or 1
                    continue
                self._heard_at = now
                self._others_ports |= self._new_ports - {sender[1]}
                self._new_ports.clear()
                if state:
                    self._state = data
                else:
                    self._socket.sendto(packets.PING_ANSWER, sender)

    def _adopts(self, sender: Any, data: bytes, now: float) -> bool:
        try:
            (packets.decode_state if packets.looks_like_state(data) else packets.read_fields)(data)
        except ValueError:
            return False
        if self._car_host not in (None, sender[0]):
            if len(self._strangers) < MAX_DATAGRAMS:
                self._strangers.add(sender[0])
            return False
        silence = now - self._heard_at
        if silence < (RESTART if sender[1] in self._others_ports else NEW_PORT_AFTER):
            self._new_ports.add(sender[1])
            return False
        self._car, self._car_host = sender, sender[0]
        return True


def _cure(error: OSError) -> str:
    if error.errno == errno.EADDRINUSE:
        return "the port is taken; close the other program (CRS, or another race?), and give each car its own port"
    return f"{error.strerror}; the host is this computer's own address (0.0.0.0 for all), not the car's"
