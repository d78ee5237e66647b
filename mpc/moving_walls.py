"""Other cars as walls for the MPC: at each step, on the side that the plan has chosen."""

from viarace.model.state import Floats
from viarace.model.support.jit import compiled, inlined
from viarace.model.traffic import Box, Traffic, box_of, extent, gap_towards, own_box

_TOO_SOON = 3  # steps that the inputs can hardly change
_GAP = 1.2  # of half our width, kept from the other car if the plan keeps as much


@compiled
def add_moving_walls(
    planes: Floats, traffic: Traffic, times: Floats, predicted: Floats, reference: Floats
) -> None:
    """Where a car is alongside, its side replaces the wall behind it in `planes` (n, 2, 4), for `times` (n,).

    The plan's path keeps to each new plane, so the QP is never squeezed between a car and a wall.
    """
    for k in range(_TOO_SOON, len(predicted)):
        x, y, heading = predicted[k, 0], predicted[k, 1], predicted[k, 2]
        own, planned = own_box(traffic, x, y, heading), _level_with(traffic, reference, x, y)
        for car in range(len(traffic.halves)):
            other = box_of(traffic, car, times[k])
            nx, ny = -other.sin, other.cos
            beside = gap_towards(planned, other, nx, ny)
            if beside < -traffic.half_width or gap_towards(own, other, ny, -nx) > traffic.half_length / 2:
                continue
            if nx * (planned.x - other.x) + ny * (planned.y - other.y) < 0:
                nx, ny = -nx, -ny
            bound = nx * other.x + ny * other.y + extent(other, nx, ny) + extent(planned, nx, ny)
            bound += min(beside, _GAP * traffic.half_width)
            side = int(
                (planes[k, 0, 0] - planes[k, 1, 0]) * nx + (planes[k, 0, 1] - planes[k, 1, 1]) * ny < 0
            )
            wall = planes[k, side]
            slack = wall[0] * x + wall[1] * y + wall[2] * heading - wall[3]
            if wall[0] * nx + wall[1] * ny > 0.5 and nx * x + ny * y - bound < slack:
                planes[k, side] = (nx, ny, 0.0, bound)


@inlined
def _level_with(traffic: Traffic, reference: Floats, x: float, y: float) -> Box:
    """The body on the plan's path, beside a point. The car seldom keeps to the plan's times."""
    nearest, least = 0, 1e30
    for row in range(len(reference)):
        square = (reference[row, 0] - x) ** 2 + (reference[row, 1] - y) ** 2
        if square < least:
            nearest, least = row, square
    box = own_box(traffic, reference[nearest, 0], reference[nearest, 1], reference[nearest, 2])
    ahead = (x - box.x) * box.cos + (y - box.y) * box.sin
    return Box(box.x + ahead * box.cos, box.y + ahead * box.sin, *box[2:])
