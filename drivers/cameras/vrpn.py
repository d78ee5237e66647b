"""VRPN's tracker messages, over TCP alone."""

import struct

from viarace.drivers.cameras.base import MAX_NAMES
from viarace.drivers.cameras.spatial import SpatialPose
from viarace.drivers.cameras.stream import Frame

COOKIE = b"vrpn: ver. 07.35  0".ljust(24, b"\0")  # each side opens with one
HEADER = struct.Struct(">IIIiiI")  # length with this header, seconds, microseconds, sender, type, sequence
POSE = struct.Struct(">i4x7d")  # sensor, position in m, quaternion x, y, z, w
NAMES_A_SENDER, NAMES_A_TYPE = -1, -2  # types of message
POSE_TYPE = "vrpn_Tracker Pos_Quat"
MAX_MESSAGE = 64000  # bytes, as in VRPN
ALIGNMENT = 8  # bytes

_MAJOR_VERSION = COOKIE[:14]  # all that has to agree


class VrpnSession:
    """A body has its sender's name. A sensor other than 0 adds its number: `car/1`."""

    def __init__(self) -> None:
        self.outgoing, self.dropped = COOKIE, 0
        self.trouble = "the server does not greet as VRPN does; check the port, 3883 by default"
        self._pending, self._greeted = b"", False
        self._senders: dict[int, str] = {}
        self._pose_type: int | None = None

    def receive(self, data: bytes) -> list[Frame]:
        stream, at, frames = self._pending + data, 0, []
        if not self._greeted and len(stream) >= len(COOKIE):
            if not stream.startswith(_MAJOR_VERSION):
                raise ValueError("it is not VRPN 7")
            self._greeted, at = True, len(COOKIE)
            self.trouble = "the server sends no pose; turn its VRPN streaming on, with the car in view"
        while self._greeted and len(stream) - at >= HEADER.size:
            length, seconds, microseconds, sender, kind, _ = HEADER.unpack_from(stream, at)
            if not HEADER.size <= length <= MAX_MESSAGE:
                raise ValueError(f"a message of {length} bytes")
            if (end := at + length + -length % ALIGNMENT) > len(stream):
                break
            payload, at = stream[at + HEADER.size : at + length], end
            if kind != self._pose_type:
                self._learn(kind, sender, payload)
            elif len(payload) == POSE.size and sender in self._senders:
                frames.append(Frame(seconds + microseconds / 1e6, None, self._body(sender, payload)))
            else:
                self.dropped += 1
        self._pending = stream[at:]
        return frames

    def _learn(self, kind: int, number: int, payload: bytes) -> None:
        if kind not in (NAMES_A_SENDER, NAMES_A_TYPE):
            return
        name = payload[4:].partition(b"\0")[0].decode(errors="replace")  # after its length
        if kind == NAMES_A_TYPE and name == POSE_TYPE and number >= 0:
            self._pose_type = number
        elif kind == NAMES_A_SENDER and len(self._senders) < 8 * MAX_NAMES:
            self._senders[number] = name

    def _body(self, sender: int, payload: bytes) -> dict[str, SpatialPose]:
        sensor, *numbers = POSE.unpack(payload)
        name = self._senders[sender] + (f"/{sensor}" if sensor else "")
        return {name: SpatialPose.of_quaternion(tuple(numbers[:3]), tuple(numbers[3:]))}
