"""The emergency stop: full braking, steered clear of the walls.

A stop takes metres. Each step, a few dozen ways of steering are tried on the full model, and the one that keeps
furthest from walls, obstacles and cars is begun. Neither the kernel nor the MPC is needed, since either may be why
the car is stopping.
"""

import math
from typing import NamedTuple

import numpy as np

from viarace.model.body import body_gap
from viarace.model.course import Course
from viarace.model.field import Field, station
from viarace.model.state import Condition, Floats, FullState, Target
from viarace.model.support.jit import compiled, inlined
from viarace.model.traffic import Traffic, least_gap
from viarace.model.vehicle.dynamics import advance, wrap_angle
from viarace.model.vehicle.generated import Vector
from viarace.model.vehicle.limits import hardest_braking, most_rear_slip
from viarace.model.vehicle.physics import Physics
from viarace.model.vehicle.pursuit import steer_towards
from viarace.model.vehicle.speed import duty_for_speed

# For the 1:43 car.
STANDSTILL = 0.05  # m/s
_STEP = 0.02  # s
_OPENING_STEPS = 4  # for which a fixed steering angle is tried, before a lane is followed
_STEPS = 40
_FAR = 0.06  # m of gap beyond which a bound on it will do
_COMFORT = 0.025  # m of gap over which its cost falls by a factor e

_LOOK_AHEADS = (0.14, 0.26)  # s
_LANES = (-0.5, 0.0, 0.5)  # shares of the room to the left of the middle
_OPENINGS = (np.nan, -1.0, -0.4, 0.4, 1.0)  # shares of full lock; NaN follows the lane from the start


class Road(NamedTuple):
    """What a rollout needs."""

    car: Physics
    field: Field
    middle: Floats  # (n, 4): midway between the walls, and from there to the furthest left the car may go
    step: float
    length: float  # the car's scale
    standstill: float
    slip: float  # the tangent of the rear slip angle beyond which the car may spin


class Outcome(NamedTuple):
    cost: float
    steer: float  # to begin with
    least_gap: float


class Brake:
    def __init__(self, course: Course) -> None:
        track, car = course.track, course.car
        middle = track.centre + track.normals * (track.left - track.right)[:, None] / 2
        room = track.normals * (track.widths / 2 - course.contact_clearance)[:, None]
        self.road = Road(
            *(car.physics, course.field, np.hstack([middle, room])),
            *(_STEP * car.scale.time, car.scale.length, STANDSTILL * car.scale.speed, most_rear_slip(car)),
        )

    def target(self, state: FullState, condition: Condition, traffic: Traffic | None = None) -> Target:
        return self.evaluate(state, condition, traffic)[0]

    def evaluate(
        self, state: FullState, condition: Condition, traffic: Traffic | None = None
    ) -> tuple[Target, float]:
        """The target, and the least gap of the stop that it begins."""
        _, steer, least = best_stop(self.road, state[:], condition[:], _STEPS, traffic)
        return Target(braking_duty(self.road.car, state.vx, self.road.step), steer), least


@inlined
def braking_duty(car: Physics, vx: float, step: float) -> float:
    """Eases off towards rest, where a strong motor would drive the car backwards."""
    return min(max(duty_for_speed(car, 0.0, vx, 4 * step), hardest_braking(car, vx)), 0.0)


@compiled
def best_stop(road: Road, state: Vector, condition: Vector, steps: int, traffic: Traffic | None) -> Outcome:
    best = Outcome(np.inf, 0.0, -np.inf)
    for opening in _OPENINGS:
        for look_ahead in _LOOK_AHEADS:
            for lane in _LANES:
                outcome = _roll_out(
                    road, state, condition, (opening, look_ahead, lane), steps, best.cost, traffic
                )
                if outcome.cost < best.cost:
                    best = outcome
    return best


@inlined
def _roll_out(
    road: Road,
    state: Vector,
    condition: Vector,
    way: tuple[float, float, float],
    steps: int,
    give_up: float,
    traffic: Traffic | None,
) -> Outcome:
    opening, look_ahead, lane = way
    cost, first_steer, least = 0.0, 0.0, np.inf
    for step in range(steps):
        if step < _OPENING_STEPS and not math.isnan(opening):
            steer = opening * road.car.steer_max
        else:
            steer = pursue(road, state, look_ahead * road.step / _STEP, lane) - condition[2]
            steer = min(max(steer, -road.car.steer_max), road.car.steer_max)
        first_steer = steer if step == 0 else first_steer
        state = advance(
            road.car, state, (braking_duty(road.car, state[3], road.step), steer), condition, road.step
        )
        room = body_gap(road.field, road.car, state[0], state[1], state[2], _FAR * road.length)
        if traffic is not None:
            room = min(room, least_gap(traffic, (step + 1) * road.step, state[0], state[1], state[2]))
        least = min(least, room)
        speed = math.hypot(state[3], state[4])
        if speed < road.standstill or room < -road.car.half_width:  # it stays here for the rest of the time
            return Outcome(cost + (steps - step) * _cost_at(road, state, room, speed), first_steer, least)
        cost += _cost_at(road, state, room, speed)
        if cost >= give_up:
            break
    return Outcome(cost, first_steer, least)


@inlined
def _cost_at(road: Road, state: Vector, room: float, speed: float) -> float:
    """Grows steeply near a wall; and a little in a slide, or across the track, as the car must drive off again."""
    here = _index(road, state, 0.0)
    along = math.atan2(-road.middle[here, 2], road.middle[here, 3])
    nearness = math.exp(-max(room + road.car.half_width, 0.0) / (_COMFORT * road.length))
    sliding = max(
        abs(road.car.lr * state[5] - state[4]) / (max(state[3], road.car.blend_speed) * road.slip) - 1, 0
    )
    return nearness * (1 + speed / (20 * road.standstill)) + 0.02 * (
        wrap_angle(state[2] - along) ** 2 + sliding
    )


@inlined
def _index(road: Road, state: Vector, ahead: float) -> int:
    laps = (station(road.field, state[0], state[1]) + ahead) / road.field.length
    return int((laps - math.floor(laps)) * len(road.middle)) % len(road.middle) if math.isfinite(laps) else 0


@inlined
def pursue(road: Road, state: Vector, look_ahead: float, lane: float) -> float:
    """Steers for a point further along the lane."""
    heading, speed = state[2], max(math.hypot(state[3], state[4]), road.car.blend_speed)
    ahead = 0.08 * road.length + look_ahead * speed
    here = _index(road, state, 0.0)
    forward = math.cos(heading) * road.middle[here, 3] >= math.sin(heading) * road.middle[here, 2]
    target = _index(road, state, ahead if forward else -ahead)
    x, y, across_x, across_y = road.middle[target]
    return steer_towards(road.car, state, x + lane * across_x, y + lane * across_y)
