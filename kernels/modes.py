"""Modes: the constant velocities that the planner strings together."""

import math
from typing import NamedTuple

import numpy as np

from model.car import Car
from model.state import Floats
from model.vehicle.dynamics import rates

# Mode count -> slowest speed and spacing (m/s, for the 1:43 car), speeds, and steering angles at each.
GRIDS = {89: (0.5, 0.25, 13, 5), 99: (0.6, 0.2, 15, 5), 115: (0.5, 0.25, 13, 7), 129: (0.6, 0.2, 15, 7)}
_DRIFT_SPEEDS = np.linspace(1.0, 2.0, 6)  # m/s for the 1:43 car
_DRIFT_SLIPS = (0.3, 0.5)  # rad of side slip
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
    left = [row for vx in np.linspace(slowest, fastest, speeds) for row in _cornering(car, vx, angles // 2)]
    left += [
        _drifting(car, vx, slip) for vx in _DRIFT_SPEEDS * unit if vx <= fastest for slip in _DRIFT_SLIPS
    ]
    right = [row * [1, -1, -1, 1, -1] for row in left if row[2]]
    table = np.array(sorted(left + right, key=lambda row: (row[0], row[2])))
    return Modes(np.ascontiguousarray(table[:, :3]), np.ascontiguousarray(table[:, 3:]))


def _cornering(car: Car, vx: float, turns: int) -> Floats:
    """Rows of (vx, vy, yaw rate, duty, steer): straight ahead, then `turns` steady left turns."""
    branch = _steady_states(car, vx, np.linspace(0, 0.6, 1201))
    feasible = (np.abs(branch[:, 4]) <= car.steer_max) & (branch[:, 3] <= car.duty_max)
    feasible[1:] &= np.diff(branch[:, 2]) > 0
    branch = branch[: max(int(np.argmin(np.append(feasible, False))), 2)]
    # An oversteering car needs less lock as the turn tightens, so its turns are spaced by yaw rate instead.
    spaced = branch[:, 4] if np.all(np.diff(branch[:, 4]) > 0) else branch[:, 2]
    return np.column_stack([np.interp(np.linspace(0, spaced[-1], turns + 1), spaced, of) for of in branch.T])


def _steady_states(car: Car, vx: float, rear_slip: Floats) -> Floats:
    """The steady state at each rear slip angle; NaN where the front tyre cannot balance the rear."""
    rear = car.rear.d * np.sin(car.rear.c * np.arctan(car.rear.b * rear_slip))
    front_across = rear * car.lr / car.lf
    yaw_rate = (rear + front_across) / (car.mass * vx)
    vy = car.lr * yaw_rate - vx * np.tan(rear_slip)
    steer = np.zeros_like(rear)
    with np.errstate(invalid="ignore"):
        for _ in range(30):
            angle = np.arcsin(front_across / np.cos(steer) / car.front.d) / car.front.c
            front_slip = np.where(angle < math.pi / 2, np.tan(angle) / car.front.b, np.nan)
            steer = front_slip + np.arctan2(car.lf * yaw_rate + vy, vx)
    drag = front_across * np.tan(steer) - car.mass * vy * yaw_rate
    duty = car.cruising_duty(vx) + drag / (car.cm1 - car.cm2 * vx)
    return np.column_stack([np.full_like(rear, vx), vy, yaw_rate, duty, steer])


def _drifting(car: Car, vx: float, side_slip: float) -> Floats:
    """The nearest thing to a steady left drift. An exact one needs a front tyre stronger than the rear."""
    from scipy.optimize import least_squares  # slow to import, and not needed once the kernel is cached

    vy, physics = -vx * math.tan(side_slip), car.physics
    weights = np.array([1, 1, 0.03 * car.scale.length]) / car.grip

    def accelerations(unknown: Floats) -> Floats:
        yaw_rate, duty, steer = unknown
        return weights * rates(physics, (0.0, 0.0, 0.0, vx, vy, yaw_rate), (duty, steer, 1.0))[3:]

    bounds = [0, car.duty_min, -car.steer_max], [np.inf, car.duty_max, car.steer_max]
    guess = [0.8 * car.grip / vx, car.duty_max / 2, 0.0]
    return np.array([vx, vy, *least_squares(accelerations, guess, bounds=bounds).x])


def arcs(velocities: Floats, time: float | Floats) -> Floats:
    """(modes, ..., 3): where each mode takes a car in `time`, from the origin and heading along +X."""
    vx, vy, yaw_rate = (np.multiply.outer(column, time) for column in velocities.T)
    chord = (vx + 1j * vy) * np.exp(0.5j * yaw_rate) * np.sinc(yaw_rate / math.tau)
    return np.stack([chord.real, chord.imag, yaw_rate], axis=-1)
