"""The walls as the MPC sees them: at each step, one linear constraint on the pose for each side of the body."""

import math

import numpy as np

from viarace.model.body import edge_gap
from viarace.model.field import Field, away_from_wall, clearance
from viarace.model.state import Floats
from viarace.model.support.jit import compiled, inlined
from viarace.model.vehicle.physics import Physics

_MARCHES = 8
_BLEND = 0.1  # of half the width: points whose clearances differ by less than this share the constraint


@compiled
def half_planes(
    field: Field, car: Physics, gap: float, least: float, predicted: Floats, reference: Floats
) -> Floats:
    """(len(predicted), 2, 4) rows (a, b) of a . pose >= b, which keep the right and the left of the body
    `gap` from the walls, and its centre `least`.

    The search starts on the reference's path, level with the prediction, so that the car passes each obstacle
    on the side that the planner chose, wherever the last solution went.
    """
    planes = np.empty((len(predicted), 2, 4))
    nearest = 0
    for step in range(len(predicted)):
        x, y, heading = predicted[step, 0], predicted[step, 1], predicted[step, 2]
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
        for side in range(2):
            across_x, across_y = (sin, -cos) if side == 0 else (-sin, cos)
            wall = _wall_towards(field, least, seed_x, seed_y, across_x, across_y)
            row = _body_constraint(field, car, gap, least, wall, x, y, heading)
            for i in range(4):
                planes[step, side, i] = row[i]
    return planes


@compiled
def _body_constraint(
    field: Field,
    car: Physics,
    gap: float,
    least: float,
    wall: tuple[float, float, float],
    x: float,
    y: float,
    heading: float,
) -> tuple[float, float, float, float]:
    """Linearises the gap of the side that faces `wall`, the tangent that the centre must stay behind."""
    normal, facing = complex(wall[0], wall[1]), complex(math.cos(heading), math.sin(heading))
    inward = normal * facing.conjugate()  # on the car
    spare = normal.real * x + normal.imag * y - wall[2]
    reach = car.half_length * abs(inward.real) + car.half_width * abs(inward.imag)
    flat = spare + least - reach - gap  # what the body has to spare if the wall is straight
    if flat > car.half_length:
        return normal.real, normal.imag, 0.0, wall[2] + max(reach + gap - least, 0.0)
    if spare < -least:  # the last solution went through this wall, so its heading says nothing
        return normal.real, normal.imag, 0.0, wall[2]

    # Clearances inside a thin wall point the wrong way, so a body that overlaps it is measured further out.
    at = complex(x, y) + normal * max(-flat - gap, 0.0)
    middle, half = -1j * math.copysign(car.half_width, inward.imag), car.half_length
    blend, total, mean, lever = _BLEND * car.half_width, 0.0, 0j, 0.0
    front = edge_gap(field, car, at.real, at.imag, facing, middle + half, middle, math.inf)
    rear = edge_gap(field, car, at.real, at.imag, facing, middle - half, middle, math.inf)
    centre = clearance(field, at.real, at.imag) - least + gap, 0j
    worst = min(front[0], rear[0], centre[0])
    for room, point in (front, rear, centre):
        probe = at + point * facing
        out_x, out_y = away_from_wall(field, probe.real, probe.imag)
        out = complex(out_x, out_y) if out_x * normal.real + out_y * normal.imag > 0.3 else normal
        weight = math.exp((worst - room) / blend)
        total, mean = total + weight, mean + weight * out
        lever += weight * ((point * facing).conjugate() * out).imag
    mean, lever = mean / total, lever / total
    return mean.real, mean.imag, lever, (mean.conjugate() * at).real + lever * heading + gap - worst


@inlined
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
