"""The bytes of the ROS 2 messages that viarace uses. Whatever cannot be read raises ValueError.

CDR opens with four bytes that give the byte order, and aligns each number to its own size, counting from there.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple

DRIVE = "ackermann_msgs/msg/AckermannDriveStamped"
POSE = "geometry_msgs/msg/PoseStamped"
POSE_WITH_COVARIANCE = "geometry_msgs/msg/PoseWithCovarianceStamped"
ODOMETRY = "nav_msgs/msg/Odometry"
IMU = "sensor_msgs/msg/Imu"
TRANSFORMS = "tf2_msgs/msg/TFMessage"
POSE_TYPES = {POSE: 7, POSE_WITH_COVARIANCE: 7 + 36, ODOMETRY: 7 + 36 + 6 + 36}  # and their counts of float64

# The count of float64, and which of them is the rate that is used: twist.linear.x, and angular_velocity.z.
_RATES = {ODOMETRY: (POSE_TYPES[ODOMETRY], 7 + 36), IMU: (4 + 9 + 3 + 9 + 3 + 9, 4 + 9 + 2)}
_ORDERS = {b"\0\0": ">", b"\0\1": "<"}
_LITTLE_ENDIAN, _START = b"\0\1\0\0", 4
_STAMP = struct.Struct("<iI")
_MOST_PADDING = 7  # bytes after the last field


class StampedPose(NamedTuple):
    stamp: float  # s, on the sender's clock
    frame: str
    position: tuple[float, ...]
    quaternion: tuple[float, ...]  # x, y, z, w


class StampedTransform(NamedTuple):
    stamp: float
    parent: str
    child: str
    position: tuple[float, ...]
    quaternion: tuple[float, ...]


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
    stamp, frame, numbers = _decode_numbers(data, kind, POSE_TYPES[kind])
    return StampedPose(stamp, frame, numbers[:3], numbers[3:7])


def encode_rate(rate: float, kind: str, pose: tuple[float, ...] = (0, 0, 0, 0, 0, 0, 1)) -> bytes:
    """An Odometry with its speed and its position and quaternion, or an Imu with its yaw rate."""
    count, place = _RATES[kind]
    head, known = (
        (_with_string(_header("odom"), "base_link"), pose) if kind == ODOMETRY else (_header(""), pose[3:])
    )
    numbers = [*known, *[0.0] * (count - len(known))]
    numbers[place] = rate
    return _padded(head, 8) + struct.pack(f"<{count}d", *numbers)


def decode_rate(data: bytes, kind: str) -> tuple[float, float]:
    """The stamp, and an Odometry's speed or an Imu's yaw rate."""
    count, place = _RATES[kind]
    stamp, _, numbers = _decode_numbers(data, kind, count)
    return stamp, numbers[place]


def encode_transforms(transforms: Sequence[StampedTransform]) -> bytes:
    data = _LITTLE_ENDIAN + struct.pack("<I", len(transforms))
    for stamp, parent, child, position, quaternion in transforms:
        data += _STAMP.pack(*divmod(round(stamp * 1e9), 10**9))
        data = _padded(_with_string(_with_string(data, parent), child), 8) + struct.pack(
            "<7d", *position, *quaternion
        )
    return data


def decode_transforms(data: bytes) -> list[StampedTransform]:
    reader, transforms = _Reader(data), []
    for _ in range(*reader.numbers("I", 1)):
        (stamp, parent), child, numbers = reader.header(), reader.string(), reader.numbers("d", 7)
        transforms.append(StampedTransform(stamp, parent, child, numbers[:3], numbers[3:]))
    reader.last("B", 0)
    return transforms


def stamped(message: bytes, nanoseconds: int) -> bytes:
    """One of our own messages, with the time in its header."""
    return message[:_START] + _STAMP.pack(*divmod(nanoseconds, 10**9)) + message[_START + _STAMP.size :]


def _decode_numbers(data: bytes, kind: str, count: int) -> tuple[float, str, tuple[float, ...]]:
    reader = _Reader(data)
    stamp, frame = reader.header()
    if kind == ODOMETRY:
        reader.string()
    return stamp, frame, reader.last("d", count)


def _header(frame: str) -> bytes:
    return _with_string(_LITTLE_ENDIAN + _STAMP.pack(0, 0), frame)


def _with_string(data: bytes, text: str) -> bytes:
    ended = text.encode() + b"\0"
    return _padded(data, 4) + struct.pack("<I", len(ended)) + ended


def _padded(data: bytes, size: int) -> bytes:
    return data + bytes((_START - len(data)) % size)


class _Reader:
    def __init__(self, data: bytes) -> None:
        if data[:2] not in _ORDERS:
            raise ValueError("not plain CDR")
        self._data, self._order, self._at = data, _ORDERS[data[:2]], _START

    def header(self) -> tuple[float, str]:
        (seconds,), (nanoseconds,) = self.numbers("i", 1), self.numbers("I", 1)
        return seconds + nanoseconds / 1e9, self.string()

    def string(self) -> str:
        (size,) = self.numbers("I", 1)
        self._at += size
        return self._data[self._at - size : self._at].rstrip(b"\0").decode(errors="replace")

    def last(self, code: str, count: int) -> tuple[float, ...]:
        numbers = self.numbers(code, count)
        if len(self._data) - self._at > _MOST_PADDING:
            raise ValueError("the message is too long")
        return numbers

    def numbers(self, code: str, count: int) -> tuple:
        size = struct.calcsize(code)
        start = self._at + (_START - self._at) % size
        self._at = start + size * count
        if self._at > len(self._data):
            raise ValueError("the message ends early")
        return struct.unpack_from(f"{self._order}{count}{code}", self._data, start)
