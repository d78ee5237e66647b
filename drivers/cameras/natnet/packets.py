"""Reads NatNet packets, as far as rigid bodies need. Whatever cannot be read raises ValueError."""

import re
import socket
import struct
from enum import IntEnum
from typing import Any, NamedTuple

from viarace.drivers.cameras.spatial import SpatialPose

Version = tuple[int, int]

HEADER = struct.Struct("<HH")  # message, length of the payload
SERVER = struct.Struct("<256s4B4B")  # name, its version, NatNet's version
CONNECTION = struct.Struct("<QH?4s")  # from 3.0: clock rate, data port, multicast, group
BODY = struct.Struct("<i3f4f")  # id, position, quaternion xyzw
BODY_DEFINITION = struct.Struct("<ii3f")  # id, parent, offset
COUNT, ERROR, FLAGS = struct.Struct("<I"), struct.Struct("<f"), struct.Struct("<H")
POINT_SIZE = 12
TRACKED = 0x01  # of a body's flags
EDIT_MODE, NEW_BITSTREAM = 0x04, 0x08  # of a frame's
ASK_BITSTREAM = b"Bitstream\0"


class Message(IntEnum):
    CONNECT = 0
    SERVER_INFO = 1
    REQUEST = 2
    RESPONSE = 3
    ASK_DEFINITIONS = 4
    DEFINITIONS = 5
    FRAME = 7
    DISCONNECT = 9
    KEEP_ALIVE = 10


class Definition(IntEnum):
    MARKER_SET = 0
    RIGID_BODY = 1
    SKELETON = 2


class ServerInfo(NamedTuple):
    version: Version
    multicast: bool | None = None  # servers before 3.0 do not say
    group: str | None = None
    data_port: int | None = None


class RigidBody(NamedTuple):
    id: int
    position: tuple[float, ...]
    quaternion: tuple[float, ...]
    tracked: bool

    @property
    def pose(self) -> SpatialPose:
        return SpatialPose.of_quaternion(self.position, self.quaternion)


def packet(message: Message, payload: bytes = b"") -> bytes:
    return HEADER.pack(message, len(payload)) + payload


def open_packet(data: bytes) -> tuple[int, bytes]:
    message, length = _Reader(data).take(HEADER)
    if length != len(data) - HEADER.size:
        raise ValueError("the length is not what the header says")
    return message, data[HEADER.size :]


def read_server_info(payload: bytes) -> ServerInfo:
    reader = _Reader(payload)
    *_, major, minor, _, _ = reader.take(SERVER)
    if major < 3 or len(payload) < SERVER.size + CONNECTION.size:
        return ServerInfo((major, minor))
    _, data_port, multicast, group = reader.take(CONNECTION)
    return ServerInfo((major, minor), multicast, socket.inet_ntoa(group), data_port)


def read_bitstream(response: bytes) -> Version | None:
    """The version that frames are sent in, which from NatNet 4 may be older than the server's own."""
    match = re.match(rb"Bitstream,(\d{1,3})\.(\d{1,3})", response)
    return (int(match[1]), int(match[2])) if match else None


def read_flags(payload: bytes, version: Version) -> int:
    """A frame's own, which stand just before its end tag."""
    return int.from_bytes(payload[-6:-4], "little") if version >= (2, 6) else 0


def read_frame(payload: bytes, version: Version) -> tuple[int, list[RigidBody]]:
    """The frame's number and its rigid bodies. The sections after them differ most, and are not needed."""
    reader = _Reader(payload)
    number = reader.count()
    if version >= (4, 1):
        for _ in ("marker sets", "unlabelled markers"):
            reader.count()
            reader.skip(reader.count())
    else:
        for _ in range(reader.count()):
            reader.name()
            reader.skip(reader.count() * POINT_SIZE)
        reader.skip(reader.count() * POINT_SIZE)
    count = reader.count()
    if version >= (4, 1):
        reader.count()
    return number, [_read_body(reader, version) for _ in range(count)]


def read_names(payload: bytes, version: Version) -> dict[int, str]:
    """Each rigid body's id and name, from the model definitions."""
    reader, names = _Reader(payload), {}
    for _ in range(reader.count()):
        kind = reader.count()
        if version >= (4, 1):
            definition = _Reader(reader.skip(reader.count()))
            if kind == Definition.RIGID_BODY:
                name = definition.name()
                names[definition.take(BODY_DEFINITION)[0]] = name
        elif kind == Definition.RIGID_BODY:
            number, name = _read_body_definition(reader, version)
            names[number] = name
        elif kind == Definition.MARKER_SET:
            reader.name()
            reader.skip_names(reader.count())
        elif kind == Definition.SKELETON:
            reader.name()
            reader.count()
            for _ in range(reader.count()):
                _read_body_definition(reader, version)
        else:
            break  # force plates, devices and cameras state no size; a body after one goes by its id
    return names


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def skip(self, size: int) -> bytes:
        start, self._at = self._at, self._at + size
        if self._at > len(self._data):
            raise ValueError("the packet ends early")
        return self._data[start : self._at]

    def take(self, layout: struct.Struct) -> tuple[Any, ...]:
        return layout.unpack(self.skip(layout.size))

    def count(self) -> int:
        return self.take(COUNT)[0]

    def name(self) -> str:
        return self.skip(self._data.index(0, self._at) + 1 - self._at)[:-1].decode(errors="replace")

    def skip_names(self, count: int) -> None:
        for _ in range(count):
            self.name()


def _read_body(reader: _Reader, version: Version) -> RigidBody:
    number, *values = reader.take(BODY)
    position, quaternion = tuple(values[:3]), tuple(values[3:])
    if version < (3, 0):
        reader.skip(reader.count() * (POINT_SIZE + 8))  # each marker's place, id and size
    reader.take(ERROR)
    tracked = reader.take(FLAGS)[0] & TRACKED if version >= (2, 6) else any(position)
    return RigidBody(number, position, quaternion, bool(tracked) and any(quaternion))


def _read_body_definition(reader: _Reader, version: Version) -> tuple[int, str]:
    name, number = reader.name(), reader.take(BODY_DEFINITION)[0]
    if version >= (3, 0):
        markers = reader.count()
        reader.skip(markers * (POINT_SIZE + 4))  # each marker's place and active label
        if version >= (4, 0):
            reader.skip_names(markers)
    return number, name
