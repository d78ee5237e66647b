"""The car's end of each link."""

import contextlib
import os
import socket
import time
import tty
from typing import Literal

from viarace.drivers.links.chronos.packets import PING_ANSWER, PING_REQUEST
from viarace.drivers.settings import LinkSettings
from viarace.model.support.errors import InputError
from viarace.tools.rehearsal.loopback import LOOPBACK, free_port, own_address
from viarace.tools.rehearsal.port import MAX_READ, Port
from viarace.tools.rehearsal.ros2 import RosPort

PortKind = Literal["serial", "udp", "multiprotocol", "chronos", "ros2", "ble"]


def open_port(settings: LinkSettings, kind: PortKind | None, number: int = 0) -> Port:
    """Serves `link.url` if it is on this computer and of that kind. `number` counts the cars from 0."""
    if settings.format == "multiprotocol" and kind in (None, "serial"):
        kind = "multiprotocol"
    match kind or ("ros2" if settings.takes_speed else settings.scheme):
        case "udp":
            return _UdpPort(own_address(settings.url, "udp") or (LOOPBACK, 0))
        case "chronos":
            return _ChronosPort(own_address(settings.url, "chronos") or (LOOPBACK, free_port()))
        case "ros2":
            return RosPort(settings, number)
        case "ble":
            try:
                from viarace.tools.rehearsal.bluez import BlePort
            except ImportError as error:
                raise InputError("playing a car on ble:// needs Linux, and pip install '.[ble]'") from error
            return BlePort(number)
    return _Terminal("multiprotocol" if kind == "multiprotocol" else "viarace")


class _Terminal(Port):
    def __init__(self, link_format: str) -> None:
        self.format = link_format
        # Holding the host's end too keeps the terminal alive from one race to the next.
        self._car, self._host = os.openpty()
        tty.setraw(self._host)
        os.set_blocking(self._car, False)
        self.url = f"serial://{os.ttyname(self._host)}"

    def fileno(self) -> int:
        return self._car

    def read(self) -> bytes:
        with contextlib.suppress(BlockingIOError):
            return os.read(self._car, MAX_READ)
        return b""

    def write(self, data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):
            os.write(self._car, data)

    def close(self) -> None:
        os.close(self._car)
        os.close(self._host)


class _UdpPort(Port):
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
            data, self._host = self._socket.recvfrom(MAX_READ)
            return data
        return b""

    def write(self, data: bytes) -> None:
        if self._host:
            with contextlib.suppress(OSError):
                self._socket.sendto(data, self._host)

    def close(self) -> None:
        self._socket.close()


class _ChronosPort(Port):
    """The car calls the host, and hears nobody else."""

    report_every = 0.004
    _PING_EVERY = 5.0  # s

    def __init__(self, host: tuple[str, int]) -> None:
        self.url = "chronos://{}:{}".format(*host)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.connect(host)
        self._socket.setblocking(False)
        self._ping_due = 0.0

    def fileno(self) -> int:
        return self._socket.fileno()

    def read(self) -> bytes:
        with contextlib.suppress(OSError):
            if (data := self._socket.recv(MAX_READ)) != PING_ANSWER:
                return data
        return b""

    def write(self, data: bytes) -> None:
        with contextlib.suppress(OSError):
            self._socket.send(data)
            if time.monotonic() > self._ping_due:
                self._ping_due = time.monotonic() + self._PING_EVERY
                self._socket.send(PING_REQUEST)

    def close(self) -> None:
        self._socket.close()
