"""The car's motion over time, and its derivatives. `equations` has the physics.

A state is a FullState, a target a Target and a condition a Condition, each as a plain tuple.
"""

import math

import numpy as np

from viarace.model.state import BODY_SIZE, STATE_SIZE, Condition, Floats, Target
from viarace.model.support.jit import compiled, fused, inlined
from viarace.model.vehicle.generated import (
    Vector,
    actuated,
    actuated_linearised,
    as_vector,
    moved,
    rates,
    rates_linearised,
)
from viarace.model.vehicle.physics import Physics

# The columns of a derivative: the state, the target, the condition.
BY_TARGET = STATE_SIZE
BY_CONDITION = BY_TARGET + len(Target._fields)
COLUMNS = BY_CONDITION + len(Condition._fields)

NOMINAL = Condition()[:]
_STILL = (0.0,) * STATE_SIZE
_RK4 = (
    (0.0, 1 / 6),
    (0.5, 1 / 3),
    (0.5, 1 / 3),
    (1.0, 1 / 6),
)  # how far each stage looks ahead, and its weight


@inlined
def wrap_angle(angle: float) -> float:
    """The same direction, in [-pi, pi)."""
    return angle - math.tau * math.floor(angle / math.tau + 0.5)


@inlined
def _substeps(car: Physics, vx: float, duration: float) -> int:
    """The tyres settle more slowly at speed, so steps may be up to twice as long there."""
    return max(1, math.ceil(duration / (car.substep * (2.0 if abs(vx) > 3 * car.blend_speed else 1.0))))


@inlined
def fewest_substeps(car: Physics, vx: float, duration: float) -> int:
    """Enough to keep RK4 stable, where speed matters more than the last digits."""
    return max(1, math.ceil(duration / (car.substep * max(1.25 * abs(vx) / car.blend_speed, 1.0))))


@compiled
def advance(car: Physics, state: Vector, target: Vector, condition: Vector, duration: float) -> Vector:
    """The state after `duration` with a constant target."""
    return integrate(car, state, target, condition, duration, _substeps(car, state[3], duration))


@compiled
def advance_linearised(
    car: Physics, state: Vector, target: Vector, condition: Vector, duration: float, out: Floats
) -> Vector:
    """`advance`, which also fills `out` (STATE_SIZE, n) with the first n columns of the result's derivative."""
    count = _substeps(car, state[3], duration)
    return integrate_linearised(car, state, target, condition, duration, count, out)


@compiled
def integrate(
    car: Physics, state: Vector, target: Vector, condition: Vector, duration: float, count: int
) -> Vector:
    """By `count` steps of RK4."""
    step = duration / count
    for done in range(count):
        origin, rate = state, _STILL
        for lead, weight in _RK4:
            rate = rates(car, moved(origin, rate, lead * step), target, condition, (done + lead) * step)
            state = moved(state, rate, weight * step)
    return actuated(car, state, target, condition, duration)


@compiled
def integrate_linearised(
    car: Physics, state: Vector, target: Vector, condition: Vector, duration: float, count: int, out: Floats
) -> Vector:
    step = duration / count
    scratch = np.zeros((5, STATE_SIZE, COLUMNS))
    local, slope, trial, start, total = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    for i in range(BODY_SIZE):
        total[i, i] = 1.0
    for done in range(count):
        origin, rate = state, _STILL
        for lead, weight in _RK4:
            stage = moved(origin, rate, lead * step)
            rate = rates_linearised(car, stage, target, condition, (done + lead) * step, local)
            state = moved(state, rate, weight * step)
            for i in range(2, BODY_SIZE):  # nothing depends on position
                for j in range(2, COLUMNS):
                    if lead == 0.0:
                        start[i, j] = total[i, j]
                    trial[i, j] = start[i, j] + lead * step * slope[i, j]
            for i in range(BODY_SIZE):
                for j in range(2, COLUMNS):
                    change = local[i, j] if j >= BODY_SIZE else 0.0
                    for k in range(2, BODY_SIZE):
                        change += local[i, k] * trial[k, j]
                    slope[i, j] = change
                    total[i, j] += weight * step * change
    state = actuated_linearised(car, state, target, condition, duration, local)
    for i in range(STATE_SIZE):
        for j in range(out.shape[1]):
            out[i, j] = total[i, j] if i < BODY_SIZE else local[i, j]
    return state


@fused
def linearise_between(
    car: Physics, start: Floats, end: Floats, target: Vector, condition: Vector, duration: float, out: Floats
) -> None:
    """A rough derivative of a step whose `end` is known, at a fifth of the cost, by the implicit midpoint rule.

    `out` is (2 STATE_SIZE, COLUMNS). Its upper half gets the derivative by the state and the target.
    """
    count, local = fewest_substeps(car, start[3], duration), out[STATE_SIZE:]
    half, state = duration / count / 2, as_vector(start)
    change = (0.0, 0.0, end[2] - start[2], end[3] - start[3], end[4] - start[4], end[5] - start[5], 0.0, 0.0)
    for i in range(BODY_SIZE):
        for j in range(BY_CONDITION):
            out[i, j] = i == j
    for done in range(count):
        share = (done + 0.5) / count
        rates_linearised(car, moved(state, change, share), target, condition, share * duration, local)
        # The velocities depend on no other part of the body's state, so only they need solving for.
        one = 1 - half * local[3, 3], -half * local[4, 3], -half * local[5, 3]
        two = -half * local[3, 4], 1 - half * local[4, 4], -half * local[5, 4]
        three = -half * local[3, 5], -half * local[4, 5], 1 - half * local[5, 5]
        for j in range(2, BY_CONDITION):
            by = half * (j >= BODY_SIZE)
            known = out[3, j] + by * local[3, j], out[4, j] + by * local[4, j], out[5, j] + by * local[5, j]
            vx, vy, yaw_rate = _solve(one, two, three, known)
            heading = out[2, j] + half * yaw_rate
            for i in range(2):
                out[i, j] += 2 * half * (local[i, 2] * heading + local[i, 3] * vx + local[i, 4] * vy)
            for i, middle in enumerate((heading, vx, vy, yaw_rate)):
                out[2 + i, j] = 2 * middle - out[2 + i, j]
    actuated_linearised(car, state, target, condition, duration, local)
    for i in range(BODY_SIZE, STATE_SIZE):
        for j in range(BY_CONDITION):
            out[i, j] = local[i, j]


@fused
def _solve(one: Vector, two: Vector, three: Vector, known: Vector) -> Vector:
    """Three equations with those columns, by Cramer's rule."""
    whole = _volume(one, two, three)
    return (
        _volume(known, two, three) / whole,
        _volume(known, three, one) / whole,
        _volume(known, one, two) / whole,
    )


@fused
def _volume(a: Vector, b: Vector, c: Vector) -> float:
    return (
        a[0] * (b[1] * c[2] - b[2] * c[1])
        + a[1] * (b[2] * c[0] - b[0] * c[2])
        + a[2] * (b[0] * c[1] - b[1] * c[0])
    )
