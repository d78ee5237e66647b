"""Where a model of the car says that the camera will see it."""

from typing import NamedTuple, Self

import numpy as np

from viarace.drivers.settings import Placement
from viarace.model.car import Car
from viarace.model.state import BODY_SIZE, STATE_SIZE, Condition, Floats
from viarace.model.support.jit import compiled
from viarace.model.vehicle.dynamics import advance
from viarace.model.vehicle.generated import Vector, actuated, as_vector
from viarace.model.vehicle.physics import Physics
from viarace.runtime.lab import Lab
from viarace.tools.identification.marker import at_marker


class Model(NamedTuple):
    """All that lies between a command and a seen pose."""

    car: Car
    offset: float  # rad to the left, added at the wheels
    delay: float  # s, of the link and the camera together
    marker: Placement

    @classmethod
    def of(cls, lab: Lab) -> Self:
        """The link's trim is taken to be right: a command equal to it drives as one of 0 is meant to."""
        car, trim = lab.car, lab.link.steer_trim
        straight, trimmed = wheel_angles(car, np.array([0.0, trim / car.steer_max])).tolist()
        offset = straight - trimmed if car.steer_curve else -trim
        return cls(car, offset, lab.camera.latency + lab.link.latency, lab.camera.marker)

    def states(self, log: Floats, times: Floats, starts: Floats) -> Floats:
        """(w, n, 6) at (w, n) `times`, each row by the commands alone from its state in (w, 6) `starts`."""
        sent, duties, steering = log.T
        targets = np.column_stack(
            [duties - duties.clip(0, self.car.dead_band), wheel_angles(self.car, steering)]
        )
        condition = Condition(steer_offset=self.offset)[:]
        return _roll_out(self.car.physics, condition, sent + self.delay, targets, times, starts)

    def poses(self, log: Floats, times: Floats, starts: Floats) -> Floats:
        return at_marker(self.states(log, times, starts)[..., :3], self.marker)


def wheel_angles(car: Car, commands: Floats) -> Floats:
    """The steering of `Car.target_of`, for many commands from -1 to 1."""
    return np.interp(commands, *np.transpose(car.steer_curve or ((-1, -car.steer_max), (1, car.steer_max))))


def misses(predicted: Floats, seen: Floats) -> Floats:
    """Headings count modulo half a turn, since a tracker may have the markers back to front."""
    errors = np.fmax(np.fmin(predicted - seen, 1e3), -1e3)  # also in place of NaN
    errors[..., 2] -= np.pi * np.rint(errors[..., 2] / np.pi)
    return errors


@compiled
def _roll_out(
    car: Physics, condition: Vector, switches: Floats, targets: Floats, times: Floats, starts: Floats
) -> Floats:
    """Each of `targets` acts from its time in `switches`."""
    states, actuators = np.empty((*times.shape, BODY_SIZE)), _actuators(car, condition, switches, targets)
    for window in range(len(times)):
        time = times[window, 0]
        row = max(np.searchsorted(switches, time, side="right") - 1, 0)
        start = actuators[row].copy()
        start[:BODY_SIZE] = starts[window]
        target = (targets[row, 0], targets[row, 1])
        state = actuated(car, as_vector(start), target, condition, max(time - switches[row], 0.0))
        for index in range(times.shape[1]):
            while time < times[window, index]:
                switch = switches[row + 1] if row + 1 < len(switches) else np.inf
                until = max(min(switch, times[window, index]), time)
                target = (targets[row, 0], targets[row, 1])
                state, time = advance(car, state, target, condition, until - time), until
                row += switch <= until
            for entry in range(BODY_SIZE):
                states[window, index, entry] = state[entry]
    return states


@compiled
def _actuators(car: Physics, condition: Vector, switches: Floats, targets: Floats) -> Floats:
    """(m, STATE_SIZE): where the motor and the servo stand at each switch. They do not depend on the body."""
    states = np.zeros((len(switches), STATE_SIZE))
    for row in range(1, len(switches)):
        target, held = (targets[row - 1, 0], targets[row - 1, 1]), switches[row] - switches[row - 1]
        state = actuated(car, as_vector(states[row - 1]), target, condition, held)
        for entry in range(BODY_SIZE, STATE_SIZE):
            states[row, entry] = state[entry]
    return states
