"""Where other cars are expected to be, and how near to them a pose comes."""

import math
from typing import NamedTuple

import numpy as np

from viarace.model.state import Floats
from viarace.model.support.jit import compiled, inlined

# The columns of a forecast. ALONG and ACROSS are the standard deviations of its place, in the car's own frame.
# STATION does not wrap along a forecast, and OFFSET is to the left of the centre line.
X, Y, COS, SIN, ALONG, ACROSS, STATION, OFFSET, SPEED = range(9)
COLUMNS = 9


class Traffic(NamedTuple):
    """The cars that one car has to keep clear of."""

    forecasts: Floats  # (cars, rows, COLUMNS), from the time of the last poses
    halves: Floats  # (cars, 2): half the length and width of each
    erratic: Floats  # (cars,): 1 for a car that is out of control or out of view, and must not be passed
    step: float  # s between rows
    lead: float  # s from the first row until a command that is sent now will act
    half_length: float  # of our own car
    half_width: float
    free_time: float = 0.0  # s before we can have caught any of them


NO_TRAFFIC = Traffic(np.empty((0, 2, COLUMNS)), np.empty((0, 2)), np.empty(0), 1.0, 0.0, 0.0, 0.0)


class Box(NamedTuple):
    x: float
    y: float
    cos: float
    sin: float
    half_length: float
    half_width: float


@inlined
def expected(traffic: Traffic, car: int, time: float, column: int) -> float:
    """One column of a forecast, `time` after our next command acts."""
    rows = traffic.forecasts
    place = min(max((time + traffic.lead) / traffic.step, 0.0), rows.shape[1] - 1.001)
    row = int(place)
    return rows[car, row, column] + (place - row) * (rows[car, row + 1, column] - rows[car, row, column])


@inlined
def box_of(traffic: Traffic, car: int, time: float) -> Box:
    x, y = expected(traffic, car, time, X), expected(traffic, car, time, Y)
    cos, sin = expected(traffic, car, time, COS), expected(traffic, car, time, SIN)
    size = max(math.hypot(cos, sin), 1e-9)
    return Box(x, y, cos / size, sin / size, traffic.halves[car, 0], traffic.halves[car, 1])


@inlined
def own_box(traffic: Traffic, x: float, y: float, heading: float) -> Box:
    return Box(x, y, math.cos(heading), math.sin(heading), traffic.half_length, traffic.half_width)


@inlined
def extent(box: Box, cos: float, sin: float) -> float:
    """How far a body reaches from its centre in one direction."""
    along, across = cos * box.cos + sin * box.sin, sin * box.cos - cos * box.sin
    return box.half_length * abs(along) + box.half_width * abs(across)


@inlined
def gap_towards(own: Box, other: Box, cos: float, sin: float) -> float:
    """Between two bodies' shadows on one axis."""
    apart = abs((own.x - other.x) * cos + (own.y - other.y) * sin)
    return apart - extent(own, cos, sin) - extent(other, cos, sin)


@inlined
def gaps_between(own: Box, other: Box) -> tuple[float, float]:
    """Along the other body and across it. They are apart if either gap is positive."""
    along, across = (
        gap_towards(own, other, other.cos, other.sin),
        gap_towards(own, other, -other.sin, other.cos),
    )
    # Two bodies at an angle may be apart only along an axis of ours.
    before, beside = gap_towards(own, other, own.cos, own.sin), gap_towards(own, other, -own.sin, own.cos)
    if abs(own.cos * other.cos + own.sin * other.sin) > math.sqrt(0.5):
        return max(along, before), max(across, beside)
    return max(along, beside), max(across, before)


@inlined
def least_gap(traffic: Traffic, time: float, x: float, y: float, heading: float) -> float:
    """From our body to the nearest other one, where that is expected; negative if they overlap."""
    own, least = own_box(traffic, x, y, heading), math.inf
    for car in range(len(traffic.halves)):
        along, across = gaps_between(own, box_of(traffic, car, time))
        least = min(least, max(along, across))
    return least


@compiled
def least_gap_along(traffic: Traffic, times: Floats, states: Floats) -> float:
    least = math.inf
    for row in range(len(states)):
        least = min(least, least_gap(traffic, times[row], states[row, 0], states[row, 1], states[row, 2]))
    return least
