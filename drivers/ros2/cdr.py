"""The bytes of the ROS 2 messages that viarace uses. Whatever cannot be read raises ValueError.

CDR opens with four bytes that give the byte order, and aligns each number to its own size, counting from there.
"""

import struct
from typing import NamedTuple

DRIVE = "ackermann_msgs/msg/AckermannDriveStamped"
POSE = "geometry_msgs/msg/PoseStamped"
POSE_WITH_COVARIANCE = "geometry_msgs/msg/PoseWithCovarianceStamped"
ODOMETRY = "nav_msgs/msg/Odometry"
POSE_TYPES = {POSE: 7, POSE_WITH_COVARIANCE: 7 + 36, ODOMETRY: 7 + 36 + 6 + 36}  # and their counts of float64

_ORDERS = {b"\0\0": ">", b"\0\1": "<"}
_START = 4
_STAMP = struct.Struct("<iI")
_MOST_PADDING = 7  # bytes after the last field


class StampedPose(NamedTuple):
    stamp: float  # s, on the sender's clock
    frame: str
    position: tuple[float, ...]
    quaternion: tuple[float, ...]  # x, y, z, w


def encode_drive(steer: float, speed: float) -> bytes:
    """A zero rate, acceleration and jerk mean "as quickly as possible"."""
    return _padded(_header("base_link"), 4) + struct.pack("<5f", steer, 0.0, speed, 0.0, 0.0)


def decode_drive(data: bytes) -> tuple[float, float]:
    """The steering angle and the speed."""
    reader = _Reader(data)
    reader.header()
    steer, _, speed, _, _ = reader.last("f", 5)
    return steer, speed


def encode_pose(position: tuple[float, ...], quaternion: tuple[float, ...]) -> bytes:
    """A PoseStamped in the frame `map`."""
    return _padded(_header("map"), 8) + struct.pack("<7d", *position, *quaternion)


def decode_pose(data: bytes, kind: str) -> StampedPose:
    """`kind` is one of POSE_TYPES."""
    reader = _Reader(data)
    stamp, frame = reader.header()
    if kind == ODOMETRY:
        reader.string()
    numbers = reader.last("d", POSE_TYPES[kind])
    return StampedPose(stamp, frame, numbers[:3], numbers[3:7])


def stamped(message: bytes, nanoseconds: int) -> bytes:
    """One of our own messages, with the time in its header."""
    return message[:_START] + _STAMP.pack(*divmod(nanoseconds, 10**9)) + message[_START + _STAMP.size :]


def _header(frame: str) -> bytes:
    return b"\0\1\0\0" + _STAMP.pack(0, 0) + struct.pack("<I", len(frame) + 1) + frame.encode() + b"\0"


def _padded(data: bytes, size: int) -> bytes:
    return data + bytes((_START - len(data)) % size)


class _Reader:
    def __init__(self, data: bytes) -> None:
        if data[:2] not in _ORDERS:
            raise ValueError("not plain CDR")
        self._data, self._order, self._at = data, _ORDERS[data[:2]], _START

    def header(self) -> tuple[float, str]:
        (seconds,), (nanoseconds,) = self._numbers("i", 1), self._numbers("I", 1)
        return seconds + nanoseconds / 1e9, self.string()

    def string(self) -> str:
        (size,) = self._numbers("I", 1)
        self._at += size
        return self._data[self._at - size : self._at].rstrip(b"\0").decode(errors="replace")

    def last(self, code: str, count: int) -> tuple[float, ...]:
        numbers = self._numbers(code, count)
        if len(self._data) - self._at > _MOST_PADDING:
            raise ValueError("the message is too long")
        return numbers

    def _numbers(self, code: str, count: int) -> tuple:
        size = struct.calcsize(code)
        start = self._at + (_START - self._at) % size
        self._at = start + size * count
        if self._at > len(self._data):
            raise ValueError("the message ends early")
        return struct.unpack_from(f"{self._order}{count}{code}", self._data, start)
