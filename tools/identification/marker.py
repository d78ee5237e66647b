"""Between the pose of the car's centre and that of the body that the camera tracks. Poses are (..., 3)."""

import numpy as np

from viarace.drivers.settings import Placement
from viarace.model.state import Floats


def at_marker(centres: Floats, marker: Placement) -> Floats:
    return centres + _offsets(centres[..., 2], marker)


def at_centre(poses: Floats, marker: Placement) -> Floats:
    return poses - _offsets(poses[..., 2] - marker.heading, marker)


def _offsets(headings: Floats, marker: Placement) -> Floats:
    shifts = complex(marker.x, marker.y) * np.exp(1j * headings)
    return np.stack([shifts.real, shifts.imag, np.full_like(headings, marker.heading)], axis=-1)
