"""The sending end of each tracker's protocol, on loopback."""

import cmath
import contextlib
import json
import math
import socket
from collections.abc import Callable, Iterable
from typing import Literal, Protocol, get_args

from viarace.drivers import urls
from viarace.drivers.cameras.natnet.server import NatNetServer
from viarace.drivers.cameras.spatial import Up
from viarace.drivers.cameras.vicon import NAME_SIZE, encode_vicon
from viarace.drivers.interfaces import Sighting
from viarace.drivers.settings import CameraSettings
from viarace.model.state import Pose
from viarace.model.support.errors import InputError
from viarace.tools.rehearsal.loopback import LOOPBACK, free_port, own_address
from viarace.tools.rehearsal.onboard import TfTracker
from viarace.tools.rehearsal.ros2 import RosTracker
from viarace.tools.rehearsal.streams import Bodies, Dialogue, QualisysDialogue, StreamServer, VrpnDialogue

TrackerKind = Literal["vicon", "natnet", "udp", "qualisys", "vrpn", "ros2"]

_DIALOGUES: dict[str, Callable[[Up], Dialogue]] = {"qualisys": QualisysDialogue, "vrpn": VrpnDialogue}
# A lab's tracker streams all that it knows, and the car is seldom first.
_BYSTANDERS = {"wand": Pose(3.0, -2.5, 0.7), "spare": None}


class Tracker(Protocol):
    url: str

    def send(self, frame: int, bodies: Bodies, now: float) -> None: ...

    def close(self) -> None: ...


def open_tracker(settings: CameraSettings, kind: TrackerKind | None) -> Tracker:
    """Serves `camera.url` if it is on this computer and of that kind, and else a free port."""
    scheme = kind or (settings.scheme if settings.scheme in get_args(TrackerKind) else "vicon")
    if scheme == "ros2":
        return TfTracker(settings) if urls.is_tf(settings.url) else RosTracker(settings)
    address = own_address(settings.url, scheme)
    if dialogue := _DIALOGUES.get(scheme):
        return StreamServer(scheme, address or (LOOPBACK, 0), lambda: dialogue(settings.up))
    if scheme == "natnet":
        return _Motive(address or (LOOPBACK, 0), settings)
    for name in settings.bodies:
        if scheme == "vicon" and len(name.encode()) > NAME_SIZE:
            raise InputError(f"{name!r} is longer than the {NAME_SIZE} bytes of a Vicon name; shorten it")
    encode = encode_vicon if scheme == "vicon" else _encode_json
    return _Sender(scheme, address or (LOOPBACK, free_port()), encode)


def as_tracked(sightings: Iterable[Sighting], settings: CameraSettings) -> Bodies:
    """One frame in the tracker's own coordinates, so that `camera.origin` and `.marker` are rehearsed too."""
    bodies = {name: pose for name, pose in _BYSTANDERS.items() if name not in settings.bodies}
    origin = settings.origin
    for name, x, y, heading, *_ in sightings:
        place = complex(x - origin.x, y - origin.y)
        if marker := settings.marker_of(name):
            place += complex(marker.x, marker.y) * cmath.rect(1, heading)
            heading += marker.heading
        place *= cmath.rect(1, -origin.heading)
        bodies[name] = Pose(place.real, place.imag, math.remainder(heading - origin.heading, math.tau))
    return bodies


class _Sender:
    def __init__(self, scheme: str, address: tuple[str, int], encode: Callable[[int, Bodies], bytes]) -> None:
        self.url = "{}://{}:{}".format(scheme, *address)
        self._address, self._encode = address, encode
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)

    def send(self, frame: int, bodies: Bodies, now: float) -> None:
        with contextlib.suppress(OSError):  # a tracker does not care who listens
            self._socket.sendto(self._encode(frame, bodies), self._address)

    def close(self) -> None:
        self._socket.close()


class _Motive(NatNetServer):
    def __init__(self, address: tuple[str, int], settings: CameraSettings) -> None:
        super().__init__(*address, settings.natnet)
        self.url = "natnet://{}:{}".format(*self.address)


def _encode_json(frame: int, bodies: Bodies) -> bytes:
    seen = [{"body": name, "frame": frame, **pose._asdict()} for name, pose in bodies.items() if pose]
    return json.dumps(seen).encode()
