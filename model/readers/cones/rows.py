"""Which row a cone belongs to, where its colour does not say or is wrong. `width` is the lane's."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from viarace.model import loops
from viarace.model.loops import Points

SAME_CONE = 0.1  # widths: a mapper often lists one cone twice
_IN_ROW = 0.25  # widths from a row's line
_ALIGNED = 0.35  # the sine of the angle by which a row may turn at a cone and still lead on


def nearest(points: Points, among: Points, count: int = 1) -> Points:
    """(points, count), the nearest first."""
    return among[KDTree(loops.as_rows(among)).query(loops.as_rows(points), k=range(1, count + 1))[1]]


def distances(points: Points, among: Points) -> NDArray[np.float64]:
    return np.abs(points - nearest(points, among)[:, 0])


def distinct(cones: Points, reach: float) -> Points:
    return np.delete(cones, KDTree(loops.as_rows(cones)).query_pairs(reach, output_type="ndarray")[:, 1])


def miscoloured(cones: Points, other: Points, width: float) -> NDArray[np.bool_]:
    """Whether each stands between two neighbours of the `other` row, and not in line with its own."""
    own = nearest(cones, cones, 3)[:, 1:]
    off_own = np.abs(((cones - own[:, 0]) * np.exp(-1j * np.angle(own[:, 1] - own[:, 0]))).imag)
    most = np.maximum(_IN_ROW * width, np.minimum(off_own, width) / 2)[:, None]
    ends = nearest(cones, other, min(len(other), 4))
    spans = ends[:, 1:] - ends[:, :1]
    local = (cones[:, None] - ends[:, :1]) / spans
    between = (local.real > 0) & (local.real < 1) & (np.abs(local.imag * spans) < most)
    along = np.column_stack([_along_row(ends[:, 0], span, other, 2 * _ALIGNED) for span in spans.T])
    between &= along & (np.abs(spans) < 5 * width) & (off_own > 2 * _IN_ROW * width)[:, None]
    return between.any(axis=1) | (distances(cones, other) < _IN_ROW * width)


def continue_row(cones: Points, row: Points, other: Points, width: float) -> Points:
    """Those that lead on from `row` into a gap, as the orange cones at the start often do."""
    ends, gaps = nearest(cones, row)[:, 0], distances(cones, row)
    spacing = np.median(np.abs(row - nearest(row, row, 2)[:, 1]))
    apart = (gaps > spacing / 2) & (gaps < 2 * spacing) & (gaps < distances(cones, other))
    return distinct(cones[apart & _along_row(ends, cones - ends, row, _ALIGNED)], _IN_ROW * width)


def with_cones(wall: Points, cones: Points, width: float, least_gap: float) -> Points:
    """Adds to an ordered row those that stand in a gap of `least_gap` times the usual, or more."""
    usual = np.median(np.abs(loops.steps(wall)))
    for cone in cones:
        spans = loops.steps(wall)
        local = (cone - wall) / spans
        inside, aside = np.minimum(local.real, 1 - local.real) * np.abs(spans), np.abs(local.imag * spans)
        fits = (inside > np.maximum(SAME_CONE * width, 2 * aside)) & (aside < _IN_ROW * width)
        if (fits := fits & (np.abs(spans) > least_gap * usual)).any():
            wall = np.insert(wall, np.where(fits, aside, np.inf).argmin() + 1, cone)
    return wall


def _along_row(cones: Points, directions: Points, row: Points, most: float) -> NDArray[np.bool_]:
    """Whether each direction is that from a cone of `row` to one of its two neighbours, or the opposite."""
    steps = nearest(cones, row, 3)[:, 1:] - cones[:, None]
    return np.abs(np.sin(np.angle(directions[:, None] * steps.conj()))).min(axis=1) < most
