"""The ROS 2 types as DDS announces them. Their bytes are made and read by `cdr`, which is many times faster."""

from typing import Any

from cyclonedds.idl import make_idl_struct
from cyclonedds.idl.types import array, float32, float64, int32, sequence, uint32

from viarace.drivers.ros2 import cdr

# Nodes since Iron warn about an endpoint that does not announce its type's hash.
HASHES = {
    cdr.DRIVE: "48ca7612a08d3bb72744fd98b71b7cf2ea24c6ad50fa4e1aa0bbad963c90d8cf",
    cdr.POSE: "10f3786d7d40fd2b54367835614bff85d4ad3b5dab62bf8bca0cc232d73b4cd8",
    cdr.POSE_WITH_COVARIANCE: "26432f9803e43727d3c8f668d1fdb3c630f548af631e2f4e31382371bfea3b6e",
    cdr.ODOMETRY: "3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0",
    cdr.IMU: "7d9a00ff131080897a5ec7e26e315954b8eae3353c3f995c55faf71574000b5b",
    cdr.TRANSFORMS: "e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087",
}


def ros_name(dds_name: str) -> str:
    return dds_name.replace("::dds_::", "::").replace("::", "/").removesuffix("_")


def holding(kind: Any, data: bytes) -> Any:
    """A sample of one of TYPES that has no fields, but only its bytes, as `data`."""
    sample = kind.__new__(kind)
    sample.data = data
    return sample


def _struct(path: str, **fields: Any) -> Any:
    package, _, name = path.split("/")
    kind: Any = make_idl_struct(name, f"{package}::msg::dds_::{name}_", fields)
    kind.serialize = lambda sample, **_: sample.data
    kind.deserialize = lambda data, **_: holding(kind, data)
    return kind


def _geometry(name: str, **fields: Any) -> Any:
    return _struct(f"geometry_msgs/msg/{name}", **fields)


_XYZ = dict.fromkeys("xyz", float64)
_COVARIANCE: Any = array[float64, 36]  # type: ignore[misc]
_TIME = _struct("builtin_interfaces/msg/Time", sec=int32, nanosec=uint32)
_HEADER = _struct("std_msgs/msg/Header", stamp=_TIME, frame_id=str)
_VECTOR, _QUATERNION = _geometry("Vector3", **_XYZ), _geometry("Quaternion", **_XYZ, w=float64)
_POSE = _geometry("Pose", position=_geometry("Point", **_XYZ), orientation=_QUATERNION)
_UNCERTAIN_POSE = _geometry("PoseWithCovariance", pose=_POSE, covariance=_COVARIANCE)
_TWIST = _geometry("Twist", linear=_VECTOR, angular=_VECTOR)
_UNCERTAIN_TWIST = _geometry("TwistWithCovariance", twist=_TWIST, covariance=_COVARIANCE)
_TRANSFORM = _geometry("Transform", translation=_VECTOR, rotation=_QUATERNION)
_STAMPED_TRANSFORM = _geometry("TransformStamped", header=_HEADER, child_frame_id=str, transform=_TRANSFORM)
_TRANSFORMS: Any = sequence[_STAMPED_TRANSFORM]  # type: ignore[misc]
_SMALL_COVARIANCE: Any = array[float64, 9]  # type: ignore[misc]
_DRIVE_FIELDS = ("steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk")
_DRIVE = _struct("ackermann_msgs/msg/AckermannDrive", **dict.fromkeys(_DRIVE_FIELDS, float32))

TYPES = {
    cdr.DRIVE: _struct(cdr.DRIVE, header=_HEADER, drive=_DRIVE),
    cdr.POSE: _struct(cdr.POSE, header=_HEADER, pose=_POSE),
    cdr.POSE_WITH_COVARIANCE: _struct(cdr.POSE_WITH_COVARIANCE, header=_HEADER, pose=_UNCERTAIN_POSE),
    cdr.ODOMETRY: _struct(
        cdr.ODOMETRY, header=_HEADER, child_frame_id=str, pose=_UNCERTAIN_POSE, twist=_UNCERTAIN_TWIST
    ),
    cdr.IMU: _struct(
        cdr.IMU,
        header=_HEADER,
        orientation=_QUATERNION,
        orientation_covariance=_SMALL_COVARIANCE,
        angular_velocity=_VECTOR,
        angular_velocity_covariance=_SMALL_COVARIANCE,
        linear_acceleration=_VECTOR,
        linear_acceleration_covariance=_SMALL_COVARIANCE,
    ),
    cdr.TRANSFORMS: _struct(cdr.TRANSFORMS, transforms=_TRANSFORMS),
}
