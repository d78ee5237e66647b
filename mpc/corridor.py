"""The walls as the MPC sees them: two half-planes at each step."""

import math

import numpy as np

from model.field import Field, away_from_wall, clearance
from model.state import Floats
from model.support.jit import compiled

_MARCHES = 8


@compiled
def half_planes(field: Field, least: float, predicted: Floats, reference: Floats) -> Floats:
    """(steps, 2, 3) rows (nx, ny, b) of n . position >= b, for the right and the left of each prediction.

    The search starts on the reference's path, level with the prediction, so that the car passes each obstacle
    on the side that the planner chose, wherever the last solution went.
    """
    planes = np.empty((len(predicted), 2, 3))
    nearest = 0
    for step in range(len(predicted)):
        x, y = predicted[step, 0], predicted[step, 1]
        while nearest + 1 < len(reference) and _squared_gap(reference, nearest + 1, x, y) <= _squared_gap(
            reference, nearest, x, y
        ):
            nearest += 1
        course = reference[nearest, 2] + math.atan2(reference[nearest, 4], reference[nearest, 3] + 1e-9)
        cos, sin = math.cos(course), math.sin(course)
        ahead = (x - reference[nearest, 0]) * cos + (y - reference[nearest, 1]) * sin
        seed_x, seed_y = reference[nearest, 0] + ahead * cos, reference[nearest, 1] + ahead * sin
        if clearance(field, seed_x, seed_y) < least / 2:
            seed_x, seed_y = reference[nearest, 0], reference[nearest, 1]
        earlier = step - 1 if step else 1
        chord = math.hypot(x - predicted[earlier, 0], y - predicted[earlier, 1])
        for side in range(2):
            across_x, across_y = (sin, -cos) if side == 0 else (-sin, cos)
            planes[step, side] = _wall_towards(field, least, seed_x, seed_y, across_x, across_y)
            # Two steps that both keep their distance from a corner would still cut it in between.
            facing = -planes[step, side, 0] * across_x - planes[step, side, 1] * across_y
            planes[step, side, 2] += min(least / facing, math.hypot(least, chord / 2)) - least
    return planes


@compiled
def _squared_gap(reference: Floats, row: int, x: float, y: float) -> float:
    return (reference[row, 0] - x) ** 2 + (reference[row, 1] - y) ** 2


@compiled
def _wall_towards(
    field: Field, least: float, x: float, y: float, dx: float, dy: float
) -> tuple[float, float, float]:
    """Walks in one direction until it nears a wall that faces it, and gives the tangent `least` from that wall."""
    for _ in range(_MARCHES):
        spare = clearance(field, x, y) - least
        if spare < least / 2:
            nx, ny = away_from_wall(field, x, y)
            if nx * dx + ny * dy < -0.3:
                return nx, ny, nx * x + ny * y - spare
        stride = max(spare, least)
        x, y = x + stride * dx, y + stride * dy
    return -dx, -dy, -dx * x - dy * y
