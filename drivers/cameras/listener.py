"""Trackers that simply send their datagrams to a port of ours."""

import errno
import ipaddress
from collections.abc import Callable

from viarace.drivers import urls
from viarace.drivers.cameras.base import Body, RealCamera
from viarace.drivers.cameras.inbox import Inbox
from viarace.drivers.interfaces import Sighting
from viarace.drivers.settings import CameraSettings
from viarace.model.support.errors import InputError


class ListeningCamera(RealCamera):
    def __init__(self, settings: CameraSettings, decode: Callable[[bytes], list[Body]], stream: str) -> None:
        """`stream` names what `decode` reads, for messages."""
        super().__init__(settings)
        self._decode, self._stream = decode, stream
        self._datagrams = 0
        host, port = urls.host_and_port(settings.url)
        try:
            self._inbox = Inbox(*urls.resolve(host, port))
        except OSError as error:
            raise InputError(f"camera.url: cannot listen on {host}:{port}: {_cure(error)}") from error

    def poll(self, now: float) -> list[Sighting]:
        datagrams = self._inbox.drain()
        self._datagrams += len(datagrams)
        return self._newest(datagrams, self._decode)

    def close(self) -> None:
        self._inbox.close()

    def diagnosis(self) -> str:
        advice = super().diagnosis()
        if self.settings.scheme == "vicon" and len(self.bodies) == 1 and self._missing_car not in self.bodies:
            return f"{advice}, or turn Tracker's Object Per Port off, which sends each other body to a later port"
        return advice

    def _why_no_bodies(self) -> str:
        if self._datagrams > self.dropped:
            return "frames arrive, but no body is tracked in them; check that the car is enabled and in view"
        if self.dropped:
            return f"none of {self.dropped} datagrams could be read; only {self._stream} may be sent here"
        host, port = urls.host_and_port(self.settings.url)
        advice = f"nothing has arrived; send {self._stream} to port {port} of this computer"
        if _is_loopback(host):
            return f"{advice}, and for a tracker on another computer put this one's address in camera.url"
        if host != "0.0.0.0":
            return f"{advice}, let it through the firewall, and listen on 0.0.0.0 if the tracker broadcasts"
        return f"{advice}, and let it through the firewall"


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _cure(error: OSError) -> str:
    match error.errno:
        case errno.EADDRINUSE:
            return "the port is taken; close the other program (another race or doctor?), or use another port"
        case errno.EACCES:
            return "permission denied; use a port above 1023"
    return f"{error.strerror}; the host is this computer's own address (0.0.0.0 for all), not the tracker's"
