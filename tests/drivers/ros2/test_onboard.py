"""The transform tree, the odometry and the IMU: their bytes against rosbags, and their topics against Fast DDS."""

import math
import time
from contextlib import closing, suppress

import numpy as np
import pytest

from tests.drivers.fuzz import mutations
from tests.drivers.loopback import eventually
from tests.drivers.ros2.messages import STORE
from tests.drivers.ros2.test_dds import peer, program, shown  # noqa: F401 (a fixture)
from tests.drivers.ros2.test_transforms import flat
from viarace.drivers.cameras import open_camera
from viarace.drivers.links.ros2_sensors import RosSensors
from viarace.drivers.ros2 import cdr
from viarace.drivers.settings import CameraSettings, LinkSettings
from viarace.model.support.errors import InputError


def make(name, *fields):
    return STORE.types[name if "/" in name else f"geometry_msgs/msg/{name}"](*fields)


def header(stamp, frame):
    return make(
        "std_msgs/msg/Header", make("builtin_interfaces/msg/Time", *divmod(round(stamp * 1e9), 10**9)), frame
    )


def tf_bytes(*transforms, little_endian=True):
    stamped = [
        make(
            *("TransformStamped", header(stamp, parent), child),
            make("Transform", make("Vector3", *position), make("Quaternion", *quaternion)),
        )
        for stamp, parent, child, position, quaternion in transforms
    ]
    return bytes(
        STORE.serialize_cdr(make(cdr.TRANSFORMS, stamped), cdr.TRANSFORMS, little_endian=little_endian)
    )


def rate_bytes(kind, rate, stamp=1.5, frame="odom", little_endian=True):
    """Every other number is a decoy."""
    decoy, turn = make("Vector3", 7, 8, 9), make("Quaternion", 0.5, 0.5, 0.5, 0.5)
    if kind == cdr.IMU:
        fields = turn, np.ones(9), make("Vector3", 7, 8, rate), np.ones(9), decoy, np.ones(9)
    else:
        pose = make("PoseWithCovariance", make("Pose", make("Point", 7, 8, 9), turn), np.ones(36))
        twist = make("TwistWithCovariance", make("Twist", make("Vector3", rate, 8, 9), decoy), np.ones(36))
        fields = "base_link", pose, twist
    return bytes(
        STORE.serialize_cdr(make(kind, header(stamp, frame), *fields), kind, little_endian=little_endian)
    )


@pytest.mark.parametrize("little_endian", [True, False])
def test_messages_are_read_whatever_their_padding(little_endian):
    for name in ("x" * length for length in range(9)):
        transforms = [flat(name, "b", 7.5, 1.25, -2, 1), flat("map", name, 8.25, 3)]
        for given in transforms, []:
            assert cdr.decode_transforms(tf_bytes(*given, little_endian=little_endian)) == given
        assert cdr.encode_transforms(transforms) == tf_bytes(*transforms)
        for kind in cdr.ODOMETRY, cdr.IMU:
            assert cdr.decode_rate(rate_bytes(kind, -1.5, 7.5, name, little_endian), kind) == (7.5, -1.5)


def test_rosbags_reads_the_simulated_sensors():
    odometry = STORE.deserialize_cdr(cdr.encode_rate(2.5, cdr.ODOMETRY, (1, 2, 0, 0, 0, 0, 1)), cdr.ODOMETRY)
    assert (odometry.twist.twist.linear.x, odometry.pose.pose.position.y) == (2.5, 2)
    assert STORE.deserialize_cdr(cdr.encode_rate(2.5, cdr.IMU), cdr.IMU).angular_velocity.z == 2.5


def test_damaged_transforms_raise_nothing_but_value_error():
    whole, read = tf_bytes(flat("map", "odom", 1.0), flat("odom", "base_link", 2.0)), 0
    for data in [*(whole[:size] for size in range(len(whole))), whole + bytes(8)]:
        with pytest.raises(ValueError):
            cdr.decode_transforms(data)
    for data in mutations([whole], 1000):
        with suppress(ValueError):
            read += len(cdr.decode_transforms(data)) == 2
    assert 100 < read < 900


def test_the_stock_car_s_tree_is_read_from_fast_dds(program):  # noqa: F811
    laser = flat("/map", "/laser", 5.0, 2.0, 1.0, math.pi / 2)
    with (
        peer(program, "stock/tf_static", cdr.TRANSFORMS, "unused") as static,
        peer(program, "stock/tf", cdr.TRANSFORMS, "unused") as moving,
    ):
        print(tf_bytes(flat("base_link", "laser", 1.0, 0.27)).hex(), file=static.stdin)
        time.sleep(0.2)  # it is sent once, before the camera opens
        with closing(open_camera(CameraSettings(url="ros2://stock/tf"))) as camera:
            eventually(
                lambda: (
                    "no frame map; start the localiser, or name one of the frames: base_link, laser"
                    in camera.diagnosis()
                )
            )
            island = tf_bytes(flat("map", "odom", 5.0))
            eventually(lambda: shown(moving, camera, island) or "no chain" in camera.diagnosis())
            (seen,) = eventually(lambda: shown(moving, camera, tf_bytes(laser)))
            assert seen[:4] == pytest.approx(("car", 2.0, 0.73, math.pi / 2))
            assert not shown(moving, camera, tf_bytes(laser)) and "does not advance" in camera.diagnosis()
            eventually(lambda: shown(moving, camera, tf_bytes(flat("map", "map", 6.0))) or camera.dropped)


def test_the_sensors_are_read_from_fast_dds(program):  # noqa: F811
    sensors = {"odometry": {"topic": "odom", "scale": -1}, "imu": {"topic": "/raw", "scale": math.pi / 180}}
    with (
        closing(RosSensors(LinkSettings(url="ros2://red/drive", **sensors))) as feed,
        peer(program, "red/odom", cdr.ODOMETRY, "unused") as odometry,
        peer(program, "raw", cdr.IMU, "unused") as imu,
    ):
        speed = eventually(lambda: shown(odometry, feed, rate_bytes(cdr.ODOMETRY, -2.5)))[0]
        turns = eventually(
            lambda: [r for r in shown(imu, feed, rate_bytes(cdr.IMU, 90.0)) if r.sensor == "imu"]
        )
    assert speed[:2] == ("odometry", 2.5) and turns[0].value == pytest.approx(math.pi / 2) and speed.age >= 0


@pytest.mark.parametrize(
    "options", ["frame=", "frame=map", "child=laser", "frame=a&frame=b", "parent={body}"]
)
def test_a_wrong_url_of_the_tree_shows_the_right_form(options):
    with pytest.raises(ValueError, match=r"as in ros2://tf\?frame=base_link&parent=map"):
        CameraSettings(url=f"ros2://tf?{options}")


@pytest.mark.parametrize(
    ("link", "cause"),
    [
        ({"url": "udp://127.0.0.1:9000", "imu": {"topic": "imu"}}, "over ros2:// alone"),
        ({"imu": {"topic": "ros2://imu"}}, "not a topic"),
        ({"imu": {"topic": "imu", "scale": 0}}, "cannot be 0"),
    ],
)
def test_wrong_sensors_are_refused(link, cause):
    with pytest.raises(ValueError, match=cause):
        LinkSettings(**link)


def test_each_body_needs_a_frame_of_its_own():
    with pytest.raises(InputError, match=r"frame=\{body\}/base_link"):
        open_camera(CameraSettings(url="ros2://tf", rivals=["blue"]))
