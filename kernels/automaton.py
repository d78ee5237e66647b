"""Which mode may follow which."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from viarace.kernels.modes import arcs, build_modes, speed_unit
from viarace.model.car import Car
from viarace.model.state import Floats
from viarace.model.support.jit import compiled
from viarace.model.vehicle.dynamics import NOMINAL, advance
from viarace.model.vehicle.generated import as_vector
from viarace.model.vehicle.physics import Physics

# For the 1:43 car. Tighter values leave most modes unable to slow down; looser ones promise what the MPC
# cannot deliver.
TRANSITION_TIME = 0.12  # s
TOLERANCE = (0.15, 0.10, 0.5)  # on vx and vy (m/s), and yaw rate (rad/s)
_MOST_JUMP = 0.55  # of the grip, as an acceleration along the car; the 1:43 car's motor gives no more


class Automaton(NamedTuple):
    segment_time: float
    velocities: Floats  # (modes, 3): vx, vy, yaw rate
    inputs: Floats  # (modes, 2): duty, steer
    ends: Floats  # (modes, 3): the pose after one segment, relative to the pose before
    tolerance: Floats  # (3,): differences in velocity that count as none
    successors: NDArray[np.int32]  # (modes, modes): each row lists those allowed next, fastest first
    counts: NDArray[np.int32]  # (modes,): how much of each row is used

    @property
    def allowed(self) -> NDArray[np.bool_]:
        """(modes, modes): whether the second may follow the first."""
        matrix = np.zeros(self.successors.shape, dtype=bool)
        for mode, count in enumerate(self.counts):
            matrix[mode, self.successors[mode, :count]] = True
        return matrix


@functools.lru_cache(maxsize=8)
def build_automaton(car: Car, modes: int, segment_time: float, speed_limit: float) -> Automaton:
    velocities, inputs = build_modes(car, modes, speed_limit)
    unit = speed_unit(car)
    tolerance = np.array(TOLERANCE) * [unit, car.scale.speed, 1 / car.scale.time]
    # The MPC sees a change of mode coming, and steers a lag early. The change has to fit into a segment.
    time = min(TRANSITION_TIME * car.scale.time + car.steer_lag, segment_time)
    states = np.hstack([np.zeros((len(inputs), 3)), velocities, inputs])
    allowed = reachable(car.physics, states, tolerance, time) | np.eye(len(velocities), dtype=bool)
    # A plan takes a new speed at once. A car with a strong motor or brakes could reach it in time, but far from
    # the plan's position.
    jumps = np.abs(velocities[:, 0, None] - velocities[:, 0])
    allowed &= jumps <= _MOST_JUMP * car.grip * TRANSITION_TIME * car.scale.time + tolerance[0]
    successors = len(allowed) - 1 - np.argsort(~allowed[:, ::-1], axis=1, kind="stable")
    return Automaton(
        *(segment_time, velocities, inputs, arcs(velocities, segment_time), tolerance),
        *(successors.astype(np.int32), allowed.sum(axis=1).astype(np.int32)),
    )


def reachable(car: Physics, states: Floats, tolerance: Floats, time: float) -> NDArray[np.bool_]:
    """Whether one duty and two steering angles in turn bring each mode within `tolerance` of each other.

    `states` (modes, STATE_SIZE) are the modes, with the actuators where they hold them.
    """
    allowed = np.zeros((len(states), len(states)), dtype=np.bool_)
    duty_span = (car.duty_max - car.duty_min) * car.cm1 / car.mass * time
    duties = np.linspace(car.duty_min, car.duty_max, min(int(duty_span / tolerance[0]) + 2, 16))
    angles = np.linspace(-car.steer_max, car.steer_max, 9)
    _mark_reached(car, states, tolerance, time, duties, angles, allowed)
    return allowed


@compiled
def _mark_reached(
    car: Physics,
    states: Floats,
    tolerance: Floats,
    time: float,
    duties: Floats,
    angles: Floats,
    allowed: NDArray[np.bool_],
) -> None:
    count = len(states)
    for mode in range(count):
        start = as_vector(states[mode])
        for duty in duties:
            for first in angles:
                halfway = advance(car, start, (duty, first), NOMINAL, time / 2)
                before = advance(car, halfway, (duty, angles[0]), NOMINAL, time / 2)
                for second in angles[1:]:
                    after = advance(car, halfway, (duty, second), NOMINAL, time / 2)
                    for target in range(count):
                        # Steering between two neighbouring angles reaches the velocities between them.
                        low, high = 0.0, 1.0
                        for axis in range(3):
                            change = after[3 + axis] - before[3 + axis] + 1e-12
                            wanted = states[target, 3 + axis] - before[3 + axis]
                            one, other = (
                                (wanted - tolerance[axis]) / change,
                                (wanted + tolerance[axis]) / change,
                            )
                            low, high = max(low, min(one, other)), min(high, max(one, other))
                            if low > high:
                                break
                        allowed[mode, target] |= low <= high
                    before = after


@compiled
def mode_distances(automaton: Automaton, vx: float, vy: float, yaw_rate: float) -> Floats:
    """The squared distance from these velocities to each mode, in tolerances."""
    distances = np.zeros(len(automaton.velocities))
    for mode in range(len(distances)):
        for axis, velocity in enumerate((vx, vy, yaw_rate)):
            distances[mode] += (
                (automaton.velocities[mode, axis] - velocity) / automaton.tolerance[axis]
            ) ** 2
    return distances
