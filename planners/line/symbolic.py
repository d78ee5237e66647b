"""model.vehicle.dynamics.rates, written again for CasADi, which needs an expression to differentiate."""

import casadi

from model.car import Physics


def symbolic_rates(car: Physics, grip: float) -> casadi.Function:
    """A function of (state, (duty, steer))."""
    state, inputs = casadi.SX.sym("state", 6), casadi.SX.sym("inputs", 2)
    _, _, heading, vx, vy, yaw_rate = casadi.vertsplit(state)
    duty, steer = casadi.vertsplit(inputs)

    rolling = casadi.fmax(casadi.fabs(vx), car.blend_speed)
    front_slip = steer * vx / rolling - casadi.atan((car.lf * yaw_rate + vy) / rolling)
    rear_slip = casadi.atan((car.lr * yaw_rate - vy) / rolling)
    front = grip * car.front_d * casadi.sin(car.front_c * casadi.atan(car.front_b * front_slip))
    rear = grip * car.rear_d * casadi.sin(car.rear_c * casadi.atan(car.rear_b * rear_slip))
    motor = (car.cm1 - car.cm2 * vx) * duty
    friction = casadi.fmin(casadi.fmax(motor + car.mass * vx / car.substep, -car.cr0), car.cr0)
    drive = motor - friction - car.cr2 * vx * casadi.fabs(vx)

    cos, sin = casadi.cos(heading), casadi.sin(heading)
    rates = casadi.vertcat(
        vx * cos - vy * sin,
        vx * sin + vy * cos,
        yaw_rate,
        (drive - front * casadi.sin(steer)) / car.mass + vy * yaw_rate,
        (rear + front * casadi.cos(steer)) / car.mass - vx * yaw_rate,
        (front * casadi.cos(steer) * car.lf - rear * car.lr) / car.inertia,
    )
    return casadi.Function("rates", [state, inputs], [rates])
