"""The car's motion over time, and its derivatives. `equations` has the physics.

A state is a FullState, a target a Target and a condition a Condition, each as a plain tuple.
"""

import math

import numpy as np

from viarace.model.state import BODY_SIZE, STATE_SIZE, Condition, Floats, Target
from viarace.model.support.jit import compiled, inlined
from viarace.model.vehicle.generated import (
    Vector,
    actuated,
    actuated_linearised,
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
