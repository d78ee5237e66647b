"""The car's physics, written once: a bicycle with Pacejka tyres, a motor and a servo.

These functions run on CasADi symbols. The line's optimiser calls them as they are, and `codegen` turns them and
their derivatives into compiled code. With the default car, above `blend_speed`, this is the paper's model.
"""

import math
from typing import Any

from casadi import atan, cos, exp, fabs, if_else, sin

from viarace.model.state import Condition, FullState, Target
from viarace.model.vehicle.physics import GRAVITY, Physics

_LEAST_LOAD = 0.1  # of an axle's static load, since the model cannot lift a wheel
_INSTANT = 1e-7  # s in which an actuator without a lag or a rate limit has reached its target
_SETTLED = 40.0  # time constants


def actuated(car: Physics, state: FullState, target: Target, condition: Condition, time: float) -> FullState:
    """`state` with its motor and servo as they are after `time` of moving towards `target`.

    They do not depend on the body, so they are solved exactly, however short their lags.
    """
    time += _INSTANT
    gap = target.steer - state.steer
    # The servo runs at its top speed until the lag asks for less.
    slewed = gap - _clip(gap, car.steer_rate * car.steer_lag)
    slewing = fabs(slewed) / car.steer_rate
    lagging = target.steer - (gap - slewed) * _decay(time - slewing, car.steer_lag)
    return state._replace(
        duty=target.duty + (state.duty - target.duty) * _decay(time, car.motor_lag),
        steer=if_else(time < slewing, state.steer + _clip(gap, car.steer_rate * time), lagging),
    )


def target_for(car: Physics, state: FullState, rate: FullState) -> Target:
    """The target that moves the actuators at `rate`: the inverse of `actuated`, below the servo's top speed."""
    return Target(state.duty + car.motor_lag * rate.duty, state.steer + car.steer_lag * rate.steer)


def rates(car: Physics, state: FullState, target: Target, condition: Condition, time: float) -> FullState:
    """The body's derivative, with the actuators `time` further on than `state` has them."""
    return body_rates(car, actuated(car, state, target, condition, time), condition)


def body_rates(car: Physics, state: FullState, condition: Condition) -> FullState:
    """The entries for the actuators are 0."""
    vx, vy, yaw_rate, steer = state.vx, state.vy, state.yaw_rate, state.steer + condition.steer_offset
    drive = _drive_force(car, vx, state.duty * condition.motor)

    front_slip, rear_slip = slip_angles(car, state._replace(steer=steer))
    transfer = drive * car.cg_height / (car.mass * GRAVITY)
    front_peak = car.front_d * condition.front_grip * _at_least(1 - transfer / car.lr, _LEAST_LOAD)
    rear_peak = car.rear_d * condition.rear_grip * _at_least(1 + transfer / car.lf, _LEAST_LOAD)
    front = front_peak * pacejka(car.front_b * front_slip, car.front_c, car.front_e)
    rear = rear_peak * pacejka(car.rear_b * rear_slip, car.rear_c, car.rear_e)

    front_drive = car.front_drive * drive
    forward = drive - front_drive + front_drive * cos(steer) - front * sin(steer)
    front_across = front * cos(steer) + front_drive * sin(steer)
    return FullState(
        x=vx * cos(state.heading) - vy * sin(state.heading),
        y=vx * sin(state.heading) + vy * cos(state.heading),
        heading=yaw_rate,
        vx=forward / car.mass + vy * yaw_rate,
        vy=(rear + front_across) / car.mass - vx * yaw_rate,
        yaw_rate=(front_across * car.lf - rear * car.lr) / car.inertia,
    )


def slip_angles(car: Physics, state: FullState) -> tuple[Any, Any]:
    """Front and rear. Near rest the tyres become dampers, and a steered wheel that does not roll gives no force."""
    rolling = _at_least(fabs(state.vx), car.blend_speed)
    front = state.steer * state.vx / rolling - atan((car.lf * state.yaw_rate + state.vy) / rolling)
    return front, atan((car.lr * state.yaw_rate - state.vy) / rolling)


def _drive_force(car: Physics, vx: float, duty: float) -> Any:
    motor = (car.cm1 - car.cm2 * vx) * duty
    # Near rest, friction is only as large as it must be to stop the car within a substep.
    friction = _clip(motor + car.mass * vx / car.substep, car.cr0)
    return motor - friction - car.cr2 * vx * fabs(vx)


def pacejka(slip: Any, c: float, e: float) -> Any:
    """The share of the peak force at `slip`, already multiplied by b. With c above 2 it still never reverses."""
    return sin(_clip(c * atan(slip - e * (slip - atan(slip))), math.pi))


def _decay(time: float, lag: float) -> Any:
    return exp(-_clip(time / (lag + _INSTANT / (2 * _SETTLED)), _SETTLED))


def _clip(value: float, limit: float) -> Any:
    return if_else(fabs(value) < limit, value, if_else(value < 0, -limit, limit))


def _at_least(value: float, least: float) -> Any:
    return if_else(value > least, value, least)
