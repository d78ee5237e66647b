"""The numerics of an extended Kalman filter on poses alone.

Its vector is a FullState, a Condition, and how much longer commands take to act than lab.toml says. A command log
has rows of (when it acts by lab.toml, duty, steer), oldest first.
"""

import numpy as np

from viarace.model.state import STATE_SIZE, Condition, Floats
from viarace.model.support.jit import compiled
from viarace.model.vehicle.dynamics import BY_CONDITION, COLUMNS, advance, advance_linearised, wrap_angle
from viarace.model.vehicle.generated import Vector, actuated, as_condition, as_vector, moved, rates
from viarace.model.vehicle.physics import Physics

AT_CONDITION = STATE_SIZE
AT_DELAY = AT_CONDITION + len(Condition._fields)
SIZE = AT_DELAY + 1
_NUDGE = 1e-5  # s, for differences


@compiled
def _next_switch(mean: Floats, log: Floats, time: float) -> tuple[int, float]:
    """The row that acts at `time`, and until when."""
    row = len(log) - 1
    while row > 0 and log[row, 0] + mean[AT_DELAY] > time + 1e-9:
        row -= 1
    return row, log[row + 1, 0] + mean[AT_DELAY] if row + 1 < len(log) else np.inf


@compiled
def _slope(car: Physics, state: Vector, target: Vector, condition: Vector) -> Vector:
    """The whole state's derivative just after a new target. An actuator that is there at once has none."""
    sooner = actuated(car, state, target, condition, _NUDGE)
    change = moved(actuated(car, state, target, condition, 2 * _NUDGE), sooner, -1.0)
    return moved(rates(car, state, target, condition, 0.0), change, 1 / _NUDGE)


@compiled
def project(car: Physics, mean: Floats, log: Floats, start: float, end: float) -> Vector:
    """The state at `end`, without its covariance."""
    state = as_vector(mean)
    while start < end - 1e-9:
        row, switch = _next_switch(mean, log, start)
        state = advance(
            car,
            state,
            (log[row, 1], log[row, 2]),
            as_condition(mean[AT_CONDITION:]),
            min(switch, end) - start,
        )
        start = min(switch, end)
    return state


@compiled
def predict(
    car: Physics, mean: Floats, covariance: Floats, noise: Floats, log: Floats, start: float, end: float
) -> tuple[Floats, Floats]:
    """`noise` (SIZE,) is the variance that each entry gains in a second."""
    mean, covariance = mean.copy(), covariance.copy()
    local, transition = np.empty((STATE_SIZE, COLUMNS)), np.eye(SIZE)
    condition = as_condition(mean[AT_CONDITION:])
    while start < end - 1e-9:
        row, switch = _next_switch(mean, log, start)
        duration, target = min(switch, end) - start, (log[row, 1], log[row, 2])
        origin, begins = as_vector(mean), log[row, 0] + mean[AT_DELAY] > start - 1e-9
        state = advance_linearised(car, origin, target, condition, duration, local)
        # If a command that begins here comes later, the one before acts for longer in its place.
        earlier = (log[row - 1, 1], log[row - 1, 2]) if row and begins else target
        before, after = _slope(car, origin, earlier, condition), _slope(car, origin, target, condition)
        for i in range(STATE_SIZE):
            mean[i] = state[i]
            for j in range(AT_DELAY):
                transition[i, j] = local[i, j if j < AT_CONDITION else j - AT_CONDITION + BY_CONDITION]
            transition[i, AT_DELAY] = 0.0
            for j in range(STATE_SIZE):
                transition[i, AT_DELAY] += local[i, j] * (before[j] - after[j])
        covariance = _sandwich(transition, covariance)
        for i in range(SIZE):
            covariance[i, i] += noise[i] * duration
        start += duration
    return mean, covariance


@compiled
def correct(
    mean: Floats,
    covariance: Floats,
    pose: tuple[float, float, float],
    spread: Floats,
    learns: Floats,
    bounds: Floats,
) -> tuple[Floats, Floats, float]:
    """The filter after a pose, and the squared Mahalanobis distance of that pose.

    `spread` is the standard deviation of the pose's position, heading and time. `learns` (SIZE,) is 0 for
    entries that must keep their value. `bounds` has the least and the most of the condition and the delay.
    """
    cos, sin = np.cos(mean[2]), np.sin(mean[2])
    motion = (mean[3] * cos - mean[4] * sin, mean[3] * sin + mean[4] * cos, mean[5])
    error = (pose[0] - mean[0], pose[1] - mean[1], wrap_angle(pose[2] - mean[2]))
    noise, total = np.empty((3, 3)), np.empty((3, 3))
    for i in range(3):
        for j in range(3):
            noise[i, j] = motion[i] * motion[j] * spread[2] ** 2 + (spread[i // 2] ** 2 if i == j else 0.0)
            total[i, j] = covariance[i, j] + noise[i, j]
    inverse = _inverse(total)

    mean, gain, rest, distance = mean.copy(), np.zeros((SIZE, 3)), np.eye(SIZE), 0.0
    for j in range(3):
        for k in range(3):
            distance += error[j] * inverse[j, k] * error[k]
            for i in range(SIZE):
                gain[i, j] += learns[i] * covariance[i, k] * inverse[k, j]
        for i in range(SIZE):
            mean[i] += gain[i, j] * error[j]
            rest[i, j] -= gain[i, j]
    for i in range(AT_CONDITION, SIZE):
        mean[i] = min(max(mean[i], bounds[0, i - AT_CONDITION]), bounds[1, i - AT_CONDITION])
    # Joseph's form, which stays right when `learns` makes the gain less than optimal.
    return mean, _sandwich(rest, covariance) + _sandwich(gain, noise), distance


@compiled
def _sandwich(outer: Floats, inner: Floats) -> Floats:
    """outer @ inner @ outer.T, by plain loops so that the bits do not depend on a BLAS."""
    rows, size = outer.shape
    half, result = np.zeros((rows, size)), np.zeros((rows, rows))
    for i in range(rows):
        for k in range(size):
            for j in range(size if outer[i, k] else 0):
                half[i, j] += outer[i, k] * inner[k, j]
        for j in range(i + 1):
            for k in range(size):
                result[i, j] += half[i, k] * outer[j, k]
            result[j, i] = result[i, j]
    return result


@compiled
def _inverse(matrix: Floats) -> Floats:
    """Of a symmetric 3 x 3 matrix."""
    cofactors = np.empty((3, 3))
    for i in range(3):
        for j in range(3):
            a, b, c, d = (i + 1) % 3, (i + 2) % 3, (j + 1) % 3, (j + 2) % 3
            cofactors[i, j] = matrix[a, c] * matrix[b, d] - matrix[a, d] * matrix[b, c]
    return cofactors / (
        matrix[0, 0] * cofactors[0, 0] + matrix[0, 1] * cofactors[0, 1] + matrix[0, 2] * cofactors[0, 2]
    )
