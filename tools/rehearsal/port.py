"""What the car's end of every link has in common."""

import contextlib
import socket
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from viarace.drivers.interfaces import Reading

MAX_READ = 4096  # bytes


class Port(ABC):
    """It never blocks: a reply that nobody takes is lost."""

    url: str
    format = "viarace"  # link.format
    topics: Mapping[str, str] = {}  # of the sensors that it serves
    environment: Mapping[str, str] = {}  # what the host needs, beyond those two, to reach it
    report_every: float | None = None  # s, for a car that speaks by its own clock and not in reply

    @abstractmethod
    def fileno(self) -> int: ...

    @abstractmethod
    def read(self) -> bytes: ...

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @abstractmethod
    def close(self) -> None: ...

    def publish(self, readings: Sequence[Reading], now: float) -> None:  # noqa: B027
        """Nothing, unless this link carries the car's sensors."""


class QueuedPort(Port):
    """For a library that delivers messages in a thread of its own."""

    def __init__(self, url: str) -> None:
        self.url = url
        self._inlet, self._outlet = socket.socketpair(type=socket.SOCK_DGRAM)
        self._inlet.setblocking(False)
        self._outlet.setblocking(False)

    def put(self, data: bytes) -> None:
        with contextlib.suppress(OSError):
            self._inlet.send(data)

    def fileno(self) -> int:
        return self._outlet.fileno()

    def read(self) -> bytes:
        with contextlib.suppress(BlockingIOError):
            return self._outlet.recv(MAX_READ)
        return b""

    def write(self, data: bytes) -> None:
        """Nothing, unless the car replies."""

    def close(self) -> None:
        self._inlet.close()
        self._outlet.close()
