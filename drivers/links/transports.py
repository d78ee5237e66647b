"""Real transports: a connection that is opened at once, and opened again off the loop whenever it is lost."""

import contextlib
import errno
import threading
from collections.abc import Callable
from functools import partial
from typing import Protocol, TypeVar

from viarace.drivers import urls
from viarace.drivers.interfaces import Transport
from viarace.drivers.links.ble import BleConnection
from viarace.drivers.links.chronos.transport import ChronosTransport
from viarace.drivers.links.rfcomm import RfcommConnection
from viarace.drivers.links.ros2 import RosTransport
from viarace.drivers.links.udp import UdpConnection
from viarace.drivers.settings import LinkSettings
from viarace.model.support.errors import InputError

RETRY = 0.25  # s between attempts to reconnect

Result = TypeVar("Result")


class Connection(Protocol):
    """An open device. `send` and `receive` never block; they raise OSError, with EAGAIN if merely busy."""

    def send(self, data: bytes) -> int: ...

    def receive(self) -> bytes: ...

    def close(self) -> None:
        """May block."""


class Reconnecting:
    """`opener` may block, and raises InputError while the device is not to be had."""

    def __init__(self, opener: Callable[[], Connection], retry: float = RETRY) -> None:
        self._opener, self._retry = opener, retry
        self._connection: Connection | None = opener()
        self._closed = threading.Event()
        self._handover = threading.Lock()

    def connect(self) -> bool:
        return self._connection is not None

    def write(self, data: bytes, now: float) -> int:
        return self._attempt(lambda connection: connection.send(data), busy=0)

    def read(self, now: float) -> bytes:
        return self._attempt(lambda connection: connection.receive(), busy=b"")

    def close(self) -> None:
        with self._handover:
            self._closed.set()
            connection, self._connection = self._connection, None
        if connection:
            _discard(connection)

    def _attempt(self, action: Callable[[Connection], Result], busy: Result) -> Result:
        if (connection := self._connection) is None:
            raise OSError(errno.ENOTCONN, "not connected")
        try:
            return action(connection)
        except OSError as error:
            if error.errno == errno.EAGAIN:  # PyBluez does not raise BlockingIOError
                return busy
            self._connection = None
            threading.Thread(target=self._replace, args=[connection], name="reconnect", daemon=True).start()
            raise

    def _replace(self, lost: Connection) -> None:
        _discard(lost)
        while not self._closed.wait(self._retry):
            try:
                connection = self._opener()
            except (InputError, OSError):
                continue
            with self._handover:
                if not self._closed.is_set():
                    self._connection = connection
                    return
            _discard(connection)


def open_transport(settings: LinkSettings) -> Transport:
    """Connects to a real `link.url`, or raises InputError."""
    match settings.scheme:
        case "serial":
            from viarace.drivers.links.serial_port import SerialConnection

            return Reconnecting(partial(SerialConnection, settings))
        case "rfcomm":
            return Reconnecting(partial(RfcommConnection, *urls.address_and_channel(settings.url)))
        case "udp":
            return Reconnecting(partial(UdpConnection, *urls.host_and_port(settings.url)))
        case "ble":
            return Reconnecting(partial(BleConnection, urls.ble_address(settings.url)))
        case "ros2":
            return RosTransport(settings.url)
        case "chronos":
            return ChronosTransport(*urls.host_and_port(settings.url), settings.car_address)
    raise InputError(f"link.url: {settings.url} is not a real link; docs/links.md lists those")


def _discard(connection: Connection) -> None:
    with contextlib.suppress(OSError):
        connection.close()
