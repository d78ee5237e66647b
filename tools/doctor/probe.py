"""A short, slow run straight ahead, with the wheels turned left and right by the clock.

The steering has no feedback, so the run is the same in mirror image if its sign is wrong.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from viarace.model.belief import Belief
from viarace.model.course import Course
from viarace.model.state import PERIOD, Command, Pose, State, Target
from viarace.planners.safety.braking import STANDSTILL
from viarace.runtime.control.gate import Signal
from viarace.runtime.control.pilot import Proposal
from viarace.runtime.scoring.record import Record
from viarace.tools.doctor.listening import PATIENCE
from viarace.tools.driving.kernel_free import BlindPilot
from viarace.tools.driving.throttle import duty_for

# For the 1:43 car.
_SPEED = 0.5  # m/s
_RUN_UP, _LONGEST_RUN_UP = 0.3, 1.3  # s
_UNDER_WAY = 0.6  # of that speed
_COAXING = 0.3  # duty that is added each second while the car is not under way, as a dead band may hold it
_BEAT = 0.04  # s
_COASTING = 0.3  # s at least, since a car that goes the wrong way is believed to stand
_ROOM = 0.8  # m
_SWAY = 0.04  # m to either side
_REACTION = 0.15  # s of delay that is allowed for, when the run is cut short
TIME_LIMIT = 4.0  # s

_NOISE_DETOUR = 8.0  # times the noise, by which two poses of a standing car may seem to lead astray

_SWING = (1, 1, -1, -1, -1, -1, 1, 1)  # in beats; it ends on the heading and the line on which it began
# Shares of full lock. Steps of several sizes tell the servo's top speed from its lag. The changes of sign make
# the run uneven, so that no other delay fits it as well.
_WIGGLE = tuple(size * side for size in (0.45, -0.7, 0.7) for side in _SWING)
# A localiser's noise hides so small a wiggle. It gets a slower run, for more poses, that begins with a wide swing.
_NOISY, _SLOW_SPEED = 0.002, 0.3  # m and m/s, for the 1:43 car
_WIDE_WIGGLE = tuple(
    size * side for size, beats in ((0.9, 4), (-0.9, 2), (0.6, 1)) for side in _SWING for _ in range(beats)
)


def room_needed(course: Course) -> float:
    return _ROOM * course.car.scale.length


def has_room(course: Course, pose: Pose) -> bool:
    sway = _SWAY * course.car.scale.length
    return _least_clearance(course, pose, room_needed(course)) > course.violation_clearance + sway


def roomy_pose(course: Course) -> Pose | None:
    """The middle one of the longest row of places that have room."""
    stations = np.arange(0, course.track.length, course.car.length / 2).tolist()
    poses = map(course.track.pose_at, stations)
    rows = [list(row) for roomy, row in itertools.groupby(poses, lambda at: has_room(course, at)) if roomy]
    row = max(rows, key=len, default=None)
    return row[len(row) // 2] if row else None


class Probe(BlindPilot):
    """It is the operator too: it arms the car once that listens, and quits when it has stopped."""

    def __init__(
        self, course: Course, speed_limit: float | None, position_noise: float | None = None
    ) -> None:
        self.called_off = False  # by the space bar
        self.records: list[Record] = []
        self._course, scale = course, course.car.scale
        noisy = (noise := position_noise or 0.0) > _NOISY * scale.length
        self._detour = _SWAY * scale.length + _NOISE_DETOUR * noise
        speed, self._wiggle = (_SLOW_SPEED, _WIDE_WIGGLE) if noisy else (_SPEED, _WIGGLE)
        self._speed = min(speed * scale.speed, speed_limit or math.inf)
        self._beat = max(round(_BEAT * scale.time / PERIOD), 1)
        self._run_up = self._coasted = 0.0  # s so far, as the 1:43 car counts them
        self._boost = 0.0  # duty
        self._steps = 0  # of the wiggle
        self._origin: Pose | None = None
        self._armed = self._over = self._stopped = False

    def propose(self, belief: Belief, last: Command) -> Proposal:
        car, state = self._course.car, belief.ahead.body
        self._origin = self._origin or belief.pose
        running_up = not self._steps and self._is_running_up(state.vx)
        beat = self._steps // self._beat
        self._steps += not running_up
        self._over |= beat >= len(self._wiggle) or self._is_astray(belief.pose, self._origin, state)
        if self._over:
            self._coasted += PERIOD / car.scale.time
            self._stopped = self._coasted > _COASTING and state.speed < STANDSTILL * car.scale.speed
            # Full braking would send a car whose motor lags backwards.
            return Proposal(Target(min(duty_for(car, 0.0, state.vx, briskly=True), 0.0), 0.0))
        steer = 0.0 if running_up else self._wiggle[beat] * car.lock
        return Proposal(Target(duty_for(car, self._speed, state.vx) + self._boost, steer))

    def signals(self, asked: Sequence[Signal]) -> list[Signal]:
        """With what the person at the bench has `asked` for. Their Enter starts nothing."""
        self.called_off |= Signal.HALT in asked
        signals: list[Signal] = [signal for signal in asked if signal is not Signal.ARM]
        if self._stopped or self.called_off:
            return [*signals, Signal.QUIT]
        if not self._armed and self._is_heard():
            self._armed = True
            return [Signal.ARM, *signals]
        return signals

    def _is_running_up(self, speed: float) -> bool:
        """A car that is weaker or stiffer than its model gets more throttle, until it is under way."""
        car = self._course.car
        self._run_up += (step := PERIOD / car.scale.time)
        if self._run_up < _RUN_UP:
            return True
        shortfall = 1 - speed / self._speed
        self._boost += _COAXING * min(max(shortfall, 0.0), 1.0) * step
        return shortfall > 1 - _UNDER_WAY and self._run_up < _LONGEST_RUN_UP

    def _is_heard(self) -> bool:
        """A board that restarts when its port is opened would sleep through the run."""
        inputs = self.records[-1].inputs if self.records else None
        return inputs is not None and (inputs.link.round_trip is not None or inputs.time > PATIENCE)

    def _is_astray(self, pose: Pose, origin: Pose, state: State) -> bool:
        """Near a wall, or not going the way it faces, along which alone there is known to be room."""
        course, car = self._course, self._course.car
        stop = state.speed**2 / (2 * car.braking) + state.speed * _REACTION * car.scale.time
        dx, dy = pose.x - origin.x, pose.y - origin.y
        ahead = dx * math.cos(origin.heading) + dy * math.sin(origin.heading)
        sideways = math.hypot(dx, dy) - ahead > self._detour
        return sideways or _least_clearance(course, pose, stop) < course.violation_clearance


def _least_clearance(course: Course, pose: Pose, distance: float) -> float:
    cos, sin = math.cos(pose.heading), math.sin(pose.heading)
    steps = np.linspace(0, distance, 2 + int(2 * distance / course.car.width))
    return min(course.clearance(pose.x + step * cos, pose.y + step * sin) for step in steps.tolist())
