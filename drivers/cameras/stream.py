"""Trackers that serve a TCP stream. The connection is made off the loop, and made again whenever it is lost."""

import contextlib
import socket
import time
from collections.abc import Callable
from typing import NamedTuple, Protocol

from viarace.drivers import urls
from viarace.drivers.cameras.background import BackgroundCamera
from viarace.drivers.cameras.base import MAX_FRAMES
from viarace.drivers.cameras.sender_clock import SenderClock
from viarace.drivers.cameras.spatial import SpatialPose
from viarace.drivers.settings import CameraSettings
from viarace.model.support.errors import InputError

RETRY = 0.25  # s between attempts to connect
CONNECT_TIMEOUT = 0.4  # s, which is ample in a lab, and short enough to close in time
SILENCE = 2.0  # s without a byte, after which the server may have gone without a word
WAKE = 0.05  # s between looks at whether the camera has been closed
MAX_READ = 65536  # bytes


class Frame(NamedTuple):
    stamp: float  # s, on the server's clock
    number: int | None
    bodies: dict[str, SpatialPose]


class Session(Protocol):
    """One connection's protocol, without any I/O."""

    outgoing: bytes  # still to be sent to the server
    dropped: int  # messages that could not be read
    trouble: str  # why no body may be seen, and the cure

    def receive(self, data: bytes) -> list[Frame]:
        """The frames that `data` completes. Raises ValueError if the stream cannot be followed any further."""


class StreamCamera(BackgroundCamera):
    def __init__(self, settings: CameraSettings, new_session: Callable[[], Session], server: str) -> None:
        """`server` names the program at the other end, for messages."""
        super().__init__(settings)
        self._new_session, self._server = new_session, server
        self._trouble = f"{server} has not answered yet"
        host, port = urls.host_and_port(settings.url)
        try:
            self._address = urls.resolve(host, port)[1][:2]
        except OSError as error:
            raise InputError(
                f"camera.url: cannot find {host} ({error.strerror}); name the computer that runs {server}"
            ) from error
        self._start(self._keep_connected)

    def _why_no_bodies(self) -> str:
        return self._trouble

    def _keep_connected(self) -> None:
        while not self._closed.is_set():
            try:
                connection = socket.create_connection(self._address, CONNECT_TIMEOUT)
            except OSError as error:
                self._trouble = (
                    f"{self._server} does not answer ({error.strerror or error}); "
                    "start it, name its computer and port in camera.url, and open its firewall"
                )
            else:
                with connection, contextlib.suppress(OSError):
                    self._follow(connection)
            self._closed.wait(RETRY)

    def _follow(self, connection: socket.socket) -> None:
        session, clock, heard, dropped = self._new_session(), SenderClock(), time.monotonic(), self.dropped
        connection.settimeout(WAKE)
        self._trouble = session.trouble
        while not self._closed.is_set() and time.monotonic() - heard < SILENCE:
            if session.outgoing:
                connection.sendall(session.outgoing)
                session.outgoing = b""
            if hasattr(
                socket, "TCP_QUICKACK"
            ):  # or a server that waits for each acknowledgement sends in bursts
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            try:
                if not (data := connection.recv(MAX_READ)):
                    return
                heard, frames = time.monotonic(), session.receive(data)[-MAX_FRAMES:]
            except TimeoutError:
                continue
            except ValueError as error:
                self.dropped += 1
                self._trouble = (
                    f"what it sends cannot be read ({error}); check that this port is {self._server}'s"
                )
                return
            self.dropped, self._trouble = dropped + session.dropped, session.trouble
            arrivals = clock.arrivals([frame.stamp for frame in frames], heard) if frames else []
            for frame, arrived in zip(frames, arrivals, strict=True):
                self._deliver(self._on_floor(frame.bodies, frame.number), arrived)
