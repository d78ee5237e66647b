"""Qualisys Track Manager's real-time protocol, in its little-endian form."""

import math
import struct
from enum import IntEnum
from xml.etree import ElementTree

from viarace.drivers.cameras.spatial import SpatialPose
from viarace.drivers.cameras.stream import Frame

HEADER = struct.Struct("<II")  # the size with this header, and the kind; also opens a component
FRAME = struct.Struct("<qII")  # microseconds, frame number, components
BODIES = struct.Struct("<Ihh")  # count, drop rate, out-of-sync rate
BODY = struct.Struct("<12f")  # position in mm, rotation by columns
RIGID_BODIES = 5  # the kind of component
GREETING = b"QTM RT Interface connected"
VERSIONS = ("1.25", "1.19", "1.13")  # newest first; all lay out rigid bodies alike
MAX_PACKET = 2**20  # bytes
MM = 1e-3

# Events.
_LIVE, _PLAYBACK = (1, 3, 9), 8  # connected, capture started, playback stopped; playback started
_NEW_SETTINGS = (*_LIVE, _PLAYBACK, 11)


class Kind(IntEnum):
    ERROR = 0
    COMMAND = 1
    XML = 2
    DATA = 3
    NO_MORE_DATA = 4
    EVENT = 6


def packet(kind: int, body: bytes = b"") -> bytes:
    return HEADER.pack(HEADER.size + len(body), kind) + body


def split_packets(stream: bytes) -> tuple[list[tuple[int, bytes]], bytes]:
    """The kind and the body of each whole packet, and the rest. Raises ValueError for an impossible size."""
    packets, at = [], 0
    while len(stream) - at >= HEADER.size:
        size, kind = HEADER.unpack_from(stream, at)
        if not HEADER.size <= size <= MAX_PACKET:
            raise ValueError(f"a packet of {size} bytes")
        if at + size > len(stream):
            break
        packets.append((kind, stream[at + HEADER.size : at + size]))
        at += size
    return packets, stream[at:]


class QualisysSession:
    """Agrees on a version, asks for the bodies' names, and then for every frame."""

    def __init__(self) -> None:
        self.outgoing, self.dropped = b"", 0
        self.trouble = "the server does not greet as QTM does; use QTM's little-endian port, 22223 by default"
        self._pending, self._versions = b"", list(VERSIONS)
        self._names: list[str] = []
        self._agreed = self._asking = self._streaming = self._playback = False

    def receive(self, data: bytes) -> list[Frame]:
        packets, self._pending = split_packets(self._pending + data)
        frames = []
        for kind, body in packets:
            try:
                if kind != Kind.DATA:
                    self._hear(kind, body)
                elif frame := self._read_frame(body):
                    frames.append(frame)
            except (ValueError, LookupError, struct.error, ElementTree.ParseError):
                self.dropped += 1
        return frames

    def _hear(self, kind: int, body: bytes) -> None:
        text = body.rstrip(b"\0")
        if not self._agreed and (kind == Kind.ERROR or text == GREETING):
            self.trouble = f"QTM refuses: {text.decode(errors='replace'):.80}"
            if self._versions:
                self._send(f"version {self._versions.pop(0)}")
        elif kind == Kind.COMMAND and text.lower().startswith(b"version set"):
            self._agreed = True
            self._ask_for_names()
        elif kind == Kind.ERROR and self._asking:
            self._asking, self.trouble = (
                False,
                "QTM has no rigid bodies; define the car as one, and start a preview",
            )
        elif kind == Kind.XML:
            self._asking = False
            self._names = [name.text or "" for name in ElementTree.fromstring(text).iterfind("*/Body/Name")]
            self.trouble = "QTM sends no frames; start a preview or a capture, with 6DOF tracking on"
            if not self._streaming:
                self._streaming = True
                self._send("streamframes allframes 6d")
                self._send("getstate")  # answered by the last event
        elif kind == Kind.EVENT and body[0] in _NEW_SETTINGS:
            self._playback = body[0] == _PLAYBACK or (self._playback and body[0] not in _LIVE)
            self._ask_for_names()
        elif kind not in list(Kind):
            raise ValueError("an unknown kind of packet")

    def _read_frame(self, body: bytes) -> Frame | None:
        microseconds, number, components = FRAME.unpack_from(body)
        at = FRAME.size
        for _ in range(components):
            size, kind = HEADER.unpack_from(body, at)
            if not HEADER.size <= size <= len(body) - at:
                raise ValueError("a component that does not fit its packet")
            if kind == RIGID_BODIES:
                bodies = self._read_bodies(body[at + HEADER.size : at + size])
                return Frame(microseconds / 1e6, number, bodies)
            at += size
        return None

    def _read_bodies(self, component: bytes) -> dict[str, SpatialPose]:
        count = BODIES.unpack_from(component)[0]
        if len(component) != BODIES.size + count * BODY.size:
            raise ValueError("the size does not suit the number of bodies")
        if count != len(self._names):  # bodies go by their place in the list, so none can be trusted
            self._ask_for_names()
            return {}
        if self._playback:
            self.trouble = "QTM is playing a file back; stop that, and start a preview"
            return {}
        self.trouble = (
            "frames arrive, but no body is tracked in them; check that the car is enabled and in view"
        )
        return {
            name: SpatialPose((x * MM, y * MM, z * MM), tuple(rotation))
            for name, (x, y, z, *rotation) in zip(
                self._names, BODY.iter_unpack(component[BODIES.size :]), strict=True
            )
            if math.isfinite(x)
        }

    def _ask_for_names(self) -> None:
        if self._agreed and not self._asking:
            self._asking = True
            self._send("getparameters 6d")

    def _send(self, command: str) -> None:
        self.outgoing += packet(Kind.COMMAND, command.encode() + b"\0")
