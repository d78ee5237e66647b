"""A UDP socket that knows when each datagram arrived, however late it is read."""

import contextlib
import socket
import struct
import sys
import time
from typing import Any, NamedTuple

MAX_AGE = 0.25  # s; anything older describes a car that is no longer there
RECEIVE_BUFFER = 128 * 1024  # bytes; Linux doubles it, and charges each datagram at least 512
MAX_READS = 512  # so one drain empties a full buffer, yet ends under a flood
MAX_BYTES = 4 * RECEIVE_BUFFER
MAX_DATAGRAM = 65536
SO_TIMESTAMPNS = 35  # Linux; Python does not name it
TIMESPEC = struct.Struct("@ll")
STAMP_SLACK = 0.005  # s that the kernel may take between stamping a datagram and queueing it


class Datagram(NamedTuple):
    data: bytes
    arrived: float  # on time.monotonic()
    host: str


class Inbox:
    def __init__(self, family: socket.AddressFamily, address: Any, shared: bool = False) -> None:
        """Binds to `address`, or raises OSError. Other programs may listen to a `shared` one too."""
        self.socket = socket.socket(family, socket.SOCK_DGRAM)
        try:
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, shared)
            self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER)
            self.socket.setblocking(False)
            self._emptied = time.monotonic()
            self.socket.bind(address)
        except OSError:
            self.socket.close()
            raise
        if sys.platform == "linux":
            with contextlib.suppress(OSError):
                self.socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)

    def drain(self) -> list[Datagram]:
        """What has arrived since the last call and is still fresh, oldest first."""
        earliest = self._emptied
        received = self._receive()
        latest, offset = time.monotonic(), _wall_clock_offset()
        datagrams = []
        for index, (data, stamp, host) in enumerate(received):
            arrived = None if stamp is None else (stamp - offset) / 1e9
            if arrived is None or not earliest - STAMP_SLACK <= arrived <= latest + STAMP_SLACK:
                # No stamp, or the wall clock was set meanwhile. After a long wait nothing can be trusted,
                # because a full buffer keeps the oldest datagrams.
                if latest - earliest > MAX_AGE:
                    continue
                arrived = earliest + (latest - earliest) * (index + 0.5) / len(received)
            if latest - arrived <= MAX_AGE:
                datagrams.append(Datagram(data, min(arrived, latest), host))
        return datagrams

    def close(self) -> None:
        self.socket.close()

    def _receive(self) -> list[tuple[bytes, int | None, str]]:
        """Each datagram, its stamp in wall-clock nanoseconds, and its sender."""
        received: list[tuple[bytes, int | None, str]] = []
        size = 0
        while len(received) < MAX_READS and size < MAX_BYTES:
            asked = time.monotonic()
            try:
                data, notes, _, sender = self.socket.recvmsg(MAX_DATAGRAM, socket.CMSG_SPACE(TIMESPEC.size))
            except OSError:
                self._emptied = asked
                break
            received.append((data, _stamp(notes), sender[0]))
            size += len(data)
        return received


def _stamp(notes: list[tuple[int, int, bytes]]) -> int | None:
    for level, kind, value in notes:
        if (level, kind, len(value)) == (socket.SOL_SOCKET, SO_TIMESTAMPNS, TIMESPEC.size):
            seconds, nanoseconds = TIMESPEC.unpack(value)
            return seconds * 10**9 + nanoseconds
    return None


def _wall_clock_offset() -> int:
    """Wall clock minus monotonic clock in ns, from the least interrupted of a few readings."""
    readings = [(time.monotonic_ns(), time.time_ns(), time.monotonic_ns()) for _ in range(3)]
    before, wall, after = min(readings, key=lambda reading: reading[2] - reading[0])
    return wall - (before + after) // 2
