"""Vicon Tracker's UDP object stream."""

import math
import struct
from collections.abc import Mapping

from viarace.drivers.cameras.base import Body
from viarace.model.state import Pose

HEADER = struct.Struct("<IB")  # frame number, items
ITEM = struct.Struct("<BH24s6d")  # id, size of the rest, name, position in mm, Euler XYZ in rad
ITEM_SIZE = 72
NAME_SIZE = 24
BLOCK_SIZES = (256, 512, 1024)  # Tracker pads every datagram to one of these
MM = 1e-3
ROOF = 30.0  # mm; a body at the very origin would read as lost if it had no height


def decode_vicon(data: bytes) -> list[Body]:
    """The bodies that are tracked. Raises ValueError for anything but a whole datagram."""
    if len(data) < HEADER.size:
        raise ValueError("too short")
    frame, count = HEADER.unpack_from(data)
    end = HEADER.size + count * ITEM.size
    if not end <= len(data) <= max(end, BLOCK_SIZES[-1]):
        raise ValueError("the length does not suit the number of items")
    bodies = []
    for _, size, name, *numbers in ITEM.iter_unpack(data[HEADER.size : end]):
        if size != ITEM_SIZE:
            raise ValueError("not an object item")
        if any(numbers) and all(map(math.isfinite, numbers)):  # the stream has no flag for a hidden body
            x, y, _, *angles = numbers
            pose = Pose(x * MM, y * MM, _heading(*angles))
            bodies.append(Body(name.partition(b"\0")[0].decode(errors="replace"), pose, frame))
    return bodies


def encode_vicon(frame: int, bodies: Mapping[str, Pose | None]) -> bytes:
    """One datagram. A body without a pose is sent as hidden: all zeros."""
    data = HEADER.pack(frame % 2**32, len(bodies))
    for name, pose in bodies.items():
        if len(name.encode()) > NAME_SIZE:
            raise ValueError(f"a Vicon name holds at most {NAME_SIZE} bytes, unlike {name!r}")
        numbers = [0.0] * 6 if pose is None else [pose.x / MM, pose.y / MM, ROOF, 0.0, 0.0, pose.heading]
        data += ITEM.pack(0, ITEM_SIZE, name.encode(), *numbers)
    return data.ljust(next((size for size in BLOCK_SIZES if size >= len(data)), 0), b"\0")


def _heading(roll: float, pitch: float, yaw: float) -> float:
    """Where the body's X axis points, seen from above."""
    left = math.cos(roll) * math.sin(yaw) + math.sin(roll) * math.sin(pitch) * math.cos(yaw)
    return math.atan2(left, math.cos(pitch) * math.cos(yaw))
