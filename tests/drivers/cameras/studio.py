"""Renders what an overhead camera sees, through OpenCV's own lens model and not the one under test."""

import cv2
import numpy as np

from viarace.drivers.cameras.calibration import fit_camera
from viarace.drivers.cameras.rigid import placed

SIZE = (1280, 1024)
LENS = np.array([[900.0, 0, 652], [0, 900, 503], [0, 0, 1]]), np.array([-0.25, 0.07, 0, 0, 0])
# 2.4 m above the floor and a little askew: about 3 mm a pixel, over 3.4 x 2.6 m.
TURN, SHIFT = np.array([3.08, 0.12, 0.05]), np.array([0.05, -0.03, 2.4])
GRID = np.array([complex(x, y) for x in np.linspace(-1.7, 1.7, 5) for y in np.linspace(-1.3, 1.3, 4)])
NOISE = np.random.default_rng(0).standard_normal((SIZE[1] + 64, SIZE[0]), dtype=np.float32) * 4


def table(points):
    return np.column_stack([points.real, points.imag])


def pixels_of(points):
    floor = np.column_stack([table(points), np.zeros(len(points))])
    return cv2.projectPoints(floor, TURN, SHIFT, *LENS)[0].reshape(-1, 2)


def calibration(rng):
    """As a careful lab would get it: pixels good to 0.1, and places to 0.3 mm."""
    seen = pixels_of(GRID) + rng.normal(0, 0.1, (len(GRID), 2))
    return fit_camera(seen, table(GRID) + rng.normal(0, 3e-4, seen.shape), SIZE)[0]


class Scene:
    def __init__(self, rng, background=20):
        self.background, start = background, rng.integers(64)
        self.light = NOISE[start : start + SIZE[1]] + background

    def marker(self, place, radius=0.005):
        self._paint(place, radius, lambda points: 230 * (np.abs(points - place) < radius))

    def tag(self, number, pose, side):
        cells = cv2.aruco.generateImageMarker(
            cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_50), number, 6
        )
        cells, centre = np.pad(np.where(cells, 220, 30), 1, constant_values=220), complex(*pose[:2])

        def shade(points):
            local = (points - centre) * np.exp(-1j * pose.heading) * 6 / side
            row, column = np.floor(4 - local.real).astype(int), np.floor(4 - local.imag).astype(int)
            inside = (np.minimum(row, column) >= 0) & (np.maximum(row, column) < 8)
            return inside * (cells[row % 8, column % 8] - self.background)

        self._paint(centre, side, shade)

    def car(self, pattern, pose, hidden=()):
        for index, place in enumerate(placed(np.array([complex(*point) for point in pattern]), pose)):
            if index not in hidden:
                self.marker(place)

    def image(self):
        return self.light.clip(0, 255).astype(np.uint8)

    def _paint(self, centre, reach, shade):
        """Sixteen rays a pixel, then a little blur."""
        corners = pixels_of(centre + reach * np.array([1 + 1j, 1 - 1j, -1 - 1j, -1 + 1j]))
        (left, top), (right, bottom) = (
            corners.min(axis=0).astype(int) - 3,
            corners.max(axis=0).astype(int) + 4,
        )
        rays = (
            np.stack(np.meshgrid(np.arange(left, right, 0.25), np.arange(top, bottom, 0.25)), axis=-1) - 0.375
        )
        exact = (cv2.TERM_CRITERIA_COUNT, 30, 0)
        undistort = getattr(cv2, "undistortPointsIter", cv2.undistortPoints)
        flat = undistort(rays.reshape(-1, 1, 2), *LENS, R=None, P=None, criteria=exact).reshape(-1, 2)
        to_image = np.column_stack([cv2.Rodrigues(TURN)[0][:, :2], SHIFT])
        x, y, depth = np.linalg.solve(to_image, np.vstack([flat.T, np.ones(len(flat))]))
        patch = shade((x + 1j * y) / depth).reshape(bottom - top, 4, right - left, 4).mean(axis=(1, 3))
        self.light[top:bottom, left:right] += cv2.GaussianBlur(patch, (3, 3), 0.5)
