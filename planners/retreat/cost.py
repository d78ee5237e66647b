"""The cost of one node of a retreat, with its gradient and its Gauss-Newton Hessian.

Every term depends on at most three neighbouring entries of the state and the inputs.
"""

import math
from typing import NamedTuple

from viarace.model.body import edge_gap
from viarace.model.car import VIOLATION_MARGIN
from viarace.model.field import away_from_wall, clearance
from viarace.model.state import Floats
from viarace.model.support import trig
from viarace.model.support.jit import compiled, inlined
from viarace.model.traffic import Traffic, box_of, gaps_between, own_box
from viarace.model.vehicle.generated import Vector, as_vector
from viarace.model.vehicle.physics import Physics
from viarace.planners.retreat.nodes import CURVATURE, INPUT, SLOPE
from viarace.planners.retreat.problem import Problem

_SOFTNESS = 0.005  # m for the 1:43 car, over which a wall's cost falls by a factor e
_STRIDE = 0.2  # of half the car's width: the least between two poses that are checked
_BESIDE = 0.5  # of half the car's width, that another car's gap counts less: its place is only forecast
_REACH = 5.0  # times that, beyond which it is nothing
_CONTACT = 4.0  # times as steep and as heavy, a second cost keeps a graze from being cheaper than a slide


class Weights(NamedTuple):
    """On half a square. A node on a limit costs 1, so these matter only where no limit is near."""

    offset: float  # from the guide, in wheelbases
    course: float  # rad from the guide's direction
    at_the_end: float  # times as much on those two
    steering: float  # changes, as a share of the lock
    duty: float  # likewise, of the grip


@inlined
def add_term(node: Floats, first: int, by: tuple[float, float, float], value: float, weight: float) -> float:
    """Half the weighted square of `value`, whose gradient from the entry `first` on is `by`.

    With a negative weight it is a limit instead: its size times exp(-value), which turns quadratic below 0.
    """
    if weight > 0:
        cost, slope, curvature = weight * value**2 / 2, weight * value, weight
    elif value > 0:
        cost = -weight * math.exp(-value)
        slope, curvature = -cost, cost
    else:
        cost, slope, curvature = -weight * (1 - value + value**2 / 2), weight * (1 - value), -weight
    for i in range(3):
        node[SLOPE + first + i] += slope * by[i]
        for j in range(i, 3):
            node[CURVATURE + 3 * (first + i) + j - i] += curvature * by[i] * by[j]
    return cost


@inlined
def keep_clear(
    node: Floats, spare: float, away: complex, lever: complex, softness: float, weight: float
) -> float:
    """A point of the body, at `lever` from its centre, gains room as it moves along `away`."""
    by = away.real / softness, away.imag / softness, (lever.conjugate() * away).imag / softness
    return add_term(node, 0, by, spare / softness, -weight) if spare < _REACH * softness else 0.0


@inlined
def _nearest_pose(
    problem: Problem, node: Floats, before: Vector, enough: float, radius: float
) -> tuple[complex, complex, float]:
    """Of the poses since the node `before`, the place and direction with the least gap; and about that gap.

    They lie on a parabola, whose ends have the nodes' velocities. A chord would miss the swing of a sliding tail.
    What the body sweeps is bounded by the paths of its corners, and of the points that do not move sideways.
    """
    car, field, end, turn = problem.car, problem.field, complex(node[0], node[1]), node[2] - before[2]
    chord, late, early = end - complex(before[0], before[1]), _velocity(as_vector(node)), _velocity(before)
    length, nose = trig.hypot(chord.real, chord.imag), car.half_length
    both = trig.hypot((late + early).real, (late + early).imag)
    half = min(length / max(both, 1e-9), problem.step / 2)  # s to midway
    pivot = min(max(-(node[4] + before[4]) / (node[5] + before[5] + 1e-9), -nose), nose)
    nearest, back, swept = (end, 1 + 0j, math.inf), 0.0, max(length + abs(turn) * nose, 1e-9)
    while back < 1:
        place = end - back * (chord + (1 - back) * half * (late - early))
        heading = node[2] - back * (turn + (1 - back) * half * (node[5] - before[5]))
        facing = complex(trig.cos(heading), trig.sin(heading))
        centre = clearance(field, place.real, place.imag)
        gap = centre - trig.hypot(nose, car.half_width)
        if gap < enough and centre > 0:
            gap = centre - radius
            for ahead in (nose, pivot, -nose):
                for left in (car.half_width, -car.half_width):
                    point = place + facing * complex(ahead, left)
                    gap = min(gap, clearance(field, point.real, point.imag))
        if not gap >= nearest[2]:
            nearest = place, facing, gap
        back += max(max(abs(gap), _STRIDE * car.half_width) / swept, 1e-3)  # a wild state must not hang it
    return nearest


