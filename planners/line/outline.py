"""The body as the solver sees it: points of its outline, each held behind the tangent of its nearest wall."""

import math

import numpy as np

from viarace.model.body import edge_gap
from viarace.model.field import Field, away_from_wall
from viarace.model.state import Floats
from viarace.model.support.jit import compiled
from viarace.model.vehicle.physics import Physics

POINTS = 8  # each corner, and the worst point within each edge: a hairpin's inner wall meets the side
FIELDS = 6
_MOMENTS = 4  # in each interval, at which the worst is looked for
_WITHIN = 0.1  # of an edge at each end, which its corner stands for


@compiled
def outline_planes(field: Field, car: Physics, states: Floats, gap: float) -> Floats:
    """(n, POINTS, FIELDS) for the intervals between n + 1 states.

    Each is (share, ahead, left, nx, ny, b): after that share of the interval, the point (ahead, left) of the car
    must satisfy n . point >= b.
    """
    planes = np.empty((len(states) - 1, POINTS, FIELDS))
    for row in range(len(planes)):
        corner = complex(car.half_length, car.half_width)
        for index in range(POINTS):
            following = corner.conjugate() if index // 2 % 2 else -corner.conjugate()
            inset = _WITHIN * (following - corner)
            start, end = (corner + inset, following - inset) if index % 2 else (corner, corner + 1e-9)
            least = math.inf
            for moment in range(_MOMENTS):
                share = moment / _MOMENTS
                x = states[row, 0] * (1 - share) + states[row + 1, 0] * share
                y = states[row, 1] * (1 - share) + states[row + 1, 1] * share
                heading = states[row, 2] * (1 - share) + states[row + 1, 2] * share
                facing = complex(math.cos(heading), math.sin(heading))
                room, point = edge_gap(field, car, x, y, facing, start, end, math.inf)
                if room < least:
                    least, at = room, complex(x, y) + point * facing
                    nx, ny = away_from_wall(field, at.real, at.imag)
                    plane = share, point.real, point.imag, nx, ny, nx * at.real + ny * at.imag + gap - room
                    for i in range(FIELDS):
                        planes[row, index, i] = plane[i]
            corner = following if index % 2 else corner
    return planes
