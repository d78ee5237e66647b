"""The turn and shift that best lay one set of points on another. Points are complex numbers, x + iy."""

import cmath

import numpy as np
from numpy.typing import NDArray

from viarace.model.state import Pose

Points = NDArray[np.complex128]


def fit_rigid(source: Points, target: Points) -> Pose:
    """Where the frame of `source` lies in that of `target`, by least squares. It never mirrors."""
    from_centre, to_centre = source.mean(), target.mean()
    heading = cmath.phase(np.vdot(source - from_centre, target - to_centre))
    shift = complex(to_centre - from_centre * cmath.rect(1, heading))
    return Pose(shift.real, shift.imag, heading)


def placed(points: Points, pose: Pose) -> Points:
    return complex(pose.x, pose.y) + points * cmath.rect(1, pose.heading)
