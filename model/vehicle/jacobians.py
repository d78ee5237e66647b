"""Exact derivatives of the dynamics, for the MPC and the estimator."""

import math

import numpy as np

from model.car import Physics
from model.state import Floats
from model.support.jit import compiled, inlined
from model.vehicle.dynamics import Inputs, Vector, holding_force, moved, rates, slip_angles, substeps

DUTY, STEER, GRIP = 6, 7, 8  # the columns after the six states


@inlined
def _force_and_slope(b: float, c: float, d: float, slip: float) -> tuple[float, float]:
    angle = c * math.atan(b * slip)
    return d * math.sin(angle), d * math.cos(angle) * b * c / (1 + (b * slip) ** 2)


@compiled
def rate_jacobian(car: Physics, state: Vector, inputs: Inputs, out: Floats) -> None:
    """Fills `out` (6, 9) with the derivative of `rates` by state and inputs."""
    _, _, heading, vx, vy, yaw_rate = state
    duty, steer, grip = inputs
    front_slip, rear_slip = slip_angles(car, vx, vy, yaw_rate, steer)
    front, front_slope = _force_and_slope(car.front_b, car.front_c, car.front_d, front_slip)
    rear, rear_slope = _force_and_slope(car.rear_b, car.rear_c, car.rear_d, rear_slip)

    rolling = max(abs(vx), car.blend_speed)
    rolling_slope = math.copysign(1.0, vx) if abs(vx) > car.blend_speed else 0.0
    front_across, rear_across = car.lf * yaw_rate + vy, car.lr * yaw_rate - vy
    front_gain = grip * front_slope / (rolling**2 + front_across**2)
    rear_gain = grip * rear_slope / (rolling**2 + rear_across**2)
    steered = 0.0 if rolling_slope else grip * front_slope * steer / rolling
    # Each side force by vx, vy, yaw rate, duty, steer and grip.
    d_front = (
        steered + front_gain * front_across * rolling_slope,
        *(-front_gain * rolling, -front_gain * rolling * car.lf),
        *(0.0, grip * front_slope * vx / rolling, front),
    )
    d_rear = (
        -rear_gain * rear_across * rolling_slope,
        *(-rear_gain * rolling, rear_gain * rolling * car.lr),
        *(0.0, 0.0, rear),
    )

    out[:] = 0.0
    cos, sin = math.cos(heading), math.sin(heading)
    out[0, 2], out[0, 3], out[0, 4] = -vx * sin - vy * cos, cos, -sin
    out[1, 2], out[1, 3], out[1, 4] = vx * cos - vy * sin, sin, cos
    out[2, 5] = 1.0
    cos, sin = math.cos(steer), math.sin(steer)
    for i in range(6):
        out[3, 3 + i] = -d_front[i] * sin / car.mass
        out[4, 3 + i] = (d_rear[i] + d_front[i] * cos) / car.mass
        out[5, 3 + i] = (d_front[i] * cos * car.lf - d_rear[i] * car.lr) / car.inertia
    out[3, STEER] -= grip * front * cos / car.mass
    out[4, STEER] -= grip * front * sin / car.mass
    out[5, STEER] -= grip * front * sin * car.lf / car.inertia
    out[3, 3] -= 2 * car.cr2 * abs(vx) / car.mass
    out[3, 4] += yaw_rate
    out[3, 5] += vy
    out[4, 3] -= yaw_rate
    out[4, 5] -= vx
    if abs(holding_force(car, vx, duty)) < car.cr0:
        out[3, 3] -= 1 / car.substep
    else:
        out[3, 3] -= car.cm2 * duty / car.mass
        out[3, DUTY] += (car.cm1 - car.cm2 * vx) / car.mass


@compiled
def advance_linearised(car: Physics, state: Vector, inputs: Inputs, duration: float, out: Floats) -> Vector:
    """`advance`, which also fills `out` (6, 9) with the result's derivative by state and inputs."""
    count = substeps(car, state[3], duration)
    step = duration / count
    scratch = np.zeros((4, 6, 9))
    local, slope, trial, start = scratch[0], scratch[1], scratch[2], scratch[3]
    out[:] = 0.0
    for i in range(6):
        out[i, i] = 1.0
    for _ in range(count):
        origin, rate = state, (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
        for lead, weight in ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
            stage = moved(origin, rate, lead * step)
            rate = rates(car, stage, inputs)
            rate_jacobian(car, stage, inputs, local)
            state = moved(state, rate, weight * step)
            for i in range(6):
                for j in range(9):
                    if lead == 0.0:
                        start[i, j] = out[i, j]
                    trial[i, j] = start[i, j] + lead * step * slope[i, j]
            for i in range(6):
                for j in range(9):
                    total = local[i, j] if j >= DUTY else 0.0
                    for k in range(2, 6):  # nothing depends on position
                        total += local[i, k] * trial[k, j]
                    slope[i, j] = total
                    out[i, j] += weight * step * total
    return state
