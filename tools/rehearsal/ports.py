"""The car's end of a link."""

import contextlib
import os
import socket
import tty
from typing import Literal, Protocol

from drivers.settings import LinkSettings
from model.support.errors import InputError
from tools.rehearsal.loopback import LOOPBACK, own_address

PortKind = Literal["serial", "udp"]

_MAX_READ = 4096  # bytes


class Port(Protocol):
    """It never blocks: a reply that nobody takes is lost."""

    url: str

    def fileno(self) -> int: ...

    def read(self) -> bytes: ...

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


def open_port(settings: LinkSettings, kind: PortKind | None) -> Port:
    """Serves `link.url` if it is UDP on this computer, and else a free port or a new pseudo-terminal."""
    if settings.format != "viarace":
        raise InputError(f"link.format: the simulated car reads only viarace, not {settings.format}")
    if (kind or settings.scheme) == "udp":
        return _UdpPort(own_address(settings.url, "udp") or (LOOPBACK, 0))
    return _Terminal()


class _Terminal:
    def __init__(self) -> None:
        # Holding the host's end too keeps the terminal alive from one race to the next.
        self._car, self._host = os.openpty()
        tty.setraw(self._host)
        os.set_blocking(self._car, False)
        self.url = f"serial://{os.ttyname(self._host)}"

    def fileno(self) -> int:
        return self._car

    def read(self) -> bytes:
        with contextlib.suppress(BlockingIOError):
            return os.read(self._car, _MAX_READ)
        return b""

    def write(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):
            os.write(self._car, data)

    def close(self) -> None:
        os.close(self._car)
        os.close(self._host)


class _UdpPort:
    def __init__(self, address: tuple[str, int]) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind(address)
        except OSError as error:
            self._socket.close()
            raise InputError(
                "link.url: cannot serve {}:{} ({}); close the other program (another sim?), "
                "or use another port".format(*address, error.strerror)
            ) from error
        self._socket.setblocking(False)
        self._host: tuple[str, int] | None = None
        self.url = "udp://{}:{}".format(*self._socket.getsockname())

    def fileno(self) -> int:
        return self._socket.fileno()

    def read(self) -> bytes:
        with contextlib.suppress(OSError):
            data, self._host = self._socket.recvfrom(_MAX_READ)
            return data
        return b""

    def write(self, data: bytes) -> None:
        if self._host:
            with contextlib.suppress(OSError):
                self._socket.sendto(data, self._host)

    def close(self) -> None:
        self._socket.close()
