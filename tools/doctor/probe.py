"""A short, slow run straight ahead, with the wheels turned left and right by the clock.

The steering has no feedback, so the run is the same in mirror image if its sign is wrong.
"""

import math

import numpy as np

from model.course import Course
from model.state import PERIOD, Command, Pose, State
from planners.braking import STANDSTILL
from runtime.control.gate import Signal
from runtime.control.pilots import Proposal
from runtime.estimation.estimator import Belief
from tools.driving.ground import BlindPilot
from tools.driving.throttle import duty_for

# For the 1:43 car.
_SPEED = 0.5  # m/s
_RUN_UP = 0.3  # s
_BEAT = 0.04  # s
_ROOM = 0.8  # m
_SWAY = 0.04  # m to either side
_REACTION = 0.15  # s of delay that is allowed for, when the run is cut short
TIME_LIMIT = 4.0  # s

_LOCK = 0.7
# It ends as it began in heading and in line, and is uneven so that no other delay fits it as well.
_WIGGLE = (1, -1, -1, 1, -1, -1, 1, 1, 1, 1, -1, -1, 1, -1, -1, 1)


def room_needed(course: Course) -> float:
    return _ROOM * course.car.scale.length


def has_room(course: Course, pose: Pose) -> bool:
    sway = _SWAY * course.car.scale.length
    return _least_clearance(course, pose, room_needed(course)) > course.violation_clearance + sway


class Probe(BlindPilot):
    """It is the operator too, and quits when the car has stopped."""

    def __init__(self, course: Course, speed_limit: float | None) -> None:
        self._course, scale = course, course.car.scale
        self._speed = min(_SPEED * scale.speed, speed_limit or math.inf)
        self._beat, self._run_up = (max(round(time * scale.time / PERIOD), 1) for time in (_BEAT, _RUN_UP))
        self._steps = 0
        self._origin: Pose | None = None
        self._over = self._stopped = False

    def propose(self, belief: Belief, last: Command) -> Proposal:
        car, state = self._course.car, belief.ahead
        self._origin = self._origin or belief.pose
        beat = (self._steps - self._run_up) // self._beat
        self._steps += 1
        self._over |= beat >= len(_WIGGLE) or self._is_astray(belief.pose, self._origin, state)
        if self._over:
            self._stopped = state.speed < STANDSTILL * car.scale.speed
            return Proposal(Command(car.duty_min if state.vx > self._speed / 4 else 0.0, 0.0))
        steer = _WIGGLE[beat] * _LOCK * car.steer_max if beat >= 0 else 0.0
        return Proposal(Command(duty_for(car, self._speed, state.vx), steer))

    def signals(self) -> list[Signal]:
        return [Signal.QUIT] if self._stopped else []

    def _is_astray(self, pose: Pose, origin: Pose, state: State) -> bool:
        """Near a wall, or not going the way it faces, along which alone there is known to be room."""
        course, car = self._course, self._course.car
        stop = state.speed**2 / (2 * car.braking) + state.speed * _REACTION * car.scale.time
        dx, dy = pose.x - origin.x, pose.y - origin.y
        ahead = dx * math.cos(origin.heading) + dy * math.sin(origin.heading)
        sideways = math.hypot(dx, dy) - ahead > _SWAY * car.scale.length
        return sideways or _least_clearance(course, pose, stop) < course.violation_clearance


def _least_clearance(course: Course, pose: Pose, distance: float) -> float:
    cos, sin = math.cos(pose.heading), math.sin(pose.heading)
    steps = np.linspace(0, distance, 2 + int(2 * distance / course.car.width))
    return min(course.clearance(pose.x + step * cos, pose.y + step * sin) for step in steps.tolist())
