"""The numerics of an extended Kalman filter on poses, and on the car's own sensors.

Its vector is a FullState, a Condition, and how much longer commands take to act than lab.toml says. A car with
sensors adds their lead, which is how much sooner than lab.toml says they show what the poses show, and then each
one's scale and bias. A command log has rows of (when it acts by lab.toml, duty, steer), oldest first.
"""

import numpy as np

from viarace.model.state import STATE_SIZE, Condition, Floats
from viarace.model.support.jit import compiled
from viarace.model.vehicle.dynamics import BY_CONDITION, COLUMNS, advance, advance_linearised, wrap_angle
from viarace.model.vehicle.generated import Vector, actuated, as_condition, as_vector, moved, rates
from viarace.model.vehicle.physics import Physics

AT_CONDITION = STATE_SIZE
AT_DELAY = AT_CONDITION + len(Condition._fields)
AT_LEAD = AT_DELAY + 1
AT_SENSORS = AT_LEAD + 1
_SENSED = (3, 5)  # the entry that each sensor measures: vx, and the yaw rate
_READING_JITTER = 0.005  # s by which a reading's time wanders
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
    """`noise` is the variance that each entry gains in a second."""
    mean, covariance = mean.copy(), covariance.copy()
    local, transition = np.empty((STATE_SIZE, COLUMNS)), np.eye(len(mean))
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
        for i in range(len(mean)):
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

    `spread` is the standard deviation of the pose's position, heading and time. `learns` is 0 for
    entries that must keep their value. `bounds` has the least and the most of each entry after the state.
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

    size = len(mean)
    mean, gain, rest, distance = mean.copy(), np.zeros((size, 3)), np.eye(size), 0.0
    for j in range(3):
        for k in range(3):
            distance += error[j] * inverse[j, k] * error[k]
            for i in range(size):
                gain[i, j] += learns[i] * covariance[i, k] * inverse[k, j]
        for i in range(size):
            mean[i] += gain[i, j] * error[j]
            rest[i, j] -= gain[i, j]
    for i in range(AT_CONDITION, size):
        mean[i] = min(max(mean[i], bounds[0, i - AT_CONDITION]), bounds[1, i - AT_CONDITION])
    # Joseph's form, which stays right when `learns` makes the gain less than optimal.
    return mean, _sandwich(rest, covariance) + _sandwich(gain, noise), distance


@compiled
def fuse(
    car: Physics,
    mean: Floats,
    covariance: Floats,
    noise: Floats,
    log: Floats,
    readings: Floats,
    start: float,
    end: float,
    limits: tuple[float, float],
) -> tuple[Floats, Floats, float, float]:
    """The filter after the last reading up to `end`, its time, and the m/s that the readings took off the speed.

    `readings` has rows of (arrival, the sensor's number, value, standard deviation), oldest first. `limits` are the
    speed below which only the state is corrected, and the squared Mahalanobis distance beyond which a reading
    is left out.
    """
    lead, slowing, (slowest, gate) = mean[AT_LEAD], 0.0, limits
    first, size = start, len(mean)
    for row in range(len(readings)):
        time, number = readings[row, 0] + lead, int(readings[row, 1])
        if not first < time <= end:
            continue
        mean, covariance = predict(car, mean, covariance, noise, log, start, time)
        start, entry, at_scale = time, _SENSED[number], AT_SENSORS + 2 * number
        command, _ = _next_switch(mean, log, time)
        target, condition = (log[command, 1], log[command, 2]), as_condition(mean[AT_CONDITION:])
        rate, scale = _slope(car, as_vector(mean), target, condition)[entry], mean[at_scale]
        true = mean[entry] + rate * (mean[AT_LEAD] - lead)
        error = readings[row, 2] - scale * true - mean[at_scale + 1]
        slopes, along = (scale, true, 1.0, scale * rate), (entry, at_scale, at_scale + 1, AT_LEAD)
        cross, total = np.zeros(size), readings[row, 3] ** 2 + (rate * _READING_JITTER) ** 2
        for k in range(4):
            for i in range(size):
                cross[i] += covariance[i, along[k]] * slopes[k]
        for k in range(4):
            total += slopes[k] * cross[along[k]]
        if not error**2 < gate * total:
            continue
        learnt = size if mean[3] > slowest else AT_CONDITION
        slowing -= cross[3] * error / total
        for i in range(learnt):
            mean[i] += cross[i] * error / total
        for i in range(size):
            for j in range(size if i < learnt else learnt):  # Schmidt's form: what is held keeps its variance
                covariance[i, j] -= cross[i] * cross[j] / total
    return mean, covariance, start, slowing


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
