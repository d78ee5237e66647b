"""Modes: the constant velocities that the planner strings together."""

import functools
import math
from typing import NamedTuple

import numpy as np

from viarace.model.car import Car
from viarace.model.state import STATE_SIZE, Floats, FullState
from viarace.model.vehicle.dynamics import BY_TARGET, COLUMNS, NOMINAL
from viarace.model.vehicle.generated import rates, rates_linearised
from viarace.model.vehicle.limits import rear_grip_used
from viarace.model.vehicle.speed import cruising_duty

# Mode count -> slowest speed and spacing (m/s, for the 1:43 car), speeds, and steering angles at each.
GRIDS = {89: (0.5, 0.25, 13, 5), 99: (0.6, 0.2, 15, 5), 115: (0.5, 0.25, 13, 7), 129: (0.6, 0.2, 15, 7)}
_DRIFT_SPEEDS = np.linspace(1.0, 2.0, 6)  # m/s for the 1:43 car
_DRIFT_SLIPS = (0.3, 0.5)  # rad of side slip
_REAR_SLIPS = np.linspace(0, 0.6, 1201)[1:].tolist()  # rad
_MOST_UNSTEADY = 0.15  # of the grip: the acceleration that a drift may leave unbalanced
_GRIP_USED = 0.9  # of the weaker axle's: at its peak a tyre has nothing left to steer with
_NEWTON_STEPS = 12
_SETTLED = 1e3  # s after which the actuators have reached any target
_REFERENCE_TOP_SPEED = 4.2  # m/s: the paper's grids end at about 0.8 of it


class Modes(NamedTuple):
    velocities: Floats  # (modes, 3): vx, vy, yaw rate
    inputs: Floats  # (modes, 2): the duty and steering that hold them


def speed_unit(car: Car) -> float:
    """What the 1:43 car's 1 m/s is to this car: set by its grip, unless its motor gives out first."""
    return min(car.scale.speed, car.top_speed / _REFERENCE_TOP_SPEED)


def build_modes(car: Car, count: int, speed_limit: float = math.inf) -> Modes:
    """One of the paper's grids, slowest mode first. A speed limit or a weak motor leaves fewer speeds."""
    slowest, spacing, speeds, angles = GRIDS[count]
    unit = speed_unit(car)
    fastest = min((slowest + spacing * (speeds - 1)) * unit, speed_limit)
    slowest = min(slowest * unit, fastest * 0.6)
    # Modes that are crowded together can all follow each other, and the planner's search would explode.
    least_spacing = spacing * max(unit, 0.8 * car.scale.speed)
    speeds = min(math.ceil((fastest - slowest) / least_spacing - 1e-6) + 1, speeds)
    left = [
        row for vx in np.linspace(slowest, fastest, speeds) for row in _cornering(car, float(vx), angles // 2)
    ]
    slips = np.multiply(_DRIFT_SLIPS, min(car.slip_scale, 1.0)).tolist()
    drifts = [
        _drifting(car, vx, slip) for vx in (_DRIFT_SPEEDS * unit).tolist() if vx <= fastest for slip in slips
    ]
    left += [row for row in drifts if row is not None and rear_grip_used(car) >= _GRIP_USED]
    right = [row * [1, -1, -1, 1, -1] for row in left if row[2]]
    table = np.array(sorted(left + right, key=lambda row: (row[0], row[2])))
    return Modes(np.ascontiguousarray(table[:, :3]), np.ascontiguousarray(table[:, 3:]))


def _cornering(car: Car, vx: float, turns: int) -> Floats:
    """Rows of (vx, vy, yaw rate, duty, steer): straight ahead, then `turns` steady left turns."""
    branch = _steady_states(car, vx)
    # An oversteering car needs less lock as the turn tightens, so its turns are spaced by yaw rate instead.
    spaced = branch[:, 4] if np.all(np.diff(branch[:, 4]) > 0) else branch[:, 2]
    return np.column_stack([np.interp(np.linspace(0, spaced[-1], turns + 1), spaced, of) for of in branch.T])


@functools.lru_cache(maxsize=256)  # the grids of modes share speeds, and a study builds many for one car
def _steady_states(car: Car, vx: float) -> Floats:
    """Rows of (vx, vy, yaw rate, duty, steer), outward from straight driving until an input or a tyre runs out.

    Newton's method finds the yaw rate and the inputs for each rear slip angle, starting from the last two.
    """
    physics, jacobian = car.physics, np.zeros((STATE_SIZE, COLUMNS))
    by_unknown = np.zeros((COLUMNS, 3))
    by_unknown[[4, 5, BY_TARGET, BY_TARGET + 1], [0, 0, 1, 2]] = car.lr, 1, 1, 1
    rear = min(_GRIP_USED, rear_grip_used(car)) * car.rear.d / car.lf
    most_sideways = min(_GRIP_USED * car.front.d / car.lr, rear) * car.wheelbase / car.mass
    rows = [np.array([vx, 0.0, 0.0, cruising_duty(physics, vx), 0.0])]
    for slip in _REAR_SLIPS:
        unknown = 2 * rows[-1][2:] - rows[max(len(rows) - 2, 0)][2:]
        for _ in range(_NEWTON_STEPS):
            yaw_rate, duty, steer = unknown.tolist()
            state = FullState(0.0, 0.0, 0.0, vx, car.lr * yaw_rate - vx * math.tan(slip), yaw_rate)
            residual = rates_linearised(physics, state[:], (duty, steer), NOMINAL, _SETTLED, jacobian)[3:6]
            if converged := max(map(abs, residual)) < 1e-9 * car.grip:
                break
            unknown = unknown - np.linalg.lstsq(jacobian[3:6] @ by_unknown, residual)[0]
        within = abs(steer) <= physics.steer_max and duty <= physics.duty_max and yaw_rate > rows[-1][2]
        within = within and vx * yaw_rate <= most_sideways
        if not (converged and within) and len(rows) > 1:
            break
        rows.append(np.array([vx, state.vy, yaw_rate, duty, steer]))
    return np.array(rows)


def _drifting(car: Car, vx: float, side_slip: float) -> Floats | None:
    """The nearest thing to a steady left drift, if that is near. An exact one needs a stronger front than rear."""
    from scipy.optimize import least_squares  # slow to import, and not needed once the kernel is cached

    vy, physics = -vx * math.tan(side_slip), car.physics
    weights = np.array([1, 1, 0.03 * car.scale.length]) / car.grip

    def accelerations(unknown: Floats) -> Floats:
        yaw_rate, duty, steer = unknown
        return (
            weights
            * rates(physics, FullState(0.0, 0.0, 0.0, vx, vy, yaw_rate)[:], (duty, steer), NOMINAL, _SETTLED)[
                3:6
            ]
        )

    bounds = [0, car.duty_min, -car.lock], [np.inf, physics.duty_max, car.lock]
    guess = [0.8 * car.grip / vx, physics.duty_max / 2, 0.0]
    fit = least_squares(accelerations, guess, bounds=bounds)
    return np.array([vx, vy, *fit.x]) if np.abs(fit.fun).max() < _MOST_UNSTEADY else None


def arcs(velocities: Floats, time: float | Floats) -> Floats:
    """(modes, ..., 3): where each mode takes a car in `time`, from the origin and heading along +X."""
    vx, vy, yaw_rate = (np.multiply.outer(column, time) for column in velocities.T)
    chord = (vx + 1j * vy) * np.exp(0.5j * yaw_rate) * np.sinc(yaw_rate / math.tau)
    return np.stack([chord.real, chord.imag, yaw_rate], axis=-1)