@inlined
def _velocity(state: Vector) -> complex:
    return complex(trig.cos(state[2]), trig.sin(state[2])) * complex(state[3], state[4])


@inlined
def wall_cost(problem: Problem, node: Floats, before: Vector, gap: float) -> tuple[float, float]:
    """The cost, and the body's least gap since the node `before`. A far wall's gap is a lower bound."""
    car, field, softness = problem.car, problem.field, _SOFTNESS * problem.length
    # The paper counts violations by the centre.
    radius = car.half_width + max(1.5 * VIOLATION_MARGIN - gap, 0.0)
    place, facing, least = _nearest_pose(problem, node, before, gap + _REACH * softness, radius)
    if not least < gap + _REACH * softness:
        return 0.0, least
    x, y, centre = place.real, place.imag, clearance(field, place.real, place.imag)
    out_x, out_y = away_from_wall(field, x, y)
    outward, nose, left = complex(out_x, out_y), complex(car.half_length), 1j * car.half_width
    cost = keep_clear(node, centre - radius - gap, outward, 0j, softness, 1.0)
    for start, end in (
        (nose + left, left),
        (nose - left, -left),
        (left - nose, left),
        (-nose - left, -left),
        (nose + left, nose - left),
    ):
        room, point = edge_gap(field, car, x, y, facing, start, end, gap + _REACH * softness)
        if room > gap + _REACH * softness:
            continue
        lever, away = point * facing, outward
        if room > 0:
            out_x, out_y = away_from_wall(field, x + lever.real, y + lever.imag)
            away = complex(out_x, out_y)
        else:  # inside a thin wall, clearance grows towards its far side
            room = min(room, centre + (lever.conjugate() * outward).real)
        cost, least = cost + keep_clear(node, room - gap, away, lever, softness, 1.0), min(least, room)
        cost += keep_clear(node, room, away, lever, softness / _CONTACT, _CONTACT)
    return cost, least


@compiled
def traffic_cost(
    traffic: Traffic, node: Floats, time: float, gap: float, length: float
) -> tuple[float, float]:
    """The cost, and the least gap to another car. Each is left by its nearer side, or by its end."""
    own, cost, least = own_box(traffic, node[0], node[1], node[2]), 0.0, math.inf
    for car in range(len(traffic.halves)):
        other = box_of(traffic, car, time)
        along, across = gaps_between(own, other)
        axis = complex(other.cos, other.sin) * (1j if across > along else 1 + 0j)
        away = axis * math.copysign(1.0, (complex(own.x - other.x, own.y - other.y) / axis).real)
        room = max(along, across) - _BESIDE * traffic.half_width
        cost += keep_clear(node, room - gap, away, 0j, _SOFTNESS * length, 1.0)
        least = min(least, room)
    return cost, least


@inlined
def rear_slip(car: Physics, node: Floats) -> float:
    """The tangent of its angle."""
    return (car.lr * node[5] - node[4]) / max(node[3], car.blend_speed)


@inlined
def motion_cost(
    problem: Problem, node: Floats, row: int, weights: Weights, last: bool
) -> tuple[float, float]:
    """The cost of slip, of changing the inputs and of straying from the guide's `row`; and the speed along that."""
    car, (x, y, cos, sin, _) = problem.car, problem.guide[row]
    vx, vy, rolling = node[3], node[4], max(node[3], car.blend_speed)
    slip, unit = rear_slip(car, node), problem.slip / 8
    by = math.copysign(1 / (rolling * unit), slip)
    cost = add_term(node, 3, (slip * by, by, -car.lr * by), (problem.slip - abs(slip)) / unit + 1, -1.0)

    times, unit = weights.at_the_end if last else 1.0, car.lf + car.lr
    offset = (node[1] - y) * cos - (node[0] - x) * sin
    cost += add_term(node, 0, (-sin / unit, cos / unit, 0.0), offset / unit, times * weights.offset)
    course = complex(trig.cos(node[2]), trig.sin(node[2])) * complex(rolling, vy) * complex(cos, -sin)
    by_course = 1.0, -vy / (rolling**2 + vy**2), rolling / (rolling**2 + vy**2)
    cost += add_term(node, 2, by_course, math.atan2(course.imag, course.real), times * weights.course)
    if not last:
        for i, unit, weight in (
            (0, (car.front_d + car.rear_d) / car.cm1, weights.duty),
            (1, car.steer_max, weights.steering),
        ):
            change = node[INPUT + i] - node[INPUT - 2 + i]
            cost += add_term(node, INPUT - 2 + i, (-1 / unit, 0.0, 1 / unit), change / unit, weight)
    return cost, course.real * vx / rolling
