"""The body: the rectangle `car.length` by `car.width`, centred on the car's position.

Its *gap* is the least clearance of any point of its outline. A wall contact starts where that reaches 0.
"""

import math

import numpy as np

from viarace.model.field import Field, clearance
from viarace.model.state import Floats
from viarace.model.support import trig
from viarace.model.support.jit import compiled, inlined
from viarace.model.vehicle.physics import Physics

_SPACING = 0.25  # of half the width: how closely an edge is sampled, since a wall's tip may meet it anywhere


@inlined
def edge_gap(
    field: Field,
    car: Physics,
    x: float,
    y: float,
    facing: complex,
    start: complex,
    end: complex,
    enough: float,
) -> tuple[float, complex]:
    """The least clearance along an edge, and where that is; but only roughly if it is above `enough`.

    Points are ahead + 1j * left, on the car.
    """
    length = trig.hypot((end - start).real, (end - start).imag)
    least, nearest, walked, along = math.inf, start, 0.0, (end - start) * (1 / length)
    while True:
        point = start + along * walked
        here = clearance(field, x + (point * facing).real, y + (point * facing).imag)
        if here < least:
            least, nearest = here, point
        if not walked < length:
            return least, nearest
        walked = min(walked + max(here - min(least, enough), _SPACING * car.half_width), length)


@inlined
def nearest_point(
    field: Field, car: Physics, x: float, y: float, heading: float, enough: float
) -> tuple[float, complex]:
    """The gap, but no more than `enough`; and the point of the outline that has it."""
    facing, corner = complex(trig.cos(heading), trig.sin(heading)), complex(car.half_length, car.half_width)
    least, nearest = enough, corner
    for side in range(4):
        following = corner.conjugate() if side % 2 else -corner.conjugate()
        here, point = edge_gap(field, car, x, y, facing, corner, following, least)
        if here < least:
            least, nearest = here, point
        corner = following
    return least, nearest


@inlined
def body_gap(field: Field, car: Physics, x: float, y: float, heading: float, enough: float) -> float:
    """The gap; or, where that is surely above `enough`, a quicker lower bound."""
    centre = clearance(field, x, y)
    bound = centre - trig.hypot(car.half_length, car.half_width)
    if bound > enough or not centre > 0:
        return bound
    return min(nearest_point(field, car, x, y, heading, enough)[0], centre - car.half_width)


@compiled
def gaps(field: Field, car: Physics, poses: Floats, enough: float) -> Floats:
    """`body_gap` for each row, which begins with x, y and heading."""
    result = np.empty(len(poses))
    for row in range(len(poses)):
        result[row] = body_gap(field, car, poses[row, 0], poses[row, 1], poses[row, 2], enough)
    return result
