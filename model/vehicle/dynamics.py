"""The six-state bicycle with Pacejka tyres.

States are (x, y, heading, vx, vy, yaw rate). Inputs are (duty, steer, grip) as they act on the car:
weak motors and steering offsets are already in them. Above `blend_speed` this is exactly the paper's model.
"""

import math

from model.car import Physics
from model.support.jit import compiled, inlined

Vector = tuple[float, float, float, float, float, float]
Inputs = tuple[float, float, float]


@inlined
def wrap_angle(angle: float) -> float:
    """The same direction, in [-pi, pi)."""
    return angle - math.tau * math.floor(angle / math.tau + 0.5)


@inlined
def acting_inputs(duty: float, steer: float, condition: tuple[float, float, float]) -> Inputs:
    grip, motor, steer_offset = condition
    return duty * motor, steer + steer_offset, grip


@inlined
def slip_angles(car: Physics, vx: float, vy: float, yaw_rate: float, steer: float) -> tuple[float, float]:
    """Near rest the tyres become dampers, and a steered wheel that does not roll pushes nowhere."""
    rolling = max(abs(vx), car.blend_speed)
    front = steer * vx / rolling - math.atan((car.lf * yaw_rate + vy) / rolling)
    return front, math.atan((car.lr * yaw_rate - vy) / rolling)


@inlined
def holding_force(car: Physics, vx: float, duty: float) -> float:
    """The friction that would bring the car to rest within a substep, if friction had no limit."""
    return (car.cm1 - car.cm2 * vx) * duty + car.mass * vx / car.substep


@inlined
def drive_force(car: Physics, vx: float, duty: float) -> float:
    friction = min(max(holding_force(car, vx, duty), -car.cr0), car.cr0)
    return (car.cm1 - car.cm2 * vx) * duty - friction - car.cr2 * vx * abs(vx)


@compiled
def rates(car: Physics, state: Vector, inputs: Inputs) -> Vector:
    _, _, heading, vx, vy, yaw_rate = state
    duty, steer, grip = inputs
    front_slip, rear_slip = slip_angles(car, vx, vy, yaw_rate, steer)
    front = grip * car.front_d * math.sin(car.front_c * math.atan(car.front_b * front_slip))
    rear = grip * car.rear_d * math.sin(car.rear_c * math.atan(car.rear_b * rear_slip))
    cos, sin = math.cos(heading), math.sin(heading)
    return (
        vx * cos - vy * sin,
        vx * sin + vy * cos,
        yaw_rate,
        (drive_force(car, vx, duty) - front * math.sin(steer)) / car.mass + vy * yaw_rate,
        (rear + front * math.cos(steer)) / car.mass - vx * yaw_rate,
        (front * math.cos(steer) * car.lf - rear * car.lr) / car.inertia,
    )


@inlined
def moved(state: Vector, rate: Vector, time: float) -> Vector:
    return (
        state[0] + time * rate[0],
        state[1] + time * rate[1],
        state[2] + time * rate[2],
        state[3] + time * rate[3],
        state[4] + time * rate[4],
        state[5] + time * rate[5],
    )


@inlined
def substeps(car: Physics, vx: float, duration: float) -> int:
    """The tyres settle more slowly at speed, so steps may be up to twice as long there."""
    return max(1, math.ceil(duration / (car.substep * (2.0 if abs(vx) > 3 * car.blend_speed else 1.0))))


@compiled
def advance(car: Physics, state: Vector, inputs: Inputs, duration: float) -> Vector:
    """The state after `duration` of constant inputs, by RK4."""
    count = substeps(car, state[3], duration)
    step = duration / count
    for _ in range(count):
        first = rates(car, state, inputs)
        second = rates(car, moved(state, first, step / 2), inputs)
        third = rates(car, moved(state, second, step / 2), inputs)
        fourth = rates(car, moved(state, third, step), inputs)
        state = moved(state, moved(moved(moved(first, second, 2.0), third, 2.0), fourth, 1.0), step / 6)
    return state
