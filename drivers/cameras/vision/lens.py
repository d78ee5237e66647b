"""From pixels to the track. Points are complex numbers, x + iy.

Pixels are measured from the middle of the image in half diagonals. A point at distance r from the lens's
`centre` is straightened by dividing that distance by 1 + k1 r^2 + k2 r^4 + k3 r^6, which suits wide lenses
and needs no iteration. A homography then takes it to the plane of the markers.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from viarace.drivers.cameras.rigid import Points
from viarace.drivers.settings import Calibration


def to_track(pixels: Points, calibration: Calibration) -> Points:
    straight = straighten(normalise(pixels, calibration.size), calibration.distortion, calibration.centre)
    return project(straight, calibration.homography)


def normalise(pixels: Points, size: tuple[int, int]) -> Points:
    corner = complex(*size)
    return (pixels - (corner - 1 - 1j) / 2) / (abs(corner) / 2)


def straighten(points: Points, distortion: Sequence[float], centre: Sequence[float]) -> Points:
    middle = complex(*centre)
    square = np.abs(points - middle) ** 2
    k1, k2, k3 = distortion
    return middle + (points - middle) / (1 + square * (k1 + square * (k2 + square * k3)))


def project(points: Points, homography: ArrayLike) -> Points:
    x, y, depth = (a * points.real + b * points.imag + c for a, b, c in np.asarray(homography))
    return (x + 1j * y) / depth
