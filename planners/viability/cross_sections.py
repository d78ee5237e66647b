"""Where the station takes each of a number of evenly spaced values: the lines that a car has to cross in turn."""

import numpy as np

from viarace.model import loops
from viarace.model.course import Course
from viarace.model.field import BLOCK
from viarace.model.loops import Indices, Points
from viarace.model.state import Floats


def cross_sections(course: Course, count: int) -> tuple[Points, Floats]:
    """(2, count) ends of straight lines, and how far from each the true one may lie."""
    track = course.track
    starts = np.arange(count) * track.length / count
    walls = track.centre + np.stack([track.left, -track.right])[:, :, None] * track.normals
    ends = np.stack(
        [np.interp(starts, track.stations[:-1], loops.as_points(wall), period=track.length) for wall in walls]
    )
    if not track.boundary:
        return ends, np.zeros(count)
    # The free space may reach beyond the widths, and there a line of equal station need not be straight.
    numbers, points = _crossings(course, count)
    middles, across = ends.mean(axis=0), np.exp(1j * np.angle(ends[0] - ends[1]))
    local = loops.as_rows((points - middles[numbers]) / across[numbers])
    low, high = np.zeros((count, 2)), np.zeros((count, 2))
    np.minimum.at(low, numbers, local)
    np.maximum.at(high, numbers, local)
    spans = np.stack([high[:, 0] + course.field.pitch, low[:, 0] - course.field.pitch])
    return middles + across * (spans + 0.5j * (low + high)[:, 1]), (high - low)[:, 1] / 2


def _crossings(course: Course, count: int) -> tuple[Indices, Points]:
    """Each section's points between neighbouring samples of the field, wherever the car's centre can be."""
    field, found = course.field, []
    rows, columns = np.nonzero(field.blocks)
    blocks = field.blocks[rows, columns]
    corners = complex(field.x0, field.y0) + field.pitch * BLOCK * (columns + 1j * rows)
    levels = field.stations[blocks].astype(float) * count / field.length
    levels[field.clearances[blocks] < course.contact_clearance - field.pitch] = np.nan
    for direction, before, after in (
        (1, levels[..., :-1], levels[..., 1:]),
        (1j, levels[:, :-1], levels[:, 1:]),
    ):
        block, row, column = at = np.nonzero(np.abs(np.floor(after) - np.floor(before)) > 0)
        start, change = before[at], (after[at] - before[at] + count / 2) % count - count / 2
        first, last = (
            np.floor(side(start, start + change)).astype(int) + 1 for side in (np.minimum, np.maximum)
        )
        edges = np.repeat(np.arange(len(start)), last - first)
        numbers = (last - (last - first).cumsum())[edges] + np.arange(len(edges))
        samples = (column + 1j * row)[edges] + direction * (numbers - start[edges]) / change[edges]
        found.append((numbers % count, corners[block[edges]] + field.pitch * samples))
    numbers, points = map(np.concatenate, zip(*found, strict=True))
    return numbers, points
