"""The simulated car, which hits walls and slides along them."""

import math

from model.field import Field, away_from_wall, clearance
from model.state import BODY_SIZE
from model.support.jit import compiled
from model.vehicle.dynamics import advance
from model.vehicle.generated import Vector
from model.vehicle.physics import Physics

_WALL_FRICTION = 0.3  # the share of the speed into a wall that the speed along it loses as well


@compiled
def drive(
    car: Physics,
    field: Field,
    half_width: float,
    state: Vector,
    target: Vector,
    condition: Vector,
    duration: float,
) -> tuple[Vector, bool]:
    """The state after `duration`, and whether the car touched anything."""
    count, touched = math.ceil(duration / (car.substep / 2)), False
    for _ in range(count):
        before = clearance(field, state[0], state[1])
        state = advance(car, state, target, condition, duration / count)
        depth = half_width - clearance(field, state[0], state[1])
        if depth > 0 and before > 0:  # a car that was put down beyond a wall is not pulled through it
            state, touched = _scrape(car, field, state, depth), True
    return state, touched


@compiled
def _scrape(car: Physics, field: Field, state: Vector, depth: float) -> Vector:
    """The wall stops the motion into it, and the blow on the car's corner turns it along the wall."""
    x, y, heading, vx, vy, yaw_rate = state[:BODY_SIZE]
    out_x, out_y = away_from_wall(field, x, y)
    cos, sin = math.cos(heading), math.sin(heading)
    out_ahead, out_left = out_x * cos + out_y * sin, out_y * cos - out_x * sin
    impact = max(-(vx * out_ahead + vy * out_left), 0.0)
    vx, vy = vx + impact * out_ahead, vy + impact * out_left
    kept = max(1 - _WALL_FRICTION * impact / max(math.hypot(vx, vy), 1e-9), 0.0)
    lever = -out_ahead * out_left * car.lf
    yaw_rate += impact * lever / (car.inertia / car.mass + lever**2) / 2
    return (x + depth * out_x, y + depth * out_y, heading, kept * vx, kept * vy, yaw_rate) + state[BODY_SIZE:]  # noqa: RUF005 (numba)
