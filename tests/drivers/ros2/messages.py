"""ROS 2 messages as rosbags, an independent codec, writes and reads them."""

import math

import numpy as np
import pytest

from viarace.drivers.ros2 import cdr

typesys = pytest.importorskip("rosbags.typesys")

STORE = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
_FIELDS = ("steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk")
for _name, _text in {
    "ackermann_msgs/msg/AckermannDrive": "\n".join(f"float32 {field}" for field in _FIELDS),
    cdr.DRIVE: "std_msgs/Header header\nAckermannDrive drive",
}.items():
    STORE.register(typesys.get_types_from_msg(_text, _name))


def pose_bytes(kind, x, y, heading, stamp=1.5, frame="map", little_endian=True):
    def make(name, *fields):
        return STORE.types[name if "/" in name else f"geometry_msgs/msg/{name}"](*fields)

    time = make("builtin_interfaces/msg/Time", *divmod(round(stamp * 1e9), 10**9))
    turn = make("Quaternion", 0, 0, math.sin(heading / 2), math.cos(heading / 2))
    pose, still = make("Pose", make("Point", x, y, 0.05), turn), make("Vector3", 0, 0, 0)
    uncertain = make("PoseWithCovariance", pose, np.ones(36))
    twist = make("TwistWithCovariance", make("Twist", still, still), np.ones(36))
    fields = {
        cdr.POSE: [pose],
        cdr.POSE_WITH_COVARIANCE: [uncertain],
        cdr.ODOMETRY: ["base_link", uncertain, twist],
    }
    message = make(kind, make("std_msgs/msg/Header", time, frame), *fields[kind])
    return bytes(STORE.serialize_cdr(message, kind, little_endian=little_endian))


def drive_in(data):
    return STORE.deserialize_cdr(data, cdr.DRIVE)
