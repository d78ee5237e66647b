"""The simulated car: its body hits walls and slides along them, and its steering may have play."""

import math

from viarace.model.body import body_gap, nearest_point
from viarace.model.field import Field, away_from_wall, clearance
from viarace.model.state import BODY_SIZE
from viarace.model.support.jit import compiled
from viarace.model.vehicle.dynamics import advance
from viarace.model.vehicle.generated import Vector, actuated
from viarace.model.vehicle.physics import Physics

_WALL_FRICTION = 0.3  # the share of the speed into a wall that the speed along it loses as well
_SERVO = BODY_SIZE + 1


@compiled
def drive(
    car: Physics,
    field: Field,
    state: Vector,
    target: Vector,
    condition: Vector,
    play: Vector,
    duration: float,
) -> tuple[Vector, float, bool]:
    """The state and the wheels' angle after `duration`, and whether the body touched anything.

    `play` is the total slack between the servo and the wheels, and the wheels' angle now.
    """
    (slack, wheels), count, touched = play, math.ceil(duration / (car.substep / 2)), False
    for _ in range(count):
        servo = actuated(car, state, target, condition, duration / count / 2)[_SERVO]
        wheels = min(max(wheels, servo - slack / 2), servo + slack / 2)
        loose = condition[:2] + (condition[2] + wheels - servo,) + condition[3:]  # noqa: RUF005 (numba)
        before = clearance(field, state[0], state[1])
        state = advance(car, state, target, loose, duration / count)
        # A car that was put down beyond a wall is not pulled through it.
        if before > 0 and body_gap(field, car, state[0], state[1], state[2], 0.0) < 0:
            state, touched = collide(car, field, state), True
    return state, wheels, touched


@compiled
def collide(car: Physics, field: Field, state: Vector) -> Vector:
    """Moves the body out of the wall, and stops its deepest point from going further in, without a bounce."""
    x, y, heading, vx, vy, yaw_rate = state[:BODY_SIZE]
    facing, (gap, point) = (
        complex(math.cos(heading), math.sin(heading)),
        nearest_point(field, car, x, y, heading, math.inf),
    )
    # A little way in from the outline, where a thin wall's far side cannot be the nearer one.
    probe = complex(x, y) + 0.8 * point * facing
    out_x, out_y = away_from_wall(field, probe.real, probe.imag)
    out, velocity = complex(out_x, out_y) * facing.conjugate(), complex(vx, vy)
    lever = (point.conjugate() * out).imag
    closing = max(-(velocity * out.conjugate()).real - yaw_rate * lever, 0.0)
    impulse = closing / (1 + lever**2 * car.mass / car.inertia)  # for each kg
    velocity += impulse * out
    velocity *= max(1 - _WALL_FRICTION * impulse / max(abs(velocity), 1e-9), 0.0)
    depth, spin = max(-gap, 0.0), yaw_rate + impulse * lever * car.mass / car.inertia
    body = x + depth * out_x, y + depth * out_y, heading, velocity.real, velocity.imag, spin
    return body + state[BODY_SIZE:]
