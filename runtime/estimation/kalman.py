"""The numerics of an extended Kalman filter on poses alone.

Its vector is the six states, then grip, motor strength, steering offset, and how much longer commands take to
act than lab.toml says. A command log has rows of (when it acts by lab.toml, duty, steer), oldest first.
"""

import numpy as np

from model.car import Physics
from model.state import Floats
from model.support.jit import compiled
from model.vehicle.dynamics import Inputs, Vector, acting_inputs, advance, rates, wrap_angle
from model.vehicle.jacobians import DUTY, GRIP, STEER, advance_linearised

SIZE = 10
AT_GRIP, AT_MOTOR, AT_OFFSET, AT_DELAY = range(6, SIZE)


@compiled
def _acting(mean: Floats, log: Floats, row: int) -> Inputs:
    return acting_inputs(log[row, 1], log[row, 2], (mean[AT_GRIP], mean[AT_MOTOR], mean[AT_OFFSET]))


@compiled
def _next_switch(mean: Floats, log: Floats, time: float) -> tuple[int, float]:
    """The row that acts at `time`, and until when."""
    row = len(log) - 1
    while row > 0 and log[row, 0] + mean[AT_DELAY] > time + 1e-9:
        row -= 1
    return row, log[row + 1, 0] + mean[AT_DELAY] if row + 1 < len(log) else np.inf


@compiled
def project(car: Physics, mean: Floats, log: Floats, start: float, end: float) -> Vector:
    """The state at `end`, without its covariance."""
    state = (mean[0], mean[1], mean[2], mean[3], mean[4], mean[5])
    while start < end - 1e-9:
        row, switch = _next_switch(mean, log, start)
        state = advance(car, state, _acting(mean, log, row), min(switch, end) - start)
        start = min(switch, end)
    return state


@compiled
def predict(
    car: Physics, mean: Floats, covariance: Floats, noise: Floats, log: Floats, start: float, end: float
) -> tuple[Floats, Floats]:
    """`noise` (SIZE,) is the variance that each entry gains in a second."""
    mean, covariance = mean.copy(), covariance.copy()
    local, transition = np.empty((6, 9)), np.eye(SIZE)
    while start < end - 1e-9:
        row, switch = _next_switch(mean, log, start)
        duration, inputs = min(switch, end) - start, _acting(mean, log, row)
        state = advance_linearised(
            car, (mean[0], mean[1], mean[2], mean[3], mean[4], mean[5]), inputs, duration, local
        )
        # If the next command comes later, this one acts for longer in its place.
        before = rates(car, state, inputs)
        after = rates(car, state, _acting(mean, log, row + 1)) if switch <= end + 1e-9 else before
        for i in range(6):
            mean[i] = state[i]
            for j in range(6):
                transition[i, j] = local[i, j]
            transition[i, AT_GRIP], transition[i, AT_MOTOR] = local[i, GRIP], local[i, DUTY] * log[row, 1]
            transition[i, AT_OFFSET], transition[i, AT_DELAY] = local[i, STEER], before[i] - after[i]
        covariance = _sandwich(transition, covariance)
        for i in range(SIZE):
            covariance[i, i] += noise[i] * duration
        start += duration
    return mean, covariance


@compiled
def correct(
    mean: Floats, covariance: Floats, pose: tuple[float, float, float], spread: Floats, learns: Floats
) -> tuple[Floats, Floats, float]:
    """The filter after a pose, and the squared Mahalanobis distance of that pose.

    `spread` is the standard deviation of the pose's position, heading and time. `learns` (SIZE,) is 0 for
    entries that must keep their value.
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
    # Joseph's form, which stays right when `learns` makes the gain less than optimal.
    return mean, _sandwich(rest, covariance) + _sandwich(gain, noise), distance


@compiled
def _sandwich(outer: Floats, inner: Floats) -> Floats:
    """outer @ inner @ outer.T, by plain loops so that the bits do not depend on a BLAS."""
    rows, size = outer.shape
    half, result = np.zeros((rows, size)), np.zeros((rows, rows))
    for i in range(rows):
        for k in range(size):
            for j in range(size):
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
