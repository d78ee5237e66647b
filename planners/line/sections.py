"""The walls as the solver sees them: a cross-section of a known lap for each node to pass through.

They stand square to that lap and not to the centre line, whose normals cross inside hairpins.
"""

from typing import NamedTuple

import numpy as np

from viarace.model.course import Course
from viarace.model.field import Field, clearance
from viarace.model.state import Floats
from viarace.model.support.jit import compiled
from viarace.planners.line.line import Line

_PROBES = 4  # for each section, so that a corner between two sections narrows them
_INWARDS = 0.7  # of the way to the centre of the lap's own bend, where neighbouring sections would cross


class Sections(NamedTuple):
    origins: Floats  # (n, 2) on the lap
    normals: Floats  # (n, 2) to the left
    lowest: Floats  # (n,) m along the normal
    highest: Floats  # (n,)


def build_sections(course: Course, lap: Line, least_clearance: float, reach: float) -> Sections:
    """One at each row of a lap with even times, extending at most `reach` to either side."""
    count = len(lap.times) - 1
    points = lap.evenly(count * _PROBES).states[:-1, :2] @ np.array([1, 1j])
    before, after = points - np.roll(points, _PROBES), np.roll(points, -_PROBES) - points
    normals = 1j * (before + after) / np.abs(before + after)
    curvature = np.angle(after / before) * 2 / (np.abs(before) + np.abs(after))
    origins, normals = (np.column_stack([each.real, each.imag]) for each in (points, normals))
    right, left = (
        _room(
            course.field,
            origins,
            side * normals,
            least_clearance,
            _INWARDS / np.maximum(side * curvature, _INWARDS / reach),
        )
        for side in (-1, 1)
    )
    shifts = range(-_PROBES // 2, _PROBES // 2 + 1)
    right, left = (np.min([np.roll(room, by)[::_PROBES] for by in shifts], axis=0) for room in (right, left))
    squeeze = np.maximum(-(left + right), 0) / 2  # where there is too little room, the section is a point
    return Sections(
        origins[::_PROBES], normals[::_PROBES], -right - squeeze, np.maximum(left + squeeze, -right - squeeze)
    )


@compiled
def _room(field: Field, origins: Floats, directions: Floats, least: float, reaches: Floats) -> Floats:
    """How far each origin can move in its direction; negative if it is already too near a wall on that side."""
    room, step = reaches.copy(), field.pitch / 4
    for i in range(len(origins)):
        (x, y), (dx, dy) = origins[i], directions[i]
        offset, spare = 0.0, clearance(field, x, y) - least
        while spare < 0:
            behind = clearance(field, x + (offset - step) * dx, y + (offset - step) * dy) - least
            if behind <= spare:
                break
            offset, spare = offset - step, behind
        while offset < reaches[i]:
            ahead = clearance(field, x + (offset + step) * dx, y + (offset + step) * dy) - least
            if ahead < min(spare, 0.0):
                room[i] = offset + step * max(spare, 0.0) / (spare - ahead)
                break
            offset, spare = offset + step, ahead
    return room
