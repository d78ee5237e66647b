"""From a tracker's pose in space to a pose on the floor."""

import math
from typing import Literal, NamedTuple, Self

from viarace.model.state import Pose

Up = Literal["y", "z"]

_LEVEL, _TILTED = 0.97, 0.9  # cosines of a body's tilt
_LOW, _HIGH = 0.3, 1.0  # m from the floor at which a car's markers may be, and cannot be


class SpatialPose(NamedTuple):
    position: tuple[float, ...]  # m
    rotation: tuple[float, ...]  # a matrix by columns: the body's X, Y and Z axes

    @classmethod
    def of_quaternion(cls, position: tuple[float, ...], quaternion: tuple[float, ...]) -> Self:
        """The quaternion is x, y, z, w. One of all zeros gives a pose that is not finite."""
        x, y, z, w = quaternion
        two = 2 / (x * x + y * y + z * z + w * w or math.nan)
        x_axis = 1 - two * (y * y + z * z), two * (x * y + w * z), two * (x * z - w * y)
        y_axis = two * (x * y - w * z), 1 - two * (x * x + z * z), two * (y * z + w * x)
        z_axis = two * (x * z + w * y), two * (y * z - w * x), 1 - two * (x * x + y * y)
        return cls(position, (*x_axis, *y_axis, *z_axis))

    def on_floor(self, up: Up) -> Pose:
        """With Z up. The heading is that of the body's X axis, even if the body is tilted."""
        (x, y, z), (along_x, along_y, along_z) = self.position, self.rotation[:3]
        if up == "z":
            return Pose(x, y, math.atan2(along_y, along_x))
        return Pose(x, -z, math.atan2(-along_z, along_x))

    def evident_up(self) -> Up | None:
        """The axis that must be up if this body stands on the floor; None if either could be."""
        (_, y, z), y_level, z_level = self.position, abs(self.rotation[4]), abs(self.rotation[8])
        if y_level > _LEVEL and (z_level < _TILTED or (abs(y) < _LOW and abs(z) > _HIGH)):
            return "y"
        if z_level > _LEVEL and (y_level < _TILTED or (abs(z) < _LOW and abs(y) > _HIGH)):
            return "z"
        return None


def lifted(pose: Pose, up: Up, height: float) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The position and the quaternion that a tracker would send for `pose`."""
    x, y, heading = pose
    sin, cos = math.sin(heading / 2), math.cos(heading / 2)
    return ((x, height, -y), (0.0, sin, 0.0, cos)) if up == "y" else ((x, y, height), (0.0, 0.0, sin, cos))
