"""How fast a car may go, given the cars ahead of it."""

import math
from typing import NamedTuple

import numpy as np

from viarace.model.course import Course
from viarace.model.field import clearance, gain, station
from viarace.model.state import Floats, FullState
from viarace.model.support.jit import compiled, inlined
from viarace.model.traffic import (
    ACROSS,
    OFFSET,
    SPEED,
    STATION,
    Traffic,
    box_of,
    expected,
    extent,
)
from viarace.planners.traffic.ribbon import DIRECTION, LEFT, RIGHT, Ribbon, distance_at, place_of, value_at

_BRAKING_SHARE = 0.75  # of the deceleration at low speed: brakes fade with speed, and bends take grip
_LOOKS = 5  # times along a forecast at which the way past is checked
_LANES = 32  # across the track


class Following(NamedTuple):
    braking: float
    reaction: float  # s from a command until the brakes bite
    standoff: float  # m between bumpers at rest: enough to steer round
    clearance: float  # from our centre to a wall, while passing
    gap: float  # from our side to the other car's

    @classmethod
    def of(cls, course: Course) -> "Following":
        car = course.car
        reaction, standoff = car.motor_lag + 0.04 * car.scale.time, 1.2 * car.turning_radius
        return cls(_BRAKING_SHARE * car.braking, reaction, standoff, course.planning_clearance, car.width / 2)


@compiled
def find_blocking(ribbon: Ribbon, rules: Following, traffic: Traffic) -> Floats:
    """For each car, 1 if it is erratic or somewhere along its forecast there is no room beside it, and else 0."""
    blocking, horizon = traffic.erratic.copy(), traffic.step * (traffic.forecasts.shape[1] - 1)
    for car in range(len(blocking)):
        for look in range(_LOOKS):
            if not _has_room_beside(ribbon, rules, traffic, car, horizon * look / _LOOKS - traffic.lead):
                blocking[car] = 1.0
    return blocking


@compiled
def _has_room_beside(ribbon: Ribbon, rules: Following, traffic: Traffic, car: int, time: float) -> bool:
    at = expected(traffic, car, time, STATION)
    left, right = value_at(ribbon, at, LEFT), value_at(ribbon, at, RIGHT)
    for lane in range(_LANES):
        offset = (
            right + rules.clearance + (left - right - 2.1 * rules.clearance) * (lane + 0.02) / (_LANES - 1)
        )
        free = True
        for other in range(len(traffic.halves)):
            its = expected(traffic, other, time, STATION)
            if abs(gain(ribbon.field, at, its)) < 2 * (traffic.half_length + traffic.halves[other, 0]):
                direction = value_at(ribbon, its, DIRECTION)
                width = extent(box_of(traffic, other, time), -math.sin(direction), math.cos(direction))
                width += traffic.half_width + rules.gap + expected(traffic, other, 0.0, ACROSS)
                free &= abs(offset - expected(traffic, other, time, OFFSET)) > width
        x, y = place_of(ribbon, at, offset)
        if free and clearance(ribbon.field, x, y) > 0.9 * rules.clearance:
            return True
    return False


@inlined
def speed_allowed(
    ribbon: Ribbon,
    rules: Following,
    traffic: Traffic,
    blocking: Floats,
    closing: float,
    time: float,
    at: float,
) -> float:
    """At a station and a time. Behind a blocking car it is the speed from which ours can stop, even if that one
    stops dead. Behind any other, it is the speed from which ours can slow down to pass at `closing`."""
    allowed = math.inf
    for car in range(len(blocking)):
        seen = time - traffic.lead if blocking[car] else time
        its = at + gain(ribbon.field, at, expected(traffic, car, seen, STATION))
        room = distance_at(ribbon, its) - distance_at(ribbon, at)
        lengths = traffic.half_length + traffic.halves[car, 0]
        if blocking[car] and room > lengths / 2:
            delay = rules.braking * rules.reaction
            stopping = math.sqrt(delay**2 + 2 * rules.braking * max(room - lengths - rules.standoff, 0.0))
            allowed = min(allowed, stopping - delay)
        elif room > 0:
            passing = expected(traffic, car, time, SPEED)
            allowed = min(
                allowed, passing + math.sqrt(closing**2 + 2 * rules.braking * max(room - lengths, 0.0))
            )
    return allowed


def to_keep_clear_of(ribbon: Ribbon, rules: Following, traffic: Traffic, own: FullState) -> Traffic:
    """The cars that a retreat minds. One that cannot be passed may stop dead, and one behind does not count."""
    now, forecasts = traffic.forecasts[:, :1], traffic.forecasts
    ahead = (now[:, 0, 0] - own.x) * math.cos(own.heading) + (now[:, 0, 1] - own.y) * math.sin(own.heading)
    lead = np.remainder(now[:, 0, STATION] - station(ribbon.field, own.x, own.y), ribbon.field.length)
    behind = (lead > ribbon.field.length / 2) & (ahead < -traffic.half_length)
    behind |= (lead > ribbon.field.length / 2) & (ribbon.field.length - lead > 8 * traffic.half_length)
    blocking = (
        (find_blocking(ribbon, rules, traffic) > 0)
        & (lead > 2 * traffic.half_length)
        & (lead < ribbon.field.length / 2)
    )
    forecasts = np.where(blocking[:, None, None], now, forecasts)
    return traffic._replace(
        forecasts=forecasts[~behind], halves=traffic.halves[~behind], erratic=traffic.erratic[~behind]
    )
