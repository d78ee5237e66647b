"""The values that travel between packages. Units are m, s and rad; positive steering turns left.

Compiled code is given `state[:]`, a plain tuple, so that each function is compiled for one type only.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]

PERIOD = 0.02  # s between control steps: 50 Hz


class Pose(NamedTuple):
    x: float
    y: float
    heading: float


class State(NamedTuple):
    """A pose, and the velocities in the car's own frame: vx forward, vy to the left."""

    x: float
    y: float
    heading: float
    vx: float = 0.0
    vy: float = 0.0
    yaw_rate: float = 0.0

    @property
    def speed(self) -> float:
        return math.hypot(self.vx, self.vy)


class FullState(NamedTuple):
    """A State, and where the actuators stand: what the model moves on in time."""

    x: float
    y: float
    heading: float
    vx: float = 0.0
    vy: float = 0.0
    yaw_rate: float = 0.0
    duty: float = 0.0  # that the motor has reached
    steer: float = 0.0  # the angle that the servo has reached

    @property
    def speed(self) -> float:
        return math.hypot(self.vx, self.vy)

    @property
    def body(self) -> State:
        return State(*self[:BODY_SIZE])


BODY_SIZE, STATE_SIZE = len(State._fields), len(FullState._fields)


class Target(NamedTuple):
    """What the actuators move towards: the duty beyond the dead band, and the angle at the wheels."""

    duty: float
    steer: float


class Command(NamedTuple):
    """Motor duty in [-1, 1] and steering angle. With `drive` clear the car cuts its motor and centres."""

    duty: float
    steer: float
    drive: bool = True


STOP = Command(0.0, 0.0, drive=False)


class Condition(NamedTuple):
    """How a car differs from its model: shares of tyre peak and motor force, and an angle added to steering."""

    grip: float = 1.0
    motor: float = 1.0
    steer_offset: float = 0.0
    balance: float = 0.0  # the share by which the front tyres have more than `grip`, and the rear ones less

    @property
    def front_grip(self) -> float:
        return self.grip * (1 + self.balance)

    @property
    def rear_grip(self) -> float:
        return self.grip * (1 - self.balance)
