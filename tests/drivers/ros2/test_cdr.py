import math
from contextlib import suppress

import pytest

from tests.drivers.fuzz import mutations
from tests.drivers.ros2.messages import STORE, drive_in, pose_bytes
from viarace.drivers.ros2 import cdr


@pytest.mark.parametrize("kind", cdr.POSE_TYPES)
@pytest.mark.parametrize("little_endian", [True, False])
def test_poses_are_read_whatever_their_padding(kind, little_endian):
    for frame in ("x" * length for length in range(9)):
        pose = cdr.decode_pose(pose_bytes(kind, 1.25, -2, 1, 7.5, frame, little_endian), kind)
        assert pose == (7.5, frame, (1.25, -2, 0.05), (0, 0, math.sin(0.5), math.cos(0.5)))


def test_what_is_written_is_what_rosbags_writes():
    data = cdr.stamped(cdr.encode_drive(0.25, 1.5), 10**9 + 2)
    message = drive_in(data)
    assert (message.header.stamp.sec, message.header.stamp.nanosec) == (1, 2)
    assert (message.drive.steering_angle, message.drive.speed) == cdr.decode_drive(data) == (0.25, 1.5)
    assert bytes(STORE.serialize_cdr(message, cdr.DRIVE)) == data
    assert cdr.encode_pose((1, 2, 0.05), (0, 0, 0, 1)) == pose_bytes(cdr.POSE, 1, 2, 0, stamp=0)


def test_the_announced_hashes_are_those_of_the_types():
    types = pytest.importorskip("viarace.drivers.ros2.types", reason="the extra ros2 is not installed")
    assert {kind: STORE.hash_rihs01(kind).removeprefix("RIHS01_") for kind in types.TYPES} == types.HASHES


@pytest.mark.parametrize("kind", cdr.POSE_TYPES)
def test_damage_raises_nothing_but_value_error(kind):
    whole, read = pose_bytes(kind, 1, 2, 3), 0
    for data in [*(whole[:size] for size in range(len(whole))), whole + bytes(8)]:
        with pytest.raises(ValueError):
            cdr.decode_pose(data, kind)
    for data in mutations([whole], 1500):
        with suppress(ValueError):
            cdr.decode_pose(data, kind)
            read += 1
    assert 200 < read < 1200
