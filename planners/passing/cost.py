"""What it costs a node of a trajectory to be near another car, beside it or in its wake."""

import math

from viarace.model.field import gain, station
from viarace.model.state import Floats
from viarace.model.support.jit import inlined
from viarace.model.traffic import (
    ACROSS,
    ALONG,
    SPEED,
    STATION,
    Box,
    Traffic,
    box_of,
    expected,
    extent,
    own_box,
)
from viarace.planners.retreat.cost import keep_clear
from viarace.planners.retreat.problem import Problem

LEFT, RIGHT, FOLLOW, EITHER = 1.0, -1.0, 0.0, math.nan

# For the 1:43 car.
_ALONG, _ACROSS = 0.02, 0.016  # m kept from a car whose place is certain
_DEVIATIONS = 2.0  # of its forecast, added to those
_FORESIGHT = 0.6  # s beyond which they grow no more, as there is time to react; half of it along its path
_FADING = 1.5  # s in which a later danger comes to count less by a factor e, for the same reason
_SWERVE = 0.34  # s that it takes to notice a car that has stopped dead, and to steer round it
_SOFTNESS = 0.006  # m over which a car's cost falls by a factor e
_SAME_LANE = 0.3  # m along the track, within which two cars have no wall between them
# Weights, beside a wall's 1. A wake may be crossed, but staying in it costs more than it gains.
_BODY, _HEADWAY, _WAKE = 2.0, 0.6, 0.1
_PREDICTABLE = 0.01  # m of deviation after a swerve's time; the wake of a car that is less so weighs more
_TAPER = 0.4  # the share of a car's margins that narrows to its nose and tail


@inlined
def car_cost(
    problem: Problem, traffic: Traffic, car: int, side: float, node: Floats, onwards: complex, time: float
) -> tuple[float, float]:
    """The cost on that side of a car, and the room beyond its margins. `onwards` is the track's direction."""
    length, unit, softness = problem.length, problem.time, _SOFTNESS * problem.length
    own, other = own_box(traffic, node[0], node[1], node[2]), box_of(traffic, car, time)
    here, fade = station(problem.field, own.x, own.y), math.exp(-time / (_FADING * unit))
    lead, near = gain(problem.field, here, expected(traffic, car, time, STATION)), _SAME_LANE * length
    along = _ALONG * length + _DEVIATIONS * expected(traffic, car, min(time, _FORESIGHT * unit / 2), ALONG)
    across = _ACROSS * length + _DEVIATIONS * expected(traffic, car, min(time, _FORESIGHT * unit), ACROSS)
    cost, room = 0.0, math.inf
    if abs(lead) < min(near + 1.5 * _distance(own, other), 3 * near):
        room, away = beside(own, other, side, along, across)
        cost = keep_clear(node, room, away, 0j, softness, _BODY * fade)

    # It may stop dead anywhere between `earliest` and `time`, too late for ours to swerve.
    earliest = max(time - _SWERVE * unit, -traffic.lead)
    behind = gain(problem.field, here, expected(traffic, car, earliest, STATION))
    if side == FOLLOW:
        if abs(behind) < 2 * near:  # inside a bend, stations overstate the distance
            behind = math.copysign(_distance(own, box_of(traffic, car, earliest)), behind)
        spare = behind - own.half_length - other.half_length - along
        cost += keep_clear(node, spare, -onwards, 0j, 4 * softness, _HEADWAY * fade)
    elif lead > -near and behind < near:
        level = earliest + (time - earliest) * min(max(-behind / max(lead - behind, 1e-9), 0.0), 1.0)
        wake, speed = box_of(traffic, car, level), expected(traffic, car, level, SPEED)
        level += ((own.x - wake.x) * wake.cos + (own.y - wake.y) * wake.sin) / max(speed, 1e-9)
        wake = box_of(traffic, car, min(max(level, earliest), time))
        spare, away = beside(own, wake, EITHER, _ALONG * length, _ACROSS * length)
        doubt = (expected(traffic, car, _SWERVE * unit, ALONG) / (_PREDICTABLE * length)) ** 2
        cost += keep_clear(node, spare, away, 0j, 2 * softness, min(_WAKE * max(doubt, 1.0), _BODY) * fade)
    return cost, room


@inlined
def beside(own: Box, other: Box, side: float, along: float, across: float) -> tuple[float, complex]:
    """How far a body is outside another's margins, and which way. They taper, so that they lead round to `side`."""
    axis = complex(other.cos, other.sin)
    apart = complex(own.x - other.x, own.y - other.y) * axis.conjugate()
    side = side if abs(side) == 1 else math.copysign(1.0, apart.imag)
    length = other.half_length + extent(own, other.cos, other.sin) + along
    width = other.half_width + extent(own, -other.sin, other.cos) + across
    taper = max(abs(apart.real) / length - (1 - _TAPER), 0.0) / _TAPER
    away = complex(math.copysign(width * taper / (_TAPER * length), apart.real), side)
    return (side * apart.imag - width * (1 - taper**2 / 2)) / abs(away), axis * away * (1 / abs(away))


@inlined
def _distance(one: Box, other: Box) -> float:
    return math.hypot(one.x - other.x, one.y - other.y)
