"""Walls from a centre line and widths."""

import numpy as np

from model.state import Floats

_LOOP_REACH = 8  # a fold in the wall spans at most this many of its distances from the centre line


def offset_wall(centre: Floats, normals: Floats, distances: Floats) -> Floats:
    """The closed line `distances` along `normals`. Where a tight bend folds it over, the fold is cut off."""
    points = (centre + normals * distances[:, None]) @ np.array([1, 1j])
    spine = centre @ np.array([1, 1j])
    steps, spine_steps = np.roll(points, -1) - points, np.roll(spine, -1) - spine
    backwards = (steps * spine_steps.conj()).real <= 0
    reach = min(int(_LOOP_REACH * distances.max() / np.abs(spine_steps).mean()), len(points) // 4)
    keep = np.ones(len(points), dtype=bool)
    wall = points.copy()
    for fold in np.flatnonzero(backwards & ~np.roll(backwards, 1)):
        if keep[fold] and (crossing := _crossing_around(points, steps, int(fold), reach)):
            before, after, point = crossing
            keep[np.arange(before + 2, after + 1) % len(points)] = False
            wall[(before + 1) % len(points)] = point
    return np.column_stack([wall[keep].real, wall[keep].imag])


def _crossing_around(
    points: np.ndarray, steps: np.ndarray, fold: int, reach: int
) -> tuple[int, int, complex] | None:
    """The widest pair of pieces, one before the fold and one after, that cross; and where they do."""
    before, after = np.arange(fold - reach, fold)[:, None], np.arange(fold + 1, fold + reach)[None, :]
    start, step = points.take(before, mode="wrap"), steps.take(before, mode="wrap")
    gap, other = points.take(after, mode="wrap") - start, steps.take(after, mode="wrap")
    with np.errstate(divide="ignore", invalid="ignore"):
        area = (step.conj() * other).imag
        share, other_share = (gap.conj() * other).imag / area, (gap.conj() * step).imag / area
    rows, columns = np.nonzero((share >= 0) & (share <= 1) & (other_share >= 0) & (other_share <= 1))
    if not len(rows):
        return None
    widest = np.argmax(columns - rows)
    row, column = rows[widest], columns[widest]
    return int(before[row, 0]), int(after[0, column]), start[row, 0] + share[row, column] * step[row, 0]
